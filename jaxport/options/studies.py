"""The options that belong to one or two commands."""

from dataclasses import replace
from typing import Any

from jaxport.errors import InputError
from jaxport.numbers import parse_number
from jaxport.options.option import Option, comma_list, counting, number
from jaxport.options.search import SEARCH

RUINOUS_COST = 0.5  # replacing a whole portfolio trades twice its worth

_RULES = "sortino, sortino-published, starr, sharpe, reference, knee, or an objective's name"


def _cost(given: Any) -> float:
    if not 0 <= (cost := parse_number(given)) < RUINOUS_COST:
        raise InputError(
            f"the cost is {cost:g}: give a share of each trade from 0 to below 0.5, such as 0.1%"
        )
    return cost


def _sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in comma_list(text)]
    except ValueError:
        raise ValueError("give whole numbers such as 100,300") from None


# fmt: off
_RISK_FREE = Option("risk_free", "RATE", "The risk-free rate of the ratios, per period.",
    default=0.0, shown="0", parse=number, check=parse_number)
CHOICE = (
    Option("select", "RULE", f"Also show the portfolio that a rule picks: {_RULES}."),
    _RISK_FREE,
)
BACKTEST = (
    Option("window", "N", "Rows that a decision sees.", shown="five years", **counting("the window", 1)),
    Option("step", "N", "Rows for which it is held.", shown="half a year", **counting("the step", 1)),
    Option("select", "RULE", f"What to hold of each front: {_RULES}.", default="sortino"),
    Option("cost", "SHARE", "Lost on each purchase and sale, such as 0.1%.",
        default=0.0, shown="0", parse=number, check=_cost),
    Option("benchmark", "FILE", "Prices or returns of an index to compare with.", save=None),
    _RISK_FREE,
)
_FOR_COMPARE: dict[str, dict[str, Any]] = {
    "algorithm": {"metavar": "A,B", "parse": comma_list, "shown": "the papers' own, if nothing else varies"},
    "operators": {"metavar": "A,B", "parse": comma_list},
    "population": {"metavar": "N,M", "parse": _sizes},
    "runs": {"default": 10},
}
COMPARE = (
    *(replace(option, **_FOR_COMPARE.get(option.name, {})) for option in SEARCH),
    Option("equal_evaluations", None, "Whether smaller populations get more generations than the largest.",
        default=True, shown="equal evaluations", spelling="--equal-evaluations/--equal-generations"),
)
# fmt: on
