"""Windows in order, where each search begins from the last one's holdings or population.

The device picks and drifts, by `links`. This is the host's side: the data, and the few cases for a solver.
"""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxport.engine import Populations, Search, Window, solve_in_order
from jaxport.engine.chains import Carry
from jaxport.engine.inputs import Inheritance
from jaxport.kernels.blocks import padded_assets
from jaxport.performance.accounting import Holdings
from jaxport.performance.quotes import Day
from jaxport.portfolio import Portfolios, Space, build_space, least_turnover
from jaxport.portfolio.encoding import space_numbers
from jaxport.portfolio.positions import Position
from jaxport.storage.records import Arrays
from jaxport.workflows.backtest.decisions import Decisions, SomeWindows, arranged, keep_choices
from jaxport.workflows.backtest.links import Books, Passage, Rebalancing, Terms
from jaxport.workflows.backtest.study import Study
from jaxport.workflows.progress import Report

_ROUNDING = 1e-9


def decide_in_order(
    study: Study, search: Search, machine: Mapping[str, Any], checkpoint: Path | None, report: Report | None
) -> Decisions:
    chain = StudyChain(study, search)
    solution = solve_in_order(
        search, chain, progress=report, checkpoint=checkpoint and checkpoint / "chain", **machine
    )
    by_window = {}
    for name, jobs in solution.kept.items():
        # From [strategies, runs, windows, picks], of which the first or the last has the rules.
        table = jobs.reshape(chain.strategies, search.runs, *jobs.shape[1:]).swapaxes(0, 2)
        by_window[name] = table.reshape(*table.shape[:2], len(study.rules), *table.shape[4:])
    return Decisions(arranged(by_window, study), solution.device, solution.seconds, solution.invalid)


class StudyChain:
    """Where holdings matter, each rule has searches of its own. Otherwise a seed's serve all rules."""

    def __init__(self, study: Study, search: Search) -> None:
        self._study, self._search, self._numbers = study, search, study.traded
        self.windows = SomeWindows(study, search, self._numbers)
        self.strategies = len(study.rules) if study.is_chained else 1
        rules = tuple(dataclasses.replace(rule, risk_free=0.0, reference=()) for rule in study.rules)
        self.links = Rebalancing(rules, search.measured[len(search.searched) :], search.polish)

    def opening(self) -> Carry:
        study, heirs = self._study, None
        if study.warm_start:
            shape = self._space(0).slots, self._search.population
            heirs = Portfolios(np.zeros(shape, np.int32), np.zeros(shape))  # type: ignore[arg-type]
        if not study.is_chained:
            return Carry(Inheritance(None, heirs), None)
        account = study.account(1)
        for _ in range(self._numbers[0]):
            account.hold(None)
        (weights,), (outside,) = account.holdings
        books = Books(Holdings(self._padded(weights), outside), np.float64(0))
        return self.open_by_solver(0, Carry(Inheritance(None, heirs), books))

    def terms(self, position: int) -> Terms:
        study, following = self._study, min(position + 1, len(self._numbers) - 1)
        today, next_day, next_space = self._row(position), self._row(following), self._space(following)
        passage = next_numbers = None
        if study.is_chained:
            growth = (1 + study.quotes.earned[today + 1 : next_day + 1]).prod(axis=0)
            limit = study.request.constraints.max_turnover
            passage = Passage(
                np.float64(study.request.cost),
                self._day(position),
                self._padded(growth)[None],
                self._day(following),
                next_space,
                np.float64(np.inf if limit is None else limit),
            )
        if study.warm_start:
            space = self._space(position)
            is_eligible = space.is_eligible(np.arange(np.size(space.columns)))
            next_numbers = space_numbers(next_space, np.asarray(space.columns), is_eligible)
        return Terms(np.float64(study.risk_free.rates[today]), passage, next_numbers)

    def choose_by_solver(self, position: int, strategy: int, window: Window, job: Populations) -> Arrays:
        rules = self.windows.rules_of(position)
        own = [rules[strategy]] if self._study.is_chained else rules
        picks = {
            name: part[0] for name, part in keep_choices(self._search, [window], lambda _: own, job).items()
        }
        return picks | {"values": picks["values"][:, : len(self._search.searched)]}

    def open_by_solver(self, position: int, carry: Carry) -> Carry:
        """A limit that cannot be met gives way to the least trade that meets every other constraint."""
        study, constraints, names = self._study, self._study.request.constraints, self._study.market.assets
        weights, outside = carry.books.holdings.tradable(self._day(position))
        start = weights[: len(names)], float(outside)
        place = names, study.universe.eligible[self._numbers[position]], *start

        limit, needed = constraints.max_turnover, 0.0
        if limit is not None and position == 0 and study.opening is None:
            limit = np.inf
        elif limit is not None and (least := least_turnover(constraints, *place)) > limit:
            limit, needed = least, least if least > limit + _ROUNDING else 0.0
        space = build_space(dataclasses.replace(constraints, max_turnover=limit), *place)
        inherited = carry.inherited._replace(position=Position.of(space, *start))
        return Carry(inherited, carry.books._replace(needed_turnover=np.float64(needed)))

    def _space(self, position: int) -> Space:
        return self._study.space(self._numbers[position])

    def _row(self, position: int) -> int:
        return int(self._study.schedule.decision_rows[self._numbers[position]])

    def _day(self, position: int) -> Day:
        return Day(*map(self._padded, self._study.quotes.on(self._row(position))))

    def _padded(self, per_asset: Any) -> np.ndarray:
        return np.pad(per_asset, (0, padded_assets(len(per_asset)) - len(per_asset)))
