"""Turns `--window`, `--step` and `--expanding` into the rows of each decision."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxport.data.market import Market
from jaxport.data.market.spans import rows_in
from jaxport.errors import InputError
from jaxport.options.backtest import PERIOD_ENDS
from jaxport.portfolio.performance.schedule import Schedule, require_held_row
from jaxport.workflows.windows import Span, calendar_offset, first_rows, rows_of

WINDOW_YEARS, STEP_YEARS = 5, 0.5  # Garcia et al. (2020)


def with_defaults(market: Market, window: Span | None, step: Span | None) -> tuple[Span, Span]:
    """Fill in the default window and step, in rows of this market."""
    if window is not None and step is not None:
        return window, step
    if (periods := market.periods_per_year) is None:
        raise InputError(f"the frequency of {market.source} is unknown: give --window and --step, in rows")
    return window or round(WINDOW_YEARS * periods), step or max(1, round(STEP_YEARS * periods))


def make_schedule(market: Market, window: Span, step: Span, expanding: bool) -> Schedule:
    rows = len(market.returns)
    require_held_row(rows, rows_of(market, window, "the window"))
    starts = first_rows(market, window)
    earliest = int((starts < 0).sum())
    require_held_row(rows, earliest + 1)
    decision_rows = _decision_rows(market, step, earliest)
    return Schedule(rows, np.zeros_like(decision_rows) if expanding else starts[decision_rows], decision_rows)


def usual_step(market: Market, step: Span, schedule: Schedule) -> int:
    """Count the rows of a step in a way that no later row can change."""
    if calendar_offset(market, span := PERIOD_ENDS.get(str(step), step)) is None:
        return rows_of(market, span, "the step")
    return rows_in(span, market.returns.index[: schedule.all_held.start], market.periods_per_year or 252, "")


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
    length = rows_of(market, step, "the step")
    if length > last or (offset := calendar_offset(market, step)) is None:
        return np.arange(earliest, last, length)
    due = [dates[earliest]]
    while due[-1] < dates[last]:  # each from the first, so that a short month does not move the later ones
        due.append(due[0] + pd.DateOffset(**{unit: len(due) * n for unit, n in offset.kwds.items()}))
    rows = np.unique(dates.searchsorted(due))
    return rows[rows < last]
