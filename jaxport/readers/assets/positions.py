"""What an investor owns, in the units of the file that says so."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import AssetNames
from jaxport.readers.assets.position_rows import Row, position_rows
from jaxport.readers.assets.sheets import Sheet, sheets_of
from jaxport.readers.assets.statements import Section, sections_of
from jaxport.readers.assets.weights import ROUNDED_SUM
from jaxport.readers.assets.words import currency_in, headed, mixed_currencies, says
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.files.layout import cell_kind, has_number
from jaxport.wording import listing

_HEADERS = "use the header asset,shares or asset,value or asset,weight"
_CASH_LINE = {"cash", "balance", "ending", "total", "and", "&", "equivalents", "available", "investments"}


@dataclasses.dataclass(frozen=True)
class Positions:
    """`table` has a row an asset, and the columns quantity, value and weight, NaN where not given."""

    source: str
    table: pd.DataFrame
    cash: float  # a weight if `in_weights`, else money
    in_weights: bool
    currency: str | None
    notices: list[str]


def read_positions(
    source: Any,
    assets: Iterable[str],
    prices: pd.Series | None = None,
    spelling: Spelling | None = None,
    *,
    bare: str = "value",
) -> Positions:
    """The positions of all accounts in `source`, added up. A dict's numbers are weights, or else `bare`."""
    known, notices = AssetNames(assets), list[str]()
    files: dict[Any, list[Sheet]] = {}
    for number, item in enumerate(source if isinstance(source, list | tuple) and source else [source]):
        for sheet in sheets_of(item, "holdings", spelling):
            files.setdefault((number, sheet.source), []).append(sheet)
    label = listing(dict.fromkeys(name for _, name in files), 3)
    rows = []
    for sheets in files.values():
        sections = [section for sheet in sheets for section in sections_of(sheet, known, prices)]
        rows += _statement_rows(sheets[0], sections, known, bare, notices)
    rows = [row for row in rows if row.size]
    if not rows:
        raise InputError(f"{label} holds nothing: list the positions and the cash")
    currencies = {row.currency for row in rows if row.currency and (math.isnan(row.weight) or row.value > 0)}
    if mixed := mixed_currencies(currencies):
        raise InputError(
            f"{label} mixes currencies ({listing(mixed)}), and jaxport converts none: "
            "give every value in one currency, or give weights"
        )
    if short := [row for row in rows if row.size < 0 and not row.is_cash]:
        raise InputError(
            f"{short[0].place}: {short[0].name} is a short position, but portfolios are long only: "
            "close it, or leave it out of the file"
        )
    if money := [row.name for row in rows if row.is_cash and not _is_cash_line(row.name)]:
        notices.append(f"Counted as cash in {label}: {listing(dict.fromkeys(money))}.")
    return _added_up(label, rows, max(currencies, key=len, default=None), notices)


def _statement_rows(
    sheet: Sheet, sections: list[Section], known: AssetNames, bare: str, notices: list[str]
) -> list[Row]:
    """The rows of the most detailed table, its repeats for other accounts, and tables of other assets."""
    rest = [section for section in sections if not section.is_transactions]
    lists = sorted((s for s in rest if s.amounts), key=lambda section: section.detail, reverse=True)
    if not lists or (len(rest) < len(sections) and not lists[0].detail[0]):
        cause = "lists transactions, not positions" if len(rest) < len(sections) else "shows no positions"
        raise InputError(f"{sheet.source} {cause}: export the positions, or {_HEADERS}")
    best = lists[0]
    if best.is_history:
        raise InputError(f"{sheet.source} lists the same assets on several dates: keep only the last date")
    rows: list[Row] = []
    totals: list[float] = []
    for section in sorted(lists, key=lambda section: section.table.names != best.table.names):
        is_repeat = section.table.names == best.table.names
        if is_repeat or (section.detail[0] and "value" in section.amounts) or section.names_assets:
            if not is_repeat and section.amounts.keys() <= {"bare", "price"}:
                continue
            if not is_repeat and {row.name for row in rows} & set(section.names(known)):
                notices.append(f"Skipped the table at {section.table.place(0)}, which lists assets again.")
                continue
            _name_bare_column(section, bare if sheet.has_header else None, notices)
            found, stated = position_rows(section, known)
            rows, totals = rows + found, totals + stated
            rest = [other for other in rest if other is not section]
    notices += _total_notices(sheet.source, rows, totals)
    lacks_cash = not any(row.is_cash for row in rows) and best.amounts.keys() & {"quantity", "value"}
    return rows + _cash_lines(rest) if lacks_cash else rows


def _total_notices(source: str, rows: list[Row], totals: list[float]) -> list[str]:
    """A statement's own totals show whether a row was missed. They may leave cash out, or add up twice."""
    worth, invested = sum(row.value for row in rows), sum(row.value for row in rows if not row.is_cash)
    stated = [*totals, sum(totals), sum(totals) / 2]
    if not totals or math.isnan(worth) or np.isclose(stated, [[worth], [invested]], rtol=2e-3).any():
        return []
    return [f"{source} states a total of {max(totals):,.2f}, but its rows come to {worth:,.2f}."]


def _name_bare_column(section: Section, default: str | None, notices: list[str]) -> None:
    """Settle what a lone column of numbers holds when its header does not say."""
    if (column := section.amounts.pop("bare", None)) is None:
        return
    table = section.table
    texts, numbers = table.texts(column), table.numbers(column, "the amount", table.texts(section.label).item)
    parts = numbers[[not says(name, "total") for name in table.texts(section.label)]]
    are_fractions = not (parts > 1).any() and (default != "quantity" or np.nansum(parts % 1) > 0)
    if are_fractions or "%" in table.names[column] + "".join(texts):
        amount = "weight"
    elif any(map(currency_in, [table.names[column], *texts])):
        amount = "value"
    elif default is not None:
        amount = default
        read, other = ("values", "shares") if amount == "value" else ("share counts", "value")
        notices.append(f"Read the holdings as {read}; if they are not, give a Series with name={other!r}.")
    else:
        raise InputError(f"{table.source} does not say whether it gives share counts or values: {_HEADERS}")
    section.amounts[amount] = column


def _cash_lines(sections: list[Section]) -> list[Row]:
    """Cash that a statement gives apart from its positions: the first such line, once for each account."""
    found: dict[tuple[Any, ...], Row] = {}
    first = None
    for number, table in enumerate(section.table for section in sections):
        named = [column for amount in ("value", "amount", "total") for column in headed(table.names, amount)]
        accounts = [at for at, header in enumerate(table.names) if says(header, "account", "currency")]
        is_converted = False
        for at, cells in enumerate(zip(*map(table.texts, range(len(table.columns))), strict=True)):
            name = next(filter(_is_cash_line, cells), None)
            numeric = [column for column, cell in enumerate(cells) if has_number(cell_kind(cell))]
            columns = [column for column in named if column in numeric] or numeric[: len(numeric) == 1]
            if not name or not columns or (first := first or (name, table.names)) != (name, table.names):
                continue
            one_line = [column[at : at + 1] for column in table.columns]
            value = dataclasses.replace(table, columns=one_line, lines=table.lines[at:]).numbers(
                columns[0], name
            )
            currency = next(filter(None, map(currency_in, cells)), None)
            # A line with no currency is the sum of those below it that have one.
            if not (is_converted and currency):
                row = Row(name, table.place(at), [], False, value=value[0], currency=currency, is_cash=True)
                found.setdefault((number, *(cells[column] for column in accounts)), row)
            is_converted |= currency is None
    return list(found.values())


def _is_cash_line(text: str) -> bool:
    words = text.casefold().replace(":", " ").split()
    return says(text, "cash") or ("cash" in words and set(words) <= _CASH_LINE)


def _added_up(source: str, rows: list[Row], currency: str | None, notices: list[str]) -> Positions:
    columns = ["quantity", "value", "weight"]
    frame = pd.DataFrame([[getattr(row, name) for name in columns] for row in rows], columns=columns)
    frame.index = pd.Index([row.name for row in rows], name="asset")
    is_cash = np.array([row.is_cash for row in rows])
    in_weights = bool(frame["value"].isna().any() and frame["weight"].notna().all())
    if in_weights:
        frame["weight"] /= 100 if frame["weight"].sum() > 2.5 else 1
        total = frame["weight"].sum()
        if total > 1 + ROUNDED_SUM or (total < 1 - ROUNDED_SUM and is_cash.any()):
            raise InputError(f"{source}: the weights sum to {total:.2%}, not 100%: rescale or complete them")
        cash = frame["weight"][is_cash].sum()
        if total < 1 - ROUNDED_SUM:
            cash = 1 - total
            notices.append(f"The weights in {source} sum to {total:.2%}, so the rest counts as cash.")
    elif (lacking := frame["value"].isna() & frame["quantity"].isna()).any():
        raise InputError(f"{source} gives only a weight for {listing(frame.index[lacking])}: add its value")
    else:
        cash = frame["value"].fillna(frame["quantity"])[is_cash].sum()
    if cash < 0:
        raise InputError(
            f"{source} has cash of {cash:,.2f}, which is a loan, but portfolios are long only: "
            "repay it, or leave it out of the file"
        )
    held = frame[~is_cash]
    table = held.groupby(level=0, sort=False).sum().mask(held.isna().groupby(level=0, sort=False).any())
    return Positions(source, table, float(cash), in_weights, currency, notices)
