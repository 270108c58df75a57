"""The options that tell of the investor: what is held, what trading costs, and what is expected."""

from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.options.numbers import parse_number
from jaxport.options.option import Option, counting, number

RUINOUS_COST = 0.5  # replacing a whole portfolio trades twice its worth


def _cost(given: Any) -> float:
    if not 0 <= (cost := parse_number(given)) < RUINOUS_COST:
        raise InputError(
            f"the cost is {cost:g}: give a share of each trade from 0 to below 0.5, such as 0.1%"
        )
    return cost


# fmt: off
COST = Option("cost", "SHARE", "Lost on each purchase and sale, such as 0.1%.",
    default=0.0, shown="0", parse=number, check=_cost)
BENCHMARK = Option("benchmark", "FILE", "An index to compare with or track: a file, or a column of the data.",
    save=None)
INVESTOR = (
    Option("holdings", "FILE", "The present portfolio, as weights, values or share counts.", save=None),
    COST,
    Option("net_of_costs", None, "Take the cost of trading, spread over --horizon, off each row's return.",
        default=False, check=bool),
    Option("horizon", "N", "Rows over which --net-of-costs spreads the cost.",
        shown="a year, or a backtest's step", **counting("the horizon", 1)),
    BENCHMARK,
    Option("forecasts", "FILE", "Your own mean returns for some assets, under the header asset,mean.",
        save=None),
    Option("scores", "FILE", "Numbers for each asset, such as a beta. Each column's weighted sum can be "
        "limited or optimised under its header.", save=None),
)
# fmt: on


class Investor(NamedTuple):
    """The options of INVESTOR."""

    holdings: Any = None
    cost: float | str | None = None
    net_of_costs: bool = False
    horizon: int | None = None
    benchmark: Any = None
    forecasts: Any = None
    scores: Any = None
