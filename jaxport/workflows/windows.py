"""Finds the rows that a window sees, for a backtest's decisions and for `optimize` alike."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxport.data.market import Market
from jaxport.data.market.period_returns import edges_of
from jaxport.data.market.spans import rows_in
from jaxport.data.readers.panels.frequency import frequency_of
from jaxport.errors import InputError
from jaxport.wording import counted, listing
from jaxport.workflows.request import Request, rows_needed

Span = int | str


def rows_of(market: Market, span: Span, what: str) -> int:
    return rows_in(span, market.returns.index, market.periods_per_year, what)


def calendar_offset(market: Market, span: Span) -> pd.DateOffset | None:
    """Return a span on the calendar, or None where it is a fixed count of rows, as on weekly data."""
    dates, parts = market.returns.index, re.fullmatch(r"([\d.]+) *([dwmqy])[a-z]*", str(span))
    if not (parts and isinstance(dates, pd.DatetimeIndex)):
        return None
    if frequency_of(dates).name not in ("daily", "unknown"):
        return None
    count, unit = float(parts[1]), parts[2]
    if unit in "dw":
        return pd.DateOffset(days=max(1, round(count * {"d": 1, "w": 7}[unit])))
    return pd.DateOffset(months=max(1, round(count * {"m": 1, "q": 3, "y": 12}[unit])))


def first_rows(market: Market, window: Span) -> Int[np.ndarray, " rows"]:
    """Return where the window that ends on each row begins: below 0 if the data does not go back so far."""
    dates = market.returns.index
    if (offset := calendar_offset(market, window)) is None:
        return np.arange(len(dates)) + 1 - rows_of(market, window, "the window")
    return edges_of(dates).searchsorted(dates - offset, "right") - 1


def last_window(market: Market, window: Span) -> Market:
    """Return the rows that a backtest would see if it decided on the last one."""
    if not market.has_history:
        raise InputError("--window needs a history, and moments have none: give prices or returns")
    total = len(market.returns)
    # The first test keeps an absurd span out of the calendar's arithmetic.
    if rows_of(market, window, "the window") > 2 * total or (first := first_rows(market, window)[-1]) < 0:
        raise InputError(
            f"--window {window} is longer than the {counted(total, 'row')} of {market.source} that can be "
            "searched: shorten it, or drop it to use them all"
        )
    return market.rows(slice(first, None))


def late_listing_notices(request: Request, eligible: Bool[np.ndarray, " assets"]) -> Iterator[str]:
    """Tell which shorter window would keep the assets that lack early rows."""
    market, least = request.market, rows_needed(request.formulation.objectives)
    gaps = market.returns.isna().to_numpy()
    if (liquidity := request.dataset.liquidity) is not None:
        gaps = gaps | np.isnan(liquidity)
    lengths = pd.Series(gaps[::-1].argmax(axis=0), market.assets)  # of the rows after the last gap
    lengths = lengths[~eligible & (lengths >= least)].drop(
        list(request.formulation.constraints.exclude), errors="ignore"
    )
    if lengths.empty:
        return
    shortest = market.rows(slice(-lengths.min(), None))
    lengths = lengths.drop(
        list(shortest.unusable(need_liquidity=request.formulation.needs_liquidity)), errors="ignore"
    )
    steps = [
        f"--window {rows} {'also keeps' if place else 'keeps'} {listing(lengths.index[lengths == rows], 3)}"
        for place, rows in enumerate(sorted(set(lengths), reverse=True))
    ]
    if len(steps) > 3:
        steps[2:] = [f"--window {lengths.min()} keeps all {len(lengths):,} that have enough recent rows"]
    if steps:
        yield f"Fewer rows would keep assets that were left out: {'; '.join(steps)}."
