"""The options of `orders`."""

from dataclasses import replace

from jaxport.options.constraints import CONSTRAINTS
from jaxport.options.data import DATA
from jaxport.options.investor import COST
from jaxport.options.option import Option, counting

_REQUIRE = next(option for option in CONSTRAINTS if option.name == "require")

# fmt: off
ORDERS = (
    Option("prices", "FILE", "Prices under the header asset,price, or a history whose last date is used."),
    Option("budget", "AMOUNT", "Cash to invest, on top of any in --holdings."),
    Option("holdings", "FILE", "What is held now, as share counts or values, such as a broker's export."),
    Option("lot", "N", "Trade in multiples of this many shares.", default=1, **counting("the lot", 1)),
    COST,
    Option("min_trade", "AMOUNT", "The smallest order, as an amount or as a share such as 0.5%.", shown="0"),
    Option("scores", "FILE", "Numbers for each asset, in place of the result's. Their exposures are shown."),
    replace(_REQUIRE, help="A limit on a score, such as 'beta<=0.9', on top of the result's. Repeatable."),
)
# fmt: on
SPELLING = tuple(option for option in DATA if option.name in ("day_first", "decimal", "encoding", "columns"))
