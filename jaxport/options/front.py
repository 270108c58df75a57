"""The options that choose a portfolio from a front, and the rows that it is found and tested on."""

import functools
from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.numbers import parse_rate, whole_number
from jaxport.options.option import Options, counting, option

RULES = "sortino, sortino-published, starr, sharpe, reference, knee, or an objective's name"


def _rate(text: str) -> str:
    """Check a rate, which stays text until the data says how many rows make a year."""
    try:
        parse_rate(text, 1)
    except InputError:
        raise ValueError("give a rate per period such as 0.05%, or a rate a year such as 4%/y") from None
    return text


def span(given: Any, what: str) -> int | str:
    """Check a span: a number of rows, or text whose meaning depends on the data's dates."""
    if not isinstance(given, str):
        return whole_number(given, what, 1)
    text = given.strip().lower()
    return whole_number(int(text), what, 1) if text.removeprefix("-").isdecimal() else text


@dataclass(frozen=True, init=False)
class FrontOptions(Options):
    """How `optimize` chooses a portfolio, and the rows on which it searches and tests."""

    select: str = option("RULE", f"How to choose one portfolio from the front: {RULES}.", default="knee")
    risk_free: float | str = option(
        "RATE",
        "The risk-free rate of the ratios: per period, or a year as in 4%/y.",
        default=0.0,
        shown="0",
        parse=_rate,
    )
    holdout: int | str | None = option(
        "SPAN",
        "Search without the last rows, then value the front on them: a number of rows, or a span such as 2y.",
    )
    window: int | str | None = option(
        "SPAN",
        "Search only the last rows before any holdout, as a backtest's decision does: "
        "a number of rows, or a time such as 3y.",
        shown="all rows",
        check=functools.partial(span, what="the window"),
    )
    folds: int | None = option(
        "N",
        "Estimate what to expect by cross-validation, on N blocks of rows, such as 5.",
        **counting("the number of folds", 2),
    )
