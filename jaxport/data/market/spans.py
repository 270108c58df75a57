"""Count the rows in a span of time, and say how many a history needs."""

import numbers
import re

import pandas as pd

from jaxport.data.readers.panels.frequency import frequency_of
from jaxport.errors import InputError
from jaxport.wording import counted

MIN_ROWS = 34  # the fewest rows of which 3% is a whole row
_SPAN = re.compile(r"(\d{1,9}(?:\.\d+)?) *(d|days?|w|weeks?|m|months?|q|quarters?|y|years?)?")
_UNITS_A_YEAR = {"d": 365.25, "w": 52, "m": 12, "q": 4, "y": 1}


def require_rows(count: int, what: str) -> None:
    """Refuse `what`, such as "prices.csv" or "the window", if it is too short to have tails."""
    if count < MIN_ROWS:
        raise InputError(
            f"{what} has {counted(count, 'row')} of returns, too few for the 3rd and 97th percentiles: "
            f"at least {MIN_ROWS} are needed, so use a longer or finer history"
        )


def rows_in(span: int | str, dates: pd.Index, periods_per_year: float | None, what: str) -> int:
    """Count the rows in `span`: a number, or a time such as "2y", "6m" or "10d" up to the last date.

    Daily rows are counted on the calendar. Others are counted by their frequency, so 2y is 104 weeks.
    `what` names the option in errors.
    """
    is_count = isinstance(span, numbers.Integral) and not isinstance(span, bool)
    parts = _SPAN.fullmatch(str(span).strip().lower()) if is_count or isinstance(span, str) else None
    if not parts or float(parts[1]) == 0 or not (parts[2] or parts[1].isdigit()):
        raise InputError(
            f"{what} must be a number of rows above zero, or a span such as 2y, 6m, 26w or 10d, not {span!r}"
        )
    if not parts[2]:
        return int(parts[1])
    count, unit = float(parts[1]), parts[2][0]
    years, frequency = count / _UNITS_A_YEAR[unit], frequency_of(dates)
    per_year = frequency.per_year or periods_per_year
    if frequency.name in ("daily", "unknown") and 365 * years < _days_spanned(dates):
        days = pd.Timedelta(days=count * (7 if unit == "w" else 1))
        back = days if unit in "dw" else pd.DateOffset(months=round(12 * years))
        rows = int((dates > dates[-1] - back).sum())
    elif per_year is None:
        raise InputError(
            f"{what} {span} needs the data's frequency: give a number of rows, or --periods-per-year"
        )
    else:
        rows = round(years * per_year)
    if rows < 1:
        raise InputError(f"{what} {span} is shorter than one row of the data: give a longer span")
    return rows


def _days_spanned(rows: pd.Index) -> int:
    return (rows[-1] - rows[0]).days if isinstance(rows, pd.DatetimeIndex) and len(rows) else 0
