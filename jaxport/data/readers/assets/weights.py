"""Read portfolios that the user gives as weights."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.holdings.positions import ROUNDED_SUM, read_positions
from jaxport.data.readers.assets.names import match_names, refuse_bad_names
from jaxport.data.readers.assets.tables import AssetTable, asset_table
from jaxport.data.readers.assets.vocabulary import AMOUNTS, mentions, says
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.table import Table, cell_text
from jaxport.data.readers.cells.units import read_rates
from jaxport.data.readers.cells.vocabulary import fold
from jaxport.data.readers.files.sources import rereadable, tables_of
from jaxport.errors import InputError
from jaxport.wording import excerpt, refuse_unknown

_SUM_TOLERANCE = 1e-6
_ROW_LABELS = ("", "unnamed0", "run", "date", "portfolio", "name")

_Weights = tuple[list[str], np.ndarray, Callable[[int], str]]  # names, a row a portfolio, and its place


def read_weights(
    source: Any, assets: Sequence[str] | None, ignore: Iterable[str] = (), dialect: Dialect | None = None
) -> pd.DataFrame:
    """Read portfolios into a row each, with exactly the columns `assets`. An absent asset weighs 0.

    `source` is a Series or dict, or a table with a row a portfolio or a row an asset. The columns `run`,
    `date` and those in `ignore` are skipped. Weights that sum to within 1% of 1 are scaled, with a warning.
    Without `assets`, the source must hold one portfolio, of whichever assets it names.
    """
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame([[weight for _, weight in source.items()]], columns=list(source.keys()))
        assets = list(map(cell_text, source.columns)) if assets is None else assets
    elif isinstance(source, np.ndarray):
        count = len(assets or ())
        if source.ndim > 2 or source.shape[-1:] != (count,):
            raise InputError(f"weights of shape {source.shape} do not fit the assets: pass a Series")
        source = pd.DataFrame(source.reshape(-1, count), columns=assets)
    reopen = rereadable(source)
    known = set(assets or ())
    dialect = dialect or Dialect()
    table: Table | AssetTable | None
    if table := portfolio_rows(reopen(), known, dialect):
        names, values, place = _from_wide_table(table, known, set(ignore))
    else:
        table = asset_table(reopen(), "weights", known, dialect)
        names, values, place = _from_asset_table(table, reopen())
    if assets is None and len(values) > 1:
        raise InputError(f"{table.source} holds {len(values):,} portfolios: give one, such as portfolio.csv")
    assets = names if assets is None else assets
    names, values = match_names(names, assets), np.nan_to_num(values)
    refuse_bad_names(table.source, names)
    refuse_unknown(names, assets, table.source)
    for row, column in np.argwhere(values < 0)[:1]:
        detail = f"{names[column]} weighs {values[row, column]:g}, but portfolios are long only"
        raise InputError(f"{place(row)}: {detail}: make every weight 0 or more")
    totals = values.sum(axis=1)
    for row in np.flatnonzero(np.abs(totals - 1) > ROUNDED_SUM)[:1]:
        fix = "write fractions, or add % signs" if abs(totals[row] - 100) < 1 else "rescale or complete them"
        raise InputError(f"{place(row)}: the weights sum to {totals[row]:.9g}, not 1: {fix}")
    rounded = np.flatnonzero(np.abs(totals - 1) > _SUM_TOLERANCE)
    if len(rounded):
        others = f", as were {len(rounded) - 1:,} more portfolios" if len(rounded) > 1 else ""
        detail = f"{place(rounded[0])}: the weights sum to {totals[rounded[0]]:.6g}, so they were scaled to 1"
        warnings.warn(f"{detail}{others}.", stacklevel=4)
        values[rounded] /= totals[rounded, None]
    return pd.DataFrame(values, columns=names).reindex(columns=assets, fill_value=0.0)


def portfolio_rows(source: Any, known: set[str], dialect: Dialect) -> Table | None:
    """Return the table if it has a row for each portfolio, and None if it has a row for each asset.

    A table of portfolios may be large, so it is read as a history is.
    """
    if isinstance(source, pd.DataFrame):
        source = source.reset_index(drop=True) if set(map(str, source.columns)) & known else source
    try:
        (table,) = tables_of(source, dialect)
    except (InputError, ValueError):
        return None  # the reader of tables about assets takes more layouts, and has its own refusals
    table.source = "the table of weights" if isinstance(source, pd.DataFrame) else table.source
    if known.isdisjoint(table.names) and _has_a_row_an_asset(table, known):
        return None
    for line, cells in table.skipped:  # words that touch the data are a spoilt row, not a note
        if sum(map(bool, cells)) > 1 and line - 1 in table.lines and not says(cells[0], "total"):
            raise InputError(f"{table.source}, line {line}: {excerpt(' '.join(cells))} has no number: fix it")
    return table


def _has_a_row_an_asset(table: Table, known: set[str]) -> bool:
    if any(table.dialect.meaning_of(name) or says(name, "asset", *AMOUNTS) for name in table.names):
        return True
    if not table.is_numeric(0) and any(mentions(name, *AMOUNTS) for name in table.names):
        return True
    # Two columns are names and weights, unless most signs are those of two assets side by side.
    if len(table.columns) == 2:
        signs = [bool(table.headers), table.is_numeric(0), len(table.lines) == 1]
        if sum(signs) < 2:
            return True
    first = range(min(3, len(table.columns)))
    return any(known.intersection(match_names(set(table.texts(column)), known)) for column in first)


def _from_asset_table(table: AssetTable, source: Any) -> _Weights:
    """Read columns of weights that stand side by side, or else whatever works as holdings."""
    columns = table.headed("weight") or table.numeric
    if table.headed("shares") or table.headed("value") or not columns:
        weights = read_positions(source, table.known, None, table.cells.dialect, "target").weights
        return weights.index.tolist(), np.array([weights]), lambda _: table.source
    rows = np.array([name in table.known or not says(name, "total") for name in table.assets])
    values = np.array([read_rates(table.cells, column, "the weight").fractions[rows] for column in columns])
    in_percent = np.abs(np.nansum(values, axis=1, keepdims=True) - 100) <= 1
    values /= np.where(in_percent, 100, 1)
    names = np.array(table.assets)[rows].tolist()
    return names, values, lambda row: f"{table.source}, column {columns[row] + 1}"


def _from_wide_table(table: Table, known: set[str], ignored: set[str]) -> _Weights:
    """Read a table that has a row for each portfolio and a column for each asset."""
    if not table.headers:
        raise InputError(f"{table.source} has no header: put the assets' names above their weights")

    def holds_weights(column: int, name: str) -> bool:
        if table.dialect.meaning(name) == "ignore":
            return False
        if name in known:
            return True
        if not name:
            return column > 0 and table.is_numeric(column) and not table.is_empty(column)
        return name not in ignored and fold(name) not in _ROW_LABELS and table.is_numeric(column)

    columns = [column for column, name in enumerate(table.names) if holds_weights(column, name)]
    if not columns:
        example = f", such as {min(known)}" if known else ""
        raise InputError(f"{table.source} has no column named after an asset{example}: add a header")
    names = [table.names[column] for column in columns]
    values = np.array([table.numbers(column, table.names[column]) for column in columns]).T
    if len(values) > 1 and says(cell_text(table.columns[0][-1]), "total"):
        values = values[:-1]
    return names, values, table.place
