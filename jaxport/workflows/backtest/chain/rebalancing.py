"""Between two windows of a chain, on the device: pick a portfolio, trade to it, and let it drift."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.random import Key
from jaxport.objectives import MarketArrays, Objective, evaluate
from jaxport.portfolio import Portfolios, Space
from jaxport.portfolio.performance.accounting import Allocation
from jaxport.portfolio.performance.quotes import Day
from jaxport.scheduler.programs import over_jobs
from jaxport.search.best_ratio import is_too_coarse
from jaxport.search.finishing import Finished, finish_on_device
from jaxport.search.inputs import ProgramSpec, in_32_bits
from jaxport.search.problem import PortfolioProblem
from jaxport.search.selection import Rule
from jaxport.workflows.backtest.chain.turnover_constraint import TurnoverConstraint, turnover_constraint
from jaxport.workflows.backtest.decisions import Picks


class Carry(NamedTuple):
    """All that a job carries from window to window, in float64. Most is None unless holdings matter."""

    constraint: TurnoverConstraint | None = None
    warm_start: Portfolios | None = None  # its members need not be feasible, and may be empty
    holdings: Any = None  # the account's `Allocation` on the day of a decision, before it
    needed_turnover: Float[ArrayLike, ""] | None = None  # 0 unless the limit had to give way

    def for_search(self) -> "Carry":
        return in_32_bits(Carry(self.constraint, self.warm_start))

    def applied(self, history: MarketArrays, space: Space) -> tuple[MarketArrays, Space]:
        if (constraint := self.constraint) is None:
            return history, space
        holdings = constraint.holdings[: np.shape(history.returns)[0]]
        return history._replace(
            holdings=holdings, outside_weight=constraint.outside_weight
        ), constraint.within(space)


class RebalancingPrograms(NamedTuple):
    """Functions of `(preferences, inputs, own, data)` like `SearchPrograms`, but in float64.

    They compile apart, so that what a strategy holds never depends on which others are tried beside it.
    """

    finish: Any  # (members, polished) -> Finished
    choose: Any  # (Finished, needed turnover, strategy) -> as Rebalancing.choose
    carry_forward: Any  # (Finished, Picks, Allocation) -> as the method, and the search's Carry


class HoldingPeriod(NamedTuple):
    """From one trade to the next, through any thin windows between them."""

    cost: Float[ArrayLike, ""]
    first_day: Day
    growth: Float[ArrayLike, "1 n"]
    last_day: Day
    next_space: Space
    limit: Float[ArrayLike, ""]  # on the turnover of the next trade


class RebalancingData(NamedTuple):
    risk_free: Float[ArrayLike, ""]
    period: HoldingPeriod | None  # where holdings matter
    # For a warm start: each asset's number in the next space, or EMPTY.
    next_numbers: Int[ArrayLike, " n_plus_1"] | None


@dataclasses.dataclass(frozen=True)
class Rebalancing:
    """Where holdings matter, a job follows the rule of its strategy. Otherwise it picks for every rule."""

    rules: tuple[Rule, ...]  # without their rate and reference, which are data
    extra: tuple[Objective, ...]  # what they need beyond the searched objectives
    may_refine: bool

    @functools.cached_property
    def name(self) -> str:
        """Of the compiled `choose`, so it must tell all that shapes it."""
        return repr(self)

    def programs(self, spec: ProgramSpec, platform: str) -> RebalancingPrograms:
        def finish(_: Key, problem: PortfolioProblem, populations: Any, __: RebalancingData) -> Finished:
            return finish_on_device(problem, *populations)

        def choose(_: Key, problem: PortfolioProblem, own: Any, data: RebalancingData) -> Any:
            return self.choose(problem, *own, data)  # type: ignore[call-arg]

        def carry_forward(_: Key, __: PortfolioProblem, own: Any, data: RebalancingData) -> Any:
            carry, needs_solver = self.carry_forward(*own, data)  # type: ignore[call-arg]
            return carry, needs_solver, carry.for_search()

        return RebalancingPrograms(
            *(over_jobs(part, spec, platform) for part in (finish, choose, carry_forward))
        )

    def choose(
        self,
        problem: PortfolioProblem,
        final: Finished,
        needed_turnover: Float[Array, ""] | None,
        strategy: Int[Array, ""],
        data: RebalancingData,
    ) -> tuple[Picks, Bool[Array, " picks"]]:
        """With the picks that need a solver."""
        columns = take(problem.space.columns, final.members.assets)
        values = self._values(problem, final, columns)
        reference = problem.reference * problem.signs[:, 0]
        choices = []
        for rule in self.rules:
            member, fallback = rule.choose_at(values, final.on_front, data.risk_free, reference)
            is_coarse = (
                self.may_refine & (fallback == 0) & is_too_coarse(rule, values, member, final.on_front)
            )
            choices.append((member, fallback, is_coarse))
        own = slice(None) if data.period is None else strategy[None]
        member, fallback, is_coarse = (jnp.stack(parts)[own] for parts in zip(*choices, strict=True))
        tables = columns, final.members.weights, final.values, final.violation
        assets, weights, searched, violation = (take(table, member).T for table in tables)
        needed = None if needed_turnover is None else needed_turnover[None]
        picks = Picks(assets, weights, searched, violation, fallback, needed)
        return picks, is_coarse | ~take(final.is_exact, member)

    def _values(
        self, problem: PortfolioProblem, final: Finished, columns: Int[Array, "k N"]
    ) -> dict[str, Float[Array, " N"]]:
        searched, levels = problem.spec.searched, problem.spec.levels
        values = dict(zip(searched, final.values, strict=True))
        if self.extra:
            found = evaluate(self.extra, levels, problem.history, columns, final.members.weights)
            values.update(zip(self.extra, found, strict=True))
        return {objective.name: row for objective, row in values.items()}

    def carry_forward(
        self, final: Finished, picks: Picks, holdings: Allocation, data: RebalancingData
    ) -> tuple[Carry, Bool[Array, ""]]:
        """With whether the next window's constraint needs a solver."""
        warm_start = None
        if data.next_numbers is not None:
            warm_start = final.members._replace(assets=take(data.next_numbers, final.members.assets))
        if (period := data.period) is None:
            return Carry(warm_start=warm_start), jnp.array(False)
        targets = jnp.zeros_like(holdings.weights).at[picks.assets[0]].add(picks.weights[0])
        held = holdings.traded(targets, period.first_day, period.cost)[0].drifted(period.growth)[0]
        constraint, is_found = turnover_constraint(
            period.next_space, *held.tradable(period.last_day), period.limit
        )
        return Carry(constraint, warm_start, held, jnp.float64(0)), ~is_found
