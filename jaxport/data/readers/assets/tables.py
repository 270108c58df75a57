"""The one reader of tables about assets: which column names them, and what the others mean."""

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
    """A table with a row an asset, beside the `known` assets that it is expected to name.

    Columns go by their numbers. The `label` has the names, as `written` and as the market spells these
    `assets`. The `others` that are filled and not ignored are each `numeric` or `worded`.
    """

    def __init__(self, cells: Table, known: AssetNames, label: int | None = None) -> None:
        self.cells, self.known, self.source, self.headers = cells, known, cells.source, cells.names
        self.place, self.notices = cells.place, cells.notices
        self.texts = [cells.texts(column).tolist() for column in range(len(cells.columns))]
        # Messages and --columns call a column by its header, or by its place if that is blank or taken.
        tidy = [" ".join(header.split()) for header in self.headers]
        self.titles = [h if h and h not in tidy[:at] else f"column {at + 1}" for at, h in enumerate(tidy)]
        self.declared = [cells.spelling.meaning(title) for title in self.titles]
        used = [at for at, said in enumerate(self.declared) if said != "ignore"]
        numeric = [at for at in used if not cells.is_empty(at) and cells.is_numeric(at)]
        self.dated = [at for at in used if any(map(looks_like_date, cells.filled(at, 20)))]
        self.label = self._find_label(numeric) if label is None else label
        self.others = [at for at in used if at != self.label and any(self.texts[at])]
        self.numeric = [at for at in self.others if at in numeric]
        self.worded = [at for at in self.others if at not in numeric]
        self.written = self._tickers(self.label)
        self.assets = known.spell_all(self.written)
        self.matches = sum(name in known for name in set(self.written))

    def headed(self, *meanings: str) -> list[int]:
        """For each meaning, the columns that the user gave it, or else those whose header has it."""
        found, free = [], [at for at, said in enumerate(self.declared) if not said]
        for meaning in meanings:
            ranks = {at: rank for at in free if (rank := header_rank(self.headers[at], meaning)) is not None}
            declared = [at for at, said in enumerate(self.declared) if said == meaning]
            found += declared or sorted(ranks, key=ranks.__getitem__)
        return found

    def numbers(self, column: int, what: str | None = None) -> Float[np.ndarray, " rows"]:
        """A cell that is no number is NaN, or is refused if `what` says what it should be."""
        cells = self.cells.columns[column]
        is_read = np.array([is_number(cell, self.cells.decimal) for cell in cells])
        if what:
            is_read |= [bool(name) for name in self.written]  # a note has no name beside it
        table = dataclasses.replace(self.cells, columns=[np.where(is_read, cells, np.nan)])
        return table.numbers(0, what or self.titles[column], self.assets.__getitem__)

    def currency_column(self, amount: int) -> list[int]:
        """The column, if any, that says which currency an amount is in: the one after it, or the first."""
        columns = self.headed("currency")
        if "currency" not in self.declared:
            columns += [at for at in self.others if {*self.texts[at]} <= _CODES and not self.declared[at]]
        return [amount + 1] if amount + 1 in columns else columns[:1]

    def currencies(self, amount: int) -> list[str | None]:
        """The currency of each row's amount, from its header, its cell or a column. A code beats its sign."""
        rows = zip(*(self.texts[at] for at in (amount, *self.currency_column(amount))), strict=True)
        shown = ([currency_in(text) for text in (self.headers[amount], *cells)] for cells in rows)
        return [next((code for code in row if code in distinct_currencies(row)), None) for row in shown]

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

    def _find_label(self, numeric: list[int]) -> int:
        """The column of names. Its header decides first, and then how many assets it names."""
        if "asset" in self.declared:
            return self.declared.index("asset")
        tickers = self.headed("asset")
        unfit = {*self.headed("group", "currency", "account", "other"), *self.dated} - {*tickers}
        barred = {at for at, said in enumerate(self.declared) if said not in (None, "name")}
        barred |= {*self.headed(*AMOUNTS)} & {*numeric}
        headed = [column for column in self.headed(*LABELS) if column not in unfit | barred]
        most_names = max((len(set(self.texts[column]) - {""}) for column in headed), default=0)

        def merit(column: int) -> tuple[Any, ...]:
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

        return max(range(len(self.texts)), key=merit)


def asset_table(source: Any, what: str, assets: Iterable[str], spelling: Dialect | None) -> AssetTable:
    """The table that names the most of `assets`, joined with any others under the same header."""
    known = AssetNames(assets)
    if isinstance(source, Mapping) and isinstance(next(iter(source.values()), None), Mapping | pd.Series):
        frame = pd.DataFrame({key: pd.Series(value, dtype=object) for key, value in source.items()})
        by_asset = sum(str(key) in known for key in source) > sum(str(key) in known for key in frame.index)
        source = (frame.T if by_asset else frame).rename_axis("asset")
    tables = tables_in(sheets_of(source, what, spelling), known)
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
    """Every table of the sheets, without titles and notes. There is at least one."""
    tables = [AssetTable(cells, known) for sheet in sheets for cells in split_sheet(sheet, known)]
    if not tables:
        raise InputError(f"{sheets[0].source} has no positions or other rows: give a row for each asset")
    return tables
