"""The options of `orders`."""

from jaxport.options.data import DATA
from jaxport.options.investor import COST
from jaxport.options.option import Option, counting

# fmt: off
ORDERS = (
    Option("prices", "FILE", "Prices under the header asset,price, or a history whose last date is used."),
    Option("budget", "AMOUNT", "Cash to invest, on top of any in --holdings."),
    Option("holdings", "FILE", "What is held now, as share counts or values, such as a broker's export."),
    Option("lot", "N", "Trade in multiples of this many shares.", default=1, **counting("the lot", 1)),
    COST,
    Option("min_trade", "AMOUNT", "The smallest order, as an amount or as a share such as 0.5%.", shown="0"),
)
# fmt: on
SPELLING = tuple(option for option in DATA if option.name in ("day_first", "decimal", "encoding", "columns"))
