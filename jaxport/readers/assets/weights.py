"""Portfolios that the user gives as weights."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import match_names, refuse_bad_names
from jaxport.readers.assets.tables import columns_meaning, name_column, one_table
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table, cell_text
from jaxport.readers.cells.vocabulary import fold, means
from jaxport.wording import refuse_unknown

ROUNDED_SUM = 0.01 + 1e-12  # by which weights that were rounded for print may miss 1
_SUM_TOLERANCE = 1e-6
_ROW_LABELS = ("", "unnamed0", "run", "date", "portfolio", "name")

_Weights = tuple[list[str], np.ndarray, Callable[[int], str]]  # names, a row a portfolio, and its place


def read_weights(
    source: Any, assets: Sequence[str] | None, ignore: Iterable[str] = (), spelling: Spelling | None = None
) -> pd.DataFrame:
    """Portfolios, a row each, with exactly the columns `assets`. An asset that is absent weighs 0.

    `source` is a Series or dict of one portfolio, or a file or DataFrame with either a row a portfolio
    or a row an asset (asset,weight). The columns `run`, `date` and those in `ignore` are skipped.
    Weights that sum to within 1% of 1 are scaled, with a warning.
    Without `assets`, the source must hold one portfolio, of whichever assets it names.
    """
    is_open = assets is None
    assets, ignored = [] if assets is None else list(assets), set(ignore)
    if isinstance(source, Mapping):
        source = pd.Series(dict(source), dtype=object)
    if isinstance(source, pd.Series):
        assets = list(map(cell_text, source.index)) if is_open else assets
        source = pd.DataFrame([source.tolist()], columns=source.index)
    elif isinstance(source, np.ndarray):
        if source.ndim > 2 or source.shape[-1:] != (len(assets),):
            raise InputError(
                f"weights of shape {source.shape} do not fit {len(assets)} assets: pass a Series"
            )
        source = pd.DataFrame(np.atleast_2d(source), columns=assets)
    if isinstance(source, pd.DataFrame) and set(map(str, source.columns)) & set(assets):
        source = source.reset_index(drop=True)
    table = one_table(source, "weights", spelling)
    known = set(assets)
    if (label := _assets_down_the_side(table, known)) is not None:
        names, values, places = _by_rows(table, label, known)
    else:
        names, values, places = _by_columns(table, known, ignored)
    assets = names if is_open else assets
    names = match_names(names, assets)
    refuse_bad_names(table.source, names)
    values = np.nan_to_num(values)
    refuse_unknown(names, assets, table.source)
    for row, column in np.argwhere(values < 0)[:1]:
        raise InputError(
            f"{places(row)}: {names[column]} weighs {values[row, column]:g}, but portfolios are long only: "
            "make every weight 0 or more"
        )
    if is_open and len(values) > 1:
        raise InputError(
            f"{table.source} holds {len(values):,} portfolios: "
            "give one, such as a result's folder or its portfolio.csv"
        )
    totals = values.sum(axis=1)
    for row in np.flatnonzero(np.abs(totals - 1) > ROUNDED_SUM)[:1]:
        fix = "write fractions, or add % signs" if abs(totals[row] - 100) < 1 else "rescale or complete them"
        raise InputError(f"{places(row)}: the weights sum to {totals[row]:.9g}, not 1: {fix}")
    if len(rounded := np.flatnonzero(np.abs(totals - 1) > _SUM_TOLERANCE)):
        others = f", as were {len(rounded) - 1:,} more portfolios" if len(rounded) > 1 else ""
        told = f"{places(rounded[0])}: the weights sum to {totals[rounded[0]]:.6g}, so they were scaled to 1"
        warnings.warn(f"{told}{others}.", stacklevel=3)
        values[rounded] /= totals[rounded, None]
    return pd.DataFrame(values, columns=names).reindex(columns=assets, fill_value=0.0)


def _assets_down_the_side(table: Table, known: set[str]) -> int | None:
    """The column of names, where the table has a row an asset."""
    if known & set(table.names):
        return None
    for column in range(min(3, len(table.columns))):
        if known & set(match_names(set(table.texts(column)), known)):
            return column
    weights = columns_meaning(table, "weight")
    is_list = len(table.columns) == 2 and len(table.lines) > 1
    if not known and is_list and not (table.headers and table.is_numeric(0)):
        return 0
    return name_column(table, weights) if weights else None


def _by_rows(table: Table, label: int, known: set[str]) -> _Weights:
    names = table.texts(label)
    columns = columns_meaning(table, "weight") or [
        column
        for column in range(len(table.columns))
        if column != label and table.is_numeric(column) and not table.is_empty(column)
    ]
    if not columns:
        raise InputError(f"{table.source} has no column of weights: use the header asset,weight")
    values = np.array([table.numbers(column, "the weight", names.__getitem__) for column in columns])
    if names[-1] not in known and means(names[-1], "total"):
        names, values = names[:-1], values[:, :-1]
    return list(names), values, lambda row: f"{table.source}, column {columns[row] + 1}"


def _by_columns(table: Table, known: set[str], ignored: set[str]) -> _Weights:
    if not table.headers:
        raise InputError(f"{table.source} has no header: put the assets' names above their weights")

    def holds_weights(column: int, name: str) -> bool:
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
    if len(values) > 1 and means(cell_text(table.columns[0][-1]), "total"):
        values = values[:-1]
    return names, values, table.place
