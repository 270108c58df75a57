"""Small files as plain rows of cells, for tables that have no numbers or that come several to a file."""

import csv
import dataclasses
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import AssetNames
from jaxport.readers.cells.numerals import shown_decimal
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table, cell_text
from jaxport.readers.cells.vocabulary import means
from jaxport.readers.files import containers, workbooks
from jaxport.readers.files.decoding import to_utf8
from jaxport.readers.files.layout import DATE, FRACTIONAL, WHOLE, cell_kind
from jaxport.readers.files.sources import frame_table, tables_of
from jaxport.wording import listing

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[ ,;\t]*(?=\n)', re.IGNORECASE)
_SAMPLE_CHARACTERS = 100_000


@dataclasses.dataclass
class Sheet:
    """Rows of equal width. Row r stands on line `lines[r]` of the source."""

    source: str
    cells: list[list[Any]]
    lines: Sequence[int]
    spelling: Spelling
    separator: str = ""
    has_header: bool = False  # whether the first row is known to be one

    def __post_init__(self) -> None:
        width = max(map(len, self.cells), default=0)
        self.cells = [[*row, *[""] * (width - len(row))] for row in self.cells]
        self.texts = [[cell_text(cell) for cell in row] for row in self.cells]

    def table(self, header: int | None, rows: Sequence[int]) -> Table:
        """Some of the rows under one of them."""
        grid = np.empty((len(rows), len(self.cells[0])), dtype=object)
        for at, row in enumerate(rows):
            grid[at] = self.cells[row]
        # Whoever separates cells with commas groups thousands with them, unless a cell shows otherwise.
        usual = self.spelling.decimal or "point" if self.separator == "," else None
        return Table(
            self.source,
            [] if header is None else [self.texts[header]],
            list(grid.T),
            np.array([self.lines[row] for row in rows]),
            self.spelling,
            separator=self.separator,
            decimal=shown_decimal(grid.flat) or usual,
        )


def sheets_of(source: Any, what: str, spelling: Spelling | None = None) -> list[Sheet]:
    """A sheet for each file, worksheet or DataFrame. A dict or Series has a row for each key."""
    spelling = spelling or Spelling()
    if isinstance(source, list | tuple) and source:
        return [sheet for item in source for sheet in sheets_of(item, what, spelling)]
    if isinstance(source, str | os.PathLike | io.IOBase):
        return list(_file_sheets(source, spelling))
    if (
        isinstance(source, Mapping)
        and source
        and all(isinstance(v, Mapping | pd.Series) for v in source.values())
    ):
        source = pd.DataFrame(
            {key: pd.Series(value, dtype=object) for key, value in source.items()}
        ).rename_axis("asset")
    if isinstance(source, Mapping):
        source = pd.Series(dict(source), dtype=object)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "").rename_axis(source.index.name or "asset")
    if hasattr(source, "to_dict") and hasattr(source, "schema"):  # polars
        source = pd.DataFrame(source.to_dict(as_series=False))
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"cannot read {what} from a {type(source).__name__}: give a file, DataFrame, Series or dict"
        )
    return [_table_sheet(frame_table(source, f"the table of {what}", spelling))]


def asset_table(
    source: Any, what: str, known: AssetNames, spelling: Spelling | None, whose: str = "the market's"
) -> tuple[Table, int]:
    """The table with a row an asset, without titles and notes, and its column of names."""
    sheets = sheets_of(source, what, spelling)
    found = [(*_most_assets(sheet.texts[sheet.has_header :], known), sheet) for sheet in sheets]
    count, label, sheet = max(found, key=lambda candidate: candidate[0])
    if not count:
        raise InputError(
            f"{sheet.source} names none of {whose} assets: give a row for each, under the same name"
        )
    texts = sheet.texts
    widths = [sum(map(bool, row)) for row in texts]
    first = next(row for row in range(sheet.has_header, len(texts)) if texts[row][label] in known)
    above = [row for row in range(first) if widths[row] > 1 or (widths[row] and sheet.has_header)]
    # A row of another asset is no header: it has figures, or a label that comes again below.
    above = [
        row
        for row in above
        if sheet.has_header or means(texts[row][label], "ticker") or not _is_data(texts[row], texts[first:])
    ]
    headed = [row for row in above if means(texts[row][label], "ticker")]
    header = (
        headed[0]
        if headed
        else max(above, key=lambda row: widths[row] + (not texts[row][label]), default=None)
    )
    rows = [
        row
        for row in range(0 if header is None else header + 1, len(texts))
        if texts[row][label] in known
        or (texts[row][label] and widths[row] > 1 and (header is None or texts[row] != texts[header]))
    ]
    return sheet.table(header, rows), label


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    return any(
        cell and (cell_kind(cell) in (WHOLE, FRACTIONAL, DATE) or any(cell == other[at] for other in below))
        for at, cell in enumerate(row)
    )


def _most_assets(rows: list[list[str]], known: AssetNames) -> tuple[int, int]:
    """How many assets the column with the most of them names, and which column that is."""
    counts = [sum(name in known for name in set(column)) for column in zip(*rows, strict=True)] or [0]
    return max(counts), counts.index(max(counts))


def _table_sheet(table: Table) -> Sheet:
    rows = [table.names, *map(list, zip(*table.columns, strict=True))]
    return Sheet(table.source, rows, range(len(rows)), table.spelling, has_header=True)


def _file_sheets(source: Any, spelling: Spelling) -> Iterator[Sheet]:
    wanted = None
    if isinstance(source, io.IOBase):
        content = source.read()
        data = content.encode() if isinstance(content, str) else content
        files = [(Path(str(getattr(source, "name", "stream"))).name, data)]
    else:
        text = os.path.expanduser(os.fspath(source))
        if "#" in text and not os.path.exists(text):
            text, _, wanted = text.rpartition("#")
        if not text:
            raise InputError("the path is empty: name a file")
        paths = containers.files_in(Path(text)) if os.path.isdir(text) else [Path(text)]
        files = [(path.name, containers.read_file(path)) for path in paths]
    for name, data in (member for file, packed in files for member in containers.unpack(packed, file)):
        if data.startswith(workbooks.MAGIC):
            containers.unpack(data, name)  # a workbook inside an archive has its own size to check
            yield from _worksheets(data, name, wanted, spelling)
        elif data.startswith(b"PAR1\x15"):
            stream = io.BytesIO(data)
            stream.name = name
            yield from map(_table_sheet, tables_of(stream, spelling))
        else:
            yield _text_sheet(to_utf8(data, name, spelling.encoding)[0].decode(), name, spelling)


def _worksheets(data: bytes, source: str, wanted: str | None, spelling: Spelling) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{source} has no sheet {wanted!r}: choose one of {listing(book.sheet_names)}")
        for name in book.sheet_names if wanted is None else [wanted]:
            cells = book.get_sheet_by_name(name)
            containers.require_size(8 * cells.total_height * cells.total_width, source)
            rows = cells.to_python(skip_empty_area=False)
            yield Sheet(source, rows, range(1, len(rows) + 1), spelling)
    except CalamineError:
        raise InputError(f"{source} is not a workbook that can be opened: save it again, or as CSV") from None


def _text_sheet(text: str, source: str, spelling: Spelling) -> Sheet:
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    elif not (separator := _find_separator(text)):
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


def _find_separator(text: str) -> str:
    """The commonest one outside quotes. A comma counts for less where it may be a decimal mark or prose."""
    bare = re.sub(r'"[^"]*"', "", text[:_SAMPLE_CHARACTERS])
    scores: dict[str, float] = {separator: bare.count(separator) for separator in "\t;|,"}
    scores[","] -= 0.6 * len(re.findall(r"(?<=\d),(?=\d)|, ", bare))
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ""
