"""Read small files as plain rows of cells, for tables that have no numbers or come several to a file."""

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
    """Rows of cells, padded to equal width. Row r stands on line `lines[r]` of the source."""

    source: str
    cells: list[list[Any]]
    lines: Sequence[int]
    dialect: Dialect
    separator: str = ""
    has_header: bool = False  # whether the first row is known to be one

    def __post_init__(self) -> None:
        width = max(map(len, self.cells), default=0)
        self.cells = [[*map(_strip_decoration, row), *[""] * (width - len(row))] for row in self.cells]
        self.texts = [[cell_text(cell) for cell in row] for row in self.cells]
        # Whoever separates cells with commas groups thousands with them, unless a cell shows otherwise.
        usual = (self.dialect.decimal or "point") if self.separator == "," else None
        self.decimal = shown_decimal(cell for row in self.cells for cell in row) or usual

    def table(self, header: int | None, rows: Sequence[int]) -> Table:
        """Make a table of the given rows under the `header` row, as wide as they are filled."""
        headers = [] if header is None else [self.texts[header]]
        filled = np.array([*headers, *(self.texts[row] for row in rows)], dtype=object).astype(bool)
        width = 1 + max(np.flatnonzero(filled.any(axis=0)), default=0)
        block = np.empty((len(rows), width), dtype=object)
        for at, row in enumerate(rows):
            block[at] = self.cells[row][:width]
        lines = np.array([self.lines[row] for row in rows])
        table = Table(self.source, [row[:width] for row in headers], list(block.T), lines, self.dialect)
        table.separator = self.separator
        table.decimal = shown_decimal(block.flat) or self.decimal
        return table


def _strip_decoration(cell: Any) -> Any:
    """Strip what brokers add to a cell.

    `100 Stk` becomes 100, `250p` gets the code of its currency, `="0700"` becomes 0700, and `<0.01%` becomes
    0.
    """
    found = _DECORATED.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if not found:
        return cell
    return (found["number"] or found["text"] or "0") + {"p": " GBX", "円": " JPY"}.get(found["unit"], "")


def sheets_of(source: Any, what: str, dialect: Dialect | None = None) -> list[Sheet]:
    """Read a sheet from each file, worksheet or DataFrame. A dict or Series gives a row for each key."""
    dialect = dialect or Dialect()
    if isinstance(source, list | tuple) and source:
        return [sheet for item in source for sheet in sheets_of(item, what, dialect)]
    if isinstance(source, File):
        return list(_file_sheets(source, dialect))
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
    return [_table_sheet(frame_table(source, f"the table of {what}", dialect))]


def _table_sheet(table: Table) -> Sheet:
    rows = [table.names, *map(list, zip(*table.columns, strict=True))]
    return Sheet(table.source, rows, range(len(rows)), table.dialect, has_header=True)


def _file_sheets(source: File, dialect: Dialect) -> Iterator[Sheet]:
    for name, data, wanted in file_contents(source):
        if data.startswith(workbooks.MAGIC):
            for _, rows in workbooks.sheet_rows(data, name, wanted):
                yield Sheet(name, rows, range(1, len(rows) + 1), dialect)
        elif data.startswith(PARQUET_MAGIC):
            yield _table_sheet(read_parquet(data, name, dialect))
        else:
            yield _text_sheet(to_utf8(data, name, dialect.encoding)[0].decode(), name, dialect)


def _text_sheet(text: str, source: str, dialect: Dialect) -> Sheet:
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _commonest_separator(text)
    if not separator:  # spaces set the cells apart
        separator, text = "\t", re.sub(r"(?<=\S) +(?=\S)", "\t", text)
    # With every line ended, a quoted cell that has swallowed the last row holds two line ends.
    reader = csv.reader(
        io.StringIO(text.removesuffix("\n") + "\n"), delimiter=separator, skipinitialspace=True
    )
    try:
        numbered = [(reader.line_num, row) for row in reader]
    except csv.Error:
        numbered = []
    if not numbered or any(cell.count("\n") > 1 and separator in cell for cell in numbered[-1][1][1:]):
        raise InputError(f"{source} has a quotation mark that never closes: export it again")
    rows = [[cell.replace("\n", " ") for cell in row] for _, row in numbered]
    return Sheet(source, rows, [line for line, _ in numbered], dialect, separator)


def _commonest_separator(text: str) -> str:
    """Return the commonest separator outside quotes, or "" if there is none.

    A comma counts for less where it may be a decimal mark or prose.
    """
    bare = re.sub(r'"[^"]*"', "", text[:_SAMPLE_CHARACTERS])
    scores: dict[str, float] = {separator: bare.count(separator) for separator in "\t;|,"}
    scores[","] -= 0.6 * len(re.findall(r"(?<=\d),(?=\d)|, ", bare))
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ""
