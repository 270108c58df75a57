"""The options that choose a portfolio from a front."""

from jaxport.errors import InputError
from jaxport.numbers import parse_rate
from jaxport.options.option import Option

RULES = "sortino, sortino-published, starr, sharpe, reference, knee, or an objective's name"


def _rate(text: str) -> str:
    """It stays text until the data says how many rows make a year."""
    try:
        parse_rate(text, 1)
    except InputError:
        raise ValueError("give a rate per period such as 0.05%, or a rate a year such as 4%/y") from None
    return text


# fmt: off
CHOICE = (
    Option("select", "RULE", f"How to choose one portfolio from the front: {RULES}.", default="knee"),
    Option("risk_free", "RATE", "The risk-free rate of the ratios: per period, or a year as in 4%/y.",
        default=0.0, shown="0", parse=_rate),
    Option("holdout", "SPAN", "Search without the last rows, then value the front on them: a number of rows, "
        "or a span such as 2y."),
)
# fmt: on
