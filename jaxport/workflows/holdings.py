"""What jaxport reads in a file of holdings, to be checked before anything is traded."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxport.data.market import Market, read_market
from jaxport.data.readers import Positions, read_positions
from jaxport.data.readers.assets.holdings.positions import outside_notices
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.options import settle
from jaxport.options.orders import SPELLING


def inspect_holdings(
    holdings: Any,
    market: Any = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | str | None = None,
) -> Positions:
    """The positions, cash and total in `holdings`, with the columns used and the rows skipped.

    Args:
        holdings: A broker's export, a fund's holdings, or a DataFrame, Series or dict.
        market: A `Market`, or what `read_market` takes. It names the assets, and values bare share counts.
        day_first, decimal, encoding, columns: Settle ambiguous files, as in `read_market`.

    Example:
        inspect_holdings("positions.csv", columns={"Wp": "asset", "K2": "shares"}).total
    """
    given = {name: value for name, value in settle(SPELLING, locals()).items() if value is not None}
    if market is None:
        spelling = Dialect(**given)
        positions, outside = read_positions(holdings, (), None, spelling), list[str]()
    else:
        market = market if isinstance(market, Market) else read_market(market, **given)
        prices = None if market.closes is None else market.closes.iloc[-1]
        spelling = dataclasses.replace(market.spelling, **given)
        positions = read_positions(holdings, market.assets, prices, spelling)
        outside = outside_notices(positions.table["weight"], list(market.assets))
    return dataclasses.replace(positions, notices=(*positions.notices, *outside, *spelling.notices()))
