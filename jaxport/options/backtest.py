"""The options of a backtest."""

import functools
from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.front import RULES, span
from jaxport.options.option import Options, comma_list, option

PERIOD_ENDS = {"ME": "1m", "QE": "3m", "YE": "1y"}  # each with its length


def _span(given: Any, what: str) -> int | str:
    text = str(given).strip().upper()
    return text if text in PERIOD_ENDS else span(given, what)


def _rules(given: Any) -> tuple[str, ...]:
    texts = map(str, given) if isinstance(given, list | tuple) else str(given)
    rules = tuple(dict.fromkeys(comma_list(texts)))
    if not rules:
        raise InputError(f"--select names no rule: choose from {RULES}")
    return rules


@dataclass(frozen=True, init=False)
class BacktestOptions(Options):
    """When a backtest decides, what each decision sees, and what it holds."""

    window: int | str | None = option(
        "SPAN",
        "What a decision sees: a number of rows, or a time such as 3y.",
        shown="five years",
        check=functools.partial(_span, what="the window"),
    )
    step: int | str | None = option(
        "SPAN",
        "How long it is held: rows, a time such as 6m, or ME, QE or YE to decide at the "
        "end of each month, quarter or year.",
        shown="half a year",
        check=functools.partial(_span, what="the step"),
    )
    expanding: bool = option(
        None, "Let the window grow: every decision sees back to the first row.", default=False, check=bool
    )
    select: tuple[str, ...] = option(
        "RULES",
        f"What to hold of each front: {RULES}. Several, with commas, run side by side.",
        default="sortino",
        check=_rules,
        save=",".join,
    )
    risk_free: Any = option(
        "RATE",
        "The risk-free rate of the ratios: per row, a year as in 4%/y, or a file of dated rates.",
        default=0.0,
        shown="0",
    )
    members: Any = option("FILE", "When each asset may be bought, under the header asset,from,to.")
    warm_start: bool = option(
        None, "Give each window's search the last one's population.", default=False, check=bool
    )
