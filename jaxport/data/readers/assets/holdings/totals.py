"""Check a statement's rows against what it says of its own total and cash."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from jaxport.data.readers.assets.holdings.rows import (
    CASH,
    COUNTED,
    DERIVATIVE,
    LOT,
    POSITION,
    TOTAL,
    UNKNOWN,
    Row,
)
from jaxport.data.readers.assets.tables import AssetTable
from jaxport.data.readers.assets.vocabulary import is_only, mentions, says
from jaxport.data.readers.cells.cell_kinds import TEXT, cell_kind
from jaxport.data.readers.cells.currencies import currency_in

_TOLERANCE = 2e-3


def summary_rows(table: AssetTable) -> Iterator[Row]:
    """Yield the amounts in a table that lists no positions, each as cash, a total or unknown.

    The `texts` of such a row name its account.
    """
    numbers = np.transpose([table.numbers(column) for column in range(len(table.texts))])
    valued = table.headed("value", "amount")
    summed = [column for column, header in enumerate(table.headers) if says(header, "total")]
    accounts = [column for column in table.headed("account") if column not in valued]
    has_a_row_an_account = len(table.assets) == 1 or bool(accounts)
    for at, cells in enumerate(zip(*table.texts, strict=True)):
        numeric = np.flatnonzero(np.isfinite(numbers[at])).tolist()
        place = table.place(at)
        words = [cell for cell in cells if cell_kind(cell) == TEXT]
        main = [column for column in valued + summed if column in numeric]
        if not main and len(numeric) == 1:
            main = numeric
        account = tuple(cells[column] for column in accounts)
        found: dict[str, Row] = {}
        # The main figure is named by the words of its row, and any figure by its header.
        by_words = itertools.product(words, main[:1])
        by_headers = [(table.headers[column], column) for column in numeric]
        for name, column in [*by_words, *by_headers]:
            if name in words:
                is_value = column in valued or mentions(name, "value")
            else:
                is_value = has_a_row_an_account and mentions(name, "value")
            is_total = is_value and mentions(name, "total", "account") and is_only(name, "value", "total")
            kind = CASH if is_only(name, "cash") else TOTAL if is_total else None
            if kind and kind not in found:
                code = next(filter(None, map(currency_in, (*cells, table.headers[column]))), None)
                found[kind] = Row(name, place, kind, value=numbers[at, column], currency=code, texts=account)
        yield from found.values()
        if not found and any(numbers[at, numeric]):
            yield Row(words[-1] if words else "", place, UNKNOWN)


def reconcile_cash(rows: list[Row], summary: list[Row]) -> None:
    """Keep the lines of cash in the `summary` that count, and mark the others as unknown."""
    lines = [row for row in summary if row.kind == CASH]
    name = max((row.name for row in lines), key=lambda name: mentions(name, "total"), default="")
    summed = {row.texts for row in lines if not row.currency}  # a line with no currency sums those with one
    likeliest = [row for row in lines if row.name == name and not (row.currency and row.texts in summed)]
    kept = [] if any(row.kind == CASH for row in rows) else likeliest
    stated = max((row.value for row in rows + summary if row.kind == TOTAL), default=0)
    missing = stated - _total_value(rows, *COUNTED)
    # Cash that makes the rows come to the stated total is right, and it may include the cash among them.
    choices = [likeliest, *([row] for row in lines)]
    for choice, overlap in itertools.product(choices, (0, _total_value(rows, CASH))):
        if missing > 0.02 and math.isclose(_total_value(choice, CASH) - overlap, missing, abs_tol=0.02):
            kept = choice
            kept[0].value -= overlap
            break
    for row in lines:
        row.kind = CASH if row in kept else UNKNOWN


def mismatched_total(rows: list[Row], summary: list[Row]) -> tuple[float, float] | None:
    """Return a stated total and what its rows come to, or None if they agree.

    A total may leave out the cash.
    """
    with_and_without_cash = [
        [_total_value([row], *COUNTED), _total_value([row], POSITION, DERIVATIVE)] for row in rows
    ]
    running = np.cumsum([[0, 0], *with_and_without_cash], axis=0)  # the sums above each row
    wholes = np.concatenate([running[-1] + _total_value(summary, CASH), running[-1]])[:, None]
    inner = {at: row.value for at, row in enumerate(rows) if row.kind == TOTAL and row.value > 0}
    outer = [row.value for row in summary if row.kind == TOTAL and row.value > 0]
    stated = [max([0, *inner.values(), *outer]), sum(inner.values()), sum(outer)]
    if np.isnan(wholes).any() or np.isclose(stated, wholes, _TOLERANCE).any():
        return None
    # A subtotal covers the rows up to another one, a heading or a blank line, or else those of one asset.
    ends = [0, len(rows), *inner]
    breaks = [at for at in range(1, len(rows)) if rows[at].line != rows[at - 1].line + 1]
    for at, total in inner.items():
        is_of_one_asset = rows[at - 1].kind in (POSITION, LOT) and rows[at - 1].name in rows[at].name.split()
        spans = np.abs(running[ends + breaks] - running[at])
        if not is_of_one_asset and not np.isclose(spans, total, _TOLERANCE).any():
            sums = filter(None, spans[: len(ends), 0])
            return total, min(sums, key=lambda summed: abs(summed - total), default=0)
    if outer and not np.isclose(outer, wholes, _TOLERANCE).any():
        return sum(set(outer)), wholes[0, 0]
    return None


def _total_value(rows: list[Row], *kinds: str) -> float:
    return sum(row.value for row in rows if row.kind in kinds)
