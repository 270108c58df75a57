"""The host's side of a chain: each window's data, and the few cases that need a solver."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from jaxport.kernels.blocks import padded_assets
from jaxport.portfolio.encoding import Portfolios, Space, space_numbers
from jaxport.portfolio.feasibility import build_space, least_turnover
from jaxport.portfolio.performance.accounting import Allocation
from jaxport.portfolio.performance.quotes import Day
from jaxport.scheduler.jobs import JobGroup
from jaxport.scheduler.trees import indexed
from jaxport.search.choice import choose_for_each_run
from jaxport.search.finalising import finalise
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.problem import HostProblem
from jaxport.workflows.backtest.chain.rebalancing import Carry, HoldingPeriod, Rebalancing, RebalancingData
from jaxport.workflows.backtest.chain.turnover_constraint import TurnoverConstraint
from jaxport.workflows.backtest.plan import BacktestPlan

_ROUNDING = 1e-9


class Chain:
    """A plan's windows in order, for a group with a row for each strategy. An `index` is into `windows`."""

    def __init__(self, plan: BacktestPlan, group: JobGroup) -> None:
        self._plan, self._group, self.windows = plan, group, plan.windows
        self._constraints = plan.request.formulation.constraints
        rules = tuple(dataclasses.replace(rule, risk_free=0.0, reference=()) for rule in plan.rules)
        self.rebalancing = Rebalancing(rules, group.setting.may_refine)

    def first_carry(self) -> Carry:
        """Return what every job begins with: an empty warm start, and the opening holdings."""
        plan, warm_start = self._plan, None
        if plan.options.warm_start:
            shape = self._group.example.data.space.slots, self._group.setting.options.population
            warm_start = Portfolios(np.zeros(shape, np.int32), np.zeros(shape))  # type: ignore[arg-type]
        if not plan.is_chained:
            return Carry(warm_start=warm_start)
        account = plan.account(1)
        for _ in range(self.windows[0].number):  # through the thin windows before the first trade
            account.hold(None)
        (weights,), (outside,) = account.holdings
        return self.constrain_by_solver(0, Carry(None, warm_start, Allocation(_padded(weights), outside)))

    def rebalancing_data(self, index: int) -> RebalancingData:
        """Return the arrays that rebalancing needs at the end of a window."""
        plan, following = self._plan, min(index + 1, len(self.windows) - 1)
        next_space = self._space(following)
        period = next_numbers = None
        if plan.is_chained:
            growth = (1 + plan.quotes.earned[self._row(index) + 1 : self._row(following) + 1]).prod(axis=0)
            limit = self._constraints.max_turnover
            period = HoldingPeriod(
                np.float64(plan.request.investor.cost),
                self._day(index),
                _padded(growth)[None],
                self._day(following),
                next_space,
                np.float64(np.inf if limit is None else limit),
            )
        if plan.options.warm_start:
            count = len(plan.market.assets)
            next_numbers = _padded(space_numbers(next_space, np.arange(count), np.ones(count)))
        return RebalancingData(np.float64(self.windows[index].risk_free), period, next_numbers)

    def choose_by_solver(
        self,
        index: int,
        strategy: int,
        problem: HostProblem,
        populations: tuple[Portfolios, Portfolios | None],
    ) -> tuple[EvaluatedPortfolios, Int[np.ndarray, " rules"]]:
        """Choose for one job on the host, as `optimize` does. Return the portfolios and the fallbacks."""
        setting = self._group.rows[strategy][0].setting
        rules = [rule.at_rate(self.windows[index].risk_free) for rule in setting.rules]
        final = finalise(problem, *jax.tree.map(lambda part: part[None], populations))
        return indexed(choose_for_each_run(problem, final, rules, may_refine=setting.may_refine), 0)

    def constrain_by_solver(self, index: int, carry: Carry) -> Carry:
        """Work out a window's turnover constraint from the holdings that a job brings to it.

        A limit that cannot be met gives way to the least trade that meets every other constraint.
        """
        names, eligible = self._plan.market.assets, self.windows[index].eligible
        weights, outside = carry.holdings.tradable(self._day(index))
        holdings = weights[: len(names)], float(outside)
        limit, needed = self._constraints.max_turnover, 0.0
        if limit is not None and index == 0 and self._plan.opening is None:
            limit = np.inf  # the first purchase, out of cash, is free of it
        elif limit is not None:
            least = least_turnover(self._constraints, names, eligible, *holdings)
            needed = least if least > limit + _ROUNDING else 0.0
            limit = max(limit, least)
        space = build_space(
            dataclasses.replace(self._constraints, max_turnover=limit), names, eligible, *holdings
        )
        return carry._replace(
            constraint=TurnoverConstraint.of(space, *holdings), needed_turnover=np.float64(needed)
        )

    def _space(self, index: int) -> Space:
        """Return what a decision may hold, whatever it held before."""
        return build_space(self._constraints, self._plan.market.assets, self.windows[index].eligible)

    def _row(self, index: int) -> int:
        return int(self._plan.schedule.decision_rows[self.windows[index].number])

    def _day(self, index: int) -> Day:
        return Day(*map(_padded, self._plan.quotes.on(self._row(index))))


def _padded(per_asset: Any) -> np.ndarray:
    return np.pad(per_asset, (0, padded_assets(len(per_asset)) - len(per_asset)))
