"""Numbers as people type them in options."""

import math
import operator
import re
from decimal import Decimal, InvalidOperation
from typing import Any

from jaxport.errors import InputError

MOST_A_YEAR = 0.3  # a higher rate has more likely been misread


def parse_number(text: str | float) -> float:
    """Read `0.008` or `0.8%` as the fraction 0.008."""
    digits = str(text).strip()
    divisor = 100 if digits.endswith("%") else 1
    try:
        # Decimal arithmetic makes 4.82% exactly the float that 0.0482 is.
        number = float(Decimal(digits.removesuffix("%")) / divisor)
    except (InvalidOperation, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{text!r} is not a finite number; write it like 0.008 or 0.8%")
    return number


def rate_per_row(rate: Any, times_a_year: float, periods_per_year: float, power: float | None = None) -> Any:
    """Convert a rate for a period that comes `times_a_year` to a rate for one row.

    Rates compound, or with `power` grow as time ** power.
    """
    if times_a_year == periods_per_year:
        return rate
    if power is None:
        return (1 + rate) ** (times_a_year / periods_per_year) - 1
    return rate / (periods_per_year / times_a_year) ** power


def parse_rate(text: str | float, periods_per_year: float | None, *, power: float | None = None) -> float:
    """Read a rate per row. One written like `4%/y` is a rate a year, which `rate_per_row` converts."""
    match = re.fullmatch(r"(.*)/\s*(y|yr|year|a)\s*", str(text), re.IGNORECASE)
    if not match:
        return parse_number(text)
    if not periods_per_year:
        raise InputError(f"{text} is a rate a year, but the rows have no dates: give --periods-per-year")
    yearly = parse_number(match[1])
    if yearly <= -1:
        raise InputError(f"{text} loses more than everything in a year: give a rate above -100%/y")
    return rate_per_row(yearly, 1, periods_per_year, power)


def looks_annual(
    text: str | float, periods_per_year: float | None, what: str, most: float = MOST_A_YEAR
) -> list[str]:
    """Return a notice if a rate without `/y` would come to more than `most` a year."""
    if "/" in str(text) or not periods_per_year or periods_per_year <= 1:
        return []
    rate = parse_number(text)
    if rate <= 0:
        return []
    log_growth = periods_per_year * math.log1p(rate)
    if log_growth <= math.log1p(most):
        return []
    yearly = f"{math.expm1(log_growth):,.0%}" if log_growth < 7 else "over 100,000%"
    return [
        f"{what} of {100 * rate:g}% is taken per row, which is {yearly} a year: "
        f"if it is a rate a year, write {100 * rate:g}%/y"
    ]


def whole_number(value: Any, what: str, least: int) -> int:
    """Return `value` as an int, refusing anything else and anything below `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return operator.index(value)
