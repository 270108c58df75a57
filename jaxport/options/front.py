"""The options that choose a portfolio from a front."""

from jaxport.numbers import parse_number
from jaxport.options.option import Option, number

RULES = "sortino, sortino-published, starr, sharpe, reference, knee, or an objective's name"

# fmt: off
RISK_FREE = Option("risk_free", "RATE", "The risk-free rate of the ratios, per period.",
    default=0.0, shown="0", parse=number, check=parse_number)
CHOICE = (
    Option("select", "RULE", f"Also show the portfolio that a rule picks: {RULES}."),
    RISK_FREE,
)
# fmt: on
