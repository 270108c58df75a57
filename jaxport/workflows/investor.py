"""What the investor holds, pays and expects, read against a market."""

from typing import Any

from jaxport.errors import InputError
from jaxport.market import Market, take_benchmark
from jaxport.options import INVESTOR, Investor, settle
from jaxport.readers import read_forecasts, read_holdings, read_scores


def read_investor(market: Market, given: Investor, seen: slice) -> dict[str, Any]:
    """The fields of a `Request` that the options of `INVESTOR` decide, and the market that is left.

    Share counts are valued on the last of the rows that the first decision has `seen`.
    """
    fields, notices = settle(INVESTOR, given._asdict()), []
    if fields["benchmark"] is not None:
        market, fields["benchmark"] = take_benchmark(fields["benchmark"], market)
        notices += [f"Benchmark: {notice}" for notice in fields["benchmark"].attrs["notices"]]
    if fields["holdings"] is not None:
        prices = None if market.closes is None else market.closes.iloc[seen].iloc[-1]
        fields["holdings"] = read_holdings(
            fields["holdings"], market.assets, prices, market.spelling, market.adjusted_only
        )
        notices += fields["holdings"].notices
    if fields["forecasts"] is not None:
        fields["forecasts"], more = read_forecasts(
            fields["forecasts"], market.assets, market.periods_per_year, market.spelling
        )
        notices += more
    if fields["scores"] is not None:
        table, more = read_scores(fields["scores"], market.assets, market.spelling)
        fields["scores"] = {str(name): column.dropna().to_dict() for name, column in table.items()}
        notices += more
    if fields["net_of_costs"] and not fields["cost"]:
        raise InputError("--net-of-costs has no cost to take off: give --cost too, such as 0.1%")
    return fields | {"market": market, "notices": tuple(notices)}
