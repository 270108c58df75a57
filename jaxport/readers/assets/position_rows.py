"""Which rows of a statement's table are positions, which are cash, and which only repeat others."""

import dataclasses
import itertools
import math
import re

import numpy as np

from jaxport.errors import InputError
from jaxport.readers.assets.names import AssetNames
from jaxport.readers.assets.statements import AMOUNTS, Section, descriptions
from jaxport.readers.assets.words import CURRENCIES, currency_in, headed, says
from jaxport.readers.cells.dates import looks_like_date
from jaxport.readers.cells.numerals import is_missing
from jaxport.readers.files.layout import TEXT, cell_kind

_TICKER = re.compile(r"[A-Z0-9][A-Z0-9.:/*_-]*( [A-Z0-9]{1,2})?")


@dataclasses.dataclass
class Row:
    """A row's amounts, NaN where it has none."""

    name: str
    place: str
    texts: list[str]
    has_ticker: bool
    quantity: float = math.nan
    price: float = math.nan
    value: float = math.nan
    weight: float = math.nan
    currency: str | None = None
    is_cash: bool = False

    @property
    def size(self) -> float:
        return next((x for x in (self.value, self.weight, self.quantity) if not math.isnan(x)), math.nan)


def position_rows(section: Section, known: AssetNames) -> tuple[list[Row], list[float]]:
    """The positions and cash of a table, and the totals that it states."""
    rows, totals = _rows(section, known), []
    counted, described = "quantity" in section.amounts, descriptions(section)
    kept: list[Row] = []
    for row in _without_lots(rows, section):
        is_priced = row.price > 0 and row.price != 1
        is_uncounted = counted and math.isnan(row.quantity) and not is_priced
        says_cash = says(row.name, "cash", within=True)
        if row.name in known and not (says_cash and is_uncounted):
            if math.isnan(row.size):
                raise InputError(f"{row.place}: {row.name} has no amount: fill it in or delete the row")
        elif math.isnan(row.size) or looks_like_date(row.name):
            continue
        elif _is_total(row, kept, is_uncounted, is_last=row is rows[-1]):
            totals.append(row.value)
            continue
        elif not row.name:
            raise InputError(f"{row.place} has an amount but no asset: name it or delete the row")
        else:
            row.is_cash = (says_cash and not is_priced) or _is_money(row, is_uncounted, described)
        kept.append(row)
    return kept, [total for total in totals if not math.isnan(total)]


def _rows(section: Section, known: AssetNames) -> list[Row]:
    table = section.table
    texts = np.transpose([table.texts(column) for column in range(len(table.columns))]).tolist()
    labels = [section.label, *descriptions(section)]
    names = [
        next((row[c] for c in labels if row[c] in known or row[c].isalpha() or not is_missing(row[c])), "")
        for row in texts
    ]
    amounts = {
        amount: table.numbers(column, f"the {amount}", names.__getitem__)
        for amount, column in section.amounts.items()
    }
    money = [section.amounts[amount] for amount in ("value", "price") if amount in section.amounts]
    stated = currency_in(table.names[money[0]]) if money else None
    currency_columns = [*money[:1], *headed(table.names, "currency")[:1], *money[1:]]
    sides = headed(table.names, "side")
    rows = []
    for at, (name, cells) in enumerate(zip(names, texts, strict=True)):
        row = Row(known.spell(name, table.place(at)), table.place(at), cells, cells[section.label] == name)
        for amount in AMOUNTS:
            setattr(row, amount, float(amounts[amount][at]) if amount in amounts else math.nan)
        if math.isnan(row.value):
            row.value = row.quantity * row.price
        shown = [*filter(None, (currency_in(cells[column]) for column in currency_columns))]
        shown.sort(key=lambda currency: currency not in CURRENCIES)  # a code tells more than a sign
        is_money = name not in known and (name in CURRENCIES or says(name, "cash", within=True))
        row.currency = stated or next(iter(shown), currency_in(name) if is_money else None)
        if row.quantity < 0 or any(says(cells[column], "short") for column in sides):
            row.quantity, row.value, row.weight = -abs(row.quantity), -abs(row.value), -abs(row.weight)
        rows.append(row)
    return rows


def _without_lots(rows: list[Row], section: Section) -> list[Row]:
    """Lots count only where no row sums them up. Such a row looks unlike them, and has their sum."""
    accounts = [at for at, header in enumerate(section.table.names) if says(header, "account", within=True)]
    accounts = [column for column in accounts if column not in section.amounts.values()]
    for above, row in itertools.pairwise(rows):
        if (not row.name or looks_like_date(row.name) or says(row.name, "lot")) and row.quantity > 0:
            row.name = above.name if row.price > 0 or row.name else ""
    kept = []
    for _, run in itertools.groupby(rows, lambda row: (row.name, [row.texts[column] for column in accounts])):
        alike = list(run)
        whole = [row for row in alike if not any(says(text, "lot") for text in row.texts)]
        if 0 < len(whole) < len(alike):
            alike = whole
        elif len(alike) > 1:
            splits = ((alike[0], alike[1:]), (alike[-1], alike[:-1]))
            alike = next(([summary] for summary, lots in splits if _sums_up(summary, lots)), alike)
        kept += alike
    return kept


def _sums_up(summary: Row, lots: list[Row]) -> bool:
    def shape(row: Row) -> list[str]:
        return [cell_kind(text).replace("w", "f") for text in row.texts]

    def words(row: Row) -> list[str]:
        return [text for text in row.texts if cell_kind(text) == TEXT]

    unlike = all(shape(lot) != shape(summary) for lot in lots) or (
        len(lots) > 1 and all(words(lot) == words(lots[0]) != words(summary) for lot in lots)
    )
    return unlike and math.isclose(summary.size, sum(lot.size for lot in lots), rel_tol=1e-4)


def _is_total(row: Row, above: list[Row], is_uncounted: bool, *, is_last: bool) -> bool:
    def adds_up(fewest: int) -> bool:
        sums = np.cumsum([other.size for other in reversed(above)])[fewest - 1 :]
        return bool(np.isclose(sums, row.size, rtol=2e-3 if math.isnan(row.value) else 1e-4).any())

    is_priced, says_cash = row.price > 0, says(row.name, "cash", within=True)
    if says(row.name, "total", within=True):  # as do the names of many funds
        words = row.name.split()
        if is_priced:
            is_of_one_asset = bool(above) and above[-1].name in words
            return adds_up(1) if is_of_one_asset else len(words) == 1 and adds_up(2)
        is_plain = is_uncounted or len(words) == 1 or (is_last and len(words) <= 3)
        return (is_plain and not says_cash) or adds_up(1)
    if not row.name:
        is_called_so = any(says(text, "total", within=True) for text in row.texts)
        return is_uncounted or is_called_so or adds_up(1)
    is_whole = row.weight in (1, 100) or (is_uncounted and not _TICKER.fullmatch(row.name))
    return is_whole and not is_priced and not says_cash and adds_up(2)


def _is_money(row: Row, is_uncounted: bool, described: list[int]) -> bool:
    """Whether a row that is not called cash is cash all the same."""
    if row.name in CURRENCIES:
        return not row.price > 0 or row.price == 1 or row.quantity == row.value
    if row.price == 1 or (row.quantity == row.value and not row.price > 0):
        return not any(says(text, "equity") for text in row.texts)
    descriptive = [row.texts[column] for column in described]
    if is_uncounted:
        is_called_so = any(says(text, "cash", within=True) or "cash" in text.lower() for text in descriptive)
        return is_called_so or not row.has_ticker or not _TICKER.fullmatch(row.name)
    return any(says(text, "cash") for text in descriptive) or (
        not row.price > 0 and re.fullmatch(r"[A-Z]{3}XX\**", row.name) is not None  # US money market funds
    )
