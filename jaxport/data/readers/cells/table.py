"""A table of raw cells, wherever it came from."""

import dataclasses
import functools
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.csv_text import undo_defuse
from jaxport.data.readers.cells.dates import looks_like_date
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import (
    determine_decimal,
    is_missing,
    number_parts,
    parse_number,
    parse_plain_numbers,
)
from jaxport.data.readers.cells.vocabulary import fold, is_full_name, means
from jaxport.errors import InputError
from jaxport.wording import excerpt

_CURRENCY = re.compile(
    r"[A-Z]{0,2}[$€£¥₹₽₩]|E|Y|SF|USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|KRW|INR|[SND][EOK]K|BRL|MXN|ZAR|PLN"
)


def cell_text(cell: Any) -> str:
    """Return a cell as a label: trimmed, and with the number 7203.0 as the 7203 that was typed."""
    if isinstance(cell, str):
        return undo_defuse(unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b"))
    if cell is None or pd.isna(cell) is True:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def map_distinct(cells: np.ndarray, function: Callable[[Any], Any], dtype: Any) -> np.ndarray:
    """Apply a function to every cell, calling it once for each distinct one.

    That is fast for long tables, which repeat their dates and tickers.
    """
    codes, distinct = pd.factorize(cells)
    return np.array([*map(function, distinct), function(None)], dtype=dtype)[codes]


def naming_row(headers: list[list[str]]) -> list[str]:
    """Pick the header row that names the columns, among titles, groups and units. It is the most varied."""

    def rank(row: list[str]) -> tuple[float, bool, int]:
        has_date = any(means(cell, "date") for cell in row)
        corner = next((cell for cell in row[:1] + row[-1:] if means(cell, "unit", "ticker")), "")
        if means(corner, "unit") and not has_date:
            return 0, False, 0
        variety: float = len(set(row) - {""})
        if all(_CURRENCY.fullmatch(cell) for cell in row[1:] if cell):
            variety -= 1.5
        # A ticker is the best name, and a vendor's code the worst.
        is_code = fold(corner).startswith(("cod", "id", "isin"))
        if is_code or not means(corner, "ticker"):
            return variety, has_date, 0
        return variety, has_date, 1 if is_full_name(corner) else 2

    return headers[0] if len(headers) == 1 else max(reversed(headers), key=rank)


@dataclasses.dataclass
class Table:
    """Header rows and columns of raw cells, with what messages need to say where a cell stands."""

    source: str  # what messages call it
    headers: list[list[str]]  # no row, one or several, each as wide as `columns`
    columns: list[np.ndarray]
    lines: np.ndarray  # where each row stands in the source
    dialect: Dialect
    stem: str | None = None  # the file's name, which names the asset of a one-ticker table
    separator: str = ""  # empty unless the source is text
    decimal: str | None = None  # None until a cell shows it
    indexed: bool = False  # whether the first column is known to hold labels
    across: bool = False  # whether its rows were columns in the source
    lenient: bool = False  # whether a cell that is no number counts as missing
    skipped: list[tuple[int, list[str]]] = dataclasses.field(default_factory=list)
    notices: list[str] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def names(self) -> list[str]:
        """The header of each column, blank if the table has none."""
        return naming_row(self.headers) if self.headers else [""] * len(self.columns)

    def place(self, row: int) -> str:
        """Say where a row stands in the source, for a message."""
        unit = "column" if self.across else "line" if self.separator else "row"
        return f"{self.source}, {unit} {self.lines[row]}"

    def take(self, rows: np.ndarray) -> "Table":
        return dataclasses.replace(
            self, columns=[cells[rows] for cells in self.columns], lines=self.lines[rows]
        )

    def take_columns(self, columns: Sequence[int]) -> "Table":
        headers = [[row[at] for at in columns] for row in self.headers]
        return dataclasses.replace(self, headers=headers, columns=[self.columns[at] for at in columns])

    def is_headed(self, column: int, *meanings: str) -> bool:
        """Return whether any header above the column has one of the meanings."""
        return any(means(row[column], *meanings) for row in self.headers)

    def texts(self, column: int) -> np.ndarray:
        return map_distinct(self.columns[column], cell_text, object)

    def filled(self, column: int, most: int = 50) -> list[Any]:
        """Sample the column's cells that are not blank, from top to bottom."""
        cells = self.columns[column]
        spread = cells[:: max(1, len(cells) // most)]
        if pd.isna(spread).any():
            cells = cells[~pd.isna(cells)]
            spread = cells[:: max(1, len(cells) // most)]
        return [cell for cell in spread if not (isinstance(cell, str) and is_missing(cell.strip()))]

    def is_empty(self, column: int) -> bool:
        cells = self.columns[column]
        if cells.dtype != object:
            return bool(pd.isna(cells).all())
        return not self.filled(column) and all(is_missing(text) for text in set(self.texts(column)))

    def is_numeric(self, column: int) -> bool:
        """Return whether the column is meant to hold numbers, though a cell may be spoilt."""
        if self.columns[column].dtype != object:
            return self.columns[column].dtype.kind in "fiu"
        cells = self.filled(column, 20)
        return 2 * sum(map(_looks_numeric, cells)) >= len(cells)

    def is_fractional(self, column: int) -> bool:
        return self.is_numeric(column) and any(
            re.search(r"[.,]\d*[1-9]", str(c)) for c in self.filled(column)
        )

    def holds_dates(self, column: int) -> bool:
        return self.columns[column].dtype.kind in "OM" and any(map(looks_like_date, self.columns[column][:3]))

    def numbers(self, column: int, name: str, row_label: Callable[[int], str] | None = None) -> np.ndarray:
        """Read the column as floats, NaN where missing. Refuse anything else, and infinity."""

        def refuse(row: int, cause: str) -> InputError:
            at = f" at {row_label(row)}" if row_label else ""
            return InputError(
                f"{self.place(row)}: {name}{at} is {excerpt(cells[row])}, {cause}: correct or blank the cell"
            )

        cells = self.columns[column]
        if cells.dtype.kind in "fiu":
            values = cells.astype(float, copy=False)
        elif (plain := parse_plain_numbers(cells, self._decimal_mark())) is not None:
            values = plain
        else:
            values, decimal = np.empty(len(cells)), self._decimal_mark()
            for row, cell in enumerate(cells):
                try:
                    values[row] = parse_number(cell, decimal)
                except ValueError:
                    if not self.lenient:
                        mark = f" with a decimal {decimal}" if _looks_numeric(cell) else ""
                        raise refuse(row, f"not a number{mark}") from None
                    values[row] = np.nan
        if self.lenient:
            return np.where(np.isinf(values), np.nan, values)
        if np.isinf(values).any():
            raise refuse(int(np.isinf(values).argmax()), "not finite")
        return values

    def _decimal_mark(self) -> str:
        if self.decimal is None:
            columns = [cells for cells in self.columns if cells.dtype == object]
            texts = [cell for cells in columns for cell in pd.unique(cells) if isinstance(cell, str)]
            self.decimal = determine_decimal(texts, self.separator, self.dialect.decimal, self.source)
        return self.decimal


def _looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return number_parts(cell) is not None or cell.strip().lstrip("+-").lower() in ("inf", "infinity")
    return hasattr(cell, "__float__") and not isinstance(cell, bool | np.bool_ | np.datetime64)
