"""Which columns belong to which asset, and which of an asset's fields to read."""

import dataclasses
import re

from jaxport.errors import InputError
from jaxport.readers.cells.table import Table
from jaxport.readers.cells.vocabulary import field_of, fold, means
from jaxport.wording import listing

_UNITS = re.compile(r"[(\[].*|%|\W|USD|EUR|GBP|CHF|JPY|units?|shares", re.IGNORECASE)
_JOINT = re.compile(r"[ _.:/|-]+")
_TUPLE = re.compile(r"\('(.*)', '(.*)'\)")

Fields = dict[int, str]  # a column's position and its header


@dataclasses.dataclass(frozen=True)
class Wanted:
    """What to take from a table that offers several fields."""

    preferred: tuple[str, ...]
    named: str | None = None  # the user's --field

    def choose(self, table: Table, fields: Fields) -> int:
        if self.named is not None:
            exact = [column for column, name in fields.items() if name.casefold() == self.named.casefold()]
            meaning = field_of(self.named)
            alike = [column for column, name in fields.items() if meaning and field_of(name) == meaning]
            if not exact and not alike:
                raise InputError(
                    f"{table.source} has no field {self.named!r}: "
                    f"give --field one of {listing(fields.values(), 10)}"
                )
            return (exact or alike)[0]
        ranked = [
            column
            for meaning in self.preferred
            for column, name in fields.items()
            if field_of(name) == meaning
        ]
        if ranked:
            best = next((column for column in ranked if not table.is_empty(column)), ranked[0])
            if sum(name == fields[best] for name in fields.values()) > 1:
                raise InputError(
                    f"{table.source} has the column {fields[best]!r} twice: name the columns by ticker"
                )
            return best
        if len(fields) == 1 and field_of(*fields.values()) is None:
            return next(iter(fields))
        what, fix = self.preferred[0], "rename the column that holds it"
        if "close" in self.preferred:
            what, fix = "price or return", "name the column to read with --field"
        elif what == "turnover":
            fix = "give volume with --volume and --shares"
        raise InputError(f"{table.source} has no {what} column among {listing(fields.values(), 10)}: {fix}")


def fields_by_asset(table: Table, columns: list[int], wanted: Wanted) -> dict[str, Fields] | None:
    """Each asset's fields, where the headers name fields; None where they name only assets."""
    for row in reversed(table.headers):
        names = [row[column] for column in columns]
        names = names if row is table.names else _fill_right(names)
        if not _are_fields(names, wanted):
            continue
        for other in table.headers:
            if other is not row and (groups := _group(columns, names, _tickers(other, columns))):
                return groups
        if row is table.names:
            return {table.stem or "A1": {column: row[column] for column in columns}}
    pairs = [_split(table.names[column]) for column in columns]
    if all(pairs):
        fields, tickers = zip(*filter(None, pairs), strict=True)
        if len(set(fields)) > 1 or wanted.named or field_of(fields[0]) in ("adjusted", "close"):
            return _group(columns, list(fields), list(tickers))
    return None


def is_volume(name: str) -> bool:
    """Whether a column among assets is a volume. VOL alone may be a ticker."""
    field = pair[0] if (pair := _split(name)) else name
    return means(field, "volume") and fold(field).startswith("volum")


def _are_fields(names: list[str], wanted: Wanted) -> bool:
    """LOW, OPEN and NAV are tickers as well, so one such word among other names proves nothing."""
    meanings = [meaning for name in names if (meaning := field_of(name))]
    if wanted.named and any(name.casefold() == wanted.named.casefold() for name in names):
        return True
    if {"adjusted", "close"} & set(meanings) and any(fold(name).endswith("close") for name in names):
        return True
    short_capitals = all(name.isupper() and len(name) <= 4 for name in names)
    tickers_only = short_capitals and (len(names) > 1 or not set(meanings) & set(wanted.preferred))
    return (2 * len(meanings) > len(names) and not tickers_only) or len(set(meanings)) >= max(
        4, len(names) / 4
    )


def _fill_right(cells: list[str]) -> list[str]:
    """A merged cell holds its text in the first of the columns that it spans."""
    filled = list(cells)
    for column in range(1, len(filled)):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def _tickers(row: list[str], columns: list[int]) -> list[str]:
    """The row's cells as tickers, or nothing if it is a title or holds units."""
    corner = [cell for column, cell in enumerate(row) if cell and column < columns[0]]
    cells = _fill_right([row[column] for column in columns])
    if any(means(cell, "ticker") for cell in corner):
        return cells
    if not all(means(cell, "date") for cell in corner) or any(map(_UNITS.fullmatch, cells)):
        return []
    return cells


def _group(columns: list[int], fields: list[str], tickers: list[str]) -> dict[str, Fields] | None:
    if not tickers or not all(tickers):
        return None
    groups: dict[str, Fields] = {}
    for column, field, ticker in zip(columns, fields, tickers, strict=True):
        groups.setdefault(ticker, {})[column] = field
    # Headings such as "Prices" and "Trading" also span columns, but share no field as tickers do.
    shared = set.intersection(*({fold(name) for name in group.values()} for group in groups.values()))
    return groups if shared else None


def _split(name: str) -> tuple[str, str] | None:
    """The field and the ticker in AAPL.Close, Adj Close_AAPL and the like."""
    if pair := _TUPLE.fullmatch(name):
        cuts = [(pair[1], pair[2])]
    else:
        cuts = [(name[: joint.start()], name[joint.end() :]) for joint in _JOINT.finditer(name)]
    options = [
        (field, ticker) for cut in cuts for field, ticker in (cut, cut[::-1]) if ticker and field_of(field)
    ]
    # In LOW.Close both halves are field words; the one in capitals is the ticker.
    return max(options, key=lambda option: (not option[0].isupper(), len(fold(option[0]))), default=None)
