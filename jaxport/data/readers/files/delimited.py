"""Read delimited text into a `Table`. pandas parses the body, and this module decides how."""

import collections
import csv
import io
import itertools
import re

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.cell_kinds import (
    DATE,
    FRACTIONAL,
    TEXT,
    WHOLE,
    cell_kind,
    has_number,
    row_kinds,
)
from jaxport.data.readers.cells.csv_text import EXACT_FLOATS
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import MISSING_WORDS, shown_decimal
from jaxport.data.readers.cells.table import Table, naming_row
from jaxport.data.readers.cells.vocabulary import means
from jaxport.data.readers.files.decoding import to_utf8
from jaxport.data.readers.files.header_and_body import HEAD_ROWS, find_start, keep_data_rows
from jaxport.errors import InputError
from jaxport.wording import counted

_SEPARATORS = "\t;|,"  # a comma comes last because it may be a decimal mark
_SEPARATOR_LINE = re.compile(rb'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
_OPENING_QUOTE = re.compile(rb'(?:^|[,;\t|]) *"[^"]*(?:""[^"]*)*$')
_COMMA_DECIMAL = re.compile(rb"-?\d+(,\d+)?%?")
_MOST_LINES_IN_A_CELL = 50
_CELLS_PER_CHUNK, _ROWS_PER_CHUNK = 32_000_000, 250_000


def read_delimited(data: bytes, source: str, dialect: Dialect) -> Table:
    """Read a text file into a table, after finding its encoding, separator, header and decimal mark."""
    data, notices = to_utf8(data, source, dialect.encoding)
    records, lines = _records(data)
    declared = _SEPARATOR_LINE.fullmatch(records[0])
    separator = declared[1].decode() if declared else _find_separator(records[:HEAD_ROWS])
    if separator == " ":
        data = b"\n".join(b"\t".join(record.split()) for record in records)
        records, separator = data.split(b"\n"), "\t"
    head = [_cells(record, separator) for record in records[:HEAD_ROWS]]
    if declared:
        head[0] = []
    headers, first_row, date_column = find_start(head, source)
    sample = [row for row in head[first_row:] if has_number(row_kinds(row))] or head[first_row:]
    headers, width, least_width = _fit_headers(headers, sample)
    if date_column is not None and date_column >= width:
        raise InputError(
            f"{source}, line {lines[first_row]}: the date stands in column {date_column + 1}, "
            f"but the table has {width}: give every row as many cells as the header"
        )

    body, has_quotes = records[first_row:], b'"' in data
    spread = [_cells(record, separator) for record in body[:: max(1, len(body) // 8)]]
    decimal = shown_decimal(itertools.chain(*spread, *sample))
    if decimal is None and separator == "," and not has_quotes:
        decimal = "point"
    # pandas cannot take a comma for both jobs, and would then read 1.234 as a decimal.
    all_text = decimal is None or (decimal, separator) == ("comma", ",")
    as_text = set(range(width)) if all_text else _text_columns(headers, sample, width)
    stream = io.BytesIO(data)
    stream.seek(sum(len(record) + 1 for record in records[:first_row]))
    columns = _parse_body(stream, separator, decimal, width, as_text)
    if not columns or len(columns[0]) != len(body):
        raise InputError(
            f"{source} has a quotation mark that never closes, so it looks cut off: export it again"
        )

    table = Table(
        source, headers, columns, lines[first_row:], dialect,
        separator=separator, decimal=decimal, notices=notices,
    )  # fmt: skip
    kept = keep_data_rows(table, date_column)
    if has_quotes or not _is_rectangle(data, separator, width, len(records)):
        _check_widths(table, body, kept, least_width, has_quotes)
    if not data.endswith(b"\n") and kept[-1] == len(body) - 1 and len(kept) > 5:
        *others, last = (len(_cells(body[row], separator)[-1]) for row in kept[-50:])
        if last < min(others) - 1:
            table.notices.append("the last line has no end and its last cell is short, so it may be cut off")
    return table


def _records(data: bytes) -> tuple[list[bytes], np.ndarray]:
    """Split the data into records, and return them with their line numbers.

    A record is a line, or the several lines that a quoted cell spans.
    """
    lines = data.split(b"\n")
    if not lines[-1]:
        lines.pop()
    odd = [row for row, line in enumerate(lines) if line.count(b'"') % 2] if b'"' in data else []
    starts_record = np.ones(len(lines), dtype=bool)
    for first, last in itertools.pairwise(odd):
        if (
            starts_record[first]
            and last - first < _MOST_LINES_IN_A_CELL
            and _OPENING_QUOTE.search(lines[first])
        ):
            lines[first] = b"\n".join(lines[first : last + 1])
            starts_record[first + 1 : last + 1] = False
    records = list(itertools.compress(lines, starts_record)) if odd else lines
    return records, np.flatnonzero(starts_record) + 1


def _cells(record: bytes, separator: str) -> list[str]:
    text = record.decode()
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _find_separator(records: list[bytes]) -> str:
    """Find the separator that sets numbers or dates apart on most lines."""
    wholes = [record.partition(b",")[0] for record in records[1:] if _COMMA_DECIMAL.fullmatch(record)]
    if b"," not in records[0] and len(set(wholes)) < len(wholes) == len(records) - 1:
        return ";"  # a single column with decimal commas
    scores = {
        separator: sum(_has_values(_cells(line, separator)) for line in records if separator.encode() in line)
        for separator in _SEPARATORS
    }
    best, half = max(scores.values()), len(records) / 2
    if best < half:
        spaced = [record.decode().split() for record in records]
        score = sum(_has_values(cells) and row_kinds(cells).count(TEXT) < 3 for cells in spaced)
        if score > max(2 * best, half):
            return " "
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.6 * best) if best else ","


def _has_values(cells: list[str]) -> bool:
    kinds = map(cell_kind, cells[:8] + cells[-2:])
    return len(cells) > 1 and any(kind in (WHOLE, FRACTIONAL, DATE) for kind in kinds)


def _filled_width(cells: list[str]) -> int:
    return next((width for width in range(len(cells), 0, -1) if cells[width - 1].strip()), 0)


def _fit_headers(headers: list[list[str]], sample: list[list[str]]) -> tuple[list[list[str]], int, int]:
    """Return the header rows at the table's width, that width, and the fewest cells that a row may have."""
    usual = collections.Counter(map(len, sample)).most_common(1)[0][0]
    if not headers or (usual > 2 and all(len(row) == 1 for row in headers)):
        return [], usual, usual
    names = naming_row(headers)
    filled = max(map(_filled_width, sample))
    if len(names) + 1 == usual == filled and names[0] and not means(names[0], "date", "ticker"):
        headers = [["", *row] for row in headers]  # R and pandas may write no header over the row labels
        names = naming_row(headers)
    width = max(_filled_width(names), min(usual, max(map(len, headers))))
    return [(row + [""] * width)[:width] for row in headers], width, _filled_width(names)


def _text_columns(headers: list[list[str]], sample: list[list[str]], width: int) -> set[int]:
    """Find the columns that may hold labels, which must stay as written: NA and 0700 are tickers."""
    as_text = {0, *(column for row in headers for column, name in enumerate(row) if means(name, "ticker"))}
    for row in sample[:20]:
        for column, kind in enumerate(row_kinds(row[:width])):
            may_be_ticker = re.match(r"0\d" if column > 3 else r"0\d|NA$", row[column])
            if may_be_ticker or kind in (TEXT, DATE):
                as_text.add(column)
    return as_text


def _parse_body(
    stream: io.BytesIO, separator: str, decimal: str | None, width: int, as_text: set[int]
) -> list[np.ndarray]:
    """Parse the rows of data into columns. Return no columns if pandas cannot."""
    # A made-up first line fixes the width, however short or long the first real ones are.
    prefixed = io.BufferedReader(_Prefixed(separator.join(map(str, range(width))).encode() + b"\n", stream))
    missing = ["", *MISSING_WORDS]
    try:
        with pd.read_csv(
            prefixed,
            sep=separator,
            usecols=range(width),
            index_col=False,
            dtype=dict.fromkeys(map(str, as_text), object),
            decimal="," if decimal == "comma" and separator != "," else ".",
            keep_default_na=False,
            na_values={str(column): [""] if column in as_text else missing for column in range(width)},
            skip_blank_lines=False,
            skipinitialspace=True,
            # pandas' own chunks are so small that wide tables cost more than their size.
            low_memory=False,
            chunksize=max(1, min(_ROWS_PER_CHUNK, _CELLS_PER_CHUNK // width)),
            **EXACT_FLOATS,
        ) as reader:
            chunks = [[column.to_numpy() for _, column in chunk.items()] for chunk in reader]
    except pd.errors.ParserError:
        return []
    return [np.concatenate(parts) if len(parts) > 1 else parts[0] for parts in zip(*chunks, strict=True)]


class _Prefixed(io.RawIOBase):
    """A stream that gives a few bytes and then another stream, without a copy of either."""

    def __init__(self, prefix: bytes, rest: io.BytesIO) -> None:
        self._prefix, self._rest = io.BytesIO(prefix), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "bytearray | memoryview") -> int:  # type: ignore[override]
        return self._prefix.readinto(buffer) or self._rest.readinto(buffer)


def _is_rectangle(data: bytes, separator: str, width: int, rows: int) -> bool:
    """Check quickly whether every line has `width` cells, as in the usual file."""
    others = bytes(set(range(256)) - set(f"{separator}\n".encode()))
    return data.translate(None, others) == f"{separator * (width - 1)}\n".encode() * rows


def _check_widths(table: Table, body: list[bytes], kept: np.ndarray, least: int, has_quotes: bool) -> None:
    """Refuse a row with too few or too many cells.

    pandas pads short rows and trims long ones; either would put numbers under the wrong asset.
    """
    bare = (b"".join(record.split(b'"')[::2]) for record in body) if has_quotes else body
    counts = np.fromiter(map(bytes.count, bare, itertools.repeat(table.separator.encode())), int, len(body))
    widths, most = counts[kept] + 1, len(table.columns)
    for row in np.flatnonzero((widths < least) | (widths > most)).tolist():
        cells = _cells(body[kept[row]], table.separator)
        if not table.headers and _filled_width(cells) != most:
            fix = "with no header either, this is not a table of prices or returns, so check the file"
        elif len(cells) < least and row == len(kept) - 1:
            fix = "the file looks cut off, so export it again or delete that line"
        elif len(cells) < least:
            fix = "give every row a cell for each column, blank if need be"
        elif _filled_width(cells) > most:
            fix = "give every column a name, and put quotes around cells that hold the separator"
        else:
            continue
        raise InputError(
            f"{table.place(row)} has {counted(len(cells), 'cell')} where the table has {most}: {fix}"
        )
