"""The tables of a broker's statement, and what their columns hold."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxport.readers.assets.names import AssetNames
from jaxport.readers.assets.sheets import Sheet
from jaxport.readers.assets.tables import name_column
from jaxport.readers.assets.words import currency_in, headed, says
from jaxport.readers.cells.dates import looks_like_date
from jaxport.readers.cells.table import Table
from jaxport.readers.cells.vocabulary import is_full_name, means
from jaxport.readers.files.layout import TEXT, cell_kind, has_number

AMOUNTS = ("quantity", "price", "value", "weight")
_ROUNDING = 0.005  # by which a quantity times a printed price may miss the printed value


@dataclasses.dataclass
class Section:
    """One table of a statement. `amounts` has the column of each of AMOUNTS that it gives, or of "bare"."""

    table: Table
    label: int
    amounts: dict[str, int]
    names_assets: bool

    @property
    def is_transactions(self) -> bool:
        table = self.table
        if any(says(header, "transactions") and not means(header, "ticker") for header in table.names):
            return True
        return bool(self._date_columns()) and any(
            2 * sum(says(text, "trade") for text in table.texts(column)) > len(table.lines)
            and not says(table.names[column], "rating", within=True)  # an analyst's Buy is no trade
            for column in range(len(table.columns))
            if column != self.label
        )

    @property
    def is_history(self) -> bool:
        """Whether it gives the same assets again for another date, as lots would not."""
        for column in self._date_columns():
            lists = pd.Series(self.table.texts(self.label)).groupby(self.table.texts(column)).agg(frozenset)
            if means(self.table.names[column], "date") and len(lists) > 1:
                return len(lists.iloc[0] & lists.iloc[-1]) > 1
        return False

    @property
    def detail(self) -> tuple[bool, int]:
        """How surely this lists positions, to choose among the tables of one statement."""
        is_list = self.names_assets or self.table.is_headed(self.label, "ticker")
        return is_list, sum(
            {"value": 3, "quantity": 2, "price": 2, "weight": 1}.get(a, 0) for a in self.amounts
        )

    def names(self, known: AssetNames) -> list[str]:
        names = known.spell_all(self.table.texts(self.label))
        return [name for name in names if name in known or not says(name, "cash", "total", within=True)]

    def _date_columns(self) -> list[int]:
        columns = range(len(self.table.columns))
        return [column for column in columns if any(map(looks_like_date, self.table.filled(column, 5)))]


def sections_of(sheet: Sheet, known: AssetNames, prices: pd.Series | None) -> Iterator[Section]:
    sheet = _turned(sheet, known)
    for header, rows in _split(sheet, known):
        table = sheet.table(header, rows)
        counts = [sum(name in known for name in table.texts(column)) for column in range(len(table.columns))]
        # A quantity may equal a ticker that is a number, so a column headed as an amount names nothing.
        counts = [
            count * (not says(name, *AMOUNTS[1:3])) for count, name in zip(counts, table.names, strict=True)
        ]
        label = counts.index(max(counts)) if any(counts) else name_column(table)
        if label is not None:
            yield Section(table, label, _amount_columns(table, label, known, prices), any(counts))


def descriptions(section: Section) -> list[int]:
    """The columns that can name a row with no ticker."""
    table = section.table
    textual = [
        column
        for column, header in enumerate(table.names)
        if column != section.label
        and not table.is_numeric(column)
        and not says(header, "account", "currency", within=True)
    ]
    named = [c for c in textual if table.is_headed(c, "ticker") or says(table.names[c], "description")]
    named.sort(
        key=lambda column: not is_full_name(table.names[column]) or "isin" in table.names[column].lower()
    )
    varied = [column for column in textual if len(set(table.texts(column))) > max(1, len(table.lines) / 2)]
    return named or varied[:1]


def _turned(sheet: Sheet, known: AssetNames) -> Sheet:
    """One row of numbers under the assets' names, as a row an asset. Any other sheet stays as it is."""
    filled = [row for row, texts in enumerate(sheet.texts) if any(texts)]
    counts = [sum(text in known for text in sheet.texts[row]) for row in filled[:3]]
    if len(counts) != 2 or counts[0] < 2 or counts[1]:
        return sheet
    pairs = zip(sheet.texts[filled[0]], sheet.cells[filled[1]], strict=True)
    cells = [["asset", ""], *([name, cell] for name, cell in pairs if name and has_number(cell_kind(cell)))]
    return dataclasses.replace(
        sheet, cells=cells, lines=[sheet.lines[filled[1]]] * len(cells), has_header=True
    )


def _split(sheet: Sheet, known: AssetNames) -> Iterator[tuple[int | None, list[int]]]:
    """Each header, with the rows under it that have a number or name an asset."""
    if sheet.has_header:
        yield 0, list(range(1, len(sheet.cells)))
        return
    kinds = ["".join(map(cell_kind, row)) for row in sheet.cells]
    filled = [row for row, kind in enumerate(kinds) if kind.strip()]
    header: int | None = None
    rows: list[int] = []
    for row, below in itertools.zip_longest(filled, filled[1:]):
        texts, kind = sheet.texts[row], kinds[row]
        is_worded = not has_number(kind) and any(says(text, *AMOUNTS, "amount") for text in texts)
        if is_worded and (kind.count(TEXT) > 1 or not rows):
            starts = True
        elif has_number(kind) or any(text in known for text in texts):
            rows.append(row)
            continue
        else:
            # In any language, a header has words where the next row has numbers.
            over = [kind[at] for at, cell in enumerate(kinds[below] if below else "") if has_number(cell)]
            is_apart = not rows or rows[-1] < row - 1 or kind.count(TEXT) > 3
            starts = 2 * over.count(TEXT) > len(over) and kind.count(TEXT) > 1 and is_apart
            if not starts and rows and rows[-1] == row - 1 and kind.count(TEXT) > 1:
                rows.append(row)  # perhaps a position whose number is spoilt
        if starts:
            if rows:
                yield header, rows
            header, rows = row, []
    if rows:
        yield header, rows


def _amount_columns(table: Table, label: int, known: AssetNames, prices: pd.Series | None) -> dict[str, int]:
    usable = [
        column for column in range(len(table.columns)) if column != label and not table.is_empty(column)
    ]
    numeric = [column for column in usable if table.is_numeric(column)]
    found: dict[str, int] = {}
    for amount in (*AMOUNTS, "amount"):
        columns = headed(table.names, amount)
        if amount == "value":  # of a local and a converted value, the latter can be added up
            columns.sort(key=lambda column: currency_in(table.names[column]) is None)
        columns = [c for c in columns if c in numeric] or [
            c for c in columns if c in usable and len(usable) == 1
        ]
        if columns:
            found[amount] = columns[0]
    if "amount" in found:
        found.setdefault("quantity" if "value" in found else "value", found.pop("amount"))
    if "value" not in found or "quantity" not in found:
        others = [column for column in numeric if not says(table.names[column], "cost", within=True)]
        quotes = (pd.Series(dtype=float) if prices is None else prices).reindex(
            known.spell_all(table.texts(label))
        )
        found |= _by_arithmetic(table, others, found, quotes.to_numpy(float))
    if not found.keys() - {"price"}:
        rest = [column for column in numeric or usable if column not in found.values()]
        return {**found, "bare": rest[0]} if len(rest) == 1 else {}
    return found


def _by_arithmetic(
    table: Table, columns: list[int], found: dict[str, int], market: np.ndarray
) -> dict[str, int]:
    """Under headers in any language, a quantity times a price is a value."""
    if not 3 <= len(columns) <= 20:
        return {}
    numbers = {column: _lenient_numbers(table, column) for column in columns}
    fits = []
    for triple in itertools.permutations(columns, 3):
        roles = dict(zip(AMOUNTS, triple, strict=False))
        if any(found.get(role, column) != column for role, column in roles.items()):
            continue
        quantity, price, value = (numbers[column] for column in triple)
        rows = np.isfinite(quantity * price * value) & (value != 0)
        agrees = np.abs(quantity * price - value)[rows] <= _ROUNDING * np.abs(value[rows])
        if 2 * agrees.sum() > rows.sum() and (price[rows] != 1).any() and (quantity[rows] != 1).any():
            misses = np.abs(price / market - 1)[rows & (market > 0)]
            miss = round(min(float(np.median(misses)), 0.5), 3) if len(misses) else 0.5
            decimals = sum("." in text or "," in text for text in table.texts(triple[0])[rows])
            fits.append(((miss, (quantity[rows] % 1 != 0).sum(), decimals), roles))
    if not fits:
        return {}
    (miss, *_), best = min(fits, key=lambda fit: fit[0])
    # What was paid is a quantity times a price too. If nothing tells the two apart, keep to the quantity.
    if miss == 0.5 and len({roles["value"] for _, roles in fits}) > 1:
        return {"quantity": best["quantity"]}
    return best


def _lenient_numbers(table: Table, column: int) -> np.ndarray:
    cells = np.array(
        [cell if has_number(cell_kind(cell)) else None for cell in table.columns[column]], object
    )
    return dataclasses.replace(table, columns=[cells, *table.columns]).numbers(0, table.names[column])
