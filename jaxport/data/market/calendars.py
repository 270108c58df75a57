"""Put assets that trade on different days, such as coins beside stocks, on one calendar."""

import calendar

import numpy as np
import pandas as pd

from jaxport.data.market.period_returns import first_to_last
from jaxport.data.market.resampling import aggregate, period_edges
from jaxport.data.readers.panels.frequency import DAY, usual_days
from jaxport.wording import counted, listing

_THURSDAY, _SATURDAY = 3, 5  # every exchange's weekend lies between Thursday and Sunday
_LONGEST_HOLIDAY = 5  # trading days
_RARELY = 0.1  # some exchanges open on a few Saturdays
_LEAST_EXCHANGE = 0.05  # of the assets
_BY_CHANCE = 1e-3


def on_one_calendar(
    values: pd.DataFrame, kind: str, resample: str | None, source: str
) -> tuple[pd.DataFrame, list[str]]:
    """Return the values on a calendar that all assets share, and notices.

    Daily rows keep the days on which all exchanges are open. In longer rows a closed day counts as no move.
    """
    closed, weekdays = _closed_days(values, kind)
    if not weekdays:
        return values, []
    if kind != "prices":
        values = values.mask(closed & np.isnan(values.to_numpy()), 0.0)
    rows = values.index
    if resample is not None and usual_days(period_edges(rows, resample, source)) != 1:
        notice = "The assets trade on different calendars; a closed day counts as no move."
        return values, [] if kind == "prices" else [notice]
    shut = closed.any(axis=1)
    days = " or ".join(f"{calendar.day_name[day]}s" for day in weekdays)
    notice = (
        f"The assets trade on different calendars: there is no trading on {days} for "
        f"{listing(values.columns[closed.any(axis=0)], 3)}. Kept the days that they share, and compounded "
        f"the moves of {counted(shut.sum(), 'other day')} (weekends and holidays) into the next shared day."
    )
    return aggregate(values, rows[~shut].insert(0, rows[0] - DAY), kind), [notice]


def _closed_days(values: pd.DataFrame, kind: str) -> tuple[np.ndarray, list[int]]:
    """Mark the cells in which an exchange is shut while another trades, and list the weekdays concerned.

    The days of rest are a fact of the whole table. A holiday is told from the rows up to it alone.
    """
    rows = values.index
    cells = np.zeros(values.shape, dtype=bool)
    if usual_days(rows) != 1 or not (rows.day_of_week >= _SATURDAY).any():
        return cells, []
    weekday, quoted = rows.day_of_week.to_numpy(), values.notna().to_numpy()
    # A price that was filled forward over the weekend is no trade either.
    moves = quoted & ((values.ffill().diff() if kind == "prices" else values) != 0).to_numpy()
    days_off = _days_off(weekday, quoted, moves)
    days = [day for day in range(7) if days_off[day].any() and moves[weekday == day].any()]
    for day in days:
        weekend = np.isin(weekday, [other for other in days if days_off[other, days_off[day]].all()])
        shut = weekend.copy()
        shut[~weekend] = _holidays(quoted[~weekend][:, days_off[day]].any(axis=1))
        cells |= shut[:, None] & days_off[day]
    has_no_shared_day = cells.any(axis=1).all()
    return cells, [] if has_no_shared_day else days


def _days_off(weekday: np.ndarray, quoted: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Mark the days of the week on which each asset does not trade, though it trades on most days."""
    listed = first_to_last(quoted)
    days_listed = np.array([listed[weekday == day].sum(axis=0) for day in range(7)])
    days_traded = np.array([moves[weekday == day].sum(axis=0) for day in range(7)])
    idle = (days_listed > 0) & (days_traded <= _RARELY * days_listed)
    activity = (days_traded * ~idle).sum(axis=0) / np.maximum(1, (days_listed * ~idle).sum(axis=0))
    daily = ~idle[:_THURSDAY].any(axis=0) & (idle.sum(axis=0) <= 2) & (activity > 0.5)
    # Christmas and New Year shut two Fridays on end, so a weekday takes more proof than a weekend.
    enough = days_listed >= np.where(np.arange(7) < _SATURDAY, 4, 2)[:, None]
    return idle & daily & enough & ((1 - activity) ** days_listed < _BY_CHANCE)


def local_holidays(returns: pd.DataFrame, max_gap: int) -> np.ndarray | None:
    """Mark the blank daily returns where one exchange is shut and another is open, or return None.

    On a holiday several assets lack a quote together, mostly for one day. Where the blanks last two days, as
    after `pct_change` on prices with blanks, the move across the holiday is lost, and they stay gaps.
    """
    quoted = ~np.isnan(returns.to_numpy())
    if quoted.all() or usual_days(returns.index) != 1:
        return None
    unquoted = _holidays(quoted, max_gap)
    together = np.maximum(2, _LEAST_EXCHANGE * quoted.sum(axis=1))
    unquoted &= (unquoted.sum(axis=1) >= together)[:, None]
    begins = unquoted[1:-1] & quoted[:-2]
    single = (begins & quoted[2:]).any(axis=1).sum()
    return unquoted if single >= max(2, begins.any(axis=1).sum() / 2) else None


def _holidays(is_open: np.ndarray, longest: int = _LONGEST_HOLIDAY) -> np.ndarray:
    """Mark the first `longest` days of each run without quotes, whether or not trading resumes.

    The rest of the run is a gap.
    """
    row = np.arange(len(is_open), dtype=np.int32)
    last_open = np.maximum.accumulate(np.where(is_open.T, row, -1), axis=-1)
    return ~is_open & ((last_open >= 0) & (row - last_open <= longest)).T
