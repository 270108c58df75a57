"""What orders start from: the target with its prices, and the holdings as shares and cash."""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxport.data.market import Market
from jaxport.data.readers import Positions, read_positions, read_weights
from jaxport.data.readers.assets.names import AssetNames
from jaxport.data.readers.assets.prices import Prices, latest_prices, read_prices
from jaxport.data.readers.assets.tables import tables_in
from jaxport.data.readers.assets.vocabulary import says
from jaxport.data.readers.assets.weights import portfolio_rows
from jaxport.data.readers.cells.currencies import currency_in, one_currency
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.files.sheets import sheets_of
from jaxport.data.readers.files.sources import rereadable
from jaxport.errors import InputError
from jaxport.wording import listing, suggestion

_FAR_APART = 1.1  # two prices for one asset that differ by more suggest another date, currency or a split
_HALF_A_CENT = 0.0051  # by which a printed value may miss that of whole shares


class BrokerAccount(NamedTuple):
    shares: pd.Series
    cash: float
    prices: pd.Series  # those given, and the holdings' own for assets that have none, all in one currency
    notices: list[str]
    total: float | None  # at the holdings' own prices, to be held against the statement


def read_target(target: Any, prices: Any, spelling: Dialect) -> tuple[pd.Series, Prices, list[str]]:
    """The weights above zero without any cash, the prices, which cover them all, and notices.

    The target is one portfolio's weights, or any table that works as holdings.
    """
    again, notices = rereadable(target), []
    if isinstance(target, Mapping | pd.Series | np.ndarray) or portfolio_rows(again(), set(), spelling):
        weights = read_weights(again(), None, spelling=spelling).iloc[0][lambda weights: weights > 0]
        quotes = _read_quotes(prices, weights.index, spelling)
    else:  # the prices tell which rows are assets, and value any bare share counts
        tables = tables_in(sheets_of(again(), "weights", spelling), AssetNames(()))
        names = dict.fromkeys(name for table in tables for name in table.written if name)
        quotes = _read_quotes(prices, names, spelling)
        positions = read_positions(again(), _assets(quotes, names), quotes.prices, spelling, "target")
        weights, notices = positions.weights, list(positions.notices)
    weights = weights[[name in quotes.prices or not says(name, "cash") for name in weights.index]]
    if missing := [name for name in weights.index if name not in quotes.prices]:
        raise InputError(
            f"{quotes.source} has no current price for {listing(missing)}"
            f"{suggestion(missing[0], quotes.prices.index)}: add one, or change the target"
        )
    return weights, quotes, notices


def _assets(quotes: Prices, named: Container[str]) -> list[str]:
    """CASH is a ticker too, and a long list of prices must not turn money into its shares."""
    names = [name for name in quotes.prices.index if name in named or not says(name, "cash")]
    return [name for name in names if name.isupper() or not says(name, "total")]


def _read_quotes(prices: Any, names: Iterable[str], spelling: Dialect) -> Prices:
    if not (assets := [name for name in names if not says(name, "cash")]):
        raise InputError("the target holds only cash: give at least one asset a weight")
    if not isinstance(prices, Market):
        return read_prices(prices, assets, spelling)
    if prices.closes is None:
        raise InputError(f"{prices.source} holds returns, but orders need prices: give them as asset,price")
    closes = prices.closes[list(prices.assets)].where(prices.quoted)
    return latest_prices(prices.source, closes, assets, prices.adjusted_only)


def read_account(
    holdings: Any, quotes: Prices, target: pd.Index, spelling: Dialect, budget: Any
) -> BrokerAccount:
    """The holdings, which may be None. Of `budget`, as it was typed, only the currency is read."""
    if holdings is None:
        prices, notices = _in_one_currency(quotes, target, None, budget)
        return BrokerAccount(pd.Series(dtype=float), 0.0, prices, notices, None)
    positions = read_positions(holdings, _assets(quotes, target), quotes.prices, spelling, "orders")
    source, table = positions.source, positions.table
    if positions.in_weights and table["shares"].isna().any():
        raise InputError(f"{source} gives weights, but orders need amounts: give share counts or values")
    quoted, notices = _in_one_currency(quotes, target.union(table.index), positions, budget)
    given, own = quoted.reindex(table.index), table["value"] / table["shares"]
    own = own.mask(np.isclose(own, quotes.prices.reindex(table.index)), given)  # pence may now be pounds
    prices = given.fillna(own)
    if len(unpriced := prices.index[~(prices > 0)]):
        raise InputError(
            f"{quotes.source} has no current price for the holding {listing(unpriced)}"
            f"{suggestion(unpriced[0], quoted.index)}: add one, or leave it out of the holdings"
        )
    notices = [*positions.notices, *notices, *_compare_prices(given, own, quotes.source, positions)]
    if table["shares"].isna().any():
        notices.append(f"Share counts that {source} lacks were taken as value over price: check the sales.")
    derived = table["value"] / prices
    is_whole = (derived.round() * prices - table["value"]).abs() < _HALF_A_CENT
    shares, cash = table["shares"].fillna(derived.mask(is_whole, derived.round())), positions.cash
    if positions.in_weights and cash:  # shares and weights, but no values
        cash *= shares @ prices / table["weight"].sum() if len(table) else 0
    return BrokerAccount(
        shares, cash, quoted.combine_first(prices), notices, cash + shares @ own.fillna(prices)
    )


def _compare_prices(given: pd.Series, own: pd.Series, source: str, positions: Positions) -> Iterator[str]:
    """Notices where the prices in `source` and the holdings' `own` differ. Another unit is refused."""
    # A statement may print a price in pence or yen beside a value in pounds or dollars.
    printed, converted = (np.abs(np.log(given / p.where(p > 0))) for p in (positions.table["price"], own))
    for name in given.index[(printed + 0.05 < converted) | (np.abs(converted - np.log(100)) < 0.2)]:
        raise InputError(
            f"{source} prices {name} at {given[name]:g}, but {positions.source} values a share at "
            f"{own[name]:g}, which mixes currencies, or pounds and pence: give prices in that of the values"
        )
    if given.isna().any():
        yield (
            f"{source} has no price for {listing(given.index[given.isna()])}, "
            f"so the sale is reckoned at the price in {positions.source}."
        )
    if len(apart := given.index[(given > _FAR_APART * own) | (own > _FAR_APART * given)]):
        told = listing((f"{name} {given[name]:g} against {own[name]:g}" for name in apart), 3)
        yield f"The prices differ from those in {positions.source}, so check date and currency: {told}."


def _in_one_currency(
    quotes: Prices, assets: pd.Index, positions: Positions | None, budget: Any
) -> tuple[pd.Series, list[str]]:
    """The prices, with pence as pounds if anything else is in pounds. No other currency is converted."""
    quoted = [quotes.currencies.get(name) for name in assets]
    money = [currency_in(str(budget)), positions.currency if positions else None]
    prices, notices = quotes.prices, []
    if "GBX" in quoted and "GBP" in quoted + money:
        prices = prices.mask([quotes.currencies.get(name) == "GBX" for name in prices.index], prices / 100)
        quoted = ["GBP" if currency == "GBX" else currency for currency in quoted]
        notices.append(f"The prices in pence in {quotes.source} were changed to pounds.")
    elif "GBX" in quoted and not any(money):
        notices.append(f"{quotes.source} is in pence, so cash is taken as pence too: write £ before pounds.")
    one_currency(quoted, quotes.source, "give every price in the currency of the budget")
    one_currency(quoted + money, f"with the budget and holdings, {quotes.source}", "give them all in one")
    return prices, notices
