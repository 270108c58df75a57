"""Find the columns of shares, prices, values and weights, and their currency. Arithmetic checks both."""

import itertools

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.tables import AssetTable
from jaxport.data.readers.assets.vocabulary import AMOUNTS, VALUATION, says
from jaxport.data.readers.cells.currencies import currency_in
from jaxport.data.readers.cells.vocabulary import fold

_ROUNDING = 0.005  # by which shares times a printed price may miss the printed value
_FAR = 0.5  # a price that misses the quote by this much is no nearer than any other


def amount_columns(table: AssetTable, prices: pd.Series) -> dict[str, int]:
    """Find the column of each of AMOUNTS that the table gives.

    A lone column of numbers whose header does not say what it holds is returned under "bare".
    """
    found: dict[str, int] = {}
    for amount in (*AMOUNTS, "amount"):
        eligible = table.others if amount in table.declared or len(table.others) == 1 else table.numeric
        columns = [at for at in table.headed(amount) if at in eligible and at not in found.values()]
        if amount == "value" and len(columns) > 1:
            found[amount] = max(columns, key=lambda column: _rank_value_column(table, column, found))
        elif columns:
            found[amount] = columns[0]
    if "amount" in found:  # a word for shares as well as for money
        found.setdefault("shares" if "value" in found else "value", found.pop("amount"))
    taken = {*found.values(), *table.headed("other")}
    free = [at for at in table.numeric or table.others if at not in taken and not table.declared[at]]
    if "value" not in found or "shares" not in found:
        found |= _find_by_arithmetic(table, free[:20], found, prices.reindex(table.assets).to_numpy(float))
    if found.keys() - {"price"}:
        return found
    return {**found, "bare": free[0]} if len(free) == 1 else {}


def _rank_value_column(table: AssetTable, column: int, found: dict[str, int]) -> tuple[bool, bool]:
    """Rank a candidate for the column of values.

    Of a local and a converted value, only the latter can be added up. Otherwise the right one is shares times
    price.
    """
    shares, price = (table.numbers(found[name]) if name in found else np.nan for name in ("shares", "price"))
    is_converted = says(table.headers[column], "value") and bool(currency_in(table.headers[column]))
    is_product = np.isclose(table.numbers(column), shares * price, _ROUNDING).mean() > 0.5
    return is_converted, bool(is_product)


def _find_by_arithmetic(
    table: AssetTable, free: list[int], found: dict[str, int], quotes: np.ndarray
) -> dict[str, int]:
    """Find the three columns in which shares times price is the value, whatever their headers say.

    Where several columns fit, the price is the nearest to the `quotes`, and the shares are the most whole.
    """
    numbers = {column: table.numbers(column) for column in (*free, *found.values())}
    choices = [[found[amount]] if amount in found else free for amount in VALUATION]
    fits = []
    for columns in itertools.product(*choices):
        shares, price, value = (numbers[column] for column in columns)
        rows = np.isfinite(shares * price * value) & (value != 0) & (len(set(columns)) == 3)
        agrees = np.abs(shares * price - value)[rows] <= _ROUNDING * np.abs(value[rows])
        if 2 * agrees.sum() > rows.sum() and (price[rows] != 1).any() and (shares[rows] != 1).any():
            misses = np.abs(price / quotes - 1)[rows & (quotes > 0)]
            miss = round(min(float(np.median(misses)), _FAR), 3) if len(misses) else _FAR
            decimals = sum("." in text or "," in text for text in table.texts[columns[0]])
            fits.append((miss, (shares[rows] % 1 != 0).sum(), decimals, columns))
    if not fits:
        return {}
    miss, *_, best = min(fits)
    # What was paid is shares times a price too. If nothing tells the two values apart, keep to the shares.
    if miss == _FAR and len({columns[2] for *_, columns in fits}) > 1:
        return {"shares": best[0]}
    return dict(zip(VALUATION, best, strict=True))


def read_amounts(table: AssetTable, columns: dict[str, int]) -> tuple[pd.DataFrame, list[str | None]]:
    """Return each row's AMOUNTS, NaN where it has none, and the currency of its value."""
    amounts = pd.DataFrame(np.nan, range(len(table.assets)), AMOUNTS)
    for amount, column in columns.items():  # beside values, prices and weights only serve as a check
        is_check = amount in ("price", "weight") and "value" in columns
        amounts[amount] = table.numbers(column, None if is_check else f"the {amount}")
    currencies = _value_currencies(table, columns, amounts)
    amounts["value"] = amounts["value"].fillna(amounts["shares"] * amounts["price"])
    if exchange := table.headed("rate"):
        rates = table.numbers(exchange[0])
        amounts["value"] *= rates
        base_currency = next(itertools.compress(currencies, rates == 1), None)
        currencies = [base_currency] * len(rates)
    return amounts, currencies


def _value_currencies(table: AssetTable, columns: dict[str, int], amounts: pd.DataFrame) -> list[str | None]:
    """Return the currency of each row's value.

    A column of currencies may describe only the prices, beside values that are converted already.
    """
    column = columns.get("value", columns.get("price", min(columns.values())))
    currencies = table.currencies(column)
    if "value" not in columns or currency_in(table.headers[column] + "".join(table.texts[column])):
        return currencies
    # Where shares times price are the value, nothing was converted. Bonds and options are off by 100.
    per_share = amounts["value"] / amounts["shares"]
    ratios = (per_share / amounts["price"]).groupby(np.array(currencies, object)).median().dropna()
    home = []
    for currency, ratio in ratios.items():
        hundredth = 0.0 if currency == "GBX" else 0.01  # pence to pounds is a conversion
        if np.isclose(ratio, [1, hundredth, 100], _ROUNDING).any():
            home.append(currency)
    if len(home) < min(2, len(ratios)):
        return (home or [None]) * len(currencies)
    # With no price, another figure may be given in both currencies, and a share's value is near one of them.
    for stated, local in itertools.permutations(table.numeric if ratios.empty else [], 2):
        code = currency_in(table.headers[stated])
        if code and fold(table.headers[stated]) == fold(table.headers[local]):
            near, far = (abs(np.log(abs(per_share / table.numbers(at)) + 1e-12)) for at in (stated, local))
            if (far > near + 1).any():
                return [code] * len(currencies)
    return currencies
