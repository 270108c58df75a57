"""What happened to the universe and to the holdings: as a log, and as notices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxport.market import MIN_ROWS, Market
from jaxport.performance.accounting import Ledger
from jaxport.performance.schedule import Schedule
from jaxport.results.selection import FALLBACKS, Rule
from jaxport.storage.records import Arrays
from jaxport.wording import counted, listing, row_name
from jaxport.workflows.backtest.universe import Universe
from jaxport.workflows.request import Request

HEADLINES = {
    "listing": ("listing", ""),
    "delisting": ("delisting", ""),
    "cash": ("held asset", " stopped trading and became cash at the last price"),
    "thin": ("thin window", ", with too few eligible assets, kept the previous holdings (cash at the start)"),
}


class Event(NamedTuple):
    row: int
    event: str  # a key of HEADLINES, or "suspect", of which the reader gives notice
    asset: str
    detail: str


def list_events(market: Market, schedule: Schedule, universe: Universe, ledger: Ledger) -> list[Event]:
    thin = (
        Event(int(row), "thin", "", counted(int(eligible.sum()), "eligible asset"))
        for row, eligible, trades in zip(schedule.decision_rows, *universe[:2], strict=True)
        if not trades
    )
    return sorted(
        [*_listings(market), *_suspects(market), *_cashed_out(market, schedule, universe, ledger), *thin]
    )


def _listings(market: Market) -> Iterator[Event]:
    """The first and the last price of each spell of trading, unless it is at an end of the data."""
    quoted, missing = market.quoted.to_numpy(bool), market.returns.isna().to_numpy()
    for column, name in enumerate(market.assets):
        rows = np.flatnonzero(quoted[:, column])
        if not len(rows):
            continue
        misses = missing[:, column].cumsum()
        breaks = np.diff(misses[rows]) > 0
        if misses[rows[0]]:
            yield Event(int(rows[0]), "listing", name, "first quote")
        for row in rows[1:][breaks]:
            yield Event(int(row), "listing", name, "first quote after a long gap")
        for row in rows[:-1][breaks]:
            yield Event(int(row), "delisting", name, "last quote before a long gap")
        if rows[-1] < len(quoted) - 1:
            yield Event(int(rows[-1]), "delisting", name, "last quote")


def _suspects(market: Market) -> Iterator[Event]:
    """A jump is found before resampling, so it is dated by the row that contains it."""
    rows = market.returns.index
    positions = {row_name(label): row for row, label in enumerate(rows)}
    for jump in market.jumps:
        row = positions.get(jump.row)
        if row is None and isinstance(rows, pd.DatetimeIndex):
            row = int(rows.searchsorted(pd.Timestamp(jump.row)))
        if row is not None and row < len(rows):
            yield Event(row, "suspect", jump.asset, f"moved {jump.change:+.1%} on {jump.row}")


def _cashed_out(market: Market, schedule: Schedule, universe: Universe, ledger: Ledger) -> Iterator[Event]:
    runs, quoted = len(ledger.cashed_out) - 1, market.quoted.to_numpy(bool)
    for number, column in zip(*np.nonzero(ledger.cashed_out.any(axis=0)), strict=True):
        held = schedule.held(number)
        stop = held.start + universe.stopped[held, column].argmax()
        *by_runs, by_equal_weight = ledger.cashed_out[:, number, column]
        detail = f"held by {sum(by_runs)} of {counted(runs, 'run')}" + " and by equal weight" * int(
            by_equal_weight
        )
        yield Event(int(np.flatnonzero(quoted[:stop, column])[-1]), "cash", market.assets[column], detail)


def event_notices(market: Market, events: list[Event]) -> Iterator[str]:
    for kind, (noun, predicate) in HEADLINES.items():
        places = [
            f"{e.asset} {row_name(market.returns.index[e.row])}".strip() for e in events if e.event == kind
        ]
        if places:
            yield f"{counted(len(places), noun)}{predicate}: {listing(places, 4)}."


def decision_notices(
    request: Request, schedule: Schedule, universe: Universe, rule: Rule, chosen: Arrays
) -> Iterator[str]:
    """Where a decision could not be what the user asked for."""
    decisions = counted(len(chosen["violation"]) * int(universe.trades.sum()), "decision")
    if schedule.window < MIN_ROWS:
        yield f"A window of {schedule.window} rows says little about risk: {MIN_ROWS} or more are advisable."
    for name, eligible in zip(request.market.assets, universe.eligible[universe.trades].T, strict=True):
        if name in request.constraints.include and not eligible.all():
            windows = counted(int((~eligible).sum()), "window")
            yield f"{name} was not included in {windows} where it was not eligible."
    never = request.market.returns.columns[~universe.eligible.any(axis=0)].difference(
        request.constraints.exclude
    )
    if len(never):
        yield (
            f"{counted(len(never), 'asset')} never had a window of complete, changing data, "
            f"and so could not be held: {listing(never)}."
        )
    if failed := np.count_nonzero(chosen["violation"]):
        wanted = " and ".join(map(str, request.limits))
        wanted = f"meets {wanted}" if wanted else "has a value in every objective"
        yield f"In {failed:,} of {decisions} no portfolio was found that {wanted}, so the closest was held."
    for code, words in FALLBACKS.items():
        if count := np.count_nonzero(chosen["fallback"] == code):
            yield f"{rule.name}, in {count:,} of {decisions}: {words}."
