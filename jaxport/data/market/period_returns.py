"""Turn a panel of prices or returns into the returns of the chosen rows.

Every step is causal: a row of the result depends on no later row of the panel.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.dates import parse_limit
from jaxport.data.readers.panels.frequency import previous_date, usual_days
from jaxport.errors import InputError
from jaxport.wording import counted, row_name


class PeriodReturns(NamedTuple):
    """The return of each period and asset, with the dates and prices that it rests on."""

    returns: pd.DataFrame
    quoted: pd.DataFrame
    edges: Any  # the date at which the first return starts, then that of each row; None for undated rows
    prices: pd.DataFrame | None = None  # the last one known on each row


def edges_of(rows: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the dates between which returns on `rows` were earned."""
    return rows.insert(0, previous_date(rows))


def first_to_last(present: np.ndarray) -> np.ndarray:
    """Mark the rows from the first that is present to the last, in each column."""
    return np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]


def prices_or_fractions(values: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, list[str]]:
    """Convert percent to fractions and drop blank rows. Return the values and notices.

    Blank rows are those of a closed market, and the first row that `pct_change` leaves.
    """
    if kind == "percent":
        values = values / 100
    present = ~np.isnan(values.to_numpy()).all(axis=1)
    inside = first_to_last(present)
    # No exchange shuts for a week or a month, so such a blank in a lone series of returns is a gap.
    is_gap = values.shape[1] == 1 and kind != "prices" and usual_days(values.index) != 1
    keep = inside if is_gap else present
    dropped = values.index[inside & ~keep]
    notices = []
    if len(dropped):
        notices.append(
            f"Skipped {counted(len(dropped), 'row')} with no value at all, from {row_name(dropped[0])}."
        )
    return values if keep.all() else values[keep], notices


def to_returns(values: pd.DataFrame, kind: str, max_gap: int, source: str) -> PeriodReturns:
    """Compute the returns of prices, each carried for at most `max_gap` rows. Returns stay as they are."""
    rows = values.index
    dated = isinstance(rows, pd.DatetimeIndex)
    if kind != "prices":
        return PeriodReturns(values, values.notna(), edges_of(rows) if dated else None)
    if len(values) < 2:
        raise InputError(f"{source} has one row of prices, and a return takes two: give a longer history")
    quoted = values.notna()
    known = carried = values
    if not quoted.to_numpy().all():
        known = values.ffill()
        carried = values.ffill(limit=max_gap) if max_gap else values
    prices = carried.to_numpy()
    returns = pd.DataFrame(prices[1:] / prices[:-1] - 1, rows[1:], values.columns, copy=False)
    return PeriodReturns(returns, quoted.iloc[1:], rows if dated else None, known.iloc[1:])


def select_rows(
    history: PeriodReturns, start: Any, end: Any, day_first: bool | None, source: str
) -> PeriodReturns:
    """Keep the rows of returns that are dated from `start` to `end`, both included."""
    returns, quoted, edges, prices = history
    rows = returns.index

    def position(value: Any, option: str) -> int:
        if isinstance(rows, pd.DatetimeIndex):
            side = "left" if option == "--from" else "right"
            return int(rows.searchsorted(parse_limit(value, option, day_first), side))
        if str(value) not in rows:
            raise InputError(f"{source} has no dates, so {option} takes a row label, such as {rows[0]}")
        row = int(rows.get_loc(str(value)))
        return row + 1 if option == "--to" else row

    first = 0 if start is None else position(start, "--from")
    stop = len(rows) if end is None else position(end, "--to")
    if first >= stop:
        raise InputError(
            f"--from and --to leave no row of {source}, whose returns run from {row_name(rows[0])} "
            f"to {row_name(rows[-1])}: choose dates in that range, the earlier first"
        )
    return PeriodReturns(
        returns.iloc[first:stop],
        quoted.iloc[first:stop],
        None if edges is None else edges[first : stop + 1],
        None if prices is None else prices.iloc[first:stop],
    )
