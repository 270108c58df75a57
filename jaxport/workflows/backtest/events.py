"""The log of what happened to a backtest's universe and to its holdings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxport.data.market import Market
from jaxport.wording import counted, row_name
from jaxport.workflows.backtest.plan import BacktestPlan


class Event(NamedTuple):
    """One line of the log."""

    row: int
    event: str  # "listing", "delisting", "suspect", "thin", "cash", "halt" or "turnover"
    asset: str
    detail: str
    rule: str = ""  # empty where it is the same for every rule


def market_events(plan: BacktestPlan) -> list[Event]:
    """List the listings, delistings, suspect prices and thin windows, which no rule changes."""
    thin = (
        Event(int(row), "thin", "", counted(int(eligible.sum()), "eligible asset"))
        for row, eligible, trades in zip(plan.schedule.decision_rows, *plan.universe, strict=True)
        if not trades
    )
    return [*_listings(plan.market), *_suspects(plan.market), *thin]


def _listings(market: Market) -> Iterator[Event]:
    """Yield the first and the last price of each spell of trading, unless it is at an end of the data."""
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
    """Yield the suspect jumps. They are found before resampling, so each takes its row's date."""
    rows = market.returns.index
    positions = {row_name(label): row for row, label in enumerate(rows)}
    for jump in market.jumps:
        row = positions.get(jump.row)
        if row is None and isinstance(rows, pd.DatetimeIndex):
            row = int(rows.searchsorted(pd.Timestamp(jump.row)))
        if row is not None and row < len(rows):
            yield Event(row, "suspect", jump.asset, f"moved {jump.change:+.1%} on {jump.row}")


def last_holdings(plan: BacktestPlan) -> Bool[np.ndarray, "windows assets"]:
    """Mark the decision during whose holding period each asset stops trading for good."""
    rows_since_quote = plan.quotes.rows_since_quote[-1]
    ended = np.zeros(plan.universe.eligible.shape, bool)
    for column in np.flatnonzero(rows_since_quote):
        ended[max(0, plan.schedule.holding(plan.schedule.rows - rows_since_quote[column])), column] = True
    return ended


def holding_events(
    plan: BacktestPlan, owned: Bool[np.ndarray, "strategies windows assets"]
) -> Iterator[Event]:
    """Yield the delistings and halts that met a position. `owned` has a rule's runs, then equal weight."""
    market, schedule, rows_since_quote = plan.market, plan.schedule, plan.quotes.rows_since_quote

    def holders(number: int, column: int) -> str:
        *by_runs, by_equal_weight = owned[:, number, column].tolist()
        runs = f"held by {sum(by_runs)} of {counted(len(by_runs), 'run')}"
        return f"{runs} and by equal weight" if by_equal_weight else runs

    for number, column in np.argwhere(last_holdings(plan) & owned.any(axis=0)).tolist():
        last_quote = max(0, schedule.rows - 1 - int(rows_since_quote[-1, column]))
        yield Event(last_quote, "cash", market.assets[column], holders(number, column))

    trade_rows, missing = schedule.decision_rows[plan.universe.trades], market.returns.isna().to_numpy()
    for row, column in np.argwhere((rows_since_quote[:-1] > 0) & (rows_since_quote[1:] == 0)).tolist():
        last_quote, number = row - int(rows_since_quote[row, column]), schedule.holding(row + 1)
        if last_quote < 0 or number < 0 or not owned[:, number, column].any():
            continue
        # A short gap between two trades, such as a holiday, changes nothing.
        if missing[row : row + 2, column].any() or ((last_quote < trade_rows) & (trade_rows <= row)).any():
            move = f"{plan.quotes.earned[row + 1, column]:+.1%} on {row_name(market.returns.index[row + 1])}"
            yield Event(
                last_quote, "halt", market.assets[column], f"reopened {move}; {holders(number, column)}"
            )


def turnover_events(plan: BacktestPlan, needed: Float[np.ndarray, "runs windows"]) -> Iterator[Event]:
    """Yield the decisions at which the limit on turnover had to give way."""
    for number in np.flatnonzero(needed.any(axis=0)):
        runs = f"{np.count_nonzero(needed[:, number])} of {counted(len(needed), 'run')}"
        detail = f"the limit gave way in {runs}: the constraints took up to {needed[:, number].max():.2%}"
        yield Event(int(plan.schedule.decision_rows[number]), "turnover", "", detail)
