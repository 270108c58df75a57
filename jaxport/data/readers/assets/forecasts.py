"""Read the user's own mean returns."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.names import refuse_bad_names
from jaxport.data.readers.assets.tables import AssetTable, asset_table
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import Rates, Unit, read_rates, split_period, unit_of
from jaxport.errors import InputError
from jaxport.options.numbers import looks_annual
from jaxport.wording import counted, listing, suggestion

_SMALL_RATE = 0.02  # few would forecast less for a year, so such a rate is doubted only if it doubles money


def read_forecasts(
    source: Any, assets: Iterable[str], periods_per_year: float | None, dialect: Dialect | None = None
) -> tuple[dict[str, float], list[str]]:
    """Return the mean return per row of each named asset, and notices.

    A cell such as `8%/y` is a rate a year.
    """
    whole = asset_table(source, "forecasts", assets, dialect)
    table = whole.known_rows()
    refuse_bad_names(table.source, table.assets)
    rates = read_means(table)[0]
    forecasts, warnings = {}, []
    for row, rate in enumerate(rates.per_row(periods_per_year, table.source).tolist()):
        name = table.assets[row]
        scale, period = rates.units[row]
        if rates.fractions[row] >= 1 and scale is None:
            detail = f"the forecast for {name} is {100 * rates.fractions[row]:g}%"
            raise InputError(f"{table.place(row)}: {detail}: write a return such as 0.002, 0.2% or 8%/y")
        if np.isnan(rate):
            continue
        forecasts[name] = rate
        if not period:
            most = 1.0 if rate < _SMALL_RATE else 0.25
            warnings += looks_annual(rate, periods_per_year, f"{name}'s forecast", most)
    if not forecasts:
        raise InputError(f"{table.source} has no forecast for any of the market's assets: fill one in")
    if warnings:
        table.notices.append(
            warnings[0] + (f" (likewise {len(warnings) - 1:,} more)." if warnings[1:] else ".")
        )
    if unknown := list(pd.Index(whole.assets).difference(table.assets, sort=False)):
        detail = f"{listing(unknown)}{suggestion(unknown[0], table.known)}"
        table.notices.append(f"Skipped {counted(len(unknown), 'forecast')} with no market data: {detail}.")
    return forecasts, table.notices


def read_means(table: AssetTable, *chosen: int) -> tuple[Rates, Unit]:
    """Read the one column that holds mean returns, with the unit that its header or --columns gives it."""
    filled = [column for column in table.others if not table.cells.is_empty(column)]
    with_rates = [
        column
        for column in filled
        if column in table.numeric or any(split_period(t)[1] for t in table.texts[column])
    ]
    for columns in (
        chosen,
        [column for column in table.headed("mean") if column in filled],
        with_rates,
        filled,
    ):
        if len(columns) == 1:
            said = table.cells.dialect.meaning_of(table.titles[columns[0]]) or ""
            header = said if any(unit_of(said)) else table.headers[columns[0]]
            cells = dataclasses.replace(table.cells, headers=[[header] * len(table.headers)])
            return read_rates(cells, columns[0], "the mean", table.assets.__getitem__), unit_of(header)
    raise table.refusal("must have one column of means, as under the header asset,mean", "mean")
