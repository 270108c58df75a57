"""All that a backtest settles before its first search."""

import dataclasses
from functools import cached_property

import numpy as np
from jaxtyping import Float

from jaxport.data.market import Market
from jaxport.data.market.risk_free import RiskFree, read_risk_free
from jaxport.data.readers import read_members
from jaxport.errors import InputError
from jaxport.objectives import Objective
from jaxport.options.backtest import StudyOptions
from jaxport.portfolio import Space, build_space
from jaxport.portfolio.performance.accounting import Account, Allocation
from jaxport.portfolio.performance.quotes import Quotes
from jaxport.portfolio.performance.schedule import Schedule
from jaxport.search.inputs import Window
from jaxport.search.selection import Rule
from jaxport.search.settings import SearchSettings
from jaxport.wording import row_name
from jaxport.workflows.backtest.universe import Universe, find_universe
from jaxport.workflows.request import Request


@dataclasses.dataclass(frozen=True, eq=False)
class BacktestPlan:
    request: Request
    schedule: Schedule
    options: StudyOptions
    universe: Universe
    rules: tuple[Rule, ...]  # without their rate, which `rules_at` fills in
    risk_free: RiskFree
    notices: list[str]

    @property
    def market(self) -> Market:
        return self.request.market

    @property
    def is_chained(self) -> bool:
        """Whether a search depends on what is held when it begins."""
        return self.request.depends_on_holdings

    @property
    def traded(self) -> list[int]:
        """The numbers of all windows but the thin ones."""
        return np.flatnonzero(self.universe.trades).tolist()

    @property
    def needs(self) -> tuple[Objective, ...]:
        return tuple(dict.fromkeys(objective for rule in self.rules for objective in rule.needs))

    @property
    def needs_exact_rows(self) -> bool:
        return any(objective.needs_exact_rows for objective in self.request.objectives)

    @cached_property
    def padded_rows(self) -> int | None:
        """Windows of several lengths are padded to the longest, so that one program serves them all."""
        lengths = self.schedule.rows_seen
        return int(lengths.max()) if np.ptp(lengths) else None

    @cached_property
    def quotes(self) -> Quotes:
        return Quotes.of(self.market.held_returns(), self.market.quoted, self.market.periods_per_year)

    @cached_property
    def opening(self) -> Allocation | None:
        """The user's holdings on the day of the first decision."""
        if (holdings := self.request.holdings) is None:
            return None
        weights = holdings.weights.to_numpy(np.float64)
        unpriced = self.quotes.given_up(self.schedule.decision_rows[0])
        return Allocation(weights * ~unpriced, np.array(holdings.outside.sum() + weights @ unpriced))

    def account(self, strategies: int) -> Account:
        return Account(strategies, self.schedule, self.quotes, self.request.cost, self.opening)

    def space(self, number: int) -> Space:
        """What a decision may hold, whatever it held before."""
        return build_space(self.request.constraints, self.market.assets, self.universe.eligible[number])

    def window(self, search: SearchSettings, number: int) -> Window:
        """It keeps its number in the schedule, which seeds its search."""
        data = self.request.data.rows(self.schedule.seen(number))
        if self.is_chained:
            data = data.with_holdings(np.zeros(len(data.assets)))  # each run puts its own there
        return Window(
            data.history(search.measured, search.searched, self.padded_rows), self.space(number), number
        )

    def rules_at(self, number: int) -> list[Rule]:
        rate = float(self.risk_free.rates[self.schedule.decision_rows[number]])
        return [dataclasses.replace(rule, risk_free=rate) for rule in self.rules]

    @property
    def benchmark(self) -> Float[np.ndarray, " held_rows"] | None:
        return self.request.data.rows(self.schedule.all_held).benchmark


def make_study(request: Request, schedule: Schedule, options: StudyOptions) -> BacktestPlan:
    market = request.market
    request.require_rows(int(schedule.rows_seen.min()), "the window")
    if request.tracks_benchmark:
        request.require_benchmark(slice(schedule.seen(0).start, None), "rows that are tracked or held")
    request.require_benchmark(schedule.all_held, "rows that are held")
    risk_free = read_risk_free(options.risk_free, market)
    if np.isnan(risk_free.rates[first := schedule.decision_rows[0]]):
        raise InputError(
            f"no risk-free rate is known on {row_name(market.returns.index[first])}, the date of the first "
            "decision: give rates that begin by then, or use --from"
        )
    highest = float(max(risk_free.rates[first:], key=abs))  # for the rule to check
    rules = tuple(Rule(name, request.goals, request.reference, highest) for name in options.select)
    members, notices = None, list[str]()
    if options.members is not None:
        members, notices = read_members(options.members, market.assets, market.period_ends, market.spelling)
    universe, notices = find_universe(request, schedule, members), [*risk_free.notices, *notices]
    return BacktestPlan(request, schedule, options, universe, rules, risk_free, notices)
