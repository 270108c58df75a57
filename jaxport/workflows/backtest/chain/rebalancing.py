"""Between two windows of a chain, on the device: pick a portfolio, trade to it, and let it drift."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.core.finishing import Finished, finish_on_device
from jaxport.core.inputs import Recipe, in_32_bits
from jaxport.core.problem import PortfolioProblem
from jaxport.kernels.indexing import take
from jaxport.kernels.random import Key
from jaxport.objectives import History, Objective, evaluate
from jaxport.performance.accounting import Holdings
from jaxport.performance.quotes import Day
from jaxport.portfolio import Portfolios, Space
from jaxport.results.best_ratio import is_squeezed
from jaxport.results.selection import Rule
from jaxport.scheduler.programs import over_jobs
from jaxport.workflows.backtest.chain.positions import Position, find_position

Picks = dict[str, Array]  # each with a leading axis of one job's picks


class Carryover(NamedTuple):
    """What a search takes over from the last window."""

    position: Position | None
    warm_start: Portfolios | None  # its members need not be feasible, and may be empty

    def applied(self, history: History, space: Space) -> tuple[History, Space]:
        if (position := self.position) is None:
            return history, space
        holdings = position.holdings[: np.shape(history.returns)[0]]
        return history._replace(holdings=holdings, sold=position.sold), position.within(space)


class Books(NamedTuple):
    holdings: Holdings  # on the day of a decision, before it
    needed_turnover: Float[ArrayLike, ""]  # 0 unless the limit had to give way


class Carry(NamedTuple):
    """All that a job carries from window to window, in float64."""

    carryover: Carryover
    books: Any  # Books, where holdings matter


class RebalancingPrograms(NamedTuple):
    """Functions of `(goals, jobs, ...)` like those of a search's Program, but in float64.

    They compile apart, so that what a strategy holds never depends on which others are tried beside it.
    """

    finish: Any  # ((members, polished)) -> Finished
    choose: Any  # ((Finished, books, strategy), terms) -> as Rebalancing.choose
    hand_over: Any  # ((Finished, picks, books), terms) -> as Rebalancing.hand_over, and a 32-bit carryover


class Passage(NamedTuple):
    """From one trade to the next, through any thin windows between them."""

    cost: Float[ArrayLike, ""]
    today: Day
    growth: Float[ArrayLike, "1 n"]
    next_day: Day
    next_space: Space
    limit: Float[ArrayLike, ""]


class Terms(NamedTuple):
    risk_free: Float[ArrayLike, ""]
    passage: Passage | None  # where holdings matter
    # For a warm start: each asset's number in the next space, or EMPTY.
    next_numbers: Int[ArrayLike, " n_plus_1"] | None


@dataclasses.dataclass(frozen=True)
class Rebalancing:
    """With books, a job follows the rule of its strategy. Without, it picks for every rule.

    Its `repr` names the compiled `choose`, so it must tell all that shapes it.
    """

    rules: tuple[Rule, ...]  # without their rate and reference, which are data
    extra: tuple[Objective, ...]  # what they need beyond the searched objectives
    may_refine: bool

    def programs(self, recipe: Recipe, platform: str) -> RebalancingPrograms:
        def finish(_: Key, problem: PortfolioProblem, populations: Any) -> Finished:
            return finish_on_device(problem, *populations)

        def choose(_: Key, problem: PortfolioProblem, own: Any, terms: Terms) -> Any:
            return self.choose(problem, *own, terms)  # type: ignore[call-arg]

        def hand_over(_: Key, __: PortfolioProblem, own: Any, terms: Terms) -> Any:
            carry, needs_solver = self.hand_over(*own, terms)  # type: ignore[call-arg]
            return carry, needs_solver, in_32_bits(carry.carryover)

        return RebalancingPrograms(
            *(over_jobs(part, recipe, platform) for part in (finish, choose, hand_over))
        )

    def choose(
        self,
        problem: PortfolioProblem,
        final: Finished,
        books: Books | None,
        strategy: Int[Array, ""],
        terms: Terms,
    ) -> tuple[Picks, Bool[Array, " picks"]]:
        """With the picks that need a solver."""
        columns = take(problem.space.columns, final.members.assets)
        values = self._values(problem, final, columns)
        reference = problem.reference * problem.signs[:, 0]
        choices = []
        for rule in self.rules:
            member, fallback = rule.choose_at(values, final.on_front, terms.risk_free, reference)
            is_coarse = self.may_refine & (fallback == 0) & is_squeezed(rule, values, member, final.on_front)
            choices.append((member, fallback, is_coarse))
        own = slice(None) if books is None else strategy[None]
        member, fallback, is_coarse = (jnp.stack(parts)[own] for parts in zip(*choices, strict=True))
        found = {"assets": columns, "weights": final.members.weights, "values": final.values}
        picks = {name: take(table, member).T for name, table in found.items()}
        picks |= {"violation": take(final.violation, member), "fallback": fallback}
        if books is not None:
            picks["needed_turnover"] = jnp.asarray(books.needed_turnover)[None]
        return picks, is_coarse | ~take(final.is_exact, member)

    def _values(
        self, problem: PortfolioProblem, final: Finished, columns: Int[Array, "k N"]
    ) -> dict[str, Float[Array, " N"]]:
        searched, levels = problem.recipe.searched, problem.recipe.levels
        values = dict(zip(searched, final.values, strict=True))
        if self.extra:
            found = evaluate(self.extra, levels, problem.history, columns, final.members.weights)
            values.update(zip(self.extra, found, strict=True))
        return {objective.name: row for objective, row in values.items()}

    def hand_over(
        self, final: Finished, picks: Picks, books: Books | None, terms: Terms
    ) -> tuple[Carry, Bool[Array, ""]]:
        """With whether the next window's position needs a solver."""
        warm_start = None
        if terms.next_numbers is not None:
            warm_start = final.members._replace(assets=take(terms.next_numbers, final.members.assets))
        if books is None or (passage := terms.passage) is None:
            return Carry(Carryover(None, warm_start), None), jnp.array(False)
        targets = jnp.zeros_like(books.holdings.weights).at[picks["assets"][0]].add(picks["weights"][0])
        held = books.holdings.traded(targets, passage.today, passage.cost)[0].drifted(passage.growth)[0]
        position, is_found = find_position(
            passage.next_space, *held.tradable(passage.next_day), passage.limit
        )
        return Carry(Carryover(position, warm_start), Books(held, jnp.float64(0))), ~is_found
