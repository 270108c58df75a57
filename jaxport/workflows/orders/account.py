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
from jaxport.options.orders import OrderOptions
from jaxport.portfolio.positions import is_held
from jaxport.wording import listing, suggestion

_FAR_APART = 1.1  # two prices for one asset that differ by more suggest another date, currency or a split
_HALF_A_CENT = 0.0051  # by which a printed value may miss that of whole shares


class BrokerAccount(NamedTuple):
    """The holdings as shares and cash, with the prices to trade at."""

    shares: pd.Series
    cash: float
    prices: pd.Series  # those given, and the holdings' own for assets that have none, all in one currency
    notices: list[str]
    total: float | None  # at the holdings' own prices, to be held against the statement


def read_target(target: Any, prices: Any, dialect: Dialect) -> tuple[pd.Series, Prices, list[str]]:
    """Read the target's weights, without any cash, and the prices that cover them. Also return notices.

    The target is one portfolio's weights, or any table that works as holdings.
    """
    reopen = rereadable(target)
    notices = []
    if isinstance(target, Mapping | pd.Series | np.ndarray) or portfolio_rows(reopen(), set(), dialect):
        weights = read_weights(reopen(), None, (), dialect).iloc[0]
        weights = weights[is_held(weights)]
        quotes = _read_quotes(prices, weights.index, dialect)
    else:  # the prices tell which rows are assets, and value any bare share counts
        tables = tables_in(sheets_of(reopen(), "weights", dialect), AssetNames(()))
        names = dict.fromkeys(name for table in tables for name in table.written if name)
        quotes = _read_quotes(prices, names, dialect)
        positions = read_positions(reopen(), _asset_names(quotes, names), quotes.prices, dialect, "target")
        weights, notices = positions.weights, list(positions.notices)
    is_asset = [name in quotes.prices or not says(name, "cash") for name in weights.index]
    weights = weights[is_asset]
    if missing := [name for name in weights.index if name not in quotes.prices]:
        raise InputError(
            f"{quotes.source} has no current price for {listing(missing)}"
            f"{suggestion(missing[0], quotes.prices.index)}: add one, or change the target"
        )
    return weights, quotes, notices


def _asset_names(quotes: Prices, named: Container[str]) -> list[str]:
    """List the priced names that a table's rows may be taken for.

    CASH is a ticker too, but it counts only if it is `named`: a long list of prices must not turn money
    into its shares.
    """
    names = [name for name in quotes.prices.index if name in named or not says(name, "cash")]
    return [name for name in names if name.isupper() or not says(name, "total")]


def _read_quotes(prices: Any, names: Iterable[str], dialect: Dialect) -> Prices:
    """Read the latest prices of `names` from a table of prices, a history or a `Market`."""
    assets = [name for name in names if not says(name, "cash")]
    if not assets:
        raise InputError("the target holds only cash: give at least one asset a weight")
    if not isinstance(prices, Market):
        return read_prices(prices, assets, dialect)
    if prices.closes is None:
        raise InputError(f"{prices.source} holds returns, but orders need prices: give them as asset,price")
    closes = prices.closes[list(prices.assets)].where(prices.quoted)
    return latest_prices(prices.source, closes, assets, prices.adjusted_only)


def read_account(options: OrderOptions, quotes: Prices, target: pd.Index, dialect: Dialect) -> BrokerAccount:
    """Read the holdings, if there are any, as shares and cash, and find a price for each.

    The budget is not added to the cash: only its currency is checked.
    """
    if options.holdings is None:
        prices, notices = _in_one_currency(quotes, target, None, options.budget)
        return BrokerAccount(pd.Series(dtype=float), 0.0, prices, notices, None)
    positions = read_positions(
        options.holdings, _asset_names(quotes, target), quotes.prices, dialect, "orders"
    )
    source, table = positions.source, positions.table
    if positions.in_weights and table["shares"].isna().any():
        raise InputError(f"{source} gives weights, but orders need amounts: give share counts or values")
    quoted, notices = _in_one_currency(quotes, target.union(table.index), positions, options.budget)
    given = quoted.reindex(table.index)
    implied = table["value"] / table["shares"]
    # Where the holdings agree with the quotes, they follow them from pence to pounds.
    implied = implied.mask(np.isclose(implied, quotes.prices.reindex(table.index)), given)
    prices = given.fillna(implied)
    unpriced = prices.index[~(prices > 0)]
    if len(unpriced):
        raise InputError(
            f"{quotes.source} has no current price for the holding {listing(unpriced)}"
            f"{suggestion(unpriced[0], quoted.index)}: add one, or leave it out of the holdings"
        )
    _refuse_other_units(given, implied, quotes.source, positions)
    notices = [*positions.notices, *notices, *_price_notices(given, implied, quotes.source, positions)]
    if table["shares"].isna().any():
        notices.append(f"Share counts that {source} lacks were taken as value over price: check the sales.")
    shares = table["shares"].fillna(_shares_worth(table["value"], prices))
    cash = positions.cash
    if positions.in_weights and cash:  # with shares and weights but no values, the cash is a weight too
        cash *= shares @ prices / table["weight"].sum() if len(table) else 0
    total = cash + shares @ implied.fillna(prices)
    return BrokerAccount(shares, cash, quoted.combine_first(prices), notices, total)


def _shares_worth(values: pd.Series, prices: pd.Series) -> pd.Series:
    """Divide values by prices. A count is whole where whole shares give the value to the cent."""
    shares = values / prices
    is_whole = (shares.round() * prices - values).abs() < _HALF_A_CENT
    return shares.mask(is_whole, shares.round())


def _refuse_other_units(given: pd.Series, implied: pd.Series, source: str, positions: Positions) -> None:
    """Refuse a price in `source` whose unit is not that of the price that the holdings' values imply."""

    def log_distance(prices: pd.Series) -> pd.Series:
        return np.abs(np.log(given / prices.where(prices > 0)))

    # A statement may print a price in pence or yen beside a value in pounds or dollars.
    is_nearer_printed_price = log_distance(positions.table["price"]) + 0.05 < log_distance(implied)
    is_hundredfold = np.abs(log_distance(implied) - np.log(100)) < 0.2
    in_other_unit = given.index[is_nearer_printed_price | is_hundredfold]
    if len(in_other_unit):
        name = in_other_unit[0]
        raise InputError(
            f"{source} prices {name} at {given[name]:g}, but {positions.source} values a share at "
            f"{implied[name]:g}, which mixes currencies, or pounds and pence: "
            "give prices in that of the values"
        )


def _price_notices(given: pd.Series, implied: pd.Series, source: str, positions: Positions) -> Iterator[str]:
    """Yield notices where `source` has no price for a holding, or one far from what its value implies."""
    if given.isna().any():
        yield (
            f"{source} has no price for {listing(given.index[given.isna()])}, "
            f"so the sale is reckoned at the price in {positions.source}."
        )
    far_apart = given.index[(given > _FAR_APART * implied) | (implied > _FAR_APART * given)]
    if len(far_apart):
        pairs = listing((f"{name} {given[name]:g} against {implied[name]:g}" for name in far_apart), 3)
        yield f"The prices differ from those in {positions.source}, so check date and currency: {pairs}."


def _in_one_currency(
    quotes: Prices, assets: pd.Index, positions: Positions | None, budget: Any
) -> tuple[pd.Series, list[str]]:
    """Return the prices, with pence as pounds if anything else is in pounds, and notices.

    Any other mix of currencies is refused.
    """
    price_currencies = [quotes.currencies.get(name) for name in assets]
    cash_currencies = [currency_in(str(budget)), positions.currency if positions else None]
    prices = quotes.prices
    notices = []
    if "GBX" in price_currencies and "GBP" in price_currencies + cash_currencies:
        is_in_pence = [quotes.currencies.get(name) == "GBX" for name in prices.index]
        prices = prices.mask(is_in_pence, prices / 100)
        price_currencies = ["GBP" if currency == "GBX" else currency for currency in price_currencies]
        notices.append(f"The prices in pence in {quotes.source} were changed to pounds.")
    elif "GBX" in price_currencies and not any(cash_currencies):
        notices.append(f"{quotes.source} is in pence, so cash is taken as pence too: write £ before pounds.")
    one_currency(price_currencies, quotes.source, "give every price in the currency of the budget")
    every_currency = price_currencies + cash_currencies
    one_currency(every_currency, f"with the budget and holdings, {quotes.source}", "give them all in one")
    return prices, notices
