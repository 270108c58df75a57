"""The steps from a source to its grid."""

import contextlib
import dataclasses
import re
from typing import Any

import numpy as np

from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.table import Table, cell_text
from jaxport.data.readers.cells.vocabulary import PRICE_FIELDS, field_of, fold, means
from jaxport.data.readers.files.sources import label_of, tables_of
from jaxport.data.readers.panels.columns_option import apply_columns_option
from jaxport.data.readers.panels.crsp_compustat import adjust_prices, decode_conventions, name_securities
from jaxport.data.readers.panels.fields import CLOSES, WantedField
from jaxport.data.readers.panels.panel import Panel, join
from jaxport.data.readers.panels.prices_or_returns import has_total_returns, moves_like_prices
from jaxport.data.readers.panels.reshaping import select_stacked_field, split_by_date_column, with_dates_down
from jaxport.data.readers.panels.row_labels import find_row_labels
from jaxport.data.readers.panels.wide_and_long import LastCells, wide_or_long
from jaxport.errors import InputError
from jaxport.wording import counted

_MISSING_CODES = (-99.99, -999.0)  # Kenneth French's; no price, return or volume takes these values


def read_grid(source: Any, wanted: WantedField, spelling: Dialect) -> Panel:
    """Every table in `source`, joined on dates."""
    grids = [grid for table in tables_of(source, spelling) for grid in _grids_of(table, wanted)]
    if not grids:
        raise InputError("no data was given: name a file or folder, or pass a DataFrame")
    if all(grid.returns for grid in grids) and any(map(has_total_returns, grids)):
        grids = list(map(_returns_for_closes, grids))
    return join(grids, label_of(source))


def _grids_of(table: Table, wanted: WantedField) -> list[Panel]:
    table, wanted = apply_columns_option(table, wanted)
    return [_best_grid(part, wanted) for part in split_by_date_column(with_dates_down(table))]


def _returns_for_closes(grid: Panel) -> Panel:
    return dataclasses.replace(
        grid.returns or grid, closes=grid.values if grid.closes is None else grid.closes
    )


def _best_grid(table: Table, wanted: WantedField) -> Panel:
    """The wanted field, with the closes or the returns that stand beside it."""
    plain, stacked = select_stacked_field(table, wanted)
    is_column = stacked is None or stacked in plain.names
    grid = _grid(plain, wanted if is_column else WantedField((*wanted.preferred, "value")))
    is_total = any(fold(name).startswith("totalreturn") for name in grid.fields.values())
    if is_total and wanted.takes_either and moves_like_prices(grid.values.to_numpy()):
        with contextlib.suppress(InputError):  # that is the return since the start, not each period's
            grid = _grid(plain, dataclasses.replace(wanted, preferred=PRICE_FIELDS))
    if not is_column:
        grid.fields = dict.fromkeys(grid.values.columns, str(stacked))
        grid.headers = {name: f"{stacked} {header}" for name, header in grid.headers.items()}
    if _holds_closes(grid) and wanted.takes_either and "return" in map(field_of, plain.names):
        with contextlib.suppress(InputError):
            grid.returns = _grid(plain, WantedField(("return",)))
    if stacked and wanted.with_closes and not _holds_closes(grid):
        with contextlib.suppress(InputError):
            grid.closes = _best_grid(table, CLOSES).values.reindex(grid.values.index)
    return grid


def _holds_closes(grid: Panel) -> bool:
    return bool(grid.fields) and set(map(field_of, grid.fields.values())) <= set(CLOSES.preferred)


def _grid(table: Table, wanted: WantedField) -> Panel:
    # The steps below rewrite columns and add notices, and the table may be read again for another field.
    table = dataclasses.replace(table, columns=list(table.columns), notices=list(table.notices))
    rows = find_row_labels(table)
    if "close" in wanted.preferred and not rows.are_dates:
        _refuse_list_of_assets(table)
    notices_by_field = decode_conventions(table)
    name_securities(table, rows.labels)
    # A spoilt close must not stop a job that reads the adjusted one.
    traded = dataclasses.replace(table, columns=list(table.columns), notices=[], lenient=True)
    if wanted.takes_adjusted:
        adjust_prices(table, notices_by_field)
    read = wide_or_long(table, rows)
    grid, last_cells = read(table, wanted)
    for field in set(grid.fields.values()):
        table.notices += notices_by_field.get(field, [])
    grid.headers = _unit_headers(table, last_cells)
    if not wanted.takes_adjusted:
        grid.currencies = _currency_texts(table, last_cells)
    may_be_adjusted = bool(notices_by_field) or not _holds_closes(grid)
    if wanted.with_closes and grid.fields and may_be_adjusted:
        with contextlib.suppress(InputError):
            closes, _ = read(traded, CLOSES)
            grid.closes = closes.values if _holds_closes(closes) else None
    coded = np.isin(grid.values.to_numpy(), _MISSING_CODES)
    if coded.any():
        grid.values = grid.values.mask(coded)
        table.notices.append(
            f"the codes -99.99 and -999 were read as missing, in {counted(coded.sum(), 'cell')}"
        )
    grid.notices = [f"{table.source}: {notice}." for notice in table.notices]
    return grid


def _refuse_list_of_assets(table: Table) -> None:
    for column in range(min(4, len(table.columns))):
        if table.is_headed(column, "ticker") and not table.is_numeric(column):
            names = [name for name in table.texts(column) if name]
            counts_rows = len({re.sub(r"\d+", "", name) for name in names}) == 1 < len(names)  # T1, T2
            if 2 * len(set(names)) > len(names) + 1 and not counts_rows:
                raise InputError(
                    f"{table.source} has a row for each asset and no dates, like a list of holdings, not a "
                    "history: give prices or returns by date here, and holdings with --holdings "
                    "(or --weights, to evaluate them)"
                )


def _unit_headers(table: Table, last_cells: LastCells) -> dict[str, str]:
    """All that heads each asset's column. Cells with a % sign are fractions by now, whatever it says."""

    def header(column: int) -> str:
        words = " ".join(row[column] for row in table.headers).strip()
        is_text = table.columns[column].dtype == object
        if is_text and any("%" in str(cell) for cell in table.filled(column, 5)):
            return f"{words} (fractions)"
        return f"{words} (%)" if fold(words) == "trt1m" else words

    headers = {column: header(column) for column in {column for _, column in last_cells.values()}}
    return {name: headers[column] for name, (_, column) in last_cells.items()}


def _currency_texts(table: Table, last_cells: LastCells) -> dict[str, str]:
    """The cell in a column of currencies, the price as written, and all above it but the asset's name."""
    columns = [column for column, name in enumerate(table.names) if means(name, "unit")]
    texts = {}
    for name, (row, column) in last_cells.items():
        # Where each asset has such a column, its own has its name above it.
        own = [c for c in columns if len(columns) == 1 or any(above[c] == name for above in table.headers)]
        above = [cells[column] for cells in table.headers if cells[column] != name]
        cells = [cell_text(table.columns[at][row]) for at in (*own[:1], column)]
        texts[name] = " ".join([*cells, *above])
    return texts
