"""The options of a backtest."""

from jaxport.options.front import RISK_FREE, RULES
from jaxport.options.investor import BENCHMARK, COST
from jaxport.options.option import Option, counting

# fmt: off
BACKTEST = (
    Option("window", "N", "Rows that a decision sees.", shown="five years", **counting("the window", 1)),
    Option("step", "N", "Rows for which it is held.", shown="half a year", **counting("the step", 1)),
    Option("select", "RULE", f"What to hold of each front: {RULES}.", default="sortino"),
    COST,
    BENCHMARK,
    RISK_FREE,
)
# fmt: on
