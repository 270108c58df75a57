"""Read sources into the fields of a `Market`, step by step."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.market.calendars import local_holidays, on_one_calendar
from jaxport.data.market.liquidity import check_liquidity_options, read_turnover
from jaxport.data.market.notices import (
    calendar_notices,
    describe_reading,
    gap_notices,
    jump_notices,
    suspect_jumps,
)
from jaxport.data.market.period_returns import (
    PeriodReturns,
    edges_of,
    prices_or_fractions,
    select_rows,
    to_returns,
)
from jaxport.data.market.resampling import last_days, resampled
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.vocabulary import PRICE_FIELDS, RETURN_FIELDS, field_of
from jaxport.data.readers.panels.fields import WantedField
from jaxport.data.readers.panels.frequency import (
    DAY,
    LONGEST_WEEKEND,
    Frequency,
    frequency_of,
    stretches,
    usual_days,
)
from jaxport.data.readers.panels.panel import Panel
from jaxport.data.readers.panels.prices_or_returns import determine_kind
from jaxport.data.readers.panels.reading import read_panel
from jaxport.errors import InputError
from jaxport.options import DataOptions, options_from
from jaxport.wording import counted, listing, refuse_unknown


def market_fields(sources: tuple[Any, ...], options: DataOptions) -> dict[str, Any]:
    """Read the sources under the options, and return the fields of their `Market` by name."""
    dialect = options_from(Dialect, vars(options))
    if options.moments is not None:
        from jaxport.data.market.moments import moment_fields

        return moment_fields(sources, options, dialect)
    check_liquidity_options(options)
    resample = options.resample
    wanted = dataclasses.replace(wanted_field(options.kind, options.field), with_closes=True)
    panel = read_panel(sources, wanted, dialect)
    index_column = _leave_out_non_assets(panel)
    kind = determine_kind(panel, options.kind)
    values, unresampled, row_notices = _returns_of(panel, kind, options)

    ends = last_days(values.index, resample, panel.source)
    whole, partial_notices = unresampled, list[str]()
    if resample is not None:
        whole, partial_notices = resampled(
            values.set_axis(ends), kind, resample, options.max_gap, panel.source
        )
    history = select_rows(whole, options.start, options.end, options.day_first, panel.source)
    returns, quoted, edges, prices = history
    frequency = _frequency(whole, history, has_base=kind == "prices" or resample is not None)
    dates = values.index if resample is None else ends
    periods = None if edges is None else _periods(dates, ends, edges)
    # Jumps are sought before resampling, which would hide a spike and blur its date.
    finest = returns if resample is None else unresampled.returns.loc[edges[0] + DAY : edges[-1]]
    jumps = suspect_jumps(finest)
    refuse_unknown(options.cash, returns.columns, "--cash")
    turnover, turnover_notices = read_turnover(sources, options, dialect, panel, returns, periods)

    message = describe_reading(panel, kind) if resample else describe_reading(panel, kind, frequency.name)
    if not ends.equals(values.index):
        message += ", with each period dated by its first day"
    notices = [message + (f", resampled to {resample}." if resample else "."), *panel.notices, *row_notices]
    if options.end is None:
        notices += partial_notices
    if frequency.months and frequency_of(ends).name == "weekly":
        notices.append("Weeks do not add up to months, so each row ends with its last week.")
    if edges is not None:
        notices += calendar_notices(edges)
    notices += gap_notices(returns, quoted) + jump_notices(jumps, finest.size) + turnover_notices
    return {
        "returns": returns,
        "quoted": quoted,
        "liquidity": turnover,
        "frequency": frequency.name,
        "periods_per_year": options.periods_per_year or frequency.per_year,
        "source": panel.source,
        "cash": options.cash,
        "notices": tuple(dict.fromkeys(notices)),
        "left_out": panel.left_out,
        "kind": kind,
        "field": ", ".join(dict.fromkeys(panel.fields.values())) or None,
        "jumps": jumps,
        "prices": prices,
        "closes": _closes(panel, kind, returns.index, periods, resample),
        "adjusted_only": _adjusted_only(panel),
        "periods": periods,
        "index_column": index_column,
        "spelling": dialect,
    }


def wanted_field(kind: str | None = None, field: str | None = None) -> WantedField:
    """Return which of an asset's fields to read, in order of preference, under --kind and --field."""
    if kind in ("returns", "percent"):
        return WantedField((*RETURN_FIELDS, "value", *PRICE_FIELDS), field)
    if kind == "prices":
        return WantedField((*PRICE_FIELDS, *RETURN_FIELDS, "value"), field)
    return WantedField(("adjusted", "totalreturn", "close", "price", "return", "value"), field)


def require_values(panel: Panel) -> None:
    """Refuse a panel that holds only blanks."""
    if np.isnan(panel.values.to_numpy()).all():
        raise InputError(f"{panel.source} has no values, only blanks: export it again")


def _leave_out_non_assets(panel: Panel) -> pd.DataFrame | None:
    """Take the INDEX column out of `panel`, and return it if there is one."""
    require_values(panel)
    names = panel.values.columns.tolist()
    indices = [name for name in names if name.casefold() == "index"]
    index_column = None
    if len(names) > 1 and indices:
        why = "it is the market index; rename it to hold it, or name it with --benchmark"
        panel.left_out.update(dict.fromkeys(indices, why))
        index_column = panel.values[indices[:1]]
        panel.values = panel.values.drop(columns=indices)
        require_values(panel)
    if panel.left_out:
        message = listing((f"{name} ({why})" for name, why in panel.left_out.items()), 3)
        panel.notices.append(f"Left out {counted(len(panel.left_out), 'column')}: {message}.")
    return index_column


def _returns_of(
    panel: Panel, kind: str, options: DataOptions
) -> tuple[pd.DataFrame, PeriodReturns, list[str]]:
    """Return the prices or fractions on one calendar, the returns of their rows, and notices."""
    values, blanks = prices_or_fractions(panel.values, kind)
    values, closures = on_one_calendar(values, kind, options.resample, panel.source)
    history = to_returns(values, kind, options.max_gap, panel.source)
    notices = blanks + closures
    holidays = None if kind == "prices" else local_holidays(values, options.max_gap)
    if holidays is not None:
        values = values.mask(holidays, 0.0)
        history = history._replace(returns=values)  # which are still not `quoted`
        notices.append(
            f"The assets have different holidays: on {counted(holidays.any(axis=1).sum(), 'day')} "
            "several have no return, which counts as no move."
        )
    return values, history, notices


def _frequency(whole: PeriodReturns, chosen: PeriodReturns, has_base: bool) -> Frequency:
    """Return the frequency of the whole source, or that of the chosen rows if it changes on the way.

    The whole source comes first so that a single chosen row still has a frequency.
    """
    history = chosen if len(stretches(whole.returns.index)) > 1 else whole
    return frequency_of(history.edges if has_base and history.edges is not None else history.returns.index)


def _periods(dates: pd.DatetimeIndex, ends: pd.DatetimeIndex, edges: pd.DatetimeIndex) -> pd.IntervalIndex:
    """Return the periods of the returns between `edges`.

    The source's rows are dated by `dates`, and reach up to `ends`.
    """
    if usual_days(dates) > LONGEST_WEEKEND:
        edges = edges_of(ends)[dates.searchsorted(edges, "right")]
    return pd.IntervalIndex.from_breaks(edges)


def _closes(
    panel: Panel, kind: str, rows: pd.Index, periods: pd.IntervalIndex | None, resample: str | None
) -> pd.DataFrame | None:
    """Return the last close as traded on each row, where the source has closes beside what was read."""
    if panel.closes is None:
        return None
    closes = panel.closes.reindex(columns=panel.values.columns)
    closes = closes.where(closes > 0)
    if kind == "prices" and closes.isna().to_numpy().any():  # the adjustment seldom changes
        closes = closes.fillna(panel.values * (closes / panel.values).ffill().fillna(1))
    closes = closes.ffill()
    if resample is None or periods is None:
        return closes.reindex(rows)
    closes = closes.set_axis(last_days(closes.index, resample, panel.source))
    return closes.reindex(periods.right, method="ffill").set_axis(rows)


def _adjusted_only(panel: Panel) -> tuple[str, ...]:
    """List the assets for which the source has an adjusted close, and no close as traded."""
    has_close = {} if panel.closes is None else (panel.closes > 0).any()
    adjusted = [name for name in panel.values if field_of(panel.fields.get(name, "")) == "adjusted"]
    return tuple(name for name in adjusted if not has_close.get(name))
