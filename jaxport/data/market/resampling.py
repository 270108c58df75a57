"""Aggregate rows into longer periods."""

import re

import numpy as np
import pandas as pd

from jaxport.data.market.period_returns import PeriodReturns, to_returns
from jaxport.data.readers.panels.frequency import (
    DAY,
    FEWEST_IN_A_STRETCH,
    LONGEST_WEEKEND,
    period_ends,
    previous_date,
    stretches,
    usual_days,
)
from jaxport.errors import InputError
from jaxport.wording import row_name

_RULE_WORDS = {
    "DAILY": "D",
    "WEEKLY": "W-FRI",
    "W": "W-FRI",
    "MONTHLY": "ME",
    "QUARTERLY": "QE",
    "YEARLY": "YE",
}
_RULE = re.compile(r"D|[1-9]?W-(MON|TUE|WED|THU|FRI|SAT|SUN)|[1-9]?B?(ME|QE|YE)(-[A-Z]{3})?")


def resampled(
    values: pd.DataFrame, kind: str, rule: str, max_gap: int, source: str
) -> tuple[PeriodReturns, list[str]]:
    """Compute the returns of each whole period of `rule`, dated by its end, and return them with notices."""
    edges = period_edges(values.index, rule, source)
    aggregated = aggregate(values, edges, kind)
    # The first period of prices only lends its last one, so it may be partial.
    begins = edges[0] if kind == "prices" else previous_date(values.index)
    whole = aggregated.index.isin(whole_periods(values.index, begins, edges))
    if whole.sum() < (2 if kind == "prices" else 1):
        raise InputError(
            f"{source} does not span one whole period of --resample {rule}: choose a shorter one"
        )
    history = to_returns(aggregated[whole], kind, max_gap, source)
    if kind != "prices":
        rows = history.returns.index
        history = history._replace(edges=rows.insert(0, edges[edges.get_loc(rows[0]) - 1]))
    partial = [row_name(end) for end in aggregated.index[~whole]]
    return history, [f"Left out the partial period ending {' and '.join(partial)}."] if partial else []


def last_days(rows: pd.Index, rule: str | None, source: str) -> pd.Index:
    """Return the last day that each row covers.

    To resample Mondays to W-MON says that they end their weeks.
    """
    are_ends = rule is not None and rows.isin(period_edges(rows, rule, source)).mean() > 0.75
    return rows if are_ends else period_ends(rows)


def period_edges(rows: pd.Index, rule: str, source: str) -> pd.DatetimeIndex:
    """Return the ends of the periods of `rule` that hold `rows`, after the end of the period before them."""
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


def aggregate(frame: pd.DataFrame, edges: pd.DatetimeIndex, kind: str) -> pd.DataFrame:
    """Aggregate the rows into one for each period (edge, next edge] that has any.

    "prices" take their last value, "turnover" adds up, and any other `kind` holds returns, which compound.
    """
    period = edges.searchsorted(frame.index)
    inside = (period > 0) & (period < len(edges))
    frame, ends = frame[inside], edges[period[inside]]
    groups = frame.groupby(ends)
    if kind == "prices" or frame.empty:
        return groups.last()
    if kind == "turnover":
        return groups.sum(min_count=1)
    compounded = (1 + frame).groupby(ends).prod() - 1
    # A period of one row keeps its return exactly, which 1 + r - 1 would round.
    compounded = compounded.where(groups.size().gt(1), groups.last(), axis=0)
    return compounded.mask(frame.isna().groupby(ends).any())


def whole_periods(rows: pd.DatetimeIndex, begins: pd.Timestamp, edges: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the ends of the periods between `edges` that the rows span in full, but for a holiday.

    The first row's own period starts at `begins`.
    """

    def is_negligible(
        after: pd.DatetimeIndex, until: pd.DatetimeIndex, nearby: pd.DatetimeIndex
    ) -> np.ndarray:
        """Mark the stretches from `after` to `until` that are too short to lack one of the `nearby` rows."""
        days = np.nan_to_num(usual_days(nearby), nan=1)
        if days > LONGEST_WEEKEND:
            return np.asarray(until - after < DAY * (days - 3 if days > 20 else days))
        bounds = ((dates + DAY).to_numpy().astype("datetime64[D]") for dates in (after, until))
        holidays_allowed = 1 if usual_days(edges) > LONGEST_WEEKEND else 0
        return np.busday_count(*bounds) <= holidays_allowed

    near = FEWEST_IN_A_STRETCH if len(stretches(rows)) > 1 else len(rows)
    starts = is_negligible(edges[:-1], pd.DatetimeIndex([begins]).repeat(len(edges) - 1), rows[:near])
    stops = is_negligible(rows[-1:].repeat(len(edges) - 1), edges[1:], rows[-near:])
    return edges[1:][starts & stops]
