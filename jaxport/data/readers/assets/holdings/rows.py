"""Classify the rows of a list of positions, so that every amount is accounted for, and counted once."""

import dataclasses
import itertools
import math
import re

import numpy as np

from jaxport.data.readers.assets.holdings.amounts import read_amounts
from jaxport.data.readers.assets.names import TICKER, AssetNames
from jaxport.data.readers.assets.tables import AssetTable
from jaxport.data.readers.assets.vocabulary import AMOUNTS, mentions, says
from jaxport.data.readers.cells.cell_kinds import FRACTIONAL, TEXT, WHOLE, cell_kind
from jaxport.data.readers.cells.currencies import CURRENCIES, currency_in
from jaxport.data.readers.cells.dates import looks_like_date
from jaxport.data.readers.cells.numerals import is_missing
from jaxport.errors import InputError

# The kinds of row.
POSITION = "position"
CASH = "cash"
TOTAL = "total"
LOT = "lot"
DERIVATIVE = "derivative"
UNKNOWN = "unknown"
COUNTED = (POSITION, CASH, DERIVATIVE)  # what a statement's total is made of
_NOTE = "note"
_OPTION = re.compile(r"\d{6} ?[CP] ?\d|\d (?i:call|put)\b|^(?i:call|put) .*\d|\d[ /]\S*\d.* [\d.]+ [CP]$")
_MONEY_MARKET_FUND = re.compile(r"[A-Z]{3}XX\**")


@dataclasses.dataclass(eq=False)
class Row:
    """One row of a statement, with its kind and its amounts, which are NaN where it has none."""

    name: str
    place: str
    kind: str = POSITION
    shares: float = math.nan
    price: float = math.nan
    value: float = math.nan
    weight: float = math.nan
    currency: str | None = None
    texts: tuple[str, ...] = ()
    has_ticker: bool = False
    lacks_shares: bool = False  # whether the table counts shares, but this row has neither count nor price
    line: int = 0

    @property
    def amount(self) -> float:
        """The row's value, or else its weight, or else its count of shares."""
        return next((x for x in (self.value, self.weight, self.shares) if not math.isnan(x)), math.nan)


def read_rows(table: AssetTable, columns: dict[str, int], *, is_guessed: bool) -> list[Row]:
    """Return the rows that have an amount or name an asset, each with its kind."""
    textual = [at for at in table.textual if at not in table.headed("account", "currency")]
    varied = [at for at in textual if len(set(table.texts[at])) > max(1, len(table.assets) / 2)]
    descriptions = [at for at in table.headed("name", "asset", "identifier") if at in textual] or varied[:1]
    rows = _parse_rows(table, columns, descriptions)
    _name_lots(rows, table)
    _mark_lots(rows, table)
    classes = table.headed("group")
    # Where most rows are of the type Cash, that is the type of the account.
    cash_classes = [at for at in classes if 2 * sum(mentions(t, "cash") for t in table.texts[at]) < len(rows)]
    counted: list[Row] = []
    for at, row in enumerate(rows):
        is_asset = row.name in table.known and not _is_money_under_a_ticker(row, table.known)
        if math.isnan(row.amount) and is_asset and not is_guessed:
            raise InputError(f"{row.place}: {row.name} has no amount: fill it in or delete the row")
        if row.kind == LOT:
            continue
        if math.isnan(row.amount):
            row.kind = UNKNOWN if is_asset else _NOTE
        elif _is_derivative(row, classes):
            row.kind = DERIVATIVE
        elif is_asset:
            row.kind = POSITION
        elif row.lacks_shares and mentions(row.name, "other") and not TICKER.fullmatch(row.name):
            row.kind = UNKNOWN  # such as the total gain, or buying power
        elif _is_total(row, counted, rows[at + 1 :], sums_lead=rows[0].kind == TOTAL):
            row.kind = TOTAL
        elif not row.name or looks_like_date(row.name):
            raise InputError(f"{row.place} has an amount but no asset: name it or delete the row")
        elif _is_cash(row, descriptions, cash_classes):
            row.kind = CASH
        if row.kind in COUNTED:
            counted.append(row)
    rows = [row for row in rows if row.kind != _NOTE]
    _skip_total_by_currency(rows)
    return rows


def _parse_rows(table: AssetTable, columns: dict[str, int], descriptions: list[int]) -> list[Row]:
    """Read each row's name, amounts and currency, before its kind is known."""
    amounts, currencies = read_amounts(table, columns)
    sides = table.headed("side")
    rows = []
    for at, figures in enumerate(amounts.to_dict("records")):
        cells = tuple(texts[at] for texts in table.texts)
        place = table.place(at)
        labels = (table.written[at], *(cells[column] for column in descriptions))
        name = next((text for text in labels if text.isalpha() or not is_missing(text)), "")
        row = Row(table.known.spell(name, place), place, texts=cells, line=table.cells.lines[at], **figures)
        if says(name, "cash") and row.name in table.written:  # cash, beside a stock called CASH
            row.name = name
        row.currency = currencies[at]
        row.has_ticker = name == labels[0] and bool(TICKER.fullmatch(name))
        row.lacks_shares = "shares" in columns and math.isnan(row.shares) and not abs(row.price - 1) > 0
        is_money = name not in table.known and (name in CURRENCIES or mentions(name, "cash"))
        if is_money and not row.currency and not row.price > 0:
            row.currency = currency_in(name)
        if row.shares < 0 or any(cells[column].casefold() == "short" for column in sides):
            row.shares, row.value, row.weight = -abs(row.shares), -abs(row.value), -abs(row.weight)
        if row.currency == "GBX":
            row.currency, row.value = "GBP", row.value / 100
        rows.append(row)
    return rows


def _name_lots(rows: list[Row], table: AssetTable) -> None:
    """Give a row that continues the one above, under a date, a long name or none, that row's name."""
    for above, row in itertools.pairwise(rows):
        # A ticker may head its shares and options, which then go by their long names.
        has_long_name = " " in row.texts[table.label] and row.name not in table.known and row.price > 0
        is_asset = above.name in table.known if table.known else above.has_ticker
        is_heading = above.lacks_shares and is_asset and not mentions(above.name, "cash")
        has_same_figures = above.amount == row.amount and above.price == row.price
        is_repeat = above.has_ticker and not row.has_ticker and has_same_figures
        is_nameless = not row.name and row.price > 0 and not abs(above.price / row.price - 1) > 0.01
        if has_long_name and (is_heading or is_repeat):
            row.name = row.name if _OPTION.search(row.name) else above.name
            above.kind = LOT
            above.shares = above.value = above.weight = math.nan
        elif row.shares > 0 and (is_nameless or looks_like_date(row.name) or says(row.name, "lot")):
            row.kind = LOT if row.name else POSITION
            row.name = above.name


def _mark_lots(rows: list[Row], table: AssetTable) -> None:
    """Mark the lots of an asset and account that another row sums up, so that they do not count twice."""
    accounts = [at for at in table.headed("account") if at not in table.headed(*AMOUNTS)]
    lot_words = {text for at in table.textual for text in set(table.texts[at]) if says(text, "lot")}
    for _, run in itertools.groupby(rows, lambda row: (row.name, [row.texts[at] for at in accounts])):
        alike = [row for row in run if not math.isnan(row.amount)]
        unmarked = [row for row in alike if row.kind != LOT and lot_words.isdisjoint(row.texts)]
        sums = _without_lots(_without_lots(unmarked)[::-1])  # a sum may stand above its lots, or below
        for row in alike:
            row.kind = LOT if sums and row not in sums else POSITION


def _without_lots(rows: list[Row]) -> list[Row]:
    """Drop the rows that a row above them sums up.

    A row sums up the next ones if it has their amount, and differs from them in its cells or words.
    """
    kept = []
    while len(rows) > 1:
        first, *rows = rows
        kept.append(first)
        ends = np.flatnonzero(np.isclose(np.cumsum([row.amount for row in rows]), first.amount, rtol=1e-4))
        lots = rows[: ends[0] + 1] if len(ends) else []
        has_other_shape = _shape(first) not in map(_shape, lots)
        lot_words = {_words(lot) for lot in lots}
        has_other_words = len(lots) > 1 and len(lot_words) == 1 and _words(first) not in lot_words
        if has_other_shape or has_other_words:
            rows = rows[len(lots) :]
    return kept + rows


def _shape(row: Row) -> str:
    """Return the kinds of the row's cells, with whole and fractional numbers as one kind."""
    return "".join(map(cell_kind, row.texts)).replace(WHOLE, FRACTIONAL)


def _words(row: Row) -> tuple[str, ...]:
    return tuple(text for text in row.texts if cell_kind(text) == TEXT)


def _skip_total_by_currency(rows: list[Row]) -> None:
    """Skip the currencies that follow the last total and add up to it, since they are not cash."""
    parts = list(itertools.takewhile(lambda row: row.name in CURRENCIES, reversed(rows)))
    if 0 < len(parts) < len(rows):
        total = rows[-len(parts) - 1]
        if total.kind == TOTAL and math.isclose(sum(row.amount for row in parts), total.amount, rel_tol=1e-4):
            for row in parts:
                row.kind = UNKNOWN


def _is_money_under_a_ticker(row: Row, known: AssetNames) -> bool:
    """Return whether a row named USD or CASH is money, and not the stock with that ticker."""
    if row.name in CURRENCIES and row.shares == row.value:
        return True
    return says(row.name, "cash") and (row.lacks_shares or row.name not in list(known))


def _is_derivative(row: Row, classes: list[int]) -> bool:
    """Return whether the row is an option or a future.

    Funds hold options and futures too, but a fund's value is its shares times its price.
    """
    is_no_fund = abs(row.value) > 5 * abs(row.shares * row.price) or row.shares < 0 or not row.has_ticker
    is_called = mentions if is_no_fund and not row.lacks_shares else says
    return bool(_OPTION.search(row.name)) or any(is_called(row.texts[at], "derivative") for at in classes)


def _is_total(row: Row, above: list[Row], below: list[Row], *, sums_lead: bool) -> bool:
    """Return whether the row is a total of other rows.

    `sums_lead` says that the table sets sums above their rows, so that one row below is enough.
    """

    def adds_up(fewest: int) -> bool:
        """Return whether the row is the sum of at least `fewest` rows above it, or as a heading, below it."""
        headed = [other for other in below if other.kind != LOT and other.shares > 0 and row.lacks_shares]
        runs = [np.cumsum([other.amount for other in run])[fewest - 1 :] for run in (above[::-1], headed)]
        tolerance = 2e-3 if math.isnan(row.value) else 1e-4  # weights are printed with fewer digits
        return bool(np.isclose(np.concatenate(runs), row.amount, tolerance).any())

    is_priced = row.price > 0
    is_cash = mentions(row.name, "cash")
    words = row.name.split()
    if not row.name:
        return row.lacks_shares or any(mentions(text, "total") for text in row.texts) or adds_up(1)
    if not mentions(row.name, "total"):  # in a language that is not known, only the arithmetic shows
        is_whole = row.weight in (1, 100) or (row.lacks_shares and not row.has_ticker)
        return is_whole and not is_priced and not is_cash and adds_up(1 if sums_lead else 2)
    if not is_priced:
        is_plain = row.lacks_shares or len(words) == 1 or (not below and len(words) <= 3)
        return (is_plain and not is_cash) or adds_up(1)
    # With a price, it may well be a fund such as Total Bond.
    if above and above[-1].name in words:
        return adds_up(1)
    is_no_product = not row.has_ticker and not math.isclose(row.shares * row.price, row.value, rel_tol=0.01)
    return len(words) == 1 and (adds_up(2) or is_no_product)


def _is_cash(row: Row, descriptions: list[int], classes: list[int]) -> bool:
    """Return whether the row is cash, a balance in a currency or a money market fund."""
    is_priced = row.price > 0 and row.price != 1
    is_at_par = row.price == 1 or row.shares == row.value
    is_share = is_priced and row.has_ticker and not is_at_par
    is_forex = row.name in CURRENCIES and any(says(text, "forex") for text in row.texts)
    described = [row.texts[at] for at in descriptions]
    if is_forex or any(says(text, "cash") for text in described):
        return True
    if not is_share and (row.name in CURRENCIES or any(mentions(row.texts[at], "cash") for at in classes)):
        return True
    if not is_priced and (mentions(row.name, "cash") or _MONEY_MARKET_FUND.fullmatch(row.name)):
        return True
    if row.lacks_shares:  # in whatever language
        return not row.has_ticker or any("cash" in t.lower() or mentions(t, "cash") for t in described)
    return is_at_par and not is_priced and not any(says(text, "equity") for text in row.texts)
