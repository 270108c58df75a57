"""A wide, long or one-ticker table to a grid: a row a period, a column an asset."""

import contextlib
import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.cells.cell_kinds import FRACTIONAL, TEXT, row_kinds
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table, cell_text
from jaxport.readers.cells.vocabulary import PRICE_FIELDS, field_of, fold, fold_ticker, is_full_name
from jaxport.readers.files.containers import require_size
from jaxport.readers.files.sources import label_of, tables_of
from jaxport.readers.grids.columns_option import as_declared
from jaxport.readers.grids.crsp_compustat import adjust_prices, decode_research, name_securities
from jaxport.readers.grids.denominations import Places, currency_texts, unit_headers
from jaxport.readers.grids.fields import CLOSES, WantedField, fields_by_asset, headers_of, is_volume
from jaxport.readers.grids.grid import Grid, differ, join, wanders
from jaxport.readers.grids.reshaping import by_date_column, dates_down, one_field
from jaxport.readers.grids.row_labels import RowLabels, find_row_labels
from jaxport.wording import counted, listing, row_name

_NO_HISTORY = (
    "has a row for each asset and no dates, like a list of holdings, not a history: give prices or returns "
    "by date here, and holdings with --holdings (or --weights, to evaluate them)"
)
_MISSING_CODES = (-99.99, -999.0)  # Kenneth French's; no price, return or volume takes these values


def read_grid(source: Any, wanted: WantedField, spelling: Spelling) -> Grid:
    """Every table in `source`, joined on dates."""
    grids = [grid for table in tables_of(source, spelling) for grid in _grids_of(table, wanted)]
    if not grids:
        raise InputError("no data was given: name a file or folder, or pass a DataFrame")
    return join(grids, label_of(source))


def _grids_of(table: Table, wanted: WantedField) -> list[Grid]:
    table, wanted = as_declared(table, wanted)
    return [_best_grid(part, wanted) for part in by_date_column(dates_down(table))]


def _best_grid(table: Table, wanted: WantedField) -> Grid:
    """The wanted field, with the closes or the returns that stand beside it."""
    plain, field = one_field(table, wanted)

    def read(part: Table, fields: WantedField) -> Grid:
        return _grid(
            dataclasses.replace(part, columns=list(part.columns), notices=list(part.notices)), fields
        )

    is_column = field is None or field in plain.names
    grid = read(plain, wanted if is_column else WantedField((*wanted.preferred, "value")))
    is_total = any(fold(name).startswith("totalreturn") for name in grid.fields.values())
    if is_total and wanted.takes_either and len(grid.values) > 10 and wanders(grid.values.to_numpy()):
        with contextlib.suppress(InputError):  # a return since the start is none of a period
            grid = read(plain, dataclasses.replace(wanted, preferred=PRICE_FIELDS))
    if not is_column:
        grid.fields = dict.fromkeys(grid.values.columns, str(field))
        grid.headers = {name: f"{field} {header}" for name, header in grid.headers.items()}
    if _holds_closes(grid) and wanted.takes_either and "return" in map(field_of, plain.names):
        with contextlib.suppress(InputError):
            grid.returns = read(plain, WantedField(("return",)))
    if field and wanted.with_closes and not _holds_closes(grid):
        with contextlib.suppress(InputError):
            grid.closes = _best_grid(table, CLOSES)
            grid.closes.values = grid.closes.values.reindex(grid.values.index)
    return grid


def _holds_closes(grid: Grid) -> bool:
    return bool(grid.fields) and set(map(field_of, grid.fields.values())) <= set(CLOSES.preferred)


def _grid(table: Table, wanted: WantedField) -> Grid:
    rows = find_row_labels(table)
    if "close" in wanted.preferred:
        _refuse_list_of_assets(table, rows)
    decoded = decode_research(table)
    name_securities(table, rows.labels)
    # A spoilt close must not stop a job that reads the adjusted one.
    traded = dataclasses.replace(table, columns=list(table.columns), notices=[], lenient=True)
    if wanted.takes_adjusted:
        adjust_prices(table, decoded)
    rest = [
        column
        for column in range(len(table.columns))
        if column not in rows.used
        and (any(row[column] for row in table.headers) or not table.is_empty(column))
    ]
    ticker = _ticker_column(table, rows, rest)
    numeric = [column for column in rest if column != ticker and table.is_numeric(column)]
    if not numeric:
        raise InputError(f"{table.source} has no column of numbers beside its row labels: check the export")

    def read(part: Table, fields: WantedField) -> tuple[Grid, Places]:
        if ticker is None:
            return _wide(part, rows, rest, numeric, fields)
        return _long(part, rows, ticker, numeric, fields)

    grid, places = read(table, wanted)
    table.notices += [notice for field in set(grid.fields.values()) for notice in decoded.get(field, [])]
    grid.headers = unit_headers(table, places)
    if not wanted.takes_adjusted:
        grid.currencies = currency_texts(table, places)
    if wanted.with_closes and grid.fields and (decoded or not _holds_closes(grid)):
        with contextlib.suppress(InputError):
            grid.closes = closes if _holds_closes(closes := read(traded, CLOSES)[0]) else None
    coded = np.isin(grid.values.to_numpy(), _MISSING_CODES)
    if coded.any():
        grid.values = grid.values.mask(coded)
        table.notices.append(
            f"the codes -99.99 and -999 were read as missing, in {counted(coded.sum(), 'cell')}"
        )
    grid.notices = [f"{table.source}: {notice}." for notice in table.notices]
    return grid


def _refuse_list_of_assets(table: Table, rows: RowLabels) -> None:
    if isinstance(rows.labels, pd.DatetimeIndex):
        return
    for column in range(min(4, len(table.columns))):
        if table.is_headed(column, "ticker") and not table.is_numeric(column):
            names = [name for name in table.texts(column) if name]
            counts_rows = len({re.sub(r"\d+", "", name) for name in names}) == 1 < len(names)  # T1, T2
            if 2 * len(set(names)) > len(names) + 1 and not counts_rows:
                raise InputError(f"{table.source} {_NO_HISTORY}")


def _ticker_column(table: Table, rows: RowLabels, columns: list[int]) -> int | None:
    """The column that makes the table a long one, if there is any."""
    if len(table.headers) > 1 and len(set(table.names)) < len(table.names):
        return None
    repeats = rows.labels.has_duplicates
    fields = sum(field_of(table.names[column]) is not None for column in columns)
    has_fields = 2 * fields >= max(1, len(columns) - 1)
    candidates = []
    for column in columns:
        named = table.is_headed(column, "ticker")
        if not (named or repeats) or not _may_hold_tickers(table, column, named):
            continue
        if repeats and not named:
            # Tickers tell apart the rows of one date; a note beside a repeated row does not.
            pairs = pd.DataFrame({"row": rows.labels[:200_000], "ticker": table.columns[column][:200_000]})
            clashes = pairs.duplicated().sum()
            if pairs["ticker"].notna().all() and 2 * pairs["ticker"].nunique() <= len(pairs) + 1:
                candidates.append((2, clashes, column))
        elif named and (repeats or has_fields or (fields and len(set(table.texts(column))) == 1)):
            candidates.append((int(is_full_name(table.names[column])), 0, column))
    return min(candidates)[2] if candidates else None


def _may_hold_tickers(table: Table, column: int, named: bool) -> bool:
    """Tickers may be whole numbers, such as 0700 and 7203, but have no decimals."""
    if table.columns[column].dtype != object and not named:
        return False
    cells = table.filled(column, 20)
    kinds = row_kinds(cells)
    if FRACTIONAL in kinds:
        return not table.is_numeric(column)
    return named or TEXT in kinds or any(re.match(r"0\d", cell_text(cell)) for cell in cells)


def _oldest_first(rows: RowLabels, chosen: np.ndarray) -> np.ndarray:
    dated = isinstance(rows.labels, pd.DatetimeIndex)
    return chosen[rows.labels[chosen].argsort()] if dated else chosen


def _wide(
    table: Table, rows: RowLabels, columns: list[int], numeric: list[int], wanted: WantedField
) -> tuple[Grid, Places]:
    left_out, fields = {}, {}
    order = _oldest_first(rows, np.arange(len(rows.labels)))
    if groups := fields_by_asset(table, numeric, wanted, order):
        picks = {asset: wanted.pick(table, group, order) for asset, group in groups.items()}
        chosen = {asset: column for asset, (column, _) in picks.items()}
        fields = {asset: field for asset, (_, field) in picks.items()}
    elif wanted.named:
        raise InputError(
            f"{table.source} has no field {wanted.named!r}, as its columns are assets: drop --field"
        )
    elif not table.headers:
        names = [table.stem or "A1"] if len(numeric) == 1 else [f"A{n + 1}" for n in range(len(numeric))]
        chosen = dict(zip(names, numeric, strict=True))
        table.notices.append(f"there is no header row, so the assets are called {listing(names, 3)}")
    else:
        chosen = {}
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
    grid = Grid(table.source, frame, fields, left_out, [], anonymous=not table.headers and not rows.used)
    return grid, {name: (order[-1], column) for name, column in chosen.items()}


def _long(
    table: Table, rows: RowLabels, ticker: int, numeric: list[int], wanted: WantedField
) -> tuple[Grid, Places]:
    raw_codes, spellings = pd.factorize(table.columns[ticker])
    name_codes, names = pd.factorize(np.array([cell_text(cell) for cell in spellings], dtype=object))
    blank = np.append(names[name_codes] == "", True)[raw_codes]
    if blank.any():
        raise InputError(f"{table.place(int(blank.argmax()))} has no ticker: fill it in or delete the row")
    assets = name_codes[raw_codes]
    longest = _oldest_first(rows, np.flatnonzero(assets == np.bincount(assets).argmax()))
    column, field = wanted.pick(table, headers_of(table, numeric), longest)
    periods, labels = rows.labels.factorize(sort=isinstance(rows.labels, pd.DatetimeIndex))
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
    places = {name: (row, column) for name, row in zip(names, last_rows, strict=True) if name in frame}
    return Grid(table.source, frame, fields, {}, []), places


def _merge_respelled(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """aapl and AAPL are one ticker typed twice, unless both have a value on some date."""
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
    dated = isinstance(frame.index, pd.DatetimeIndex)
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
    if not dated and len(frame) > 2 and _counts_down(frame.index):
        table.notices.append("the row labels count down, and rows were kept in that order, first as oldest")
    return frame.sort_index() if dated else frame


def _counts_down(labels: pd.Index) -> bool:
    numbers = pd.to_numeric(labels.str.extract(r"^\D*(\d+)$", expand=False))
    return bool(numbers.is_monotonic_decreasing and not numbers.hasnans)


def _conflict(place: str, asset: str, when: str, first: float, second: float) -> InputError:
    return InputError(
        f"{place}: {asset} has two different values at {when}, {first:.12g} and {second:.12g}: "
        "keep one row for each date"
    )
