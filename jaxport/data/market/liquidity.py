"""Read turnover rates onto a market's rows, given as such or as volume and shares outstanding."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.market.alignment import alignments, may_begin_periods
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import SCALES, times_a_year, unit_of
from jaxport.data.readers.cells.vocabulary import respell
from jaxport.data.readers.panels.fields import WantedField
from jaxport.data.readers.panels.frequency import frequency_of, period_ends
from jaxport.data.readers.panels.panel import Panel
from jaxport.data.readers.panels.reading import read_panel
from jaxport.errors import InputError
from jaxport.options import DataOptions
from jaxport.wording import counted, listing, refuse_unknown, row_name


def check_liquidity_options(options: DataOptions) -> None:
    """Refuse liquidity that is given twice, and volume without shares outstanding."""
    if options.liquidity is not None and (options.volume is not None or options.shares is not None):
        raise InputError("liquidity was given twice: use either --liquidity, or --volume with --shares")
    if options.volume is not None and options.shares is None:
        raise InputError("--volume becomes a turnover rate only with shares outstanding: add --shares")


def read_turnover(
    sources: tuple[Any, ...],
    options: DataOptions,
    dialect: Dialect,
    market: Panel,
    returns: pd.DataFrame,
    periods: pd.IntervalIndex | None,
) -> tuple[pd.DataFrame | None, list[str]]:
    """Return the turnover on the rows of `returns`, or None if the options give none, and notices.

    Finer rows add up.
    """
    liquidity, volume, shares = options.liquidity, options.volume, options.shares

    def read(source: Any, field: str) -> Panel:
        if isinstance(source, np.ndarray):
            source = _label_array(source, returns.columns, [market.values.index, returns.index], field)
        return _read_field(source, field, market, dialect)

    if liquidity is not None:
        panel = read(liquidity, "turnover")
        rates, notices = panel.values, panel.notices
    elif shares is not None:
        if volume is None and len(market.fields) < market.values.shape[1]:
            raise InputError(f"--shares needs volumes, and {market.source} has none: add --volume")
        if isinstance(shares, Mapping) and all(map(np.isscalar, shares.values())):
            shares = pd.Series(shares)
        panel = read(sources if volume is None else volume, "volume")
        counts = read(shares, "shares")
        rates = panel.values / _shares_on(counts, panel.values.index, periods)
        notices = panel.notices + counts.notices
    else:
        return None, []
    if periods is not None:
        alignment = alignments(rates.index, returns.index, periods, panel.source)[0]
        notices += alignment.notices(panel.source)
        rates = alignment.apply(rates.set_axis(alignment.ends), "turnover")
    rates = rates.reindex_like(returns)
    known = rates.notna()
    if not known.any(axis=None):
        rows = returns.index
        raise InputError(
            f"{panel.source} gives no liquidity for the market's rows, {row_name(rows[0])} to "
            f"{row_name(rows[-1])}: give it the same dates or row labels"
        )
    lacking = returns.columns[(~known & returns.notna()).any()]
    if len(lacking):
        notices.append(
            f"Liquidity is missing on some rows for {counted(len(lacking), 'asset')}: {listing(lacking)}."
        )
    typical = np.nanmedian(rates.to_numpy())
    if typical > 50:
        notices.append(
            f"A typical liquidity value is {typical:,.0f}, which looks like a volume, not a turnover rate; "
            "--volume with --shares makes rates of volumes."
        )
    return rates, notices


def _read_field(source: Any, field: str, market: Panel, dialect: Dialect) -> Panel:
    """Read turnover, volume or shares, under the market's names for its assets."""
    assets = market.values.columns
    panel = read_panel(source, WantedField((field, "value")), dialect)
    if field == "turnover":
        panel.values = _fractions_per_row(panel)
    if field == "shares" and panel.values.shape[1] == 1 and panel.values.index.isin(assets).any():
        panel.values = panel.values.T  # one count for each ticker
    if len(assets) == 1 and len(panel.fields) == 1:
        panel.values.columns = assets  # a one-ticker file is named after the file, not the asset
    names = respell(panel.values.columns, assets)
    if len(set(names)) == len(names):
        panel.values.columns = names
    refuse_unknown(panel.values.columns, [*assets, *market.left_out], panel.source)
    for row, column in np.argwhere(panel.values.to_numpy() < 0)[:1]:
        raise InputError(
            f"{panel.source}: {panel.values.columns[column]} at {row_name(panel.values.index[row])} is "
            f"negative, which {field} cannot be: check that this is the right file"
        )
    return panel


def _fractions_per_row(panel: Panel) -> pd.DataFrame:
    """Convert turnover from the unit that its header states to fractions per row.

    A ticker may look like a period, so only a field's header can state one.
    """
    per_year = frequency_of(panel.values.index).per_year
    units = {header: unit_of(header) for header in set(panel.headers.values())}

    def divisor(name: str) -> float:
        scale, period = units[panel.headers[name]]
        times = times_a_year(period if name in panel.fields else None, per_year)
        return SCALES[scale or "fractions"] * (per_year / times if per_year and times else 1)

    return panel.values / [divisor(name) for name in panel.values.columns]


def _label_array(values: np.ndarray, assets: pd.Index, choices: list[pd.Index], field: str) -> pd.DataFrame:
    """Label an array with the market's assets, and with whichever of the `choices` of rows fits its shape."""
    for rows in choices:
        if values.shape == (len(rows), len(assets)):
            return pd.DataFrame(values, rows, assets)
    raise InputError(
        f"the {field} array has shape {values.shape}, but the market has {(len(choices[0]), len(assets))}: "
        "match it, or pass a labelled DataFrame"
    )


def _shares_on(counts: Panel, rows: pd.Index, periods: pd.IntervalIndex | None) -> pd.DataFrame:
    """Return the shares outstanding on each of `rows`.

    Counts are reported seldom, so each holds until the next, and never before its own date.
    """
    values = counts.values.where(counts.values > 0)
    if isinstance(values.index, pd.DatetimeIndex) and isinstance(rows, pd.DatetimeIndex):
        are_ends = periods is not None and may_begin_periods(rows, periods.right)
        ends = rows if are_ends else period_ends(rows)
        return values.ffill().reindex(ends, method="ffill").set_axis(rows)
    if len(values) == 1:
        return pd.DataFrame(np.repeat(values.to_numpy(), len(rows), axis=0), rows, values.columns)
    return values.reindex(rows).ffill()
