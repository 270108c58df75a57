"""Read Excel and OpenDocument workbooks into a `Table`."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxport.data.readers.cells.cell_kinds import DATE, has_number, row_kinds
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.table import Table
from jaxport.data.readers.files.containers import require_size
from jaxport.data.readers.files.header_and_body import HEAD_ROWS, find_start, keep_data_rows
from jaxport.errors import InputError
from jaxport.wording import listing

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheet_rows(data: bytes, source: str, sheet: str | None) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yield the name and rows of the named sheet, or else of each sheet.

    The name is empty where there was only one sheet to take.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(
                f"{source} has no sheet {sheet!r}: choose one of {listing(book.sheet_names, 10)}"
            )
        names = book.sheet_names if sheet is None else [sheet]
        for name in names:
            cells = book.get_sheet_by_name(name)
            require_size(8 * cells.total_height * cells.total_width, source)
            yield name if len(names) > 1 else "", cells.to_python(skip_empty_area=False)
    except CalamineError:
        raise InputError(
            f"{source} is a cut-off, damaged or password-protected workbook: save it again, or as CSV"
        ) from None


def read_workbook(data: bytes, source: str, sheet: str | None, dialect: Dialect) -> Table:
    """Read the named sheet, or else the first with a dated table, or else the one with the most numbers."""
    candidates = []
    for name, rows in sheet_rows(data, source, sheet):
        kinds = [row_kinds(row) for row in rows[:HEAD_ROWS]]
        valued = [kind for kind in kinds if has_number(kind)]
        dated = sum(DATE in kind for kind in valued) > 2
        candidates.append((dated, len(valued), name, rows))
        if dated:
            break
    _, _, name, rows = max(candidates, key=lambda candidate: candidate[:2])
    table = _sheet_table(rows, source, dialect)
    if name:
        table.notices.insert(0, f"read the sheet {name!r}; for another, write {source}#SHEET")
    return table


def _sheet_table(rows: list[list[Any]], source: str, dialect: Dialect) -> Table:
    headers, first_row, date_column = find_start(rows[:HEAD_ROWS], source)
    cells = np.array(rows[first_row:], dtype=object)
    cells[cells == ""] = np.nan
    table = Table(source, headers, list(cells.T), np.arange(first_row, len(rows)) + 1, dialect)
    is_filled = (cells == cells).any(axis=0)
    used = [
        column for column, filled in enumerate(is_filled) if filled or any(row[column] for row in headers)
    ]
    table = table.take_columns(used)
    keep_data_rows(table, None if date_column is None else used.index(date_column))
    table.columns = [
        column.astype(float) if set(map(type, column)) <= {int, float} else column for column in table.columns
    ]
    return table
