"""All that a backtest settles before its first search."""

import dataclasses
import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxport.data.market import Market
from jaxport.data.market.risk_free import RiskFree, read_risk_free
from jaxport.data.readers import read_members
from jaxport.errors import InputError
from jaxport.objectives import ModelLike
from jaxport.options import BacktestOptions, InvestorOptions, saved
from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.performance.accounting import Account, Allocation
from jaxport.portfolio.performance.quotes import Quotes
from jaxport.portfolio.performance.schedule import Schedule
from jaxport.search.problem import Window
from jaxport.search.selection import Rule
from jaxport.wording import row_name
from jaxport.workflows.arguments import make_request
from jaxport.workflows.backtest.calendar import make_schedule, usual_step, with_defaults
from jaxport.workflows.backtest.universe import Universe, find_universe
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import Request


@dataclasses.dataclass(frozen=True, eq=False)
class BacktestPlan:
    """When a backtest decides, what each decision sees and may buy, and the rules that it chooses by."""

    request: Request
    options: BacktestOptions
    schedule: Schedule
    universe: Universe
    rules: tuple[Rule, ...]  # each window has its own risk-free rate for them
    risk_free: RiskFree
    notices: list[str]

    @property
    def market(self) -> Market:
        return self.request.market

    @property
    def is_chained(self) -> bool:
        """Whether a search depends on what is held when it begins."""
        return self.request.depends_on_holdings

    @cached_property
    def windows(self) -> list[Window]:
        """All windows but the thin ones. Each keeps its number in the schedule, which seeds its search."""
        schedule, lengths = self.schedule, self.schedule.rows_seen
        dataset = self.request.dataset.with_holdings(None)  # in a chain, each job has its own
        return [
            Window(
                dataset,
                self.universe.eligible[number],
                rows=schedule.seen(number),
                number=number,
                padded_rows=int(lengths.max()),
                risk_free=float(self.risk_free.rates[schedule.decision_rows[number]]),
            )
            for number in np.flatnonzero(self.universe.trades).tolist()
        ]

    @cached_property
    def quotes(self) -> Quotes:
        return Quotes.of(self.market.held_returns(), self.market.quoted, self.market.periods_per_year)

    @cached_property
    def opening(self) -> Allocation | None:
        """The user's holdings on the day of the first decision."""
        weights, outside_weight = self.request.dataset.holdings, self.request.dataset.outside_weight
        if weights is None:
            return None
        unpriced = self.quotes.given_up(self.schedule.decision_rows[0])
        return Allocation(weights * ~unpriced, np.array(outside_weight + weights @ unpriced))

    @property
    def benchmark(self) -> Float[np.ndarray, " held_rows"] | None:
        """The benchmark's returns on the rows that are held."""
        return self.request.dataset.rows(self.schedule.all_held).benchmark

    def account(self, strategies: int) -> Account:
        """Open the accounts of so many strategies, each with the opening holdings."""
        return Account(strategies, self.schedule, self.quotes, self.request.investor.cost, self.opening)

    def settings(self) -> dict[str, Any]:
        """Return the backtest's own settings, in which a digest stands for what it uses of a table."""
        rates = self.risk_free.rates[self.schedule.decision_rows[0] :]
        settings = saved(self.options)
        if not self.request.formulation.needs_benchmark:
            settings["benchmark"] = _digest(self.benchmark)
        settings["risk_free"] = _digest(rates) if self.risk_free.is_series else float(rates[0])
        settings["members"] = None if self.options.members is None else _digest(self.universe.eligible)
        return settings


def make_plan(
    market: Market,
    model: ModelLike,
    constraints: Constraints | None,
    reference: Reference | None,
    investor: InvestorOptions,
    options: BacktestOptions,
) -> BacktestPlan:
    """Lay out the decisions, and refuse whatever cannot be backtested."""
    _refuse_look_ahead(market, investor)
    window, step = with_defaults(market, options.window, options.step)
    schedule = make_schedule(market, window, step, options.expanding)
    options = dataclasses.replace(options, window=window, step=step)
    if investor.net_of_costs and investor.horizon is None:
        investor = dataclasses.replace(investor, horizon=usual_step(market, step, schedule))

    reserved = ("run", "date", "rule") if len(options.select) > 1 else ("run", "date")
    request = make_request(
        market, model, constraints, reference, investor, reserved=reserved, first_window=schedule.seen(0)
    )
    market, formulation = request.market, request.formulation
    request.require_rows(int(schedule.rows_seen.min()), "the window")
    if formulation.needs_benchmark:
        request.require_benchmark(slice(schedule.seen(0).start, None), "rows that are tracked or held")
    request.require_benchmark(schedule.all_held, "rows that are held")

    risk_free, first = read_risk_free(options.risk_free, market), schedule.decision_rows[0]
    if np.isnan(risk_free.rates[first]):
        raise InputError(
            f"no risk-free rate is known on {row_name(market.returns.index[first])}, the date of the first "
            "decision: give rates that begin by then, or use --from"
        )
    highest = float(max(risk_free.rates[first:], key=abs))  # for the rule to check
    rules = tuple(
        Rule(name, formulation.model_info, formulation.reference, highest) for name in options.select
    )

    members, notices = None, list[str]()
    if options.members is not None:
        members, notices = read_members(options.members, market.assets, market.period_ends, market.spelling)
    universe = find_universe(request, schedule, members)
    return BacktestPlan(
        request, options, schedule, universe, rules, risk_free, [*risk_free.notices, *notices]
    )


def _refuse_look_ahead(market: Market, investor: InvestorOptions) -> None:
    if not market.has_history:
        raise InputError(
            "a backtest needs a history to step through, and --moments gives only means and covariances: "
            "give prices or returns"
        )
    if investor.forecasts is not None:
        raise InputError(
            "a backtest cannot use --forecasts: they have no dates, so every past decision would know what "
            "is expected today. Drop them, or use them with optimize"
        )


def _digest(table: np.ndarray | None) -> str | None:
    return None if table is None else hashlib.sha256(table.tobytes()).hexdigest()
