"""What each row of a list of positions is, so that every amount is accounted for, and counted once."""

import dataclasses
import itertools
import math
import re

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.holdings.amounts import value_currencies
from jaxport.readers.assets.tables import TICKER, AssetTable
from jaxport.readers.assets.vocabulary import AMOUNTS, mentions, says
from jaxport.readers.cells.cell_kinds import FRACTIONAL, TEXT, WHOLE, cell_kind
from jaxport.readers.cells.currencies import CURRENCIES, currency_in
from jaxport.readers.cells.dates import looks_like_date
from jaxport.readers.cells.numerals import is_missing

POSITION, CASH, TOTAL, LOT, DERIVATIVE, UNKNOWN = "position", "cash", "total", "lot", "derivative", "unknown"
_OPTION = re.compile(r"\d{6} ?[CP] ?\d|\d (?i:call|put)\b|^(?i:call|put) .*\d|\d[ /]\S*\d.* [\d.]+ [CP]$")
_MONEY_MARKET_FUND = re.compile(r"[A-Z]{3}XX\**")


@dataclasses.dataclass
class Row:
    """A row's amounts, NaN where it has none."""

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
    is_uncounted: bool = False  # whether it lacks the shares and price that other rows have
    line: int = 0

    @property
    def size(self) -> float:
        return next((x for x in (self.value, self.weight, self.shares) if not math.isnan(x)), math.nan)


def read_rows(table: AssetTable, columns: dict[str, int], *, is_guessed: bool) -> list[Row]:
    """The rows that have an amount or name an asset, each with its kind."""
    worded = [at for at in table.others if at not in table.numeric + table.headed("account", "currency")]
    varied = [at for at in worded if len(set(table.texts[at])) > max(1, len(table.assets) / 2)]
    described = [at for at in table.headed("name", "asset", "identifier") if at in worded] or varied[:1]
    rows = _rows(table, columns, described)
    _mark_lots(rows, table)
    classes = table.headed("group")
    # Where most rows are of the type Cash, that is the type of the account.
    cash_rows = {at: sum(mentions(text, "cash") for text in table.texts[at]) for at in classes}
    telling = [at for at in classes if 2 * cash_rows[at] < len(rows)]
    counted: list[Row] = []
    for at, row in enumerate(rows):
        is_money = row.name in CURRENCIES and row.shares == row.value
        is_money |= says(row.name, "cash") and (row.is_uncounted or row.name not in list(table.known))
        is_asset = row.name in table.known and not is_money
        if math.isnan(row.size) and is_asset and not is_guessed:
            raise InputError(f"{row.place}: {row.name} has no amount: fill it in or delete the row")
        if math.isnan(row.size) or row.kind == LOT:
            row.kind = LOT if row.kind == LOT else UNKNOWN if is_asset else ""
        elif _is_derivative(row, classes):
            row.kind = DERIVATIVE
        elif is_asset:
            row.kind = POSITION
        elif row.is_uncounted and mentions(row.name, "other") and not TICKER.fullmatch(row.name):
            row.kind = UNKNOWN  # such as the total gain, or buying power
        elif _is_total(row, counted, rows[at + 1 :], heads=rows[0].kind == TOTAL):
            row.kind = TOTAL
        elif not row.name or looks_like_date(row.name):
            raise InputError(f"{row.place} has an amount but no asset: name it or delete the row")
        elif _is_cash(row, described, telling):
            row.kind = CASH
        counted += [row] * (row.kind in (POSITION, CASH, DERIVATIVE))
    rows = [row for row in rows if row.kind]
    after = list(itertools.takewhile(lambda row: row.name in CURRENCIES, reversed(rows)))
    for total in (row for row in rows[: -len(after)][-1:] if row.kind == TOTAL):
        for row in after if math.isclose(sum(row.size for row in after), total.size, rel_tol=1e-4) else ():
            row.kind = UNKNOWN  # the total, split by currency
    return rows


def _rows(table: AssetTable, columns: dict[str, int], described: list[int]) -> list[Row]:
    amounts = pd.DataFrame(np.nan, range(len(table.assets)), AMOUNTS)
    for amount, column in columns.items():  # beside values, prices and weights only serve as a check
        is_check = amount in ("price", "weight") and "value" in columns
        amounts[amount] = table.numbers(column, None if is_check else f"the {amount}")
    currencies = value_currencies(table, columns, amounts)
    amounts["value"] = amounts["value"].fillna(amounts["shares"] * amounts["price"])
    for rates in map(table.numbers, table.headed("rate")[:1]):
        amounts["value"] *= rates
        currencies = [*np.array(currencies)[rates == 1], None][:1] * len(rates)
    sides, rows = table.headed("side"), []
    for at, (cells, figures) in enumerate(
        zip(zip(*table.texts, strict=True), amounts.to_dict("records"), strict=True)
    ):
        labels = (table.written[at], *(cells[column] for column in described))
        name, place = (
            next((text for text in labels if text.isalpha() or not is_missing(text)), ""),
            table.place(at),
        )
        row = Row(table.known.spell(name, place), place, texts=cells, line=table.cells.lines[at], **figures)
        if says(name, "cash") and row.name in table.written:  # cash, beside a stock called CASH
            row.name = name
        row.currency, row.has_ticker = currencies[at], name == labels[0] and bool(TICKER.fullmatch(name))
        row.is_uncounted = "shares" in columns and math.isnan(row.shares) and not abs(row.price - 1) > 0
        is_money = name not in table.known and (name in CURRENCIES or mentions(name, "cash"))
        if is_money and not row.currency and not row.price > 0:
            row.currency = currency_in(name)
        if row.shares < 0 or any(cells[column].casefold() == "short" for column in sides):
            row.shares, row.value, row.weight = -abs(row.shares), -abs(row.value), -abs(row.weight)
        if row.currency == "GBX":
            row.currency, row.value = "GBP", row.value / 100
        rows.append(row)
    return rows


def _mark_lots(rows: list[Row], table: AssetTable) -> None:
    """Lots count only where no row sums them up. Such a row looks unlike them, and has their sum."""
    accounts = [at for at in table.headed("account") if at not in table.headed(*AMOUNTS)]
    worded = {text for at in table.others if at not in table.numeric for text in table.texts[at]}
    lot_marks = {text for text in worded if says(text, "lot")}
    for above, row in itertools.pairwise(rows):
        # A ticker may head its shares and options, which then go by their long names.
        is_part = " " in row.texts[table.label] and row.name not in table.known and row.price > 0
        is_asset = above.name in table.known if table.known else above.has_ticker
        is_heading = above.is_uncounted and is_asset and not mentions(above.name, "cash")
        is_repeat = above.has_ticker > row.has_ticker and above.size == row.size and above.price == row.price
        is_nameless = not row.name and row.price > 0 and not abs(above.price / row.price - 1) > 0.01
        if is_part and (is_heading or is_repeat):
            row.name = row.name if _OPTION.search(row.name) else above.name
            above.kind, above.shares, above.value, above.weight = LOT, math.nan, math.nan, math.nan
        elif row.shares > 0 and (is_nameless or looks_like_date(row.name) or says(row.name, "lot")):
            row.name, row.kind = above.name, LOT if row.name else POSITION
    for _, run in itertools.groupby(rows, lambda row: (row.name, [row.texts[at] for at in accounts])):
        alike = [row for row in run if not math.isnan(row.size)]
        whole = [row for row in alike if row.kind != LOT and not lot_marks & {*row.texts}]
        for row in alike:
            row.kind = LOT if whole else POSITION
        for order in (1, -1):  # the sum may stand above its lots, or below
            rest = whole[::order]
            while rest[1:]:
                summary, *rest = rest
                lots = _lots_of(summary, rest)
                whole, rest = [row for row in whole if all(row is not lot for lot in lots)], rest[len(lots) :]
        for row in whole:
            row.kind = POSITION


def _lots_of(summary: Row, rest: list[Row]) -> list[Row]:
    ends = np.flatnonzero(np.isclose(np.cumsum([row.size for row in rest]), summary.size, rtol=1e-4))
    lots = rest[: ends[0] + 1] if len(ends) else []
    kinds = ("".join(map(cell_kind, row.texts)) for row in (summary, *lots))
    shape, *shapes = (kind.replace(WHOLE, FRACTIONAL) for kind in kinds)
    own, *words = (tuple(text for text in row.texts if cell_kind(text) == TEXT) for row in (summary, *lots))
    return lots if shape not in shapes or (len(lots) > len(set(words)) == 1 and own not in words) else []


def _is_derivative(row: Row, classes: list[int]) -> bool:
    """Funds hold options and futures too, but a fund's value is its shares times its price."""
    is_multiplied = abs(row.value) > 5 * abs(row.shares * row.price) or (row.shares < 0 or not row.has_ticker)
    is_called = mentions if is_multiplied and not row.is_uncounted else says
    return bool(_OPTION.search(row.name)) or any(is_called(row.texts[at], "derivative") for at in classes)


def _is_total(row: Row, above: list[Row], below: list[Row], *, heads: bool) -> bool:
    """`heads` says that the table sets sums above their rows, so that one row below is enough."""

    def adds_up(fewest: int) -> bool:
        """Whether it is the sum of the rows above it, or as a heading, of those below."""
        parts = [other for other in below if other.kind != LOT and other.shares > 0] * row.is_uncounted
        runs = [np.cumsum([other.size for other in run]) for run in (above[::-1], parts)]
        sums = [total for run in runs for total in run[fewest - 1 :]]
        return bool(np.isclose(sums, row.size, rtol=2e-3 if math.isnan(row.value) else 1e-4).any())

    is_priced, is_cash, words = row.price > 0, mentions(row.name, "cash"), row.name.split()
    if mentions(row.name, "total") and is_priced:  # as do the names of many funds
        is_odd = not row.has_ticker and not math.isclose(row.shares * row.price, row.value, rel_tol=0.01)
        return adds_up(1) if above and above[-1].name in words else len(words) == 1 and (adds_up(2) or is_odd)
    if mentions(row.name, "total"):
        is_plain = row.is_uncounted or len(words) == 1 or (not below and len(words) <= 3)
        return (is_plain and not is_cash) or adds_up(1)
    if not row.name:
        return row.is_uncounted or any(mentions(text, "total") for text in row.texts) or adds_up(1)
    is_whole = row.weight in (1, 100) or (row.is_uncounted and not row.has_ticker)
    return is_whole and not is_priced and not is_cash and adds_up(2 - heads)


def _is_cash(row: Row, described: list[int], classes: list[int]) -> bool:
    is_priced, is_at_par = row.price > 0 and row.price != 1, row.price == 1 or row.shares == row.value
    is_share = is_priced and row.has_ticker and not is_at_par
    descriptions = [row.texts[at] for at in described]
    is_forex = row.name in CURRENCIES and any(says(text, "forex") for text in row.texts)
    if is_forex or any(says(text, "cash") for text in descriptions):
        return True
    if not is_share and (row.name in CURRENCIES or any(mentions(row.texts[at], "cash") for at in classes)):
        return True
    if not is_priced and (mentions(row.name, "cash") or _MONEY_MARKET_FUND.fullmatch(row.name)):
        return True
    if row.is_uncounted:  # in whatever language
        return not row.has_ticker or any("cash" in t.lower() or mentions(t, "cash") for t in descriptions)
    return is_at_par and not is_priced and not any(says(text, "equity") for text in row.texts)
