"""The options of `orders`."""

from dataclasses import dataclass
from typing import Any

from jaxport.options.constraints import ConstraintOptions
from jaxport.options.investor import InvestorOptions
from jaxport.options.option import Options, counting, option, same_as


@dataclass(frozen=True, init=False)
class OrderOptions(Options):
    """The account that trades, and the rules that its orders obey."""

    prices: Any = option("FILE", "Prices under the header asset,price, or a history whose last date is used.")
    budget: Any = option("AMOUNT", "Cash to invest, on top of any in --holdings.")
    holdings: Any = option("FILE", "What is held now, as share counts or values, such as a broker's export.")
    lot: int = option("N", "Trade in multiples of this many shares.", default=1, **counting("the lot", 1))
    cost: float = same_as(InvestorOptions.cost)
    min_trade: Any = option(
        "AMOUNT", "The smallest order, as an amount or as a share such as 0.5%.", shown="0"
    )
    scores: Any = option(
        "FILE", "Numbers for each asset, in place of the result's. Their exposures are shown."
    )
    require: tuple[Any, ...] = same_as(
        ConstraintOptions.require,
        help="A limit on a score, such as 'beta<=0.9', on top of the result's. Repeatable.",
    )
