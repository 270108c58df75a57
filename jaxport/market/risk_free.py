"""The risk-free rate on each row of a market, from one rate or from a dated series."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.errors import InputError
from jaxport.market.market import Market
from jaxport.market.periods import frequency_of
from jaxport.numbers import looks_annual, parse_rate
from jaxport.readers.files.sources import tables_of
from jaxport.readers.grids.fields import Wanted
from jaxport.readers.grids.shapes import read_grid
from jaxport.wording import listing, row_name

MOST_A_YEAR = 0.3  # a higher rate has more likely been misread
_A_YEAR = re.compile(r"\s*/\s*(y|yr|year|a)\b", re.IGNORECASE)
_SAYS_YEARLY = re.compile(rf"{_A_YEAR.pattern}|annual|year|yield|\bp\.a\b", re.IGNORECASE)
_NAMES_THE_RATE = re.compile(r"(rf|risk.?free)\b.*", re.IGNORECASE)


class RiskFree(NamedTuple):
    rates: Float[np.ndarray, " rows"]  # per row: the latest one dated up to that row, or NaN before the first
    is_series: bool
    notices: list[str]


def read_risk_free(source: Any, market: Market) -> RiskFree:
    """`source` is a rate per row, a rate a year such as "4%/y", or a file or Series of rates by date."""
    periods = market.periods_per_year
    if not _is_series(source):
        rate = parse_rate(source, periods)
        return RiskFree(
            np.full(len(market.returns), rate), False, looks_annual(source, periods, "A risk-free rate")
        )
    series, header, where = _read_series(source, market)
    rows = market.returns.index
    if isinstance(rows, pd.DatetimeIndex) != isinstance(series.index, pd.DatetimeIndex):
        raise InputError(
            f"of the market and the risk-free rates {where}, only one has dates: give both dates"
        )
    rates, reading = _per_row(series, header, where, periods)
    if isinstance(rows, pd.DatetimeIndex):
        known = rates.set_axis(rates.index.as_unit(rows.unit)).reindex(rows, method="ffill")
    else:
        known = rates.reindex(rows).ffill()
    mean = f"{(1 + known.mean()) ** periods - 1:.2%} a year" if periods else f"{known.mean():.4%} a row"
    notices = [f"Read the risk-free rates {where} as {reading}: they average {mean}."]
    if isinstance(rows, pd.DatetimeIndex) and rows[-1] - series.index[-1] > pd.Timedelta(days=366):
        notices.append(
            f"The risk-free rates end on {row_name(series.index[-1])}, and the last is carried on."
        )
    return RiskFree(known.to_numpy(np.float64), True, notices)


def _is_series(source: Any) -> bool:
    if isinstance(source, str):  # a mistyped rate should not be reported as a missing file
        is_path = re.search(r"\.[a-z]{2,}(#.*)?$", source, re.IGNORECASE)
        return bool(is_path) or os.path.isfile(os.path.expanduser(source))
    return isinstance(source, os.PathLike | pd.Series | pd.DataFrame | Mapping) or np.ndim(source) > 0


def _read_series(source: Any, market: Market) -> tuple[pd.Series, str, str]:
    """The values, the words that may say their unit, and the name of the source."""
    if isinstance(source, Mapping):
        source = pd.Series(source)
    elif isinstance(source, np.ndarray | list | tuple) and np.shape(source) == (len(market.returns),):
        source = pd.Series(source, market.returns.index)
    if cells_are_yearly := isinstance(source, pd.Series) and any(_A_YEAR.search(str(c)) for c in source):
        source = source.map(lambda cell: _A_YEAR.sub("", cell) if isinstance(cell, str) else cell)
    try:
        table = next(iter(tables_of(source, market.spelling)))
    except InputError as error:
        raise InputError(f"{error}. Risk-free rates go under a header such as date,rate/y") from None
    grid = read_grid(source, Wanted(("return", "value", "close")), market.spelling)
    names = grid.values.columns.tolist()
    chosen = names if len(names) == 1 else [name for name in names if _NAMES_THE_RATE.fullmatch(name)]
    if len(chosen) != 1:
        raise InputError(
            f"the risk-free rates {table.source} have {len(names)} columns ({listing(names, 3)}): "
            "keep one, or name it risk_free"
        )
    series = grid.values[chosen[0]].dropna()
    if series.empty:
        raise InputError(f"the risk-free rates {table.source} are all blank: export them again")
    own = [c for c in range(len(table.columns)) if table.is_numeric(c) and not table.is_headed(c, "date")]
    header = chosen[0] if len(names) > 1 else " ".join(row[c] for row in table.headers for c in own)
    if any("%" in str(cell) for column in own for cell in table.filled(column)):  # these are fractions by now
        header = header.replace("%", "") + " (fractions)"
    return series, header + "/y" * cells_are_yearly, table.source


def _per_row(series: pd.Series, header: str, where: str, periods: float | None) -> tuple[pd.Series, str]:
    """The rates per row of the market, and how they were read."""
    frequency = frequency_of(series.index)
    has_own_period = bool(periods and frequency.per_year and not 0.6 < frequency.per_year / periods < 1.6)
    own_periods = frequency.per_year if has_own_period else periods
    in_percent, is_yearly = _unit(float(series.abs().quantile(0.9)), header, own_periods or 12, where)
    rates = series / 100 if in_percent else series
    if is_yearly and not periods:
        raise InputError(f"the risk-free rates {where} are rates a year: give --periods-per-year")
    if (rates <= -1).any():
        raise InputError(f"the risk-free rates {where} fall to -100% or below: correct them")
    if periods and own_periods and (is_yearly or has_own_period):
        rates = (1 + rates) ** ((1 if is_yearly else own_periods) / periods) - 1
    period = "a year" if is_yearly else f"per {frequency.name} period" if has_own_period else "per row"
    return rates, f"{'percent' if in_percent else 'fractions'} {period}"


def _unit(level: float, header: str, periods: float, where: str) -> tuple[bool, bool]:
    """Whether rates of about `level` are in percent, and whether they are rates a year."""
    most = (1 + MOST_A_YEAR) ** (1 / periods) - 1
    in_percent = bool(re.search("%|percent", header, re.IGNORECASE))
    is_yearly = bool(_SAYS_YEARLY.search(header))
    if "RF" in header.split() and level > most:  # Kenneth French's
        in_percent = True
    elif level > 1 and "fraction" not in header.lower():  # a yield, as central banks publish it
        return True, True
    if not is_yearly and level / (100 if in_percent else 1) > most:
        raise InputError(
            f"the risk-free rates {where} are too high for rates per row: if they are rates a year, head "
            "their column 'rate/y' for fractions or 'rate %/y' for percent"
        )
    return in_percent, is_yearly
