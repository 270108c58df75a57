"""Read the unit of a rate from its header or its cell: percent or fraction, and over which period."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxport.data.readers.cells.table import Table
from jaxport.errors import InputError
from jaxport.options.numbers import rate_per_row

TIMES_A_YEAR = {"year": 1.0, "quarter": 4.0, "month": 12.0, "week": 52.0, "day": 252.0}
SCALES = {"fractions": 1.0, "percent": 100.0, "basis points": 10_000.0}

# BP and PCT are tickers, and pandas' pct_change gives fractions, so short words count only after a name.
_SCALE_WORDS = {
    "fractions": r"fraction|decimal",
    "basis points": r"basis.?points?|(?<=[ (\[])(?-i:[bB]ps?|BPS)\b",
    "percent": r"%|per.?cent(?!ile)|prozent|por.?c[ie]+nt|pour.?cent|(?<=[ (\[])(?-i:[pP]ct)\b",
}
# The 3 months of a Treasury bill are its term, not the period of its rate, so a bare "month" says nothing.
_PER = r"(?:/\s*|\b(?:per|a|pro|par|por) )"
_PERIOD_WORDS = {
    "year": rf"{_PER}(?:y|yr|year|a|an|annum|año|jahr)|p\.\s?a\.?|pa|ann\.?|ann?u[ae]l\w*|years?|yearly"
    r"|jährlich\w*|(?<![\w.,])(?:\d+[ -]?(?:y|yr)|12[ -]?(?:m|month))s?",
    "quarter": rf"{_PER}(?:q|qtr|quarter)|quarterly|trimestr\w+",
    "month": rf"{_PER}(?:m|mo|month|monat|mois|mes)|p\.\s?m\.?|monthly|mensu[ae]l\w*|monatlich\w*",
    "week": rf"{_PER}(?:w|wk|week|woche|semaine|semana)|weekly|semanal|hebdo\w*|wöchentlich\w*",
    "day": rf"{_PER}(?:d|day|tag|jour|día)|daily|diari[oa]|quotidien\w*|täglich\w*",
    "row": rf"{_PER}(?:row|period)",
}
_PERIODS = {period: rf"(?:(?=/)|(?<![^\W\d]))(?:{words})(?!\w)" for period, words in _PERIOD_WORDS.items()}
_CELL_PERIOD = re.compile(rf"(?<=[\d%])\s*(?:{'|'.join(_PERIODS.values())})\s*$", re.IGNORECASE)


class Unit(NamedTuple):
    """The scale and the period of a rate. Each is None where nothing states it."""

    scale: str | None = None  # a key of SCALES
    period: str | None = None  # a key of TIMES_A_YEAR, or "row"

    def otherwise(self, other: "Unit") -> "Unit":
        """Return this unit with its unstated parts taken from `other`."""
        return Unit(self.scale or other.scale, self.period or other.period)


def unit_of(header: str) -> Unit:
    """Return the unit that a header such as `mean (%)`, `monthly_return` or `rate, bp p.a.` states."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", header)

    def first(patterns: dict[str, str]) -> str | None:
        return next((name for name in patterns if re.search(patterns[name], words, re.IGNORECASE)), None)

    return Unit(first(_SCALE_WORDS), first(_PERIODS))


def split_period(cell: object) -> tuple[object, str | None]:
    """Split a cell such as `8%/y` into "8%" and "year". A cell that names no period stays as it is."""
    if not isinstance(cell, str):
        return cell, None
    if found := _CELL_PERIOD.search(cell):
        return cell[: found.start()], unit_of(found[0]).period
    return cell, None


def times_a_year(period: str | None, periods_per_year: float | None) -> float | None:
    """Return how often `period` comes in a year.

    Where the rows are days, a day is a row, whatever the weekend.
    """
    rows_are_days = 150 < (periods_per_year or 0) <= 366
    if period is None or period == "row" or (period == "day" and rows_are_days):
        return periods_per_year
    return TIMES_A_YEAR[period]


class Rates(NamedTuple):
    """A column of rates, each with its own unit."""

    fractions: Float[np.ndarray, " rows"]  # each over its own period; NaN where blank
    units: list[Unit]  # as each cell states it, or else the header

    def per_row(self, periods_per_year: float | None, where: str) -> Float[np.ndarray, " rows"]:
        """Compound the rates to the market's rows. A rate with no period is a rate per row already."""
        rates = self.fractions.copy()
        for period in {unit.period for unit in self.units} - {None, "row"}:
            if not periods_per_year:
                raise InputError(
                    f"{where} has rates a {period}, but the rows have no dates: give --periods-per-year"
                )
            rows = [unit.period == period for unit in self.units]
            rates[rows] = rate_per_row(
                rates[rows], times_a_year(period, periods_per_year) or 1, periods_per_year
            )
        return rates


def read_rates(table: Table, column: int, name: str, row_label: Callable[[int], str] | None = None) -> Rates:
    """Read a column of rates as fractions.

    What a cell says of its unit beats the header, so no percent is applied twice.
    """
    header = unit_of(" ".join(row[column] for row in table.headers))
    cells, periods = zip(*map(split_period, table.columns[column]), strict=True)
    signed = np.array([isinstance(cell, str) and "%" in cell for cell in cells])
    if any(periods):
        table = table.take(np.arange(len(cells)))
        table.columns[column] = np.array(cells, object)
        table.decimal = table.decimal if table.separator == "," else None  # the cells may tell only now
    divisors = np.where(signed, 1, SCALES[header.scale or "fractions"])
    fractions = table.numbers(column, name, row_label) / divisors
    for row in np.flatnonzero(fractions <= -1)[:1]:
        raise InputError(
            f"{table.place(row)}: {name} is {100 * fractions[row]:g}%, a loss of everything: "
            "write it like 0.002, 0.2% or 8%/y"
        )
    units = [
        Unit("percent" if sign else None, period).otherwise(header)
        for sign, period in zip(signed, periods, strict=True)
    ]
    return Rates(fractions, units)
