"""What a device does between two windows of a chain: choose a portfolio, trade to it, and let it drift."""

import dataclasses
import functools
import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space
from jaxport.portfolio.performance.accounting import Allocation
from jaxport.portfolio.performance.quotes import Day
from jaxport.portfolio.positions import is_held
from jaxport.scheduler.programs import over_jobs
from jaxport.search.choice import choose_on_device
from jaxport.search.device_problem import DeviceProblem, in_32_bits
from jaxport.search.dust import drop_dust_on_device
from jaxport.search.finalising import DevicePopulation, finalise_on_device
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.problem import ProblemData
from jaxport.search.selection import Rule
from jaxport.search.setting import ProgramSpec
from jaxport.workflows.backtest.chain.turnover_constraint import TurnoverConstraint, turnover_constraint


class Carry(NamedTuple):
    """All that a job carries from window to window, in float64. Most is None unless holdings matter."""

    constraint: TurnoverConstraint | None = None
    warm_start: Portfolios | None = None  # its members need not be feasible, and may be empty
    holdings: Any = None  # the account's `Allocation` on the day of a decision, before it
    needed_turnover: Float[ArrayLike, ""] | None = None  # 0 unless the limit had to give way

    def for_search(self) -> "Carry":
        """Return the parts that the search reads, in its precision."""
        return in_32_bits(Carry(self.constraint, self.warm_start))

    def applied(self, data: ProblemData) -> ProblemData:
        """Put this job's holdings, and the limit on trading away from them, into a window's problem."""
        if (constraint := self.constraint) is None:
            return data
        holdings = constraint.holdings[: np.shape(data.market.returns)[0]]
        market = data.market._replace(holdings=holdings, outside_weight=constraint.outside_weight)
        return data._replace(market=market, space=constraint.within(data.space))


class HoldingPeriod(NamedTuple):
    """What happens from one trade to the next, through any thin windows between them."""

    transaction_cost: Float[ArrayLike, ""]
    first_day: Day
    growth: Float[ArrayLike, "1 n"]
    last_day: Day
    next_space: Space
    limit: Float[ArrayLike, ""]  # on the turnover of the next trade


class RebalancingData(NamedTuple):
    """The arrays that all jobs read at the end of a window."""

    risk_free: Float[ArrayLike, ""]
    period: HoldingPeriod | None  # where holdings matter
    next_numbers: Int[ArrayLike, " n"] | None  # for a warm start: each column's number in the next space


class RebalancingPrograms(NamedTuple):
    """Functions of `(inputs, own, data)` like `SearchPrograms`, but in float64.

    They compile apart, so that what a strategy holds never depends on which others are tried beside it.
    """

    finalise: Any  # (members, polished) -> DevicePopulation
    drop_dust: Any  # DevicePopulation -> DevicePopulation; None in a window that allows no dust
    choose: Any  # (DevicePopulation, strategy) -> as `Rebalancing.choose`
    carry_forward: Any  # (population, chosen, holdings) -> as the method, and the search's Carry


@dataclasses.dataclass(frozen=True)
class Rebalancing:
    """The steps between two windows.

    Where holdings matter, a job follows the one rule of its strategy. Otherwise it chooses for every rule.
    """

    rules: tuple[Rule, ...]  # without their rate and reference, which are data
    may_refine: bool

    @functools.cached_property
    def name(self) -> str:
        """The name of the compiled `choose`, which tells all that shapes it."""
        return repr(self)

    def programs(self, spec: ProgramSpec, platform: str) -> RebalancingPrograms:
        def carry_forward(population: Any, chosen: Any, holdings: Any, data: RebalancingData) -> Any:
            carry, needs_solver = self.carry_forward(population, chosen, holdings, data)
            return carry, needs_solver, carry.for_search()

        steps = (
            lambda key, problem, own, data: finalise_on_device(problem, *own),
            lambda key, problem, own, data: drop_dust_on_device(problem, own),
            lambda key, problem, own, data: self.choose(problem, own[0], own[1], data),
            lambda key, problem, own, data: carry_forward(own[0], own[1], own[2], data),
        )
        return RebalancingPrograms(*(over_jobs(step, spec, platform) for step in steps))

    def choose(
        self, problem: DeviceProblem, final: DevicePopulation, strategy: Int[Array, ""], data: RebalancingData
    ) -> tuple[EvaluatedPortfolios, Int[Array, " rules"], Bool[Array, " rules"]]:
        """Return what `choose_on_device` does, for the rules that this job follows."""
        risk_free = jnp.asarray(data.risk_free)
        by_rule = choose_on_device(problem, final, self.rules, risk_free, may_refine=self.may_refine)
        return by_rule if data.period is None else jax.tree.map(operator.itemgetter(strategy[None]), by_rule)

    def carry_forward(
        self,
        population: EvaluatedPortfolios,
        chosen: EvaluatedPortfolios,
        holdings: Allocation,
        data: RebalancingData,
    ) -> tuple[Carry, Bool[Array, ""]]:
        """Trade to the chosen portfolio and let it drift. Also say if the next constraint needs a solver."""
        warm_start = None
        if data.next_numbers is not None:
            numbers = jnp.where(
                is_held(population.weights), take(data.next_numbers, population.assets), EMPTY
            )
            warm_start = Portfolios(numbers.T, population.weights.T)
        if (period := data.period) is None:
            return Carry(warm_start=warm_start), jnp.array(False)
        targets = jnp.zeros_like(holdings.weights).at[chosen.assets[0]].add(chosen.weights[0])
        traded = holdings.traded(targets, period.first_day, period.transaction_cost)[0]
        held = traded.drifted(period.growth)[0]
        constraint, is_found = turnover_constraint(
            period.next_space, *held.tradable(period.last_day), period.limit
        )
        return Carry(constraint, warm_start, held, jnp.float64(0)), ~is_found
