"""The user's own mean returns."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxport.errors import InputError
from jaxport.numbers import looks_annual, parse_rate
from jaxport.readers.assets.names import AssetNames, refuse_bad_names
from jaxport.readers.assets.sheets import asset_table
from jaxport.readers.assets.words import says
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table
from jaxport.wording import counted, listing, suggestion

_A_YEAR = re.compile(r"(?<=[\d%])\s*(/\s*(y|yr|year|a)|p\.\s?a\.?|(per|a) (year|annum))\s*$", re.IGNORECASE)
_YEARLY_HEADER = re.compile(r"/\s*(y|yr|year|a)\b|annual|yearly|\bp\.a\b|per.?(year|annum)", re.IGNORECASE)
_SMALL_RATE = 0.02  # few would forecast less for a year, so such a rate is doubted only if it doubles money


def read_forecasts(
    source: Any, assets: Iterable[str], periods_per_year: float | None, spelling: Spelling | None = None
) -> tuple[dict[str, float], list[str]]:
    """The mean return per row of each named asset, and notices. A cell such as `8%/y` is a rate a year.

    `source` is a file or DataFrame under the header asset,mean, or a Series or dict.
    """
    assets = list(assets)
    known, wanted = AssetNames(assets), set(assets)
    table, label = asset_table(source, "forecasts", known, spelling)
    column = _mean_column(table, label)
    names, texts, header = known.spell_all(table.texts(label)), table.texts(column), table.names[column]
    refuse_bad_names(table.source, [name for name in names if name in wanted])
    table.columns[column] = np.array(
        [_A_YEAR.sub("", cell) if isinstance(cell, str) else cell for cell in table.columns[column]], object
    )
    table.decimal = None if table.separator != "," else table.decimal  # the cells may tell only now
    forecasts, doubts = {}, []
    for row, rate in enumerate(table.numbers(column, "the forecast", names.__getitem__).tolist()):
        if names[row] not in wanted or np.isnan(rate):
            continue
        rate /= 100 if "%" in header and "%" not in texts[row] else 1
        yearly = _A_YEAR.search(texts[row]) or _YEARLY_HEADER.search(header)
        if rate <= -1 or (rate >= 1 and "%" not in texts[row] + header):
            raise InputError(
                f"{table.place(row)}: the forecast for {names[row]} is {100 * rate:g}%: "
                "write a return such as 0.002, 0.2% or 8%/y"
            )
        if yearly and not periods_per_year:
            raise InputError(
                f"{table.place(row)}: {texts[row]} is a rate a year, but the rows have no dates: "
                "give --periods-per-year"
            )
        forecasts[names[row]] = parse_rate(f"{rate!r}/y", periods_per_year) if yearly else rate
        if not yearly:
            most = 1.0 if rate < _SMALL_RATE else 0.25
            doubts += looks_annual(rate, periods_per_year, f"{names[row]}'s forecast", most)
    if not forecasts:
        raise InputError(f"{table.source} has no forecast for any of the market's assets: fill one in")
    notices = (
        [doubts[0] + (f" (likewise {len(doubts) - 1:,} more)." if doubts[1:] else ".")] if doubts else []
    )
    if unknown := [name for name in names if name not in wanted]:
        notices.append(
            f"Skipped {counted(len(unknown), 'forecast')} with no market data: "
            f"{listing(unknown)}{suggestion(unknown[0], assets)}."
        )
    return forecasts, notices


def _mean_column(table: Table, label: int) -> int:
    others = [
        column for column in range(len(table.columns)) if column != label and not table.is_empty(column)
    ]
    named = [column for column in others if says(table.names[column], "forecast", within=True)]
    numeric = [
        column
        for column in others
        if table.is_numeric(column) or any(map(_A_YEAR.search, table.texts(column)))
    ]
    for candidates in (named, numeric, others):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(f"{table.source} must have one column of forecasts: use the header asset,mean")
