"""A grid of prices, or of returns as fractions, to the returns of the chosen periods.

Every step is causal: a row of the result depends on no later row of the grid.
"""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.market.periods import covered, gather, period_edges
from jaxport.readers.cells.dates import parse_limit
from jaxport.readers.grids.frequency import previous_date, usual_days
from jaxport.wording import counted, row_name


@dataclasses.dataclass(frozen=True)
class PeriodReturns:
    returns: pd.DataFrame
    quoted: pd.DataFrame
    begins: Any  # the date at which the first return starts; None for undated rows
    prices: pd.DataFrame | None = None  # the last one known on each row

    @property
    def edges(self) -> pd.DatetimeIndex:
        return self.returns.index.insert(0, self.begins)

    def rows(self, chosen: slice) -> "PeriodReturns":
        first = chosen.indices(len(self.returns))[0]
        begins = self.returns.index[first - 1] if first and self.begins is not None else self.begins
        prices = None if self.prices is None else self.prices.iloc[chosen]
        return PeriodReturns(self.returns.iloc[chosen], self.quoted.iloc[chosen], begins, prices)


def drop_blank_rows(values: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, list[str]]:
    """A row with no value at all is a closed market, or the first row that `pct_change` leaves."""
    present = ~np.isnan(values.to_numpy()).all(axis=1)
    inside = np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]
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


def as_fractions(values: pd.DataFrame, kind: str) -> pd.DataFrame:
    return values / 100 if kind == "percent" else values


def to_returns(values: pd.DataFrame, kind: str, max_gap: int, source: str) -> PeriodReturns:
    dated = isinstance(values.index, pd.DatetimeIndex)
    if kind != "prices":
        return PeriodReturns(values, values.notna(), previous_date(values.index) if dated else None)
    if len(values) < 2:
        raise InputError(f"{source} has one row of prices, and a return takes two: give a longer history")
    quoted = values.notna()
    known = carried = values
    if not quoted.to_numpy().all():
        known, carried = values.ffill(), values.ffill(limit=max_gap) if max_gap else values
    prices = carried.to_numpy()
    returns = pd.DataFrame(prices[1:] / prices[:-1] - 1, values.index[1:], values.columns, copy=False)
    return PeriodReturns(returns, quoted.iloc[1:], values.index[0] if dated else None, known.iloc[1:])


def resampled(
    values: pd.DataFrame, kind: str, rule: str, max_gap: int, source: str
) -> tuple[PeriodReturns, list[str]]:
    """The last price of each period, or its compounded returns, dated by the period's end."""
    rows = values.index
    edges = period_edges(rows, rule, source)
    if kind == "prices":
        # The first period only lends its last price, so it may be partial.
        gathered, begins = gather(values, edges, "last"), edges[0]
    else:
        gathered = gather(values, edges, "compound")
        begins = previous_date(rows)
    whole = gathered.index.isin(edges[1:][covered(rows, begins, edges)])
    if whole.sum() < (2 if kind == "prices" else 1):
        raise InputError(
            f"{source} does not span one whole period of --resample {rule}: choose a shorter one"
        )
    history = to_returns(gathered[whole], kind, max_gap, source)
    if kind != "prices":
        history = dataclasses.replace(history, begins=edges[edges.get_loc(history.returns.index[0]) - 1])
    partial = [row_name(end) for end in gathered.index[~whole]]
    notices = [f"Left out the partial period ending {' and '.join(partial)}."] if partial else []
    return history, notices


def between(
    history: PeriodReturns, start: Any, end: Any, day_first: bool | None, source: str
) -> PeriodReturns:
    """The rows of returns dated from `start` to `end`, both included."""
    rows = history.returns.index

    def position(value: Any, option: str) -> int:
        if isinstance(rows, pd.DatetimeIndex):
            side = "left" if option == "--from" else "right"
            return int(rows.searchsorted(parse_limit(value, option, day_first), side))
        if str(value) not in rows:
            raise InputError(f"{source} has no dates, so {option} takes a row label, such as {rows[0]}")
        return int(rows.get_loc(str(value))) + (option == "--to")

    first = 0 if start is None else position(start, "--from")
    stop = len(rows) if end is None else position(end, "--to")
    if first >= stop:
        raise InputError(
            f"--from and --to leave no row of {source}, whose returns run from {row_name(rows[0])} "
            f"to {row_name(rows[-1])}: choose dates in that range, the earlier first"
        )
    return history.rows(slice(first, stop))
