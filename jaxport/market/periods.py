"""The calendar of a table: its frequency, resampling, and laying it onto another table's rows."""

import dataclasses
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError

_DAY = pd.Timedelta(days=1)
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


@dataclasses.dataclass(frozen=True)
class Frequency:
    name: str
    per_year: float | None
    step: Any = None  # from one row to the next
    calendar_unit: str | None = None  # rows in the same such unit are the same period


UNKNOWN = Frequency("unknown", None)
_BY_MEDIAN_DAYS = (
    (1, 4, Frequency("daily", 252.0, pd.offsets.BDay())),
    (6, 8, Frequency("weekly", 52.0, 7 * _DAY)),
    (13, 16, Frequency("fortnightly", 26.0, 14 * _DAY)),
    (28, 33, Frequency("monthly", 12.0, pd.DateOffset(months=1), "M")),
    (88, 94, Frequency("quarterly", 4.0, pd.DateOffset(months=3), "Q")),
    (180, 186, Frequency("half-yearly", 2.0, pd.DateOffset(months=6))),
    (360, 370, Frequency("yearly", 1.0, pd.DateOffset(years=1), "Y")),
)


def usual_days(rows: pd.Index) -> float:
    """The median distance between rows, or NaN."""
    if not isinstance(rows, pd.DatetimeIndex) or len(rows) < 2:
        return np.nan
    return float(np.median(np.diff(rows) / np.timedelta64(1, "D")))


def frequency_of(rows: pd.Index) -> Frequency:
    days = usual_days(rows)
    if days == 1 and len(rows) >= 28:
        counts = np.bincount(rows.day_of_week)
        if (open_days := int((counts > counts.max() / 4).sum())) in (3, 4, 6):
            return Frequency("daily", float(round(252 * open_days / 5)), _DAY)
        if open_days == 5:  # whichever days the weekend is
            return _BY_MEDIAN_DAYS[0][2]
    if days == 1 and (rows.day_of_week >= 5).mean() > 0.25:
        return Frequency("daily", 365.0, _DAY)
    if days == 28 and (np.diff(rows) == np.timedelta64(28, "D")).mean() > 0.9 and len(rows) > 2:
        return Frequency("four-weekly", 13.0, 28 * _DAY)
    if 1 < days <= 4 and len(rows) > 10:  # twice a week is not daily
        return UNKNOWN
    return next((frequency for low, high, frequency in _BY_MEDIAN_DAYS if low <= days <= high), UNKNOWN)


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


def previous_date(rows: pd.DatetimeIndex) -> pd.Timestamp:
    """Where the first row's period began, had the table one more row."""
    frequency = frequency_of(rows)
    earlier = rows[0] - (frequency.step or _DAY * round(np.nan_to_num(usual_days(rows), nan=1)))
    return earlier + pd.offsets.MonthEnd(0) if frequency.calendar_unit and rows[0].day > 25 else earlier


def covered(rows: pd.DatetimeIndex, begins: pd.Timestamp, edges: pd.DatetimeIndex) -> np.ndarray:
    """Which periods between `edges` a table that runs from `begins` spans in full, but for one holiday."""
    days = np.nan_to_num(usual_days(rows), nan=1)
    if days <= 4:
        bounds = (edges + _DAY).to_numpy().astype("datetime64[D]")
        first, last = ((date + _DAY).date() for date in (begins, rows[-1]))
        slack = 1 if usual_days(edges) > 4 else 0
        return (np.busday_count(bounds[:-1], first) <= slack) & (np.busday_count(last, bounds[1:]) <= slack)
    step = _DAY * (days - 3 if days > 20 else days)
    return np.asarray((begins - edges[:-1] < step) & (edges[1:] - rows[-1] < step))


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


def lay_onto(
    frame: pd.DataFrame, begins: pd.Timestamp | None, edges: pd.DatetimeIndex, how: str, source: str
) -> pd.DataFrame:
    """`frame` on the rows `edges[1:]`, gathered if it is finer. A row that it does not cover is absent."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError(f"{source} has no dates, but the market has: add a date column")
    rows, own, target = edges[1:], frequency_of(frame.index), frequency_of(edges)
    if usual_days(frame.index) > 1.5 * usual_days(edges):
        raise InputError(
            f"{source} is coarser than the market ({own.name} against {target.name}): "
            "give finer data, or --resample the market"
        )
    if own.name == target.name and (own.calendar_unit or own.name == "weekly"):
        return gather(frame.set_axis(_snapped(frame.index, edges, own, source)), edges, how)
    whole = covered(frame.index, previous_date(frame.index) if begins is None else begins, edges)
    gathered = gather(frame, edges, how)
    return gathered[gathered.index.isin(rows[whole])]


def _snapped(
    dates: pd.DatetimeIndex, edges: pd.DatetimeIndex, frequency: Frequency, source: str
) -> pd.DatetimeIndex:
    """Each date as the market dates the same period."""
    if frequency.calendar_unit:
        # One vendor dates a month by its first day, another by its last trading day.
        edges = edges[~edges.to_period(frequency.calendar_unit).duplicated(keep="last")]
        position = edges.to_period(frequency.calendar_unit).get_indexer(
            dates.to_period(frequency.calendar_unit)
        )
    else:
        position = edges.get_indexer(
            dates, method="nearest", tolerance=3 * _DAY
        )  # holidays move a week's end
        if 2 * dates.isin(edges).sum() < (position >= 0).sum():
            raise InputError(
                f"{source} ends its weeks on {dates[-1].day_name()} and the market on "
                f"{edges[-1].day_name()}: give daily data, or weeks that end on the same day"
            )
    return dates.where(dates.isin(edges) | (position < 0), edges[position])
