"""Tell the header and the data from titles, notes, totals and further tables."""

import collections
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxport.data.readers.cells.cell_kinds import (
    BLANK,
    DATE,
    FRACTIONAL,
    MISSING,
    TEXT,
    WHOLE,
    cell_kind,
    has_number,
    row_kinds,
)
from jaxport.data.readers.cells.dates import looks_like_date
from jaxport.data.readers.cells.table import Table, cell_text, map_distinct
from jaxport.data.readers.cells.vocabulary import means
from jaxport.errors import InputError
from jaxport.wording import counted, excerpt

HEAD_ROWS = 120
_MOST_HEADER_ROWS = 4
_WORDS_ONLY = re.compile(r"[^\W\d]\D*")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)? ?([AaPp][Mm])? ?([A-Z]{2,4})?")
_COMPACT_DAY = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")
_SPOILT_DATE = re.compile(r"\d[\d\-/.:T ]*")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d:)")


def find_start(rows: Sequence[Sequence[Any]], source: str) -> tuple[list[list[str]], int, int | None]:
    """Find the header rows, the first row of data and the column of dates, from a table's top rows."""
    kinds = [row_kinds(row) for row in rows]
    date_column = _date_column(kinds)
    across = [row for row, kind in enumerate(kinds[:-1]) if kind.count(DATE) > max(2, len(kind) / 2)]
    if date_column is not None:
        first: int | None = _first_dated(kinds, date_column)
    elif across and across[0] < 20:  # the dates are the header
        first = across[0] + 1
    else:
        first = _first_undated(rows, kinds)
    if first is None:
        raise InputError(f"{source} has no rows of numbers: export it again, with a header row and the data")
    return _headers(rows[:first]), first, date_column


def _headers(above_data: Sequence[Sequence[Any]]) -> list[list[str]]:
    headers: list[list[str]] = []
    for row in reversed(above_data):
        if any(texts := [cell_text(cell) for cell in row]):
            headers.insert(0, texts)
        elif headers:
            # A blank row ends the header, unless what was found so far cannot name the columns by itself.
            names = [name for name in headers[0] if name]
            if 1 < len(names) == len(set(names)) and not means(names[0], "unit"):
                break
    return headers[-_MOST_HEADER_ROWS:]


def _filled(row: Sequence[Any]) -> list[str]:
    return [text for text in map(cell_text, row) if text]


def _date_column(kinds: list[str]) -> int | None:
    """Find the column in which at least half of the rows of data have their first date."""
    data_like = [row for row in kinds if has_number(row) or (row.count(DATE) == 1 and TEXT not in row)]
    votes = collections.Counter(row.index(DATE) for row in data_like if DATE in row)
    return next((column for column, count in votes.most_common(1) if 2 * count >= len(data_like)), None)


def _first_dated(kinds: list[str], column: int) -> int:
    """Find the first row of data in a table that has dates in `column`."""
    dated = [row for row, kind in enumerate(kinds) if kind[column : column + 1] == DATE]
    first = next((row for row in dated if has_number(kinds[row])), dated[0])
    for row in range(first - 1, -1, -1):
        # A row above with a spoilt date or no values is data too, and must not pass for the header.
        if row in dated or FRACTIONAL in kinds[row]:
            first = row
        elif kinds[row].strip():
            break
    return first


def _first_undated(rows: Sequence[Sequence[Any]], kinds: list[str]) -> int | None:
    """Find the first row of data in a table that has no column of written dates."""
    run = _run_of_numbers(kinds)
    if not run:
        return next((row for row, kind in enumerate(kinds) if row and has_number(kind)), None)
    first = run[0]
    # A row with a date such as 20240131 is data, even if the rest of it is codes and words.
    dated = [column for column, cell in enumerate(rows[first][:8]) if _COMPACT_DAY.fullmatch(cell_text(cell))]
    while dated and first and _is_like_data(rows[first - 1], rows[first], dated[0]):
        first -= 1
    if first < run[0]:
        return first
    cells = _filled(rows[first])
    above = max((len(_filled(row)) for row in rows[max(0, first - 2) : first]), default=0)
    numeric_tickers = FRACTIONAL not in kinds[first] and len(set(cells)) == len(cells) and len(run) > 1
    headed = above >= min(len(cells), max(2, len(cells) - 1))
    return run[1] if numeric_tickers and not headed else first


def _run_of_numbers(kinds: list[str]) -> list[int]:
    """Find the first run of rows of numbers that no row of words interrupts.

    Words in a column of labels do not count.
    """
    numbers_over_words: collections.Counter[int] = collections.Counter()
    for kind in filter(has_number, kinds):
        for column, cell in enumerate(kind):
            if has_number(cell):
                numbers_over_words[column] += 1
            elif cell == TEXT:
                numbers_over_words[column] -= 1
    runs: list[list[int]] = [[]]
    for row, kind in enumerate(kinds):
        words = any(cell in (TEXT, DATE) and numbers_over_words[at] >= 0 for at, cell in enumerate(kind))
        if FRACTIONAL in kind or (WHOLE in kind and not words):
            runs[-1].append(row)
        elif words:
            runs.append([])
    # Export details above the table hold numbers as well, but seldom three rows on end.
    return next((run for run in runs if len(run) >= 3), max(reversed(runs), key=len))


def _is_like_data(row: Sequence[Any], data: Sequence[Any], date_column: int) -> bool:
    is_as_full = len(_filled(row)) > max(2, len(_filled(data)) / 2)
    return is_as_full and len(row) == len(data) and bool(_COMPACT_DAY.fullmatch(cell_text(row[date_column])))


def keep_data_rows(table: Table, date_column: int | None) -> np.ndarray:
    """Drop blank rows, notes and totals, and stop at a second table. Return the rows that were kept."""
    is_data = _rows_with_numbers(table) if date_column is None else _rows_with_dates(table, date_column)
    if is_data.all():
        return np.arange(len(is_data))
    label = date_column or 0
    notes, second_table = _find_notes(table, is_data, label)
    if second_table is not None:
        table.notices.append(
            f"only the first table was read; another starts at line {table.lines[second_table]}"
        )
    kept = np.flatnonzero(is_data[:second_table])
    if not len(kept):
        raise InputError(f"{table.source} has no rows of numbers: export it again")
    for row, cells in notes.items():
        if row < kept[0] and _CLOCK.fullmatch(cells[label]):
            table.notices.append(f"skipped the live quote stamped {excerpt(cells[label])}, which has no date")
            continue
        kinds = row_kinds(cells)
        is_total = any(means(cell, "total") for cell in cells[: label + 2])
        if _SPOILT_DATE.fullmatch(cells[label]) or (has_number(kinds) and row < kept[-1] and not is_total):
            cut_off = row > kept[-1] and not has_number(kinds[label + 1 :])
            fix = "the file looks cut off, so export it again" if cut_off else "write it like 2024-01-31"
            raise InputError(f"{table.place(row)}: {excerpt(cells[label])} is not a date: {fix}")
        table.skipped.append((int(table.lines[row]), cells))
    if table.skipped and second_table is None:
        line, cells = table.skipped[0]
        table.notices.append(
            f"skipped {counted(len(table.skipped), 'row')} of notes or totals, "
            f"from line {line}: {excerpt(' '.join(cells).strip())}"
        )
    table.columns = [column[kept] for column in table.columns]
    table.lines = table.lines[kept]
    return kept


def _find_notes(table: Table, is_data: np.ndarray, label: int) -> tuple[dict[int, list[str]], int | None]:
    """Return the cells of each row that is neither data nor blank, and where a second table starts."""
    notes: dict[int, list[str]] = {}
    for row in np.flatnonzero(~is_data).tolist():
        cells = [cell_text(column[row]) for column in table.columns]
        if not any(cells):
            continue
        has_title = bool(notes) and not is_data[next(reversed(notes)) : row].any()
        if cells in table.headers and not has_title:
            continue  # exports pasted end to end
        kinds = row_kinds(cells)
        is_header = len(kinds) > 1 and FRACTIONAL not in kinds and kinds.count(TEXT) > len(kinds) / 2
        is_apart = has_title or not is_data[row - 1] or means(cells[label], "date")
        if is_header and is_apart and is_data[row : row + 4].any():
            return notes, row
        notes[row] = cells
    return notes, None


def _rows_with_dates(table: Table, date_column: int) -> np.ndarray:
    dated = map_distinct(table.columns[date_column], _is_date, bool)
    # Where each asset has its own dates, the first asset's may end before the others'.
    ended = np.flatnonzero(~dated)
    ended = ended[[cell_kind(cell) in (BLANK, MISSING) for cell in table.columns[date_column][ended]]]
    for cells in table.columns[date_column + 2 :] if len(ended) else []:
        if _is_date(cells[0]):
            dated[ended] |= map_distinct(cells[ended], _is_date, bool)
    return dated


def _rows_with_numbers(table: Table) -> np.ndarray:
    found = np.zeros(len(table.lines), dtype=bool)
    for column in sorted(table.columns, key=lambda column: column.dtype == object):  # text is slow to test
        rest = np.flatnonzero(~found)
        if column.dtype.kind in "fiu":
            found[rest] = ~np.isnan(column[rest])
        else:
            found[rest] = map_distinct(column[rest], lambda cell: has_number(cell_kind(cell)), bool)
    labels = table.texts(0)
    if not found.all() and re.search(r"\d", labels[0]):
        # T7 among T1, T2, ... is a row of data, whatever else it holds.
        pattern = re.compile(re.sub(r"\d+", r"\\d+", re.escape(labels[0])))
        found[~found] = [pattern.fullmatch(label) is not None for label in labels[~found]]
    # Below numbered rows, one called Total or Mean is a summary. Among names, it may be a ticker.
    rows = np.flatnonzero(found).tolist()
    textual = [row for row in rows if _WORDS_ONLY.fullmatch(labels[row])]
    has_total = any(means(labels[row], "total") for row in textual if row >= 2)
    are_below_numbered = textual != rows and textual == rows[-len(textual) :]
    if has_total and are_below_numbered and not table.is_headed(0, "ticker"):
        found[textual] = False
    return found


def _is_date(cell: Any) -> bool:
    # The quick test lets 2024-02-30 through; parsing refuses it later, with its place.
    return (isinstance(cell, str) and _ISO_DAY.match(cell) is not None) or looks_like_date(cell)
