"""Spans and longer periods on a table's calendar."""

import numbers
import re

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.grids.frequency import (
    DAY,
    FEWEST_IN_A_STRETCH,
    LONGEST_WEEKEND,
    frequency_of,
    stretches,
    usual_days,
)

_RULE_WORDS = {
    "DAILY": "D",
    "WEEKLY": "W-FRI",
    "W": "W-FRI",
    "MONTHLY": "ME",
    "QUARTERLY": "QE",
    "YEARLY": "YE",
}
_RULE = re.compile(r"D|[1-9]?W-(MON|TUE|WED|THU|FRI|SAT|SUN)|[1-9]?B?(ME|QE|YE)(-[A-Z]{3})?")
_SPAN = re.compile(r"(\d{1,9}(?:\.\d+)?) *(d|days?|w|weeks?|m|months?|q|quarters?|y|years?)?")
_UNITS_A_YEAR = {"d": 365.25, "w": 52, "m": 12, "q": 4, "y": 1}


def rows_in(span: int | str, dates: pd.Index, periods_per_year: float | None, what: str) -> int:
    """The rows in `span`: a count, or a time such as "2y", "6m", "26w" or "10d" that ends on the last date.

    Daily rows are counted on the calendar. Others are counted by their frequency, so 2y is 104 weeks.
    `what` names the option in errors.
    """
    is_count = isinstance(span, numbers.Integral) and not isinstance(span, bool)
    parts = _SPAN.fullmatch(str(span).strip().lower()) if is_count or isinstance(span, str) else None
    if not parts or float(parts[1]) == 0 or not (parts[2] or parts[1].isdigit()):
        raise InputError(
            f"{what} must be a number of rows above zero, or a span such as 2y, 6m, 26w or 10d, not {span!r}"
        )
    if not parts[2]:
        return int(parts[1])
    count, unit = float(parts[1]), parts[2][0]
    years, frequency = count / _UNITS_A_YEAR[unit], frequency_of(dates)
    per_year = frequency.per_year or periods_per_year
    if frequency.name in ("daily", "unknown") and 365 * years < _days_spanned(dates):
        days = pd.Timedelta(days=count * (7 if unit == "w" else 1))
        back = days if unit in "dw" else pd.DateOffset(months=round(12 * years))
        rows = int((dates > dates[-1] - back).sum())
    elif per_year is None:
        raise InputError(
            f"{what} {span} needs the data's frequency: give a number of rows, or --periods-per-year"
        )
    else:
        rows = round(years * per_year)
    if rows < 1:
        raise InputError(f"{what} {span} is shorter than one row of the data: give a longer span")
    return rows


def _days_spanned(rows: pd.Index) -> int:
    return (rows[-1] - rows[0]).days if isinstance(rows, pd.DatetimeIndex) and len(rows) else 0


def covered(rows: pd.DatetimeIndex, begins: pd.Timestamp, edges: pd.DatetimeIndex) -> np.ndarray:
    """Which periods between `edges` a table that runs from `begins` spans in full, but for one holiday."""

    def is_negligible(
        after: pd.DatetimeIndex, until: pd.DatetimeIndex, nearby: pd.DatetimeIndex
    ) -> np.ndarray:
        days = np.nan_to_num(usual_days(nearby), nan=1)
        if days > LONGEST_WEEKEND:
            return np.asarray(until - after < DAY * (days - 3 if days > 20 else days))
        bounds = ((dates + DAY).to_numpy().astype("datetime64[D]") for dates in (after, until))
        return np.busday_count(*bounds) <= (usual_days(edges) > LONGEST_WEEKEND)

    near = FEWEST_IN_A_STRETCH if len(stretches(rows)) > 1 else len(rows)
    starts = is_negligible(edges[:-1], pd.DatetimeIndex([begins]).repeat(len(edges) - 1), rows[:near])
    return starts & is_negligible(rows[-1:].repeat(len(edges) - 1), edges[1:], rows[-near:])


def period_edges(rows: pd.Index, rule: str, source: str) -> pd.DatetimeIndex:
    """The ends of the periods of `rule` that hold `rows`, after that of the period before them."""
    spelled = str(rule).strip().upper()
    spelled = re.sub(r"^(\d?B?[MQY])(?=$|-)", r"\1E", _RULE_WORDS.get(spelled, spelled))
    try:
        offset = pd.tseries.frequencies.to_offset(spelled if _RULE.fullmatch(spelled) else "?")
    except ValueError:
        raise InputError(
            f"--resample {rule!r} is not a period: use W-WED or another weekday, or ME, QE or YE for the "
            "ends of months, quarters or years"
        ) from None
    if not isinstance(rows, pd.DatetimeIndex):
        raise InputError(f"{source} has no dates, so it cannot be resampled: drop --resample")
    edges = pd.date_range(
        offset.base.rollforward(rows[0]) - offset, rows[-1] + offset, freq=offset, name="date"
    )
    if usual_days(edges) < 0.8 * usual_days(rows):
        raise InputError(f"--resample {rule} is finer than the rows of {source}: choose a longer period")
    return pd.DatetimeIndex(edges.to_numpy(), name="date").as_unit("us")


def gather(frame: pd.DataFrame, edges: pd.DatetimeIndex, how: str) -> pd.DataFrame:
    """The "last", "sum" or "compound" of the rows in each period (edge, next edge] that has any."""
    period = edges.searchsorted(frame.index)
    inside = (period > 0) & (period < len(edges))
    frame, ends = frame[inside], edges[period[inside]]
    groups = frame.groupby(ends)
    if how == "last" or frame.empty:
        return groups.last()
    if how == "sum":
        return groups.sum(min_count=1)
    compounded = ((1 + frame).groupby(ends).prod() - 1).where(groups.size().gt(1), groups.last(), axis=0)
    return compounded.mask(frame.isna().groupby(ends).any())
