"""Match the rows of another table with the periods that a market's rows cover."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxport.data.market.period_returns import edges_of
from jaxport.data.market.resampling import aggregate, whole_periods
from jaxport.data.readers.panels.frequency import (
    DAY,
    LONGEST_WEEKEND,
    frequency_of,
    last_weekdays,
    period_ends,
    possible_ends,
    previous_date,
    same_frequency,
    stretch_starts,
    usual_days,
)
from jaxport.errors import InputError
from jaxport.wording import row_name

_MOSTLY = 0.75  # of rows; holidays move the others


class Alignment(NamedTuple):
    """One way to match the rows of a table with those of a market."""

    dates: pd.DatetimeIndex  # of the table
    ends: pd.DatetimeIndex  # the last day that each of those covers
    rows: pd.DatetimeIndex  # of the market
    edges: pd.DatetimeIndex  # the day before the first of those begins, and the last day that each covers
    is_doubtful: bool = False  # whether `dates` are taken as ends against the convention

    def apply(self, frame: pd.DataFrame, kind: str, begins: pd.Timestamp | None = None) -> pd.DataFrame:
        """Aggregate `frame`, which is dated by `ends`, onto the market's rows.

        A row that the frame does not cover is absent from the result.
        """
        frequency = frequency_of(self.ends)
        is_calendar = bool(frequency.months or frequency.name == "weekly")
        is_row_for_row = is_calendar and same_frequency(self.ends, self.edges)
        if is_row_for_row or frequency.months or (is_calendar and self._shared_edges().mean() >= _MOSTLY):
            frame = frame.set_axis(snap_to_edges(frame.index, self.edges, frequency.months))
        aggregated = aggregate(frame, self.edges, kind)
        if not is_row_for_row:
            whole = whole_periods(frame.index, begins or previous_date(frame.index), self.edges)
            aggregated = aggregated[aggregated.index.isin(whole)]
        return aggregated.set_axis(self.rows[self.edges[1:].get_indexer(aggregated.index)])

    def _shared_edges(self) -> pd.Series:
        """Mark each edge within the table's span on which one of its rows ends, but for a weekend."""
        edges = self.edges[(self.edges >= self.ends[0]) & (self.edges <= self.ends[-1])]
        return pd.Series(last_weekdays(edges).isin(last_weekdays(self.ends)), edges)

    def notices(self, source: str) -> list[str]:
        """Return what the user should know of this match, and refuse weeks that end on other days."""
        notices = [doubtful_dates_notice(source)] if self.is_doubtful else []
        if not self.ends.equals(self.dates):
            notices.append(f"Took each date of {source} for the first day of its period.")
        shared = self._shared_edges()
        if shared.empty or not usual_days(self.ends) > LONGEST_WEEKEND:
            return notices
        if frequency_of(self.ends).name == frequency_of(self.edges).name == "weekly":
            own, market = (pd.Series(days.day_name()).mode()[0] for days in (self.ends, self.edges))
            differ = f"{source} ends its weeks on {own} and the market on {market}"
            if own != market and shared.mean() < 0.5:
                raise InputError(f"{differ}: give daily data, or weeks that end on the same day")
            if own != market:
                notices.append(f"Note that {differ}, which is the same only if neither trades on weekends.")
        elif shared.mean() < _MOSTLY:
            notices.append(
                f"The rows of {source} do not end with the market's, first on {row_name(shared.idxmin())}, "
                "so the two cover different days. Daily data would match."
            )
        return notices


def snap_to_edges(ends: pd.DatetimeIndex, edges: pd.DatetimeIndex, months: int) -> pd.DatetimeIndex:
    """Move the ends of weeks, or of periods of `months` months, onto the matching `edges`.

    Holidays and weekends make two sources end the same period on different days.
    """
    if months:
        unit = {1: "M", 3: "Q", 6: "Q", 12: "Y"}[months]
        edges = edges[~edges.to_period(unit).duplicated(keep="last")]
        position = edges.to_period(unit).get_indexer(ends.to_period(unit))
    else:
        position = edges.get_indexer(ends, method="nearest", tolerance=3 * DAY)
    return ends.where(ends.isin(edges) | (position < 0), edges[position])


def alignments(
    dates: pd.Index, rows: pd.DatetimeIndex, periods: pd.IntervalIndex, source: str
) -> list[Alignment]:
    """List the ways in which a table's dates may match the market's rows, the conventional one first."""
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError(f"{source} has no dates, but the market has: add a date column")
    edges = periods.right.insert(0, periods.left[0])
    labels = edges if periods.right.equals(rows) else edges_of(rows)
    _refuse_coarser(dates, labels, source)
    shared = dates[(dates >= rows[0]) & (dates <= rows[-1])].isin(rows)
    if len(shared) and shared.mean() > 0.9 and not usual_days(dates) < 0.75 * usual_days(labels):
        alike = Alignment(dates, dates, rows, labels)  # rows that are dated alike cover the same periods
        if (periods.right <= rows).all() and may_begin_periods(dates, rows):
            return [alike._replace(is_doubtful=True), Alignment(dates, period_ends(dates), rows, edges)]
        return [alike]
    other_edges = [other for other in possible_ends(labels) if not other[1:].equals(edges[1:])]
    return [
        Alignment(dates, ends, rows, market_edges)
        for market_edges in (edges, *other_edges)
        for ends in possible_ends(dates)
    ]


def may_begin_periods(dates: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> bool:
    """Return whether a market's `ends` fall on `dates` that by convention begin a period, as with W-MON."""
    shared = ends[(ends >= dates[0]) & (ends <= dates[-1])].isin(dates)
    return len(shared) > 0 and shared.mean() >= _MOSTLY and not period_ends(dates).equals(dates)


def doubtful_dates_notice(source: str) -> str:
    """Return the warning that dates were taken for ends of periods, though they may be starts."""
    return (
        f"Took each date of {source} for the last day of its period, as the market's are. If it is the "
        "first, as in Yahoo's weeks, every value comes about a period early: give daily data."
    )


def _refuse_coarser(dates: pd.DatetimeIndex, edges: pd.DatetimeIndex, source: str) -> None:
    if usual_days(dates) > 1.5 * usual_days(edges):
        detail = f"({frequency_of(dates).name} against {frequency_of(edges).name})"
    else:
        spans_several_rows = np.diff(edges.searchsorted(dates)) > 2
        starts = stretch_starts(spans_several_rows)
        if not len(starts):
            return
        detail = f"from {row_name(dates[starts[0]])}"
    raise InputError(
        f"{source} is coarser than the market {detail}: give finer data, or --resample the market"
    )
