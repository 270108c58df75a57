"""The options that tell of the investor: what is held, what trading costs, and what is expected."""

from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.numbers import parse_number
from jaxport.options.option import Options, counting, number, option

RUINOUS_COST = 0.5  # replacing a whole portfolio trades twice its worth


def _transaction_cost(given: Any) -> float:
    if not 0 <= (cost := parse_number(given)) < RUINOUS_COST:
        raise InputError(
            f"the cost is {cost:g}: give a share of each trade from 0 to below 0.5, such as 0.1%"
        )
    return cost


@dataclass(frozen=True, init=False)
class InvestorOptions(Options):
    """What the investor holds, pays and expects. In a `Request`, its files have been read."""

    holdings: Any = option("FILE", "The present portfolio, as weights, values or share counts.", save=None)
    cost: float = option(
        "SHARE",
        "Lost on each purchase and sale, such as 0.1%.",
        default=0.0,
        shown="0",
        parse=number,
        check=_transaction_cost,
    )
    net_of_costs: bool = option(
        None,
        "Take the cost of trading, spread over --horizon, off each row's return.",
        default=False,
        check=bool,
    )
    horizon: int | None = option(
        "N",
        "Rows over which --net-of-costs spreads the cost.",
        shown="a year, or a backtest's step",
        **counting("the horizon", 1),
    )
    benchmark: Any = option(
        "FILE", "An index to compare with or track: a file, or a column of the data.", save=None
    )
    forecasts: Any = option(
        "FILE", "Your own mean returns for some assets, under the header asset,mean.", save=None
    )
    scores: Any = option(
        "FILE",
        "Numbers for each asset, such as a beta. Each column's weighted sum can be "
        "limited or optimised under its header.",
        save=None,
    )
