"""Holdings as shares and cash, which is what orders start from."""

from typing import Any, NamedTuple

import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.positions import read_positions
from jaxport.readers.assets.prices import Prices
from jaxport.readers.assets.words import mixed_currencies, says
from jaxport.readers.cells.spelling import Spelling
from jaxport.wording import listing, suggestion

_FAR_APART = 1.1  # two prices for one asset that differ by more suggest another date, currency or a split


class Account(NamedTuple):
    shares: pd.Series
    cash: float
    prices: pd.Series  # those given, and the holdings' own for assets that have none
    notices: list[str]


def read_account(holdings: Any, quotes: Prices, target: pd.Index, spelling: Spelling) -> Account:
    # CASH is a ticker too, and a long list of prices must not turn money into its shares.
    assets = [name for name in quotes.prices.index if name in target or not says(name, "cash")]
    positions = read_positions(holdings, assets, quotes.prices, spelling, bare="quantity")
    source, table, notices = positions.source, positions.table, positions.notices
    if positions.in_weights and table["quantity"].isna().any():
        raise InputError(f"{source} gives weights, but orders need amounts: give share counts or values")
    currencies = {positions.currency, *map(quotes.currencies.get, table.index)}
    if mixed := mixed_currencies(set(filter(None, currencies))):
        raise InputError(
            f"{source} and {quotes.source} mix currencies ({listing(mixed)}): convert one to the other's"
        )
    given, own = quotes.prices.reindex(table.index), table["value"] / table["quantity"]
    prices = given.fillna(own)
    if len(unpriced := prices.index[~(prices > 0)]):
        raise InputError(
            f"{quotes.source} has no current price for the holding {listing(unpriced)}"
            f"{suggestion(unpriced[0], quotes.prices.index)}: add one, or leave it out of the holdings"
        )
    if given.isna().any():
        notices.append(
            f"{quotes.source} has no price for {listing(given.index[given.isna()])}, "
            f"so the sale is reckoned at the price in {source}."
        )
    if len(apart := given.index[(given > _FAR_APART * own) | (own > _FAR_APART * given)]):
        told = listing((f"{name} {given[name]:g} against {own[name]:g}" for name in apart), 3)
        notices.append(f"The prices differ from those in {source}, so check date and currency: {told}.")
    if table["quantity"].isna().any():
        notices.append(f"Share counts that {source} lacks were taken as value over price: check the sales.")
    derived = table["value"] / prices
    derived = derived.mask((derived.round() * prices - table["value"]).abs() < 0.0051, derived.round())
    shares = table["quantity"].fillna(derived)
    cash = positions.cash
    if positions.in_weights and cash:  # shares and weights, but no values
        cash *= shares @ prices / table["weight"].sum() if len(table) else 0
    return Account(shares, cash, quotes.prices.combine_first(prices), notices)
