"""The options of a backtest."""

import functools
from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.options.front import RULES, span
from jaxport.options.investor import INVESTOR
from jaxport.options.option import Option, comma_list

PERIOD_ENDS = {"ME": "1m", "QE": "3m", "YE": "1y"}  # each with its length


def _span(given: Any, what: str) -> int | str:
    return text if (text := str(given).strip().upper()) in PERIOD_ENDS else span(given, what)


def _rules(given: Any) -> tuple[str, ...]:
    rules = tuple(
        dict.fromkeys(comma_list(map(str, given) if isinstance(given, list | tuple) else str(given)))
    )
    if not rules:
        raise InputError(f"--select names no rule: choose from {RULES}")
    return rules


# fmt: off
STUDY = (
    Option("window", "SPAN", "What a decision sees: a number of rows, or a time such as 3y.",
        shown="five years", check=functools.partial(_span, what="the window")),
    Option("step", "SPAN", "How long it is held: rows, a time such as 6m, or ME, QE or YE to decide at the "
        "end of each month, quarter or year.",
        shown="half a year", check=functools.partial(_span, what="the step")),
    Option("expanding", None, "Let the window grow: every decision sees back to the first row.",
        default=False, check=bool),
    Option("select", "RULES", f"What to hold of each front: {RULES}. Several, with commas, run side by side.",
        default="sortino", check=_rules, save=",".join),
    Option("risk_free", "RATE", "The risk-free rate of the ratios: per row, a year as in 4%/y, or a file of "
        "dated rates.", default=0.0, shown="0"),
    Option("members", "FILE", "When each asset may be bought, under the header asset,from,to."),
    Option("warm_start", None, "Give each window's search the last one's population.",
        default=False, check=bool),
)
# fmt: on
BACKTEST = (*STUDY, *INVESTOR)


class StudyOptions(NamedTuple):
    """The options of STUDY."""

    window: int | str | None
    step: int | str | None
    expanding: bool
    select: Any
    risk_free: Any
    members: Any
    warm_start: bool
