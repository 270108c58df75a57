"""Find the tables about assets in a sheet, among titles and notes."""

import dataclasses
from collections.abc import Iterator

from jaxport.data.readers.assets.names import TICKER, AssetNames
from jaxport.data.readers.assets.vocabulary import AMOUNTS, LABELS, says
from jaxport.data.readers.cells.cell_kinds import DATE, TEXT, cell_kind, has_number
from jaxport.data.readers.cells.table import Table
from jaxport.data.readers.files.sheets import Sheet

_HEADER_WORDS = (*LABELS, *AMOUNTS, "amount", "group", "date", "mean", "from", "to", "add", "min", "max")


def split_sheet(sheet: Sheet, known: AssetNames) -> Iterator[Table]:
    """Yield each table of the sheet that has any rows."""
    sheet = _with_a_row_an_asset(sheet, known)
    parts = [(0, range(1, len(sheet.cells)))] if sheet.has_header else _headers_and_rows(sheet, known)
    return (sheet.table(header, rows) for header, rows in parts if rows)


def _with_a_row_an_asset(sheet: Sheet, known: AssetNames) -> Sheet:
    """Transpose a sheet that is one row of numbers under the assets' names. Any other stays as it is."""
    filled = [row for row, texts in enumerate(sheet.texts) if any(texts)]
    counts = [sum(text in known for text in sheet.texts[row]) for row in filled[:3]]
    if len(counts) != 2 or counts[0] < 2 or counts[1]:
        return sheet
    pairs = zip(sheet.texts[filled[0]], sheet.cells[filled[1]], strict=True)
    cells = [["asset", ""], *([name, cell] for name, cell in pairs if name and has_number(cell_kind(cell)))]
    return dataclasses.replace(sheet, cells=cells, lines=[filled[1] + 1] * len(cells), has_header=True)


def _headers_and_rows(sheet: Sheet, known: AssetNames) -> Iterator[tuple[int | None, list[int]]]:
    """Yield the header row, or None, and the rows of data of each table in the sheet.

    A header is the best of the lines of words above a row of data.
    """
    texts = sheet.texts
    kinds = ["".join(map(cell_kind, row)) for row in sheet.cells]
    header: int | None = None  # of the table so far
    rows: list[int] = []

    def header_words(row: int) -> int:
        return sum(bool(sheet.dialect.meaning_of(text)) or says(text, *_HEADER_WORDS) for text in texts[row])

    def is_data(row: int) -> bool:
        if has_number(kinds[row]) or DATE in kinds[row]:
            if rows or header is not None:
                return True
            # Years may head scores, and pandas heads a Series with 0, so the first header may hold numbers.
            corner = texts[row][0]
            if not (says(corner, "asset") if corner else header_words(row) or TEXT not in kinds[row]):
                return True
        return any(t in known and not (says(t, *_HEADER_WORDS) and header_words(row) > 1) for t in texts[row])

    def is_header(row: int, data: int) -> bool:
        is_apart = not rows or rows[-1] < row - 1
        words = kinds[row].count(TEXT)
        if header_words(row) > 1 or (not rows and (header_words(row) or not texts[row][0])):
            return is_apart or has_number(kinds[rows[-1]]) or texts[row] == texts[header or 0]
        # In any language, a header has words where the data has numbers.
        over_numbers = [kinds[row][at] for at, kind in enumerate(kinds[data]) if has_number(kind)]
        if over_numbers:
            return words > 1 and (is_apart or words > 3) and 2 * over_numbers.count(TEXT) > len(over_numbers)
        recurs = any(text and text in other for other in texts[data:] for text in texts[row])
        return words > 1 and not (rows or recurs or TICKER.fullmatch(texts[row][0]))

    def is_note(row: int) -> bool:
        """Return whether the row is a label and a figure, some way below a wide table."""
        if header is None or not rows or rows[-1] >= row - 1:
            return False
        is_short = 2 * len(kinds[row].rstrip()) <= len(kinds[header].rstrip())
        return is_short and has_number(kinds[row]) and not any(text in known for text in texts[row])

    filled = [row for row, kind in enumerate(kinds) if kind.strip()]
    waiting: list[int] = []  # the lines since the last row of data
    for row in filled:
        if not is_data(row) and row != filled[-1]:
            waiting.append(row)
            continue
        candidates = [line for line in waiting if is_header(line, row)]
        best = max(
            candidates, key=lambda line: (header_words(line), kinds[line].count(TEXT), line), default=None
        )
        for line in (*waiting, row):
            if is_note(line):
                yield header, rows
                header, rows = None, []
            if line == best:
                yield header, rows
                header, rows = best, []
            # Words that touch the table are an asset of another market, or a number that is spoilt.
            elif is_data(line) or (kinds[line].count(TEXT) > 1 and line - 1 in (header, *rows[-1:])):
                rows.append(line)
        waiting = []
    yield header, rows
