"""Small files as plain rows of cells, for tables that have no numbers or that come several to a file."""

import csv
import dataclasses
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable, is_list_like

from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import shown_decimal
from jaxport.data.readers.cells.table import Table, cell_text
from jaxport.data.readers.files import workbooks
from jaxport.data.readers.files.decoding import to_utf8
from jaxport.data.readers.files.sources import (
    PARQUET_MAGIC,
    File,
    as_frame,
    file_contents,
    frame_table,
    read_parquet,
)
from jaxport.errors import InputError

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[ ,;\t]*(?=\n)', re.IGNORECASE)
_DECORATED = re.compile(
    r'(?P<number>[+-]?\d[\d.,]*) ?(?P<unit>p|円|口|株|Stk\.?|Stück|shares)|="(?P<text>.+)"|< ?0[.,]0*1 ?%?'
)
_SAMPLE_CHARACTERS = 100_000


@dataclasses.dataclass
class Sheet:
    """Rows of equal width. Row r stands on line `lines[r]` of the source."""

    source: str
    cells: list[list[Any]]
    lines: Sequence[int]
    spelling: Dialect
    separator: str = ""
    has_header: bool = False  # whether the first row is known to be one

    def __post_init__(self) -> None:
        width = max(map(len, self.cells), default=0)
        self.cells = [[*map(_undecorated, row), *[""] * (width - len(row))] for row in self.cells]
        self.texts = [[cell_text(cell) for cell in row] for row in self.cells]
        # Whoever separates cells with commas groups thousands with them, unless a cell shows otherwise.
        usual = (self.spelling.decimal or "point") if self.separator == "," else None
        self.decimal = shown_decimal(cell for row in self.cells for cell in row) or usual

    def table(self, header: int | None, rows: Sequence[int]) -> Table:
        """Some of the rows under one of them, as wide as they are filled."""
        headers = [] if header is None else [self.texts[header]]
        filled = np.array([*headers, *(self.texts[row] for row in rows)], dtype=object).astype(bool)
        width = 1 + max(np.flatnonzero(filled.any(axis=0)), default=0)
        grid = np.empty((len(rows), width), dtype=object)
        for at, row in enumerate(rows):
            grid[at] = self.cells[row][:width]
        lines, decimal = np.array([self.lines[row] for row in rows]), shown_decimal(grid.flat) or self.decimal
        table = Table(self.source, [row[:width] for row in headers], list(grid.T), lines, self.spelling)
        table.separator, table.decimal = self.separator, decimal
        return table


def _undecorated(cell: Any) -> Any:
    """`100 Stk` as 100, `250p` with the code of its currency, `="0700"` as 0700, and `<0.01%` as 0."""
    if not isinstance(cell, str) or not (found := _DECORATED.fullmatch(cell.strip())):
        return cell
    return (found["number"] or found["text"] or "0") + {"p": " GBX", "円": " JPY"}.get(found["unit"], "")


def sheets_of(source: Any, what: str, spelling: Dialect | None = None) -> list[Sheet]:
    """A sheet for each file, worksheet or DataFrame. A dict or Series has a row for each key."""
    spelling = spelling or Dialect()
    if isinstance(source, list | tuple) and source:
        return [sheet for item in source for sheet in sheets_of(item, what, spelling)]
    if isinstance(source, File):
        return list(_file_sheets(source, spelling))
    if isinstance(source, Mapping):
        source = pd.Series(dict(source), dtype=object)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "").rename_axis(source.index.name or "asset")
    if hasattr(source, "to_dict") and hasattr(source, "schema"):  # polars
        source = as_frame(source)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"cannot read {what} from a {type(source).__name__}: give a file, DataFrame, Series or dict"
        )
    if any(is_list_like(cell) and not is_hashable(cell) for cell in source.to_numpy().flat):
        raise InputError(f"the table of {what} has a list or dict in a cell: give one value in each")
    return [_table_sheet(frame_table(source, f"the table of {what}", spelling))]


def _table_sheet(table: Table) -> Sheet:
    rows = [table.names, *map(list, zip(*table.columns, strict=True))]
    return Sheet(table.source, rows, range(len(rows)), table.spelling, has_header=True)


def _file_sheets(source: File, spelling: Dialect) -> Iterator[Sheet]:
    for name, data, wanted in file_contents(source):
        if data.startswith(workbooks.MAGIC):
            for _, rows in workbooks.sheet_rows(data, name, wanted):
                yield Sheet(name, rows, range(1, len(rows) + 1), spelling)
        elif data.startswith(PARQUET_MAGIC):
            yield _table_sheet(read_parquet(data, name, spelling))
        else:
            yield _text_sheet(to_utf8(data, name, spelling.encoding)[0].decode(), name, spelling)


def _text_sheet(text: str, source: str, spelling: Dialect) -> Sheet:
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    elif not (separator := _commonest_separator(text)):
        separator, text = "\t", re.sub(r"(?<=\S) +(?=\S)", "\t", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, row) for row in reader]
    except csv.Error:
        numbered = []
    if not numbered or any(cell.count("\n") > 1 and separator in cell for cell in numbered[-1][1][1:]):
        raise InputError(f"{source} has a quotation mark that never closes: export it again")
    lines, rows = zip(*numbered, strict=True)
    return Sheet(source, list(rows), lines, spelling, separator)


def _commonest_separator(text: str) -> str:
    """Outside quotes. A comma counts for less where it may be a decimal mark or prose."""
    bare = re.sub(r'"[^"]*"', "", text[:_SAMPLE_CHARACTERS])
    scores: dict[str, float] = {separator: bare.count(separator) for separator in "\t;|,"}
    scores[","] -= 0.6 * len(re.findall(r"(?<=\d),(?=\d)|, ", bare))
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ""
