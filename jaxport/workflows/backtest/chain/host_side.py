"""The host's side of a chain: each window's data, and the few cases that need a solver."""

import dataclasses
from typing import Any

import numpy as np

from jaxport.kernels.blocks import padded_assets
from jaxport.portfolio import Portfolios, Space, build_space, least_turnover
from jaxport.portfolio.encoding import space_numbers
from jaxport.portfolio.performance.accounting import Allocation
from jaxport.portfolio.performance.quotes import Day
from jaxport.search.finishing import finish, front_mask
from jaxport.search.inputs import Window
from jaxport.search.settings import SearchSettings
from jaxport.workflows.backtest.chain.rebalancing import Carry, HoldingPeriod, Rebalancing, RebalancingData
from jaxport.workflows.backtest.chain.turnover_constraint import TurnoverConstraint
from jaxport.workflows.backtest.decisions import Picks, SomeWindows, pick_by_rules
from jaxport.workflows.backtest.plan import BacktestPlan

_ROUNDING = 1e-9


class StudyChain:
    """Where holdings matter, each rule has searches of its own. Otherwise a seed's serve all rules."""

    def __init__(self, study: BacktestPlan, search: SearchSettings) -> None:
        self._study, self.search, self._numbers = study, search, study.traded
        self.windows = SomeWindows(study, search, self._numbers)
        self.strategies = len(study.rules) if study.is_chained else 1
        rules = tuple(dataclasses.replace(rule, risk_free=0.0, reference=()) for rule in study.rules)
        self.rebalancing = Rebalancing(rules, search.measured[len(search.searched) :], search.polish)

    def first_carry(self) -> Carry:
        study, warm_start = self._study, None
        if study.options.warm_start:
            shape = self._space(0).slots, self.search.population
            warm_start = Portfolios(np.zeros(shape, np.int32), np.zeros(shape))  # type: ignore[arg-type]
        if not study.is_chained:
            return Carry(warm_start=warm_start)
        account = study.account(1)
        for _ in range(self._numbers[0]):
            account.hold(None)
        (weights,), (outside,) = account.holdings
        return self.open_by_solver(0, Carry(None, warm_start, Allocation(self._padded(weights), outside)))

    def rebalancing_data(self, index: int) -> RebalancingData:
        """The arrays that rebalancing needs at the end of a window."""
        study, following = self._study, min(index + 1, len(self._numbers) - 1)
        today, next_day, next_space = self._row(index), self._row(following), self._space(following)
        period = next_numbers = None
        if study.is_chained:
            growth = (1 + study.quotes.earned[today + 1 : next_day + 1]).prod(axis=0)
            limit = study.request.constraints.max_turnover
            period = HoldingPeriod(
                np.float64(study.request.cost),
                self._day(index),
                self._padded(growth)[None],
                self._day(following),
                next_space,
                np.float64(np.inf if limit is None else limit),
            )
        if study.options.warm_start:
            space = self._space(index)
            is_eligible = space.is_eligible(np.arange(np.size(space.columns)))
            next_numbers = space_numbers(next_space, np.asarray(space.columns), is_eligible)
        return RebalancingData(np.float64(study.risk_free.rates[today]), period, next_numbers)

    def choose_by_solver(
        self, index: int, strategy: int, window: Window, members: Any, polished: Any
    ) -> Picks:
        """The host's finish and `Rebalancing.choose`, for one job."""
        search, rules = self.search, self.windows.rules_of(index)
        final = finish(search, window, members, polished)
        on_front = front_mask(final.costs(search), final.violation)
        own = [rules[strategy]] if self._study.is_chained else rules
        picks = pick_by_rules(search, lambda: window, own, final, on_front)
        return picks._replace(values=picks.values[:, : len(search.searched)])

    def open_by_solver(self, index: int, carry: Carry) -> Carry:
        """A limit that cannot be met gives way to the least trade that meets every other constraint."""
        study, constraints, names = self._study, self._study.request.constraints, self._study.market.assets
        weights, outside = carry.holdings.tradable(self._day(index))
        start = weights[: len(names)], float(outside)
        place = names, study.universe.eligible[self._numbers[index]], *start

        limit, needed = constraints.max_turnover, 0.0
        if limit is not None and index == 0 and study.opening is None:
            limit = np.inf
        elif limit is not None and (least := least_turnover(constraints, *place)) > limit:
            limit, needed = least, least if least > limit + _ROUNDING else 0.0
        space = build_space(dataclasses.replace(constraints, max_turnover=limit), *place)
        return carry._replace(
            constraint=TurnoverConstraint.of(space, *start), needed_turnover=np.float64(needed)
        )

    def _space(self, index: int) -> Space:
        return self._study.space(self._numbers[index])

    def _row(self, index: int) -> int:
        return int(self._study.schedule.decision_rows[self._numbers[index]])

    def _day(self, index: int) -> Day:
        return Day(*map(self._padded, self._study.quotes.on(self._row(index))))

    def _padded(self, per_asset: Any) -> np.ndarray:
        return np.pad(per_asset, (0, padded_assets(len(per_asset)) - len(per_asset)))
