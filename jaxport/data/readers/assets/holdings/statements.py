"""Find the tables of a statement that list its positions, and check what was read in them."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.holdings.amounts import amount_columns
from jaxport.data.readers.assets.holdings.rows import CASH, POSITION, UNKNOWN, Row, read_rows
from jaxport.data.readers.assets.holdings.totals import mismatched_total, reconcile_cash, summary_rows
from jaxport.data.readers.assets.tables import AssetTable
from jaxport.data.readers.assets.vocabulary import AMOUNTS, LABELS, VALUATION, mentions, says
from jaxport.data.readers.cells.currencies import currency_in
from jaxport.errors import InputError


def read_statement(
    tables: list[AssetTable], prices: pd.Series, bare: str | None, notices: list[str]
) -> tuple[list[Row], dict[str, str]]:
    """Return every row of one file, and the meaning of each header that was used.

    Its fullest list counts, with any lists of other assets. A lone column of large numbers holds `bare`.
    """
    amounts = {table: amount_columns(table, prices) for table in tables}
    best = max(tables, key=lambda table: _rank_table(table, amounts[table]))
    found = amounts[best]
    is_declared = not {"asset", *AMOUNTS}.isdisjoint(best.declared)
    _require_positions(best, found, is_declared=is_declared)
    headers = {best.headers[column].casefold() for column in (best.label, *found.values())}
    has_own_headers = best.cells.headers and headers <= {"asset", "", *AMOUNTS}
    is_guessed = not (is_declared or has_own_headers)

    rows: list[Row] = []  # of the lists of positions
    rest: list[Row] = []  # of the other tables
    used: dict[str, str] = {}
    for table in sorted(tables, key=lambda table: table.headers != best.headers):
        columns = amounts[table]
        listed = {row.name for row in rows if row.kind == POSITION}
        is_alike = table is best or (table.headers == best.headers and any(table.headers) and columns)
        is_list = _names_assets(table) and len(columns.keys() & VALUATION) >= (1 if table.matches else 2)
        if not is_alike and _is_transactions(table):
            rest += [Row(name, table.place(at), "transaction") for at, name in enumerate(table.assets)]
        elif is_alike or (is_list and listed.isdisjoint(table.assets)):
            if "bare" in columns:
                column = columns.pop("bare")
                columns[_bare_meaning(table, column, bare, notices)] = column
            rows += read_rows(table, columns, is_guessed=is_guessed)
            used |= {table.titles[at]: meaning for meaning, at in {"asset": table.label, **columns}.items()}
            for at in table.currency_column(columns.get("value", columns.get("price", table.label))):
                used[table.titles[at]] = "currency"
        else:
            rest += summary_rows(table)
    if not found.keys() & {"shares", "value"}:  # money cannot be added to weights
        rest = [dataclasses.replace(row, kind=UNKNOWN) if row.kind == CASH else row for row in rest]
    reconcile_cash(rows, rest)

    names = [row.name for row in rows if row.kind == POSITION]
    if is_guessed and best.known and names and not any(name in best.known for name in names):
        raise best.refusal(best.no_match(), **found)
    if missed := mismatched_total(rows, rest):
        stated, summed = missed
        cause = f"states a total of {stated:,.2f}, but its rows come to {summed:,.2f}"
        if is_guessed and summed > stated:
            raise best.refusal(f"{cause}, so some may count twice", **found)
        notices.append(f"{best.source} {cause}.")
    return rows + rest, used


def _require_positions(table: AssetTable, columns: dict[str, int], *, is_declared: bool) -> None:
    """Refuse a table of transactions, one with no amounts, and one that lists several dates' holdings."""
    if _is_transactions(table) and (not is_declared or _count_trades(table, "sell")):
        meanings = {"shares" if amount == "bare" else amount: at for amount, at in columns.items()}
        raise table.refusal("seems to list transactions, not positions", **meanings)
    if not columns:
        raise table.refusal("shows no positions, since no column holds shares, values or weights", "shares")
    for column in (at for at in table.dated if says(table.headers[at], "date")):
        lists = pd.Series(table.assets).groupby(np.array(table.texts[column])).agg(frozenset)
        if len(lists) > 1 and len(lists.iloc[0] & lists.iloc[-1]) > 1:
            message = "lists the same assets on several dates"
            raise InputError(f"{table.source} {message}: keep only the last date")


def _names_assets(table: AssetTable) -> bool:
    named = (name in table.known and not says(name, "cash") for name in table.written)
    return table.label in table.headed(*LABELS) or any(named)


def _rank_table(table: AssetTable, columns: dict[str, int]) -> tuple[Any, ...]:
    """Rank a table by how surely it lists the positions, to choose among the tables of one file."""
    detail = sum({"value": 3, "shares": 2, "price": 2, "weight": 1}.get(amount, 0) for amount in columns)
    is_list = bool(columns) and (_names_assets(table) or {"shares", "value"} <= columns.keys())
    return is_list, not _is_transactions(table), table.matches > 0, detail, len(table.texts)


def _count_trades(table: AssetTable, *sides: str) -> int:
    """Count the rows that are trades on one of `sides`, in the column that has the most.

    An analyst's Sell is no sale.
    """
    columns = [table.texts[at] for at in table.textual if at not in table.headed("rating")]
    return max((sum(says(text, *sides) for text in texts) for texts in columns), default=0)


def _is_transactions(table: AssetTable) -> bool:
    """Return whether the table lists trades and not positions.

    Purchases that are valued at today's price are lots.
    """
    headers = [table.headers[column] for column in table.others]
    has_trades = bool(table.dated) and 2 * _count_trades(table, "buy", "sell") > len(table.assets)
    is_current = any(mentions(header, "current") for header in headers) and not _count_trades(table, "sell")
    return (has_trades or any(says(header, "transactions") for header in headers)) and not is_current


def _bare_meaning(table: AssetTable, column: int, default: str | None, notices: list[str]) -> str:
    """Decide which of AMOUNTS a lone column of numbers holds, where its header does not say."""
    texts = [table.headers[column], *table.texts[column]]
    parts = table.numbers(column)[[not says(name, "total") for name in table.written]]
    are_fractions = not (parts > 1).any() and (default != "shares" or np.nansum(parts % 1) > 0)
    if are_fractions or "%" in "".join(texts):
        return "weight"
    if any(map(currency_in, texts)):
        return "value"
    if default is None:
        raise table.refusal("does not say whether it gives share counts or values", shares=column)
    read, other = ("values", "shares") if default == "value" else ("share counts", "value")
    notices.append(f"Read the holdings as {read}; if they are not, give a Series with name={other!r}.")
    return default
