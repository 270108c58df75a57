"""Read means and covariances that are given in place of a history."""

import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.forecasts import read_means
from jaxport.data.readers.assets.names import AssetNames, match_names, refuse_bad_names
from jaxport.data.readers.assets.tables import AssetTable, tables_in
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import Unit
from jaxport.data.readers.files.sheets import Sheet, sheets_of
from jaxport.errors import InputError
from jaxport.wording import counted, listing

_LAYOUT = "give the columns asset, mean and then the covariance matrix, or a file for each of the two"


def read_moments(source: Any, dialect: Dialect | None = None) -> tuple[str, pd.Series, np.ndarray, Unit]:
    """Return the source's name, the means as fractions, the matrix as it was given, and the stated unit.

    `source` is a table of asset, mean and the matrix, an OR-Library file, or a pair of means and matrix.
    """
    parts = _with_names(list(source)) if isinstance(source, list | tuple) else [source]
    sheets = [max(sheets_of(part, "moments", dialect), key=lambda s: len(s.cells)) for part in parts]
    first = next(([text for text in row if text] for row in sheets[0].texts if any(row)), [])
    if len(sheets) == 1 and len(first) == 1 and first[0].isdecimal():
        return sheets[0].source, *_read_or_library(sheets[0]), Unit()
    sheets.sort(key=lambda sheet: sum(bool(text) for row in sheet.texts for text in row))  # the means first
    table = _table(sheets[-1], [])
    names = table.assets
    if len(sheets) > 1:
        means, mean_column = _table(sheets[0], names), []
    else:
        means, mean_column = table, sorted(table.headed("mean"))[:1]
        if not mean_column:
            raise table.refusal(f"has no column of means: {_LAYOUT}", "mean")
    if unmatched := listing(sorted(set(names) ^ set(means.assets))):
        raise InputError(f"only one of the means and the matrix has {unmatched}: give both the same assets")
    columns = _matrix_columns(table, mean_column)
    rates, unit = read_means(means, *mean_column)
    values = pd.Series(rates.fractions, means.assets)[names]
    matrix = np.transpose(
        [table.cells.numbers(column, "a covariance", names.__getitem__) for column in columns]
    )
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # one triangle is enough
    for row in np.flatnonzero(values.isna() | np.isnan(matrix).any(axis=1))[:1]:
        raise InputError(f"{table.place(row)}: {names[row]} lacks its mean or a covariance: fill it in")
    if {stated.period for stated in rates.units} != {unit.period}:
        raise InputError(f"{means.source} names periods in its cells: name that of the matrix in the header")
    return table.source, values, matrix, unit


def _matrix_columns(table: AssetTable, mean_column: list[int]) -> list[int]:
    """List the columns of covariances in the order of the rows: by their headers, or else as they stand."""
    names = table.assets
    filled = [column for column, header in enumerate(table.headers) if header or column in table.others]
    taken = (table.label, *mean_column)
    columns = [column for column in filled if column not in taken and table.declared[column] != "ignore"]
    above = match_names([table.headers[column] for column in columns], names)
    if set(names) <= set(above):
        return [columns[above.index(name)] for name in names]
    if len(columns) != len(names):
        detail = f"{counted(len(names), 'asset')} and {counted(len(columns), 'column')} of covariances"
        raise InputError(f"{table.source} has {detail}: {_LAYOUT}")
    if set(above) & set(names):
        detail = f"no column for {listing(name for name in names if name not in above)}"
        raise InputError(f"{table.source} has {detail}: head the matrix with the assets of its rows")
    return columns


def _table(sheet: Sheet, names: list[str]) -> AssetTable:
    """Return the sheet's longest table, with its rows matched to `names` if any are given."""
    table = max(tables_in([sheet], AssetNames(names)), key=lambda table: len(table.assets))
    # An asset may be called ID or NAME, and a name in brackets is no ticker of another table.
    label = 0 if table.cells.is_numeric(table.label) and "asset" not in table.declared else table.label
    table = AssetTable(table.cells, AssetNames(names or table.texts[label]), label)
    refuse_bad_names(table.source, table.assets)
    return table


def _with_names(parts: list[Any]) -> list[Any]:
    """Turn means and a matrix in memory into tables with names. One that has no names takes the other's."""
    if len(parts) in (1, 2) and any(isinstance(part, str | os.PathLike | io.IOBase) for part in parts):
        return parts
    try:
        means, matrix = (
            pd.DataFrame(pd.Series(p) if p is parts[0] and isinstance(p, Mapping) else p) for p in parts
        )
    except (ValueError, TypeError):
        raise InputError("moments must be one table, or a pair of means and a square matrix") from None
    means = means.T if len(means) == 1 < len(matrix) else means
    if matrix.shape != (len(means), len(means)):
        raise InputError(f"{counted(len(means), 'mean')} need a matrix of that size, not {matrix.shape}")
    has_names = [isinstance(part, pd.Series | pd.DataFrame | Mapping) for part in parts]
    if has_names[0]:
        names = means.index
    elif has_names[1]:
        names = matrix.index
    else:
        names = _numbered(len(means))
    matrix = matrix if has_names[1] else pd.DataFrame(matrix.to_numpy(), names, names)
    return [means.set_axis(names).rename_axis("asset"), matrix.rename_axis("asset")]


def _numbered(count: int) -> list[str]:
    return [f"A{number}" for number in range(1, count + 1)]


def _read_or_library(sheet: Sheet) -> tuple[pd.Series, np.ndarray]:
    """Read the means and the covariance matrix from an OR-Library file.

    It has the number of assets, each one's mean and standard deviation, then `i j correlation` for each pair.
    """
    try:
        numbers = np.array([text for row in sheet.texts for text in row if text], dtype=float)
    except ValueError:
        raise InputError(
            f"{sheet.source} starts like an OR-Library file, but has words in it: {_LAYOUT}"
        ) from None
    count = int(numbers[0])
    pairs = numbers[1 + 2 * count :]
    cut_off = InputError(
        f"{sheet.source} lacks some of the figures of its {counted(count, 'asset')}: download it again"
    )
    if not count or len(pairs) % 3 or len(pairs) < max(3, 3 * count * (count - 1) // 2):
        raise cut_off
    means, deviations = numbers[1 : 1 + 2 * count].reshape(-1, 2).T
    places, values = pairs.reshape(-1, 3)[:, :2], pairs[2::3]
    if not np.isin(places, np.arange(1, count + 1)).all() or not np.isfinite(numbers).all():
        raise cut_off
    if (deviations < 0).any():
        raise InputError(f"{sheet.source} has a negative standard deviation: correct it")
    correlations = np.where(np.eye(count), 1.0, np.nan)
    first, second = places.astype(int).T - 1
    correlations[first, second] = correlations[second, first] = values
    if np.isnan(correlations).any():
        raise cut_off
    return pd.Series(means, _numbered(count)), correlations * np.outer(deviations, deviations)
