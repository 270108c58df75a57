"""Infer how often a table has a row, and the last day that each row covers."""

import dataclasses
import itertools
from typing import Any

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
LONGEST_WEEKEND = 4  # days from one daily row to the next
FEWEST_IN_A_STRETCH = 6  # rows; fewer may be holidays or holes
_MONDAY, _FRIDAY, _SUNDAY = 0, 4, 6


@dataclasses.dataclass(frozen=True)
class Frequency:
    """How often a table has a row, such as weekly."""

    name: str
    per_year: float | None
    step: Any = None  # from one row to the next
    months: int = 0  # where a row is a whole number of them


UNKNOWN = Frequency("unknown", None)
_WEEKDAYS = Frequency("daily", 252.0, pd.offsets.BDay())
_BY_DAYS = (  # the fewest and the most days from one row to the next
    (1, LONGEST_WEEKEND, _WEEKDAYS),
    (6, 8, Frequency("weekly", 52.0, 7 * DAY)),
    (13, 16, Frequency("fortnightly", 26.0, 14 * DAY)),
    (28, 33, Frequency("monthly", 12.0, pd.DateOffset(months=1), 1)),
    (88, 94, Frequency("quarterly", 4.0, pd.DateOffset(months=3), 3)),
    (180, 186, Frequency("half-yearly", 2.0, pd.DateOffset(months=6), 6)),
    (360, 370, Frequency("yearly", 1.0, pd.DateOffset(years=1), 12)),
)


def days_between(rows: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(rows.to_numpy()) / np.timedelta64(1, "D")


def usual_days(rows: pd.Index) -> float:
    """Return the median number of days between rows, or NaN if there are not two dates."""
    if not isinstance(rows, pd.DatetimeIndex) or len(rows) < 2:
        return np.nan
    return float(np.median(days_between(rows)))


def stretch_starts(holds: np.ndarray) -> np.ndarray:
    """Return the positions from which `holds` is true for a whole stretch of rows."""
    counts = np.cumsum(np.append(0, holds))
    return np.flatnonzero(counts[FEWEST_IN_A_STRETCH:] - counts[:-FEWEST_IN_A_STRETCH] == FEWEST_IN_A_STRETCH)


def stretches(rows: pd.Index) -> dict[str, pd.Timestamp]:
    """Return each frequency that the rows keep for a while, and its first date.

    There are several where, say, weekly rows continue as daily ones.
    """
    if not isinstance(rows, pd.DatetimeIndex):
        return {}
    days = days_between(rows)
    first_rows = []
    for low, high, frequency in _BY_DAYS:
        starts = stretch_starts((low <= days) & (days <= high))
        if len(starts):
            first_rows.append((starts[0], frequency.name))
    return {name: rows[row] for row, name in sorted(first_rows)}


def frequency_of(rows: pd.Index) -> Frequency:
    """Infer the frequency from the rows' dates. It is "unknown" if they have none, or if it changes."""
    if len(stretches(rows)) > 1:
        return Frequency("unknown", (len(rows) - 1) * 365.25 / (rows[-1] - rows[0]).days)
    days = usual_days(rows)
    if days == 1 and len(rows) >= 28:
        counts = np.bincount(rows.day_of_week)
        open_days = int((counts > counts.max() / 4).sum())
        if open_days in (3, 4, 6):
            return Frequency("daily", float(round(252 * open_days / 5)), DAY)
        if open_days == 5:  # whichever days the weekend is
            return _WEEKDAYS
    if days == 1 and (rows.day_of_week >= 5).mean() > 0.25:
        return Frequency("daily", 365.0, DAY)
    if days == 28 and (days_between(rows) == 28).mean() > 0.9 and len(rows) > 2:
        return Frequency("four-weekly", 13.0, 28 * DAY)
    if 1 < days <= LONGEST_WEEKEND and len(rows) > 10:  # twice a week is not daily
        return UNKNOWN
    return next((frequency for low, high, frequency in _BY_DAYS if low <= days <= high), UNKNOWN)


def previous_date(rows: pd.DatetimeIndex) -> pd.Timestamp:
    """Return the date on which the first row's period began, which is that of one more row before it."""
    changes = list(stretches(rows).values())
    if len(changes) > 1:
        rows = rows[rows <= changes[1]]
    frequency = frequency_of(rows)
    earlier = rows[0] - (frequency.step or DAY * round(np.nan_to_num(usual_days(rows), nan=1)))
    return earlier + pd.offsets.MonthEnd(0) if frequency.months and rows[0].day > 25 else earlier


def possible_ends(rows: pd.Index) -> list[pd.Index]:
    """List the last days that the rows may cover: by the commonest convention, and then by the others.

    Yahoo, FRED and pandas date a month by its first day, and Yahoo a week by its Monday, but such a date
    can also be that of the price. Other days mostly end a period, but Investing.com's Sundays begin one.
    """
    if not usual_days(rows) > LONGEST_WEEKEND:
        return [rows]
    frequency = frequency_of(rows)

    def mostly(holds: np.ndarray) -> bool:
        return bool(holds.mean() >= 0.75)

    def before_the_next(ends: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Cut each period short so that it ends before the next row.

        A last row may be today's quote, inside the period of the row before it.
        """
        latest = (rows[1:] - DAY).append(ends[-1:])
        return ends.where(ends <= latest, latest)

    if frequency.months and mostly(rows.day <= LONGEST_WEEKEND):
        last_months = rows + pd.DateOffset(months=frequency.months - 1)
        return [before_the_next(last_months + pd.offsets.MonthEnd(0)), rows]
    if frequency.months and mostly(rows.day < 25):
        return [rows, before_the_next(rows + pd.offsets.MonthEnd(0))]
    if frequency.name == "weekly" and mostly(rows.day_of_week == _MONDAY):
        fridays, sundays = (rows + DAY * ((day - rows.day_of_week) % 7) for day in (_FRIDAY, _SUNDAY))
        return [before_the_next(fridays), rows, before_the_next(sundays)]
    if frequency.name == "weekly" and not mostly(rows.day_of_week == _FRIDAY):
        return [rows, before_the_next(rows + 6 * DAY)]
    return [rows]


def period_ends(rows: pd.Index) -> pd.Index:
    """Return the last day that each row covers, by the commonest convention."""
    return possible_ends(rows)[0]


def last_weekdays(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Move Saturdays and Sundays back to Friday, whose close a period that ends on a weekend has."""
    return dates - DAY * np.maximum(dates.day_of_week - _FRIDAY, 0)


def same_frequency(first: pd.Index, second: pd.Index) -> bool:
    return 0.75 < usual_days(first) / usual_days(second) < 1.33


def harmonise_dates(tables: list[pd.Index]) -> list[pd.Index]:
    """Return the tables' dates, changed so that rows which cover the same period have the same date."""
    coarse = [at for at, rows in enumerate(tables) if usual_days(rows) > LONGEST_WEEKEND]
    if not coarse or all(a.equals(b) for a, b in itertools.pairwise(tables)):
        return tables
    ends = [period_ends(rows) for rows in tables]
    by_end = [end.equals(rows) for rows, end in zip(tables, ends, strict=True) if len(rows) > 2]
    dates = ends if any(by_end) else list(tables)
    # The dates that a vendor wrote are kept, and those of the longest table first.
    coarse.sort(key=lambda at: (not dates[at].equals(tables[at]), -len(dates[at])))
    for at in coarse[1:]:
        target = next(dates[other] for other in coarse if same_frequency(dates[other], dates[at]))
        target = target[~last_weekdays(target).duplicated(keep="last")]
        theirs, own = last_weekdays(target), last_weekdays(dates[at])
        near = theirs.get_indexer(own, method="nearest", tolerance=3 * DAY)  # holidays move a period's end
        moved = dates[at].where(near < 0, target[near])
        if 2 * own.isin(theirs).sum() > (near >= 0).sum() and moved.is_unique:
            dates[at] = moved
    return dates
