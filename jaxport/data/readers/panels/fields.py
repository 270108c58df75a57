"""Find which columns belong to which asset, and which of an asset's fields to read."""

import dataclasses
import re
from collections.abc import Callable, Iterable

import numpy as np

from jaxport.data.readers.cells.table import Table
from jaxport.data.readers.cells.vocabulary import PRICE_FIELDS, field_of, fold, headed_as, means
from jaxport.data.readers.panels.bars import find_bars
from jaxport.errors import InputError
from jaxport.wording import listing

_UNITS = re.compile(r"[(\[].*|%|\W|USD|EUR|GBP|CHF|JPY|units?|shares", re.IGNORECASE)
_BRACKETS = str.maketrans("", "", "()[]")
_JOINT = re.compile(r"[ _.:/|-]+")
_TUPLE = re.compile(r"\('(.*)', '(.*)'\)")

Fields = dict[int, str]  # a column's position and its header


@dataclasses.dataclass(frozen=True)
class WantedField:
    """What to take from a table that offers several fields."""

    preferred: tuple[str, ...]
    named: str | None = None  # the user's --field
    with_closes: bool = False  # whether to take the closes as they were traded, too

    @property
    def takes_either(self) -> bool:
        """Whether the user has left the choice between prices and returns open."""
        return self.named is None and self.preferred[:2] == ("adjusted", "totalreturn")

    @property
    def takes_adjusted(self) -> bool:
        """Whether prices are to be adjusted for splits and dividends, where the table has the factors."""
        return self.preferred[0] != "close"

    def is_named_in(self, headers: Iterable[str]) -> bool:
        return bool(self.named and self.named.casefold() in map(str.casefold, headers))

    def bars_in(self, table: Table, columns: list[int], order: np.ndarray) -> dict[int, str] | None:
        """Return what each column means, if they are one asset's bars and the wanted field is among them.

        Several assets' volumes can enclose one another as bars do, so where volume is wanted, one must stand
        out.
        """
        bars = find_bars(table, columns, order) if {"close", "volume"} & set(self.preferred) else None
        return bars if bars and ("close" in self.preferred or "volume" in bars.values()) else None

    def pick(self, table: Table, fields: Fields, order: np.ndarray) -> tuple[int, str]:
        """Return the column to read and what to call it. Where no header names a price, the values decide."""
        telling = {*PRICE_FIELDS, "totalreturn", self.preferred[0]}
        headers_suffice = self.is_named_in(fields.values()) or telling & set(map(field_of, fields.values()))
        bars = None if headers_suffice else self.bars_in(table, list(fields), order)
        if bars:
            inner = [fields[column] for column, meaning in bars.items() if meaning == "inner"]
            if inner and self.named is None and "close" in self.preferred:
                raise InputError(
                    f"{table.source} holds bars of open, high, low and close, but the values do not tell "
                    f"which is the close: give --field {' or --field '.join(map(repr, inner))}"
                )
            fields = fields | {
                c: f"{what} ({fields[c].translate(_BRACKETS)})" for c, what in bars.items() if what != "inner"
            }
        column = self.choose(table.source, fields, table.is_empty)
        return column, fields[column]

    def choose(self, source: str, fields: Fields, is_empty: Callable[[int], bool] = lambda _: False) -> int:
        """Choose the column to read by the headers alone. An empty field is the last resort."""
        if self.named is not None:
            exact = [column for column, name in fields.items() if name.casefold() == self.named.casefold()]
            meaning = field_of(self.named)
            alike = headed_as(meaning, fields) if meaning else []
            if not exact and not alike:
                raise InputError(
                    f"{source} has no field {self.named!r}: "
                    f"give --field one of {listing(fields.values(), 10)}"
                )
            return (exact or alike)[0]
        ranked = [column for meaning in self.preferred for column in headed_as(meaning, fields)]
        if ranked:
            best = next((column for column in ranked if not is_empty(column)), ranked[0])
            if list(fields.values()).count(fields[best]) > 1:
                raise InputError(
                    f"{source} has the column {fields[best]!r} twice: name the columns by ticker"
                )
            return best
        if len(fields) == 1 and field_of(*fields.values()) is None:
            return next(iter(fields))
        what, fix = self.preferred[0], f"say which it is with --columns 'HEADER={self.preferred[0]}'"
        if "close" in self.preferred:
            what, fix = "price or return", "name the column to read with --field, or --columns 'HEADER=close'"
        elif what == "turnover":
            fix = "give volume with --volume and --shares"
        raise InputError(f"{source} has no {what} column among {listing(fields.values(), 10)}: {fix}")


AS_TRADED = WantedField(("close", "price", "adjusted", "value"))  # nobody trades at an adjusted close
CLOSES = WantedField(("close", "price"))


def headers_of(table: Table, columns: list[int]) -> Fields:
    """Return each column's header, or its place where it has none."""
    return {column: table.names[column] or f"column {column + 1}" for column in columns}


def fields_by_asset(
    table: Table, columns: list[int], wanted: WantedField, order: np.ndarray
) -> dict[str, Fields] | None:
    """Return each asset's fields if the columns are fields, and None if they are assets."""
    for row in reversed(table.headers):
        names = [row[column] for column in columns]
        names = names if row is table.names else _fill_right(names)
        known = are_fields(names, wanted)
        for other in table.headers:
            groups = None if other is row else _group(columns, names, _tickers(other, columns))
            if groups and len(groups) == len(columns) and wanted.bars_in(table, columns, order):
                break  # a heading such as Values, above one asset's bars
            if groups and (known or wanted.bars_in(table, list(next(iter(groups.values()))), order)):
                return groups
        if known and row is table.names:
            return {table.stem or "A1": {column: row[column] for column in columns}}
    pairs = [_field_and_ticker(table.names[column]) for column in columns]
    if all(pairs):
        fields, tickers = zip(*filter(None, pairs), strict=True)
        if len(set(fields)) > 1 or wanted.named or field_of(fields[0]) in ("adjusted", "close"):
            return _group(columns, list(fields), list(tickers))
    fields_alone = headers_of(table, columns)
    is_named = wanted.is_named_in(fields_alone.values())
    return {table.stem or "A1": fields_alone} if is_named or wanted.bars_in(table, columns, order) else None


def is_volume(name: str) -> bool:
    """Return whether a column among assets is a volume. VOL alone may be a ticker."""
    pair = _field_and_ticker(name)
    field = pair[0] if pair else name
    return means(field, "volume") and fold(field).startswith("volum")


def are_fields(names: list[str], wanted: WantedField) -> bool:
    """Return whether the names are those of fields, and not of assets.

    LOW, OPEN and NAV are tickers as well, so one such word among other names proves nothing.
    """
    meanings = [meaning for name in names if (meaning := field_of(name))]
    if wanted.is_named_in(names):
        return True
    if {"adjusted", "close"} & set(meanings) and any(fold(name).endswith("close") for name in names):
        return True
    short_capitals = all(name.isupper() and len(name) <= 4 for name in names)
    tickers_only = short_capitals and (len(names) > 1 or not set(meanings) & set(wanted.preferred))
    are_most = 2 * len(meanings) > len(names) and not tickers_only
    return are_most or len(set(meanings)) >= max(4, len(names) / 4)


def has_repeated_fields(table: Table) -> bool:
    """Return whether the headers repeat under another row, as each asset's fields do under its name."""
    return len(table.headers) > 1 and len(set(table.names)) < len(table.names)


def _fill_right(cells: list[str]) -> list[str]:
    """Fill each blank cell with the text to its left.

    A merged cell holds its text in the first of the columns that it spans.
    """
    filled = list(cells)
    for column in range(1, len(filled)):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def _tickers(row: list[str], columns: list[int]) -> list[str]:
    """Return the row's cells as tickers, or nothing if it is a title or holds units."""
    corner = [cell for column, cell in enumerate(row) if cell and column < columns[0]]
    cells = _fill_right([row[column] for column in columns])
    if any(means(cell, "ticker") for cell in corner):
        return cells
    if not all(means(cell, "date") for cell in corner) or any(map(_UNITS.fullmatch, cells)):
        return []
    return cells


def _group(columns: list[int], fields: list[str], tickers: list[str]) -> dict[str, Fields] | None:
    """Group the columns by ticker, or return None unless all tickers share a field."""
    if not tickers or not all(tickers):
        return None
    groups: dict[str, Fields] = {}
    for column, field, ticker in zip(columns, fields, tickers, strict=True):
        groups.setdefault(ticker, {})[column] = field
    # Headings such as "Prices" and "Trading" also span columns, but share no field as tickers do.
    shared = set.intersection(*({fold(name) for name in group.values()} for group in groups.values()))
    return groups if shared else None


def _field_and_ticker(name: str) -> tuple[str, str] | None:
    """Split a header such as AAPL.Close or Adj Close_AAPL into its field and its ticker, or return None."""
    if pair := _TUPLE.fullmatch(name):
        cuts = [(pair[1], pair[2])]
    else:
        cuts = [(name[: joint.start()], name[joint.end() :]) for joint in _JOINT.finditer(name)]
    options = [
        (field, ticker) for cut in cuts for field, ticker in (cut, cut[::-1]) if ticker and field_of(field)
    ]
    # In LOW.Close both halves are field words; the one in capitals is the ticker.
    return max(options, key=lambda option: (not option[0].isupper(), len(fold(option[0]))), default=None)
