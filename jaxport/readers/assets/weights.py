"""Tables about assets rather than dates: bounds and weights."""

import collections
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table, cell_text
from jaxport.readers.cells.vocabulary import fold, is_full_name, means, respell
from jaxport.readers.files.sources import frame_table, tables_of
from jaxport.wording import excerpt, listing, refuse_unknown

_SUM_TOLERANCE = 1e-6
_ROW_LABELS = ("", "unnamed0", "run", "date", "portfolio", "name")

_Weights = tuple[list[str], np.ndarray, Callable[[int], str]]  # names, a row a portfolio, and its place


def read_bounds(source: Any) -> pd.DataFrame:
    """The least and greatest weight of each listed asset, as columns "min" and "max". NaN is the default.

    `source` is a file or DataFrame with a row an asset, or a dict of name -> (min, max).
    """
    if isinstance(source, Mapping):
        for name, pair in source.items():
            if np.ndim(pair) != 1 or len(pair) != 2:
                raise InputError(f"the bounds of {name} must be a pair (min, max), with None for the default")
        source = pd.DataFrame(list(source.values()), pd.Index(map(str, source), name="asset"), ["min", "max"])
    if isinstance(source, pd.DataFrame) and not len(source):
        return pd.DataFrame(index=pd.Index([], dtype=str, name="asset"), columns=["min", "max"], dtype=float)
    table = _one_table(source, "bounds")
    sides = {side: _headed(table, side) for side in ("min", "max")}
    taken = [column for columns in sides.values() for column in columns]
    label = _name_column(table, taken)
    unread = [
        column
        for column, name in enumerate(table.names)
        if name and column not in (label, *taken) and table.is_numeric(column) and not table.is_empty(column)
    ]
    # With one side missing, another column of numbers may be that side under a name not known here.
    if label is None or not taken or (len(taken) == 1 and unread) or max(map(len, sides.values())) > 1:
        raise InputError(f"{table.source} must have a row for each asset, under the header asset,min,max")
    names = table.texts(label)
    bounds = pd.DataFrame(np.nan, pd.Index(names, dtype=str, name="asset"), ["min", "max"])
    _refuse_bad_names(table, names)
    for side, columns in sides.items():
        for column in columns:
            bounds[side] = table.numbers(column, f"the {side}", names.__getitem__)
    if len(bounds) > 2 and means(names[-1], "total"):  # TOTAL may be a ticker, so the sums must fit too
        adds_up = np.allclose(bounds.iloc[:-1].sum(), bounds.iloc[-1].fillna(0))
        bounds = bounds.iloc[:-1] if adds_up else bounds
    for row, (name, low, high) in enumerate(bounds.itertuples()):
        for value in (low, high):
            if value < 0 or value > 1:
                raise InputError(
                    f"{table.place(row)}: {name} has the bound {value:g}, outside 0 to 1: "
                    "write a fraction such as 0.3, or 30%"
                )
        if low > high:
            raise InputError(
                f"{table.place(row)}: {name} has min {low:g} above max {high:g}: swap or correct them"
            )
    return bounds


def read_weights(source: Any, assets: Sequence[str], ignore: Iterable[str] = ()) -> pd.DataFrame:
    """Portfolios, a row each, with exactly the columns `assets`. An asset that is absent weighs 0.

    `source` is a Series or dict of one portfolio, or a file or DataFrame with either a row a portfolio
    or a row an asset (asset,weight). The columns `run`, `date` and those in `ignore` are skipped.
    """
    assets, ignored = list(assets), set(ignore)
    if isinstance(source, Mapping):
        source = pd.Series(dict(source), dtype=object)
    if isinstance(source, pd.Series):
        source = pd.DataFrame([source.tolist()], columns=source.index)
    elif isinstance(source, np.ndarray):
        if source.ndim > 2 or source.shape[-1:] != (len(assets),):
            raise InputError(
                f"weights of shape {source.shape} do not fit {len(assets)} assets: pass a Series"
            )
        source = pd.DataFrame(np.atleast_2d(source), columns=assets)
    if isinstance(source, pd.DataFrame) and set(map(str, source.columns)) & set(assets):
        source = source.reset_index(drop=True)
    table = _one_table(source, "weights")
    known = set(assets)
    if (label := _assets_down_the_side(table, known)) is not None:
        names, values, places = _by_rows(table, label, known)
    else:
        names, values, places = _by_columns(table, known, ignored)
    names = respell(names, assets)
    _refuse_bad_names(table, names)
    values = np.nan_to_num(values)
    refuse_unknown(names, assets, table.source)
    for row, column in np.argwhere(values < 0)[:1]:
        raise InputError(
            f"{places(row)}: {names[column]} weighs {values[row, column]:g}, but portfolios are long only: "
            "make every weight 0 or more"
        )
    totals = values.sum(axis=1)
    for row in np.flatnonzero(np.abs(totals - 1) > _SUM_TOLERANCE)[:1]:
        fix = "write fractions, or add % signs" if abs(totals[row] - 100) < 1 else "rescale or complete them"
        raise InputError(f"{places(row)}: the weights sum to {totals[row]:.9g}, not 1: {fix}")
    return pd.DataFrame(values, columns=names).reindex(columns=assets, fill_value=0.0)


def _one_table(source: Any, what: str) -> Table:
    if isinstance(source, pd.DataFrame):
        return frame_table(source, f"the table of {what}", Spelling())
    tables = list(tables_of(source, Spelling()))
    if len(tables) != 1:
        raise InputError(f"the {what} must be one table, not {len(tables)}: name a single file")
    table = tables[0]
    for line, cells in table.skipped:
        # Words that touch the data are a spoilt row, not a note: dropping them would lose a limit.
        if sum(map(bool, cells)) > 1 and line - 1 in table.lines and not means(cells[0], "total"):
            raise InputError(
                f"{table.source}, line {line}: {excerpt(' '.join(cells))} has no number: correct or delete it"
            )
    return table


def _headed(table: Table, meaning: str) -> list[int]:
    return [column for column, name in enumerate(table.names) if means(name, meaning)]


def _name_column(table: Table, taken: list[int]) -> int | None:
    others = [column for column in range(len(table.columns)) if column not in taken]
    named = [column for column in others if table.is_headed(column, "ticker")]
    named.sort(key=lambda column: is_full_name(table.names[column]))
    textual = [column for column in others if not table.is_numeric(column)]
    return next(iter(named or textual or (others if taken else [])), None)


def _refuse_bad_names(table: Table, names: Iterable[str]) -> None:
    counts = collections.Counter(names)
    if "" in counts:
        raise InputError(f"{table.source} has numbers with no asset name: name or delete them")
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            f"{table.source} names {listing(repeated)} more than once: keep one entry for each asset"
        )


def _assets_down_the_side(table: Table, known: set[str]) -> int | None:
    """The column of names, where the table has a row an asset."""
    if known & set(table.names):
        return None
    for column in range(min(3, len(table.columns))):
        if known & set(respell(set(table.texts(column)), known)):
            return column
    weights = _headed(table, "weight")
    return _name_column(table, weights) if weights else None


def _by_rows(table: Table, label: int, known: set[str]) -> _Weights:
    names = table.texts(label)
    columns = _headed(table, "weight") or [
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
        raise InputError(
            f"{table.source} has no column named after an asset, such as {min(known)}: add a header"
        )
    names = [table.names[column] for column in columns]
    values = np.array([table.numbers(column, table.names[column]) for column in columns]).T
    if len(values) > 1 and means(cell_text(table.columns[0][-1]), "total"):
        values = values[:-1]
    return names, values, table.place
