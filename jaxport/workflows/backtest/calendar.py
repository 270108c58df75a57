"""`--window`, `--step` and `--expanding` to the rows of each decision."""

import re

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxport.errors import InputError
from jaxport.market import Market
from jaxport.market.periods import frequency_of, previous_date, rows_in
from jaxport.options.backtest import PERIOD_ENDS
from jaxport.performance.schedule import Schedule, require_held_row

WINDOW_YEARS, STEP_YEARS = 5, 0.5  # Garcia et al. (2020)

Span = int | str


def with_defaults(market: Market, window: Span | None, step: Span | None) -> tuple[Span, Span]:
    if window is not None and step is not None:
        return window, step
    if (periods := market.periods_per_year) is None:
        raise InputError(f"the frequency of {market.source} is unknown: give --window and --step, in rows")
    return window or round(WINDOW_YEARS * periods), step or max(1, round(STEP_YEARS * periods))


def make_schedule(market: Market, window: Span, step: Span, expanding: bool) -> Schedule:
    rows = len(market.returns)
    require_held_row(rows, _rows_in(market, window, "the window"))
    first_rows = _first_rows(market, window)
    earliest = int((first_rows < 0).sum())
    require_held_row(rows, earliest + 1)
    decision_rows = _decision_rows(market, step, earliest)
    return Schedule(rows, first_rows[decision_rows] * (not expanding), decision_rows)


def usual_step(market: Market, step: Span, schedule: Schedule) -> int:
    """The rows of a step, by a count that no later row can change."""
    if _offset(market, span := PERIOD_ENDS.get(str(step), step)) is None:
        return _rows_in(market, span, "the step")
    return rows_in(span, market.returns.index[: schedule.all_held.start], market.periods_per_year or 252, "")


def _rows_in(market: Market, span: Span, what: str) -> int:
    return rows_in(span, market.returns.index, market.periods_per_year, what)


def _offset(market: Market, span: Span) -> pd.DateOffset | None:
    """A span on the calendar. None where it is a fixed count of rows, as on weekly or monthly data."""
    dates, parts = market.returns.index, re.fullmatch(r"([\d.]+) *([dwmqy])[a-z]*", str(span))
    if not (parts and isinstance(dates, pd.DatetimeIndex)):
        return None
    if frequency_of(dates).name not in ("daily", "unknown"):
        return None
    count, unit = float(parts[1]), parts[2]
    if unit in "dw":
        return pd.DateOffset(days=max(1, round(count * {"d": 1, "w": 7}[unit])))
    return pd.DateOffset(months=max(1, round(count * {"m": 1, "q": 3, "y": 12}[unit])))


def _first_rows(market: Market, window: Span) -> Int[np.ndarray, " rows"]:
    """Where the window that ends on each row begins: below 0 if the data does not reach back so far."""
    dates = market.returns.index
    if (offset := _offset(market, window)) is None:
        return np.arange(len(dates)) + 1 - _rows_in(market, window, "the window")
    edges = dates.insert(0, previous_date(dates))
    return edges.searchsorted(dates - offset, "right") - 1


def _decision_rows(market: Market, step: Span, earliest: int) -> Int[np.ndarray, " windows"]:
    dates, last = market.returns.index, len(market.returns) - 1
    if step in PERIOD_ENDS:
        if not isinstance(dates, pd.DatetimeIndex):
            raise InputError(
                f"--step {step} needs dates, and {market.source} has none: give a number of rows"
            )
        ends = np.flatnonzero(np.diff(dates.to_period(str(step)[0]).asi8))
        if not (ends >= earliest).any():
            raise InputError(
                f"no period of --step {step} ends between the first whole window and the last row: "
                "shorten the window or the step"
            )
        return ends[ends >= earliest]
    if (length := _rows_in(market, step, "the step")) > last or (offset := _offset(market, step)) is None:
        return np.arange(earliest, last, length)
    due = [dates[earliest]]
    while due[-1] < dates[last]:  # each from the first, so that a short month does not move the later ones
        due.append(due[0] + pd.DateOffset(**{unit: len(due) * n for unit, n in offset.kwds.items()}))
    rows = np.unique(dates.searchsorted(due))
    return rows[rows < last]
