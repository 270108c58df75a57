"""The one reader of tables about assets: where each table stands, and what its columns mean."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.errors import InputError
from jaxport.readers.assets.names import AssetNames, tickers_in
from jaxport.readers.assets.vocabulary import AMOUNTS, LABELS, header_rank, says
from jaxport.readers.cells.cell_kinds import DATE, TEXT, cell_kind, has_number
from jaxport.readers.cells.dates import looks_like_date
from jaxport.readers.cells.numerals import is_number
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table
from jaxport.readers.files.sheets import Sheet, sheets_of
from jaxport.wording import excerpt, listing, suggestion

TICKER = re.compile(r"[A-Z0-9][A-Z0-9.:/*_&-]*( [A-Z0-9]{1,2})?")
_HEADER_WORDS = (*LABELS, *AMOUNTS, "amount", "group", "date", "mean", "from", "to", "add", "min", "max")


class AssetTable:
    """A table with a row an asset, beside the `known` assets that it is expected to name."""

    def __init__(self, cells: Table, known: AssetNames, label: int | None = None) -> None:
        self.cells, self.known, self.source, self.headers = cells, known, cells.source, cells.names
        self.place, self.notices = cells.place, cells.notices
        self.texts = [cells.texts(column).tolist() for column in range(len(cells.columns))]
        # Messages and --columns call a column by its header, or by its place if that is blank or taken.
        tidy = [" ".join(header.split()) for header in self.headers]
        self.titles = [h if h and h not in tidy[:at] else f"column {at + 1}" for at, h in enumerate(tidy)]
        self.declared = [cells.spelling.meaning(title) for title in self.titles]
        used = [at for at, said in enumerate(self.declared) if said != "ignore"]
        self.numeric = [at for at in used if not cells.is_empty(at) and cells.is_numeric(at)]
        self.dated = [at for at in used if any(map(looks_like_date, cells.filled(at, 20)))]
        self.label = self._find_label() if label is None else label
        self.others = [at for at in used if at != self.label and any(self.texts[at])]
        self.numeric = [at for at in self.numeric if at != self.label]
        self.written = self._tickers(self.label)
        self.assets = known.spell_all(self.written)
        self.matches = sum(name in known for name in set(self.written))

    def headed(self, *meanings: str) -> list[int]:
        """For each meaning, the columns that the user gave it, or else those whose header has it."""
        found = []
        for meaning in meanings:
            free = [at for at, said in enumerate(self.declared) if not said]
            ranks = {at: rank for at in free if (rank := header_rank(self.headers[at], meaning)) is not None}
            declared = [at for at, said in enumerate(self.declared) if said == meaning]
            found += declared or sorted(ranks, key=ranks.__getitem__)
        return found

    def numbers(self, column: int, what: str | None = None) -> Float[np.ndarray, " rows"]:
        """A cell that is no number is NaN, or is refused if `what` says what it should be."""
        table, cells = self.cells, self.cells.columns[column]
        is_read = np.array([is_number(cell, table.decimal) for cell in cells])
        is_read |= np.array(self.written, object).astype(bool) & bool(what)  # a note has no name beside it
        table = dataclasses.replace(table, columns=[np.where(is_read, cells, np.nan)])
        return table.numbers(0, what or self.titles[column], self.assets.__getitem__)

    def known_rows(self) -> Self:
        """The table without the rows of other assets. It must name one of the known."""
        if not (rows := pd.Index(self.assets).isin([*self.known])).any():
            raise self.refusal(self.no_match())
        return type(self)(self.cells.take(rows), self.known, self.label)

    def refusal(self, cause: str, *wanted: str, **found: int) -> InputError:
        """The cause, the headers, and --columns with the columns that were `found` and those `wanted`."""
        filled = [f"{self.titles[at]}={meaning}" for meaning, at in {"asset": self.label, **found}.items()]
        option = ",".join([*filled, *(f"HEADER={meaning}" for meaning in wanted)]).replace("'", r"'\''")
        seen = f"Its headers are {listing(self.titles, 40)}"
        return InputError(f"{self.source} {cause}. {seen}: say what they mean, as in --columns '{option}'")

    def no_match(self) -> str:
        """The cause for a refusal where no row names a known asset, with a near miss if there is one."""
        hints = {name: suggestion(name.split()[0], self.known) for name in self.written[:20] if name}
        name = max(hints, key=lambda name: bool(hints[name]), default="")
        return f"names none of the market's assets, but {excerpt(name)}{hints.get(name, '')} and the like"

    def _tickers(self, column: int) -> list[str]:
        is_plain = self.headers[column] == "asset" and not self.known
        return self.texts[column] if is_plain else tickers_in(self.texts[column], self.known)

    def _find_label(self) -> int:
        """The column of names. Its header decides first, and then how many assets it names."""
        if "asset" in self.declared:
            return self.declared.index("asset")
        unfit = {*self.headed("group", "currency", "account", "other"), *self.dated} - {*self.headed("asset")}
        barred = {at for at, said in enumerate(self.declared) if said not in (None, "name")}
        barred |= {*self.headed(*AMOUNTS)} & {*self.numeric}
        headed = [column for column in self.headed(*LABELS) if column not in unfit | barred]
        most = max((len(set(self.texts[column]) - {""}) for column in headed), default=0)

        def merit(column: int) -> tuple[Any, ...]:
            names = set(self._tickers(column)) - {""}
            is_constant = (
                len(set(self.texts[column])) == 1 < (most or len(self.cells.lines))
            )  # as a fund's own ticker is
            is_fit = bool(names) and not is_constant and column not in unfit
            may_name = not most or (is_fit and (column in headed or 2 * len(names) >= most))
            matches = sum(name in self.known for name in names) * may_name
            by_header = len(headed) - headed.index(column) if column in headed else 0
            by_looks = 0 if column in self.numeric else sum(1 + bool(TICKER.fullmatch(n)) for n in names)
            is_sure = matches > 0 and column in self.headed("asset")
            return column not in barred, is_sure, matches, is_fit, by_header, by_looks

        return max(range(len(self.texts)), key=merit)


def asset_table(source: Any, what: str, known: AssetNames, spelling: Spelling | None) -> AssetTable:
    """The table that names the most assets, joined with any others under the same header."""
    if isinstance(source, Mapping) and isinstance(next(iter(source.values()), None), Mapping | pd.Series):
        frame = pd.DataFrame({key: pd.Series(value, dtype=object) for key, value in source.items()})
        by_asset = sum(str(key) in known for key in source) > sum(str(key) in known for key in frame.index)
        source = (frame.T if by_asset else frame).rename_axis("asset")
    tables = tables_in(sheets_of(source, what, spelling), known)
    best = max(tables, key=lambda table: (table.matches, len(table.assets)))
    alike = [table.cells for table in tables if table.headers == best.headers and any(best.headers)]
    if alike[1:]:
        columns = [np.concatenate(parts) for parts in zip(*(table.columns for table in alike), strict=True)]
        lines = np.concatenate([table.lines for table in alike])
        best = AssetTable(dataclasses.replace(best.cells, columns=columns, lines=lines), known)
    for table in (table for table in tables if table.headers != best.headers and table.matches):
        best.notices.append(f"Skipped the table at {table.place(0)}, which has other headers.")
    return best


def tables_in(sheets: list[Sheet], known: AssetNames) -> list[AssetTable]:
    """Every table of the sheets, without titles and notes. There is at least one."""
    tables = []
    for sheet in (_turned(sheet, known) for sheet in sheets):
        parts = [(0, range(1, len(sheet.cells)))] if sheet.has_header else _split(sheet, known)
        tables += [AssetTable(sheet.table(header, rows), known) for header, rows in parts if rows]
    if not tables:
        raise InputError(f"{sheets[0].source} has no positions or other rows: give a row for each asset")
    return tables


def _turned(sheet: Sheet, known: AssetNames) -> Sheet:
    """One row of numbers under the assets' names, as a row an asset. Any other sheet stays as it is."""
    filled = [row for row, texts in enumerate(sheet.texts) if any(texts)]
    counts = [sum(text in known for text in sheet.texts[row]) for row in filled[:3]]
    if len(counts) != 2 or counts[0] < 2 or counts[1]:
        return sheet
    pairs = zip(sheet.texts[filled[0]], sheet.cells[filled[1]], strict=True)
    cells = [["asset", ""], *([name, cell] for name, cell in pairs if name and has_number(cell_kind(cell)))]
    return dataclasses.replace(sheet, cells=cells, lines=[filled[1] + 1] * len(cells), has_header=True)


def _split(sheet: Sheet, known: AssetNames) -> Iterator[tuple[int | None, list[int]]]:
    """Each header with its rows. A header is the best of the lines of words above a row of data."""
    texts, kinds = sheet.texts, ["".join(map(cell_kind, row)) for row in sheet.cells]
    header, rows, words = None, list[int](), list[int]()

    def meant(row: int) -> int:
        return sum(bool(sheet.spelling.meaning_of(text)) or says(text, *_HEADER_WORDS) for text in texts[row])

    def is_data(row: int) -> bool:
        # Years may head scores, and pandas heads a Series with 0, so the first header may hold numbers.
        may_head = says(texts[row][0], "asset") if texts[row][0] else meant(row) or TEXT not in kinds[row]
        if (has_number(kinds[row]) or DATE in kinds[row]) and (rows or header is not None or not may_head):
            return True
        return any(t in known and not (says(t, *_HEADER_WORDS) and meant(row) > 1) for t in texts[row])

    def is_header(row: int, below: int) -> bool:
        over = [kinds[row][at] for at, kind in enumerate(kinds[below]) if has_number(kind)]
        is_apart, count = not rows or rows[-1] < row - 1, kinds[row].count(TEXT)
        if meant(row) > 1 or (not rows and (meant(row) or not texts[row][0])):
            return is_apart or has_number(kinds[rows[-1]]) or texts[row] == texts[header or 0]
        if over:  # in any language, a header has words where the next row has numbers
            return count > 1 and (is_apart or count > 3) and 2 * over.count(TEXT) > len(over)
        repeats = any(text and text in other for other in texts[below:] for text in texts[row])
        return count > 1 and not (rows or repeats or TICKER.fullmatch(texts[row][0]))

    def is_note(row: int, header: int) -> bool:  # a label and a figure below a wide table
        is_short = 2 * len(kinds[row].rstrip()) <= len(kinds[header].rstrip())
        return is_short and has_number(kinds[row]) and not any(text in known for text in texts[row])

    filled = [row for row, kind in enumerate(kinds) if kind.strip()]
    for row in filled:
        words.append(row)
        if is_data(row) or row == filled[-1]:
            fit = [above for above in words[:-1] if is_header(above, row)]
            start = max(fit, key=lambda above: (meant(above), kinds[above].count(TEXT), above), default=None)
            for line in words:
                if rows and rows[-1] < line - 1 and header is not None and is_note(line, header):
                    yield header, rows
                    header, rows = None, []
                if line == start:
                    yield header, rows
                    header, rows = start, []
                # Words that touch the table are an asset of another market, or a number that is spoilt.
                elif is_data(line) or (kinds[line].count(TEXT) > 1 and line - 1 in (header, *rows[-1:])):
                    rows.append(line)
            words = []
    yield header, rows
