"""What jaxport reads in a file of holdings, to be checked before anything is traded."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxport.data.market import Market, read_market
from jaxport.data.readers import Positions, read_positions
from jaxport.data.readers.assets.holdings.positions import outside_notices
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.options.data import DialectOptions


def inspect_holdings(
    holdings: Any,
    market: Any = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | str | None = None,
) -> Positions:
    """Read the positions, cash and total in `holdings`, with the columns used and the rows skipped.

    Args:
        holdings: A broker's export, a fund's holdings, or a DataFrame, Series or dict.
        market: A `Market`, or what `read_market` takes. It names the assets, and values bare share counts.
        day_first, decimal, encoding, columns: Settle ambiguous files, as in `read_market`.

    Example:
        inspect_holdings("positions.csv", columns={"Wp": "asset", "K2": "shares"}).total
    """
    options = DialectOptions(day_first=day_first, decimal=decimal, encoding=encoding, columns=columns)
    if market is None:
        dialect = dialect_from(options)
        positions = read_positions(holdings, (), None, dialect)
        outside_market = []
    else:
        if not isinstance(market, Market):
            market = read_market(market, **dataclasses.asdict(options))
        dialect = dialect_from(options, market.spelling)
        prices = None if market.closes is None else market.closes.iloc[-1]
        positions = read_positions(holdings, market.assets, prices, dialect)
        outside_market = outside_notices(positions.table["weight"], list(market.assets))
    return dataclasses.replace(positions, notices=(*positions.notices, *outside_market, *dialect.notices()))


def dialect_from(options: DialectOptions, default: Dialect | None = None) -> Dialect:
    """Make the dialect that `options` ask for. What they leave open is taken from `default`."""
    given = {name: value for name, value in dataclasses.asdict(options).items() if value is not None}
    return dataclasses.replace(default or Dialect(), **given)
