"""One calendar for markets that rest on different days, such as coins beside stocks."""

import calendar
import dataclasses

import numpy as np
import pandas as pd

from jaxport.market.periods import gather
from jaxport.readers.grids.frequency import usual_days
from jaxport.wording import counted, listing

_THURSDAY, _SATURDAY = 3, 5  # every exchange's weekend lies between Thursday and Sunday
_LONGEST_HOLIDAY = 5  # trading days
_RARELY = 0.1  # some exchanges open on a few Saturdays
_LEAST_EXCHANGE = 0.05  # of the assets
_BY_CHANCE = 1e-3


@dataclasses.dataclass(frozen=True)
class Closures:
    """When each asset's exchange is shut while another one trades."""

    cells: np.ndarray  # rows by assets
    weekdays: list[int]

    def as_no_move(self, returns: pd.DataFrame) -> pd.DataFrame:
        return returns.mask(self.cells & np.isnan(returns.to_numpy()), 0.0)

    def on_shared_days(self, values: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, str]:
        """Prices, or returns as fractions, on the days on which all exchanges are open, and a notice."""
        shut = self.cells.any(axis=1)
        shared = values.index[~shut]
        edges = shared.insert(0, values.index[0] - pd.Timedelta(days=1))
        if kind == "prices":
            gathered = gather(values, edges, "last")
        else:
            gathered = gather(self.as_no_move(values), edges, "compound")
        resting = values.columns[self.cells.any(axis=0)]
        days = " or ".join(f"{calendar.day_name[day]}s" for day in self.weekdays)
        return gathered, (
            f"The assets trade on different calendars: there is no trading on {days} for "
            f"{listing(resting, 3)}. Kept the days that they share, and compounded the moves of "
            f"{counted(int(shut.sum()), 'other day')} (weekends and holidays) into the next shared day."
        )


def find_closures(values: pd.DataFrame, kind: str) -> Closures | None:
    """None unless the rows are days, and some assets rest on a day of the week on which others trade.

    The days of rest are a fact of the whole table. A holiday is told from the rows up to it alone.
    """
    rows = values.index
    if usual_days(rows) != 1 or not (rows.day_of_week >= _SATURDAY).any():
        return None
    weekday, quoted = rows.day_of_week.to_numpy(), values.notna().to_numpy()
    # A price that was filled forward over the weekend is no trade either.
    moves = quoted & ((values.ffill().diff() if kind == "prices" else values) != 0).to_numpy()
    rests = _days_of_rest(weekday, quoted, moves)
    days = [day for day in range(7) if rests[day].any() and moves[weekday == day].any()]
    cells = np.zeros(values.shape, dtype=bool)
    for day in days:
        weekend = np.isin(weekday, [other for other in days if rests[other, rests[day]].all()])
        shut = weekend.copy()
        shut[~weekend] = _holidays(quoted[~weekend][:, rests[day]].any(axis=1))
        cells |= shut[:, None] & rests[day]
    return Closures(cells, days) if days and not cells.any(axis=1).all() else None


def _days_of_rest(weekday: np.ndarray, quoted: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """For each day of the week and each asset, whether it rests then, though it trades on most days."""
    listed = np.maximum.accumulate(quoted) & np.maximum.accumulate(quoted[::-1])[::-1]
    chances = np.array([listed[weekday == day].sum(axis=0) for day in range(7)])
    taken = np.array([moves[weekday == day].sum(axis=0) for day in range(7)])
    idle = (chances > 0) & (taken <= _RARELY * chances)
    activity = (taken * ~idle).sum(axis=0) / np.maximum(1, (chances * ~idle).sum(axis=0))
    daily = ~idle[:_THURSDAY].any(axis=0) & (idle.sum(axis=0) <= 2) & (activity > 0.5)
    # Christmas and New Year shut two Fridays on end, so a weekday takes more proof than a weekend.
    enough = chances >= np.where(np.arange(7) < _SATURDAY, 4, 2)[:, None]
    return idle & daily & enough & ((1 - activity) ** chances < _BY_CHANCE)


def local_holidays(returns: pd.DataFrame, max_gap: int) -> np.ndarray | None:
    """The blanks among daily returns where one exchange is shut and another is open, if there are such.

    Several assets fall silent together, mostly for one day. Where silences last two days, as after
    `pct_change` on prices with blanks, the move across the holiday is lost, and the blanks stay gaps.
    """
    quoted = ~np.isnan(returns.to_numpy())
    if quoted.all() or usual_days(returns.index) != 1:
        return None
    silent = _holidays(quoted, max_gap)
    together = np.maximum(2, _LEAST_EXCHANGE * quoted.sum(axis=1))
    silent &= (silent.sum(axis=1) >= together)[:, None]
    begins = silent[1:-1] & quoted[:-2]
    single = (begins & quoted[2:]).any(axis=1).sum()
    return silent if single >= max(2, begins.any(axis=1).sum() / 2) else None


def _holidays(is_open: np.ndarray, longest: int = _LONGEST_HOLIDAY) -> np.ndarray:
    """The first few days of each silence, whether or not trading resumes. The rest of it is a gap."""
    row = np.arange(len(is_open), dtype=np.int32)
    last_open = np.maximum.accumulate(np.where(is_open.T, row, -1), axis=-1)
    return ~is_open & ((last_open >= 0) & (row - last_open <= longest)).T
