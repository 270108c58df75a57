"""What the user must be told about a backtest."""

from collections.abc import Iterator

import numpy as np

from jaxport.data.market import MIN_ROWS
from jaxport.search.selection import FALLBACKS
from jaxport.wording import counted, listing, row_name
from jaxport.workflows.backtest.decisions import Decisions
from jaxport.workflows.backtest.events import Event
from jaxport.workflows.backtest.plan import BacktestPlan

# The reader gives notice of suspect prices.
HEADLINES = {
    "listing": ("listing", ""),
    "delisting": ("delisting", ""),
    "cash": ("held asset", " stopped trading and became cash at the last price"),
    "halt": ("halt", " met a holding, which could not be sold and took the move on reopening"),
    "thin": ("thin window", ", with too few eligible assets, kept the previous holdings (cash at the start)"),
    "turnover": ("decision", " went over --max-turnover, by the least trade that restores the constraints"),
}


def event_notices(plan: BacktestPlan, events: list[Event]) -> Iterator[str]:
    """Sum up the log of events, in one notice for each kind."""
    rows = plan.market.returns.index
    for kind, (noun, predicate) in HEADLINES.items():
        of_kind = [event for event in events if event.event == kind]
        places = dict.fromkeys(f"{event.asset} {row_name(rows[event.row])}".strip() for event in of_kind)
        if places:
            yield f"{counted(len(places), noun)}{predicate}: {listing(places, 4)}."


def universe_notices(plan: BacktestPlan) -> Iterator[str]:
    """Tell of short windows, and of assets that could not be held."""
    constraints, universe, market = plan.request.formulation.constraints, plan.universe, plan.market
    if (shortest := plan.schedule.rows_seen.min()) < MIN_ROWS:
        yield f"A window of {shortest} rows says little about risk: {MIN_ROWS} or more are advisable."
    if plan.request.formulation.needs_exact_rows and (lengths := len(set(plan.schedule.rows_seen))) > 1:
        yield (
            f"Your objective reads a series of returns, so each of the {lengths} lengths of window was "
            "compiled on its own. A rolling window of a number of rows compiles once."
        )
    for name, eligible in zip(market.assets, universe.eligible[universe.trades].T, strict=True):
        if name in constraints.include and not eligible.all():
            windows = counted(int((~eligible).sum()), "window")
            yield f"{name} was not included in {windows} where it was not eligible."
    never = market.returns.columns[~universe.eligible.any(axis=0)].difference(constraints.exclude)
    if len(never):
        as_member = "" if plan.options.members is None else " while a member"
        yield (
            f"{counted(len(never), 'asset')} never had a window of complete, changing data{as_member}, "
            f"and so could not be held: {listing(never)}."
        )


def decision_notices(plan: BacktestPlan, decisions: Decisions, rule_number: int) -> Iterator[str]:
    """Tell where one rule's decisions could not be what the user asked for."""
    rule, violation = plan.rules[rule_number].name, decisions.portfolios.violation[rule_number]
    total = counted(len(violation) * len(plan.windows), "decision")
    if failed := np.count_nonzero(violation):
        wanted = " and ".join(map(str, plan.request.formulation.limits))
        wanted = f"meets {wanted}" if wanted else "has a value in every objective"
        yield f"In {failed:,} of {total} no portfolio was found that {wanted}, so the closest was held."
    for code, words in FALLBACKS.items():
        if count := np.count_nonzero(decisions.fallback[rule_number] == code):
            yield f"{rule}, in {count:,} of {total}: {words}."
