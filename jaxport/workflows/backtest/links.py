"""Between two windows of a chain, on the device: pick a portfolio, trade to it, and let it drift."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.engine.chains import Carry, Picks
from jaxport.engine.finishing import Finished
from jaxport.engine.inputs import Inheritance
from jaxport.engine.problem import PortfolioProblem
from jaxport.kernels.indexing import take
from jaxport.objectives import Objective, evaluate
from jaxport.performance.accounting import Holdings
from jaxport.performance.quotes import Day
from jaxport.portfolio import Space
from jaxport.portfolio.positions import find_position
from jaxport.results.refining import is_squeezed
from jaxport.results.selection import Rule


class Books(NamedTuple):
    holdings: Holdings  # on the day of a decision, before it
    needed_turnover: Float[ArrayLike, ""]  # 0 unless the limit had to give way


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
    """With books, a job follows the rule of its strategy. Without, it picks for every rule."""

    rules: tuple[Rule, ...]  # without their rate and reference, which are data
    extra: tuple[Objective, ...]  # what they need beyond the searched objectives
    may_refine: bool

    def choose(
        self,
        problem: PortfolioProblem,
        final: Finished,
        books: Books | None,
        strategy: Int[Array, ""],
        terms: Terms,
    ) -> tuple[Picks, Bool[Array, " picks"]]:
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
        heirs = None
        if terms.next_numbers is not None:
            heirs = final.members._replace(assets=take(terms.next_numbers, final.members.assets))
        if books is None or (passage := terms.passage) is None:
            return Carry(Inheritance(None, heirs), None), jnp.array(False)
        targets = jnp.zeros_like(books.holdings.weights).at[picks["assets"][0]].add(picks["weights"][0])
        held = books.holdings.traded(targets, passage.today, passage.cost)[0].drifted(passage.growth)[0]
        position, is_found = find_position(
            passage.next_space, *held.tradable(passage.next_day), passage.limit
        )
        return Carry(Inheritance(position, heirs), Books(held, jnp.float64(0))), ~is_found
