"""Read any table about assets: find the column that names them, and what the others mean."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.data.readers.assets.layout import split_sheet
from jaxport.data.readers.assets.names import TICKER, AssetNames, tickers_in
from jaxport.data.readers.assets.vocabulary import AMOUNTS, LABELS, header_rank
from jaxport.data.readers.cells.currencies import CURRENCIES, currency_in, distinct_currencies
from jaxport.data.readers.cells.dates import looks_like_date
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import is_number
from jaxport.data.readers.cells.table import Table
from jaxport.data.readers.files.sheets import Sheet, sheets_of
from jaxport.errors import InputError
from jaxport.wording import excerpt, listing, suggestion

_CODES = {"", *CURRENCIES}


class AssetTable:
    """A table with a row for each asset, and the `known` assets that it is expected to name.

    A column is given by its position. `label` is the column of names. `written` has those names as the table
    spells them, and `assets` as the market does. `others` are the remaining columns that are filled and not
    ignored, and each of them is either in `numeric` or in `textual`.
    """

    def __init__(self, cells: Table, known: AssetNames, label: int | None = None) -> None:
        self.cells = cells
        self.known = known
        self.source = cells.source
        self.headers = cells.names
        self.place = cells.place
        self.notices = cells.notices
        self.texts = [cells.texts(column).tolist() for column in range(len(cells.columns))]
        # Messages and --columns call a column by its header, or by its place if that is blank or taken.
        tidy = [" ".join(header.split()) for header in self.headers]
        self.titles = [
            header if header and header not in tidy[:column] else f"column {column + 1}"
            for column, header in enumerate(tidy)
        ]
        self.declared = [cells.dialect.meaning(title) for title in self.titles]
        used = [column for column, said in enumerate(self.declared) if said != "ignore"]
        numeric = [column for column in used if not cells.is_empty(column) and cells.is_numeric(column)]
        self.dated = [column for column in used if any(map(looks_like_date, cells.filled(column, 20)))]
        self.label = self._find_label(numeric) if label is None else label
        self.others = [column for column in used if column != self.label and any(self.texts[column])]
        self.numeric = [column for column in self.others if column in numeric]
        self.textual = [column for column in self.others if column not in numeric]
        self.written = self._tickers(self.label)
        self.assets = known.spell_all(self.written)
        self.matches = sum(name in known for name in set(self.written))

    def headed(self, *meanings: str) -> list[int]:
        """List the columns that have each of the meanings, by --columns or else by their headers."""
        free = [column for column, said in enumerate(self.declared) if not said]
        found = []
        for meaning in meanings:
            all_ranks = {column: header_rank(self.headers[column], meaning) for column in free}
            ranks = {column: rank for column, rank in all_ranks.items() if rank is not None}
            declared = [column for column, said in enumerate(self.declared) if said == meaning]
            found += declared or sorted(ranks, key=ranks.__getitem__)
        return found

    def numbers(self, column: int, what: str | None = None) -> Float[np.ndarray, " rows"]:
        """Read a column as floats.

        A cell that is no number is NaN, or is refused if `what` says what it should be.
        """
        cells = self.cells.columns[column]
        is_read = np.array([is_number(cell, self.cells.decimal) for cell in cells])
        if what:
            is_read |= [bool(name) for name in self.written]  # a note has no name beside it
        table = dataclasses.replace(self.cells, columns=[np.where(is_read, cells, np.nan)])
        return table.numbers(0, what or self.titles[column], self.assets.__getitem__)

    def currency_column(self, amount: int) -> list[int]:
        """Find the column that gives the currency of an amount: the one after it, or else the first.

        The list is empty if there is none.
        """
        columns = self.headed("currency")
        if "currency" not in self.declared:
            columns += [
                column
                for column in self.others
                if {*self.texts[column]} <= _CODES and not self.declared[column]
            ]
        return [amount + 1] if amount + 1 in columns else columns[:1]

    def currencies(self, amount: int) -> list[str | None]:
        """Return the currency of each row's amount, from its header, its cell or a column of currencies.

        A code such as CAD beats a sign such as $.
        """
        rows = zip(*(self.texts[column] for column in (amount, *self.currency_column(amount))), strict=True)
        currencies = []
        for cells in rows:
            shown = [currency_in(text) for text in (self.headers[amount], *cells)]
            distinct = distinct_currencies(shown)
            currencies.append(next((code for code in shown if code in distinct), None))
        return currencies

    def known_rows(self) -> Self:
        """Return the table without the rows of unknown assets. Refuse it if no row is left."""
        rows = pd.Index(self.assets).isin([*self.known])
        if not rows.any():
            raise self.refusal(self.no_match())
        return type(self)(self.cells.take(rows), self.known, self.label)

    def refusal(self, cause: str, *wanted: str, **found: int) -> InputError:
        """Build an error that gives the cause, lists the headers and suggests a value for --columns.

        The suggestion has the columns that were `found`, and a placeholder for each meaning that is `wanted`.
        """
        filled = [
            f"{self.titles[column]}={meaning}" for meaning, column in {"asset": self.label, **found}.items()
        ]
        option = ",".join([*filled, *(f"HEADER={meaning}" for meaning in wanted)]).replace("'", r"'\''")
        seen = f"Its headers are {listing(self.titles, 40)}"
        return InputError(f"{self.source} {cause}. {seen}: say what they mean, as in --columns '{option}'")

    def no_match(self) -> str:
        """Say that no row names a known asset, with a near miss if there is one."""
        hints = {name: suggestion(name.split()[0], self.known) for name in self.written[:20] if name}
        name = max(hints, key=lambda name: bool(hints[name]), default="")
        return f"names none of the market's assets, but {excerpt(name)}{hints.get(name, '')} and the like"

    def _tickers(self, column: int) -> list[str]:
        is_plain = self.headers[column] == "asset" and not self.known
        return self.texts[column] if is_plain else tickers_in(self.texts[column], self.known)

    def _find_label(self, numeric: list[int]) -> int:
        """Find the column of names. Its header decides first, and then how many assets it names."""
        if "asset" in self.declared:
            return self.declared.index("asset")
        tickers = self.headed("asset")
        unfit = {*self.headed("group", "currency", "account", "other"), *self.dated} - {*tickers}
        barred = {column for column, said in enumerate(self.declared) if said not in (None, "name")}
        barred |= {*self.headed(*AMOUNTS)} & {*numeric}
        headed = [column for column in self.headed(*LABELS) if column not in unfit | barred]
        most_names = max((len(set(self.texts[column]) - {""}) for column in headed), default=0)

        def rank(column: int) -> tuple[Any, ...]:
            names = set(self._tickers(column)) - {""}
            # A fund's own ticker stands on every row of its holdings.
            is_constant = len(set(self.texts[column])) == 1 and (most_names or len(self.cells.lines)) > 1
            is_fit = bool(names) and not is_constant and column not in unfit
            may_name = not most_names or (is_fit and (column in headed or 2 * len(names) >= most_names))
            matches = sum(name in self.known for name in names) if may_name else 0
            by_header = len(headed) - headed.index(column) if column in headed else 0
            by_looks = 0 if column in numeric else sum(2 if TICKER.fullmatch(name) else 1 for name in names)
            is_sure = matches > 0 and column in tickers
            return column not in barred, is_sure, matches, is_fit, by_header, by_looks

        return max(range(len(self.texts)), key=rank)


def asset_table(source: Any, what: str, assets: Iterable[str], dialect: Dialect | None) -> AssetTable:
    """Read the table that names the most of `assets`, joined with any others under the same header."""
    known = AssetNames(assets)
    if isinstance(source, Mapping) and isinstance(next(iter(source.values()), None), Mapping | pd.Series):
        frame = pd.DataFrame({key: pd.Series(value, dtype=object) for key, value in source.items()})
        by_asset = sum(str(key) in known for key in source) > sum(str(key) in known for key in frame.index)
        source = (frame.T if by_asset else frame).rename_axis("asset")
    tables = tables_in(sheets_of(source, what, dialect), known)
    best = max(tables, key=lambda table: (table.matches, len(table.assets)))
    alike = [table.cells for table in tables if table.headers == best.headers]
    if len(alike) > 1 and any(best.headers):
        columns = [np.concatenate(parts) for parts in zip(*(table.columns for table in alike), strict=True)]
        lines = np.concatenate([table.lines for table in alike])
        best = AssetTable(dataclasses.replace(best.cells, columns=columns, lines=lines), known)
    for table in tables:
        if table.matches and table.headers != best.headers:
            best.notices.append(f"Skipped the table at {table.place(0)}, which has other headers.")
    return best


def tables_in(sheets: list[Sheet], known: AssetNames) -> list[AssetTable]:
    """Return every table of the sheets, without titles and notes. There is at least one."""
    tables = [AssetTable(cells, known) for sheet in sheets for cells in split_sheet(sheet, known)]
    if not tables:
        raise InputError(f"{sheets[0].source} has no positions or other rows: give a row for each asset")
    return tables
