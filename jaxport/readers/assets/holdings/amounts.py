"""Which columns hold shares, prices, values and weights, and in which currency. Arithmetic checks both."""

import itertools

import numpy as np
import pandas as pd

from jaxport.readers.assets.tables import AssetTable
from jaxport.readers.assets.vocabulary import AMOUNTS, says
from jaxport.readers.cells.currencies import CURRENCIES, currency_in, distinct_currencies
from jaxport.readers.cells.vocabulary import fold

_ROUNDING = 0.005  # by which shares times a printed price may miss the printed value


def amount_columns(table: AssetTable, prices: pd.Series) -> dict[str, int]:
    """The column of each of AMOUNTS that the table gives. A lone column that does not say is "bare"."""
    found: dict[str, int] = {}
    for amount in (*AMOUNTS, "amount"):
        fit = table.others if amount in table.declared or len(table.others) == 1 else table.numeric
        columns = [at for at in table.headed(amount) if at in fit and at not in found.values()]
        if amount == "value" and columns[1:]:
            columns.sort(key=lambda column: _value_merit(table, column, found), reverse=True)
        found |= {amount: columns[0]} if columns else {}
    if "amount" in found:
        found.setdefault("shares" if "value" in found else "value", found.pop("amount"))
    taken = {*found.values(), *table.headed("other")}
    free = [at for at in table.numeric or table.others if at not in taken and not table.declared[at]]
    if "value" not in found or "shares" not in found:
        found |= _by_arithmetic(table, free[:20], found, prices.reindex(table.assets).to_numpy(float))
    return found if found.keys() - {"price"} else {**found, "bare": free[0]} if len(free) == 1 else {}


def _value_merit(table: AssetTable, column: int, found: dict[str, int]) -> tuple[bool, bool]:
    """Of a local and a converted value, the latter can be added up. Else arithmetic tells the right one."""
    shares, price = (table.numbers(found[amount]) if amount in found else np.nan for amount in AMOUNTS[:2])
    is_converted = says(table.headers[column], "value") and bool(currency_in(table.headers[column]))
    return is_converted, bool(np.isclose(table.numbers(column), shares * price, _ROUNDING).mean() > 0.5)


def _by_arithmetic(
    table: AssetTable, free: list[int], found: dict[str, int], quotes: np.ndarray
) -> dict[str, int]:
    """Under headers in any language, shares times a price are a value."""
    numbers = {column: table.numbers(column) for column in (*free, *found.values())}
    fits = []
    for triple in itertools.product(
        *([found[amount]] if amount in found else free for amount in AMOUNTS[:3])
    ):
        shares, price, value = (numbers[column] for column in triple)
        rows = np.isfinite(shares * price * value) & (value != 0) & (len(set(triple)) == 3)
        agrees = np.abs(shares * price - value)[rows] <= _ROUNDING * np.abs(value[rows])
        if 2 * agrees.sum() > rows.sum() and (price[rows] != 1).any() and (shares[rows] != 1).any():
            misses = np.abs(price / quotes - 1)[rows & (quotes > 0)]
            miss = round(min(float(np.median(misses)), 0.5), 3) if len(misses) else 0.5
            decimals = sum("." in text or "," in text for text in table.texts[triple[0]])
            fits.append((miss, (shares[rows] % 1 != 0).sum(), decimals, triple))
    best = dict(zip(AMOUNTS, min(fits)[-1], strict=False)) if fits else {}
    # What was paid is shares times a price too. If nothing tells the two apart, keep to the shares.
    return (
        {"shares": best["shares"]} if len({fit[-1][2] for fit in fits}) > 1 and min(fits)[0] == 0.5 else best
    )


def currency_columns(table: AssetTable, amount: int) -> list[int]:
    """The column, if any, that says which currency an amount is in: the one after it, or else the first."""
    coded = [at for at in table.others if {*table.texts[at]} <= {"", *CURRENCIES} and not table.declared[at]]
    columns = table.headed("currency") + coded * ("currency" not in table.declared)
    return [amount + 1] if amount + 1 in columns else columns[:1]


def row_currencies(table: AssetTable, amount: int) -> list[str | None]:
    """The currency of each row's amount, from its header, its cell or a column. A code beats its sign."""
    rows = zip(*(table.texts[at] for at in (amount, *currency_columns(table, amount))), strict=True)
    shown = ([currency_in(text) for text in (table.headers[amount], *cells)] for cells in rows)
    return [next((code for code in row if code in distinct_currencies(row)), None) for row in shown]


def value_currencies(table: AssetTable, columns: dict[str, int], amounts: pd.DataFrame) -> list[str | None]:
    """A column of currencies may describe only the prices, beside values that are converted already."""
    column = columns.get("value", columns.get("price", min(columns.values())))
    currencies, each = row_currencies(table, column), amounts["value"] / amounts["shares"]
    if "value" not in columns or currency_in(table.headers[column] + "".join(table.texts[column])):
        return currencies
    # Where shares times price are the value, nothing was converted. Bonds and options are off by 100.
    ratios = (each / amounts["price"]).groupby(np.array(currencies, object)).median().dropna()
    home = [c for c, r in ratios.items() if np.isclose(r, [1, 0.01 * (c != "GBX"), 100], _ROUNDING).any()]
    if len(home) < min(2, len(ratios)):
        return (home or [None]) * len(currencies)
    # With no price, another figure may be given in both currencies, and a share's value is near one of them.
    for stated, local in itertools.permutations(table.numeric if ratios.empty else [], 2):
        if (code := currency_in(table.headers[stated])) and fold(table.headers[stated]) == fold(
            table.headers[local]
        ):
            near, far = (np.log(np.abs(each / table.numbers(at)) + 1e-12).abs() for at in (stated, local))
            if (far > near + 1).any():
                return [code] * len(currencies)
    return currencies
