"""Turn a wide table, with a column for each asset, or a long one into a panel.

A long table has a row for each date and asset.
"""

import functools
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.cell_kinds import FRACTIONAL, TEXT, row_kinds
from jaxport.data.readers.cells.table import Table, cell_text
from jaxport.data.readers.cells.vocabulary import field_of, fold_ticker, is_full_name
from jaxport.data.readers.files.containers import require_size
from jaxport.data.readers.panels.fields import (
    WantedField,
    fields_by_asset,
    has_repeated_fields,
    headers_of,
    is_volume,
)
from jaxport.data.readers.panels.panel import Panel, differ
from jaxport.data.readers.panels.row_labels import RowLabels
from jaxport.errors import InputError
from jaxport.wording import counted, listing, row_name

_SAMPLE_ROWS = 200_000

LastCells = dict[str, tuple[int, int]]  # the row and column of one of each asset's last values


def wide_or_long(table: Table, rows: RowLabels) -> Callable[[Table, WantedField], tuple[Panel, LastCells]]:
    """Return the function that reads a field from a table of this layout, so that it is found only once."""
    columns = [
        column
        for column in range(len(table.columns))
        if column not in rows.used
        and (any(row[column] for row in table.headers) or not table.is_empty(column))
    ]
    ticker = _ticker_column(table, rows, columns)
    numeric = [column for column in columns if column != ticker and table.is_numeric(column)]
    if not numeric:
        raise InputError(f"{table.source} has no column of numbers beside its row labels: check the export")
    if ticker is None:
        return functools.partial(_read_wide, rows, columns, numeric)
    return functools.partial(_read_long, rows, ticker, numeric)


def _ticker_column(table: Table, rows: RowLabels, columns: list[int]) -> int | None:
    """Find the column of tickers that makes the table a long one, or return None."""
    if has_repeated_fields(table):
        return None
    repeats = rows.labels.has_duplicates
    fields = sum(field_of(table.names[column]) is not None for column in columns)
    has_fields = 2 * fields >= max(1, len(columns) - 1)
    ranks = {}  # first a header of tickers, then one of names, then the fewest repeated rows
    for column in columns:
        named = table.is_headed(column, "ticker")
        if not (named or repeats) or not _may_hold_tickers(table, column, named):
            continue
        if not named:
            # Tickers tell apart the rows of one date; a note beside a repeated row does not.
            tickers = pd.Series(table.columns[column][:_SAMPLE_ROWS])
            if tickers.notna().all() and 2 * tickers.nunique() <= len(tickers) + 1:
                pairs = pd.DataFrame({"row": rows.labels[:_SAMPLE_ROWS], "ticker": tickers})
                ranks[column] = 2, pairs.duplicated().sum()
        elif repeats or has_fields or (fields and len(set(table.texts(column))) == 1):
            ranks[column] = int(is_full_name(table.names[column])), 0
    return min(ranks, key=ranks.__getitem__, default=None)


def _may_hold_tickers(table: Table, column: int, named: bool) -> bool:
    """Return whether the column's cells could be tickers.

    Tickers may be whole numbers, such as 0700 and 7203, but have no decimals.
    """
    if table.columns[column].dtype != object and not named:
        return False
    cells = table.filled(column, 20)
    kinds = row_kinds(cells)
    if FRACTIONAL in kinds:
        return not table.is_numeric(column)
    return named or TEXT in kinds or any(re.match(r"0\d", cell_text(cell)) for cell in cells)


def _read_wide(
    rows: RowLabels, columns: list[int], numeric: list[int], table: Table, wanted: WantedField
) -> tuple[Panel, LastCells]:
    """Read the wanted field from a table that has one or more columns for each asset."""
    chosen, fields, left_out = {}, {}, {}
    order = rows.oldest_first(np.arange(len(rows.labels)))
    if groups := fields_by_asset(table, numeric, wanted, order):
        for asset, group in groups.items():
            chosen[asset], fields[asset] = wanted.pick(table, group, order)
    elif wanted.named:
        raise InputError(
            f"{table.source} has no field {wanted.named!r}, as its columns are assets: drop --field"
        )
    elif not table.headers:
        names = [table.stem or "A1"] if len(numeric) == 1 else [f"A{n + 1}" for n in range(len(numeric))]
        chosen = dict(zip(names, numeric, strict=True))
        table.notices.append(f"there is no header row, so the assets are called {listing(names, 3)}")
    else:
        for column in columns:
            name = table.names[column]
            if column not in numeric:
                left_out[name or f"column {column + 1}"] = "it holds text, not numbers"
            elif is_volume(name) and "volume" not in wanted.preferred:
                left_out[name] = "it is a volume"
            elif not name:
                raise InputError(
                    f"{table.source}: column {column + 1} has numbers but no name: name or delete it"
                )
            elif name in chosen:
                raise InputError(f"{table.source} has two columns named {name!r}: rename or delete one")
            else:
                chosen[name] = column
        if not chosen:
            raise InputError(f"{table.source} holds only volumes: give it as --volume")
    values = np.array([table.numbers(column, name, rows.name) for name, column in chosen.items()]).T
    frame = _merge_rows(table, pd.DataFrame(values, rows.labels, list(chosen), copy=False))
    panel = Panel(table.source, frame, fields, left_out, [], anonymous=not table.headers and not rows.used)
    return panel, {name: (order[-1], column) for name, column in chosen.items()}


def _read_long(
    rows: RowLabels, ticker: int, numeric: list[int], table: Table, wanted: WantedField
) -> tuple[Panel, LastCells]:
    """Read the wanted field from a table that has a row for each date and asset."""
    raw_codes, spellings = pd.factorize(table.columns[ticker])
    name_codes, names = pd.factorize(np.array([cell_text(cell) for cell in spellings], dtype=object))
    blank = np.append(names[name_codes] == "", True)[raw_codes]  # a missing cell has the code -1
    if blank.any():
        raise InputError(f"{table.place(int(blank.argmax()))} has no ticker: fill it in or delete the row")
    assets = name_codes[raw_codes]
    commonest_asset = np.bincount(assets).argmax()
    longest = rows.oldest_first(np.flatnonzero(assets == commonest_asset))
    column, field = wanted.pick(table, headers_of(table, numeric), longest)
    periods, labels = rows.labels.factorize(sort=rows.are_dates)
    require_size(8 * len(labels) * len(names), f"{table.source}, as dates by tickers,")
    numbers = table.numbers(column, "the value", lambda row: f"{rows.name(row)} for {names[assets[row]]}")
    given = np.flatnonzero(~np.isnan(numbers))
    values = np.full((len(labels), len(names)), np.nan)
    values[periods[given], assets[given]] = numbers[given]
    for row in np.flatnonzero(differ(numbers, values[periods, assets]))[:1]:
        other = values[periods[row], assets[row]]
        raise _conflict(table.place(row), names[assets[row]], rows.name(row), numbers[row], other)
    frame = _merge_respelled(table, pd.DataFrame(values, labels.rename("date"), list(names), copy=False))
    fields = dict.fromkeys(frame.columns, field) if table.names[column] or len(numeric) > 1 else {}
    last_rows = np.zeros(len(names), int)
    last_rows[assets[given]] = given
    last_cells = {name: (row, column) for name, row in zip(names, last_rows, strict=True) if name in frame}
    return Panel(table.source, frame, fields, {}, []), last_cells


def _merge_respelled(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Merge the columns whose tickers differ only in letter case.

    aapl and AAPL are one ticker typed twice, unless both have a value on some date.
    """
    spellings: dict[str, list[str]] = {}
    for name in frame.columns:
        spellings.setdefault(fold_ticker(name), []).append(name)
    for twins in spellings.values():
        if len(twins) > 1 and frame[twins].count(axis=1).max() == 1:
            usual = frame[twins].count().idxmax()
            frame[usual] = frame[twins].max(axis=1)
            frame = frame.drop(columns=[name for name in twins if name != usual])
            table.notices.append(f"{' and '.join(twins)} were read as one ticker, {usual}")
    return frame


def _merge_rows(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Sort by date, and make one row of those that share a date and do not disagree."""
    if frame.index.has_duplicates:
        merged = frame.groupby(level=0, sort=False).first()
        values, firsts = frame.to_numpy(), merged.loc[frame.index].to_numpy()
        for row, column in np.argwhere(differ(values, firsts))[:1]:
            when = row_name(frame.index[row])
            raise _conflict(
                table.place(row), frame.columns[column], when, firsts[row, column], values[row, column]
            )
        table.notices.append(
            f"merged {counted(len(frame) - len(merged), 'row')} with others of the same date"
        )
        frame = merged
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.sort_index()
    if len(frame) > 2 and _counts_down(frame.index):
        table.notices.append("the row labels count down, and rows were kept in that order, first as oldest")
    return frame


def _counts_down(labels: pd.Index) -> bool:
    numbers = pd.to_numeric(labels.str.extract(r"^\D*(\d+)$", expand=False))
    return bool(numbers.is_monotonic_decreasing and not numbers.hasnans)


def _conflict(place: str, asset: str, when: str, first: float, second: float) -> InputError:
    return InputError(
        f"{place}: {asset} has two different values at {when}, {first:.12g} and {second:.12g}: "
        "keep one row for each date"
    )
