"""The conventions of CRSP and Compustat: missing codes, delistings, adjustments and permanent numbers."""

import string

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.table import Table, map_distinct
from jaxport.data.readers.cells.vocabulary import is_known, word_of
from jaxport.data.readers.panels.fields import has_repeated_fields
from jaxport.wording import counted

_DELISTING = {"ret": "dlret", "retx": "dlretx"}  # the layout of 2022 has them in its returns already
_RETURNS = ("ret", "retx", "dlret", "dlretx", "trt1m")
# Each price, and the columns that adjust it, with their powers.
_PRICES = {
    "prc": {"cfacpr": -1, "cumfacpr": -1},
    "prccd": {"ajexdi": -1, "trfd": 1},
    "prccm": {"ajexm": -1, "trfm": 1},
}
_LETTERS = {dot + letter for dot in ("", ".") for letter in string.ascii_uppercase}
_NUMBER_CODES = (-44, -55, -66, -77, -88, -99)


def decode_conventions(table: Table) -> dict[str, list[str]]:
    """Rewrite the columns of CRSP or Compustat as plain numbers, in place.

    Return, by header, the notices that hold if that column is read.
    """
    column_of = _columns_by_word(table)
    if has_repeated_fields(table) or not column_of.keys() & {*_RETURNS, *_PRICES}:
        return {}
    has_ticker = any(table.is_headed(c, "ticker") and not table.is_fractional(c) for c in column_of.values())
    if not has_ticker and 2 * sum(map(is_known, table.names)) <= len(table.names) + 1:
        return {}  # PRC and RET may be tickers
    notices: dict[str, list[str]] = {word: [] for word in (*_RETURNS, *_PRICES) if word in column_of}
    for word, field_notices in notices.items():
        values = _without_letters(table, column_of[word])
        if word in _PRICES:
            if negative := int((values < 0).sum()):
                field_notices.append(
                    f"a minus sign marks a bid-ask midpoint, on {counted(negative, 'price')}"
                )
            values = np.where(values == 0, np.nan, np.abs(values))
        elif word != "trt1m" and not ((values < -1) & ~np.isin(values, _NUMBER_CODES)).any():  # not percent
            values = np.where(np.isin(values, _NUMBER_CODES), np.nan, values)
        table.columns[column_of[word]] = values
    for word, delisting in _DELISTING.items():
        if word in column_of and delisting in column_of:
            usual, last = table.columns[column_of[word]], table.columns[column_of[delisting]]
            leaves = ~np.isnan(last)
            table.columns[column_of[word]] = np.where(
                leaves, (1 + np.nan_to_num(usual)) * (1 + last) - 1, usual
            )
            if leaves.any():
                notices[word].append(f"included {counted(int(leaves.sum()), 'delisting return')}")
    return {table.names[column_of[word]]: field_notices for word, field_notices in notices.items()}


def adjust_prices(table: Table, decoded: dict[str, list[str]]) -> None:
    """Apply the factors for splits and dividends to the prices that were `decoded`, and note it there."""
    column_of = _columns_by_word(table)
    for header, field_notices in decoded.items():
        powers = _PRICES.get(word_of(header), {})
        column = column_of[word_of(header)]
        for factor in sorted(powers.keys() & column_of.keys()):
            factors = _without_letters(table, column_of[factor])
            multipliers = np.where(factors > 0, factors, 1) ** powers[factor]
            table.columns[column] = table.columns[column] * multipliers
            field_notices.append(f"the prices were adjusted with {table.names[column_of[factor]]}")


def _columns_by_word(table: Table) -> dict[str, int]:
    return {word_of(name): column for column, name in reversed(list(enumerate(table.names)))}


def name_securities(table: Table, dates: pd.Index) -> None:
    """Call each security's permanent number by its latest ticker, in place.

    Tickers change, and pass to other companies.
    """
    column_of = {word_of(name): column for column, name in enumerate(table.names)}
    key = next(([column_of[word]] for word in ("permno", "lpermno") if word in column_of), [])
    key = key or ([column_of["gvkey"], column_of["iid"]] if column_of.keys() >= {"gvkey", "iid"} else [])
    if not key:
        return
    ticker = next(
        (column_of[word] for word in ("ticker", "tic", "tradingsymbol", "tsymbol") if word in column_of), None
    )
    numbers = table.texts(key[0]) if len(key) == 1 else table.texts(key[0]) + "-" + table.texts(key[1])
    if ticker is not None:
        rows = pd.Series(table.texts(ticker), numbers).iloc[dates.argsort(kind="stable")]
        names = rows.where(rows != "").groupby(level=0).last()
        names = names.mask(names.duplicated(keep=False), names + " " + names.index)
        numbers = names.fillna(names.index.to_series()).reindex(numbers).to_numpy(object)
    for column in range(len(table.columns)):
        if table.is_headed(column, "ticker"):
            table.columns[column] = numbers


def _without_letters(table: Table, column: int) -> np.ndarray:
    """Read a column as numbers, with the letters that stand for a missing value as NaN."""
    cells = table.columns[column]
    if cells.dtype == object:
        coded = map_distinct(cells, lambda cell: isinstance(cell, str) and cell.strip() in _LETTERS, bool)
        table.columns[column] = np.where(coded, np.nan, cells)
    return table.numbers(column, table.names[column])
