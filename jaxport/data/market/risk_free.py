"""Read the risk-free rate on each row of a market, from one rate or from a dated series."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.data.market.alignment import doubtful_dates_notice, may_begin_periods, snap_to_edges
from jaxport.data.market.market import Market
from jaxport.data.readers.cells.units import SCALES, Unit, split_period, times_a_year, unit_of
from jaxport.data.readers.panels.fields import WantedField
from jaxport.data.readers.panels.frequency import frequency_of, same_frequency
from jaxport.data.readers.panels.reading import read_panel
from jaxport.errors import InputError
from jaxport.options.numbers import MOST_A_YEAR, looks_annual, parse_rate, rate_per_row
from jaxport.wording import listing, row_name

_MOST_IF_STATED = 10.0  # "daily rate (%)" also heads rates a year that are published daily
_NAMES_THE_RATE = re.compile(r"(rf|risk.?free)\b.*", re.IGNORECASE)
# Series that FRED, central banks and Yahoo publish in percent a year.
_PUBLISHED_RATE = re.compile(
    r"\b([DW]?(TB|GS)\d+\w*|FEDFUNDS|D?FF|EFFR|OBFR|SOFR\w*|IR(3T|STC|LTL)\w+|ECB\w+|IUD\w+|\w*IBOR\w*"
    r"|ESTR|[SE]ONIA|SARON|IRX|TNX|\d+ (Mo|Yr))\b",
    re.IGNORECASE,
)
_PERCENT_A_YEAR, _FRENCH = Unit("percent", "year"), Unit("percent", "row")  # Kenneth French's RF


class RiskFree(NamedTuple):
    """The risk-free rate on each row of a market, and how it was read."""

    rates: Float[np.ndarray, " rows"]  # per row: the latest one dated up to that row, or NaN before the first
    is_series: bool
    notices: list[str]


def read_risk_free(source: Any, market: Market) -> RiskFree:
    """Read the risk-free rate for each of the market's rows.

    `source` is a rate per row, a rate a year such as "4%/y", or a file or Series of rates by date.
    """
    periods = market.periods_per_year
    if not _is_series(source):
        every_row = np.full(len(market.returns), parse_rate(source, periods))
        return RiskFree(every_row, False, looks_annual(source, periods, "A risk-free rate"))
    series, stated, header, where = _read_series(source, market)
    rows = market.period_ends
    if isinstance(rows, pd.DatetimeIndex) != isinstance(series.index, pd.DatetimeIndex):
        raise InputError(
            f"of the market and the risk-free rates {where}, only one has dates: give both dates"
        )
    rates, reading = _per_row(series, stated, header, where, market)
    if isinstance(rows, pd.DatetimeIndex):
        known, date_notices = _latest_rates(rates, rows)
    else:
        known, date_notices = rates.reindex(rows).ffill(), []
    mean = f"{(1 + known.mean()) ** periods - 1:.2%} a year" if periods else f"{known.mean():.4%} a row"
    message = f"Read the risk-free rates {where} as {reading}: they average {mean}."
    return RiskFree(known.to_numpy(np.float64), True, [message, *date_notices])


def _latest_rates(rates: pd.Series, rows: pd.DatetimeIndex) -> tuple[pd.Series, list[str]]:
    """Return the latest rate that is dated up to each row, and notices."""
    dates, notices = rates.index.as_unit(rows.unit), []
    if rows[-1] - dates[-1] > pd.Timedelta(days=366):
        notices.append(f"The risk-free rates end on {row_name(dates[-1])}, and the last is carried on.")
    if may_begin_periods(dates, rows):
        notices.append(doubtful_dates_notice("the risk-free rates"))
    months = frequency_of(dates).months
    if same_frequency(dates, rows) and months:
        dates = snap_to_edges(dates, rows, months)  # a month's rate goes with that month
    return rates.set_axis(dates).groupby(level=0).last().reindex(rows, method="ffill"), notices


def _is_series(source: Any) -> bool:
    if isinstance(source, str):  # a mistyped rate should not be reported as a missing file
        is_path = re.search(r"\.[a-z]{2,}(#.*)?$", source, re.IGNORECASE)
        return bool(is_path) or os.path.isfile(os.path.expanduser(source))
    return isinstance(source, os.PathLike | pd.Series | pd.DataFrame | Mapping) or np.ndim(source) > 0


def _read_series(source: Any, market: Market) -> tuple[pd.Series, Unit, str, str]:
    """Read a series of rates. Return it with its stated unit, its header and the name of the source."""
    if isinstance(source, Mapping):
        source = pd.Series(source)
    elif isinstance(source, np.ndarray | list | tuple) and np.shape(source) == (len(market.returns),):
        source = pd.Series(source, market.returns.index)
    stated = Unit()
    if isinstance(source, pd.Series) and source.dtype.kind not in "fiu":
        cell_periods = (split_period(cell)[1] for cell in source)
        stated = Unit(period=next(filter(None, cell_periods), None))
        source = source.map(lambda cell: split_period(cell)[0])
    try:
        panel = read_panel(source, WantedField(("return", "value", "close")), market.spelling)
    except InputError as error:
        raise InputError(f"{error}. Risk-free rates go under a header such as date,rate/y") from None
    names = panel.values.columns.tolist()
    chosen = [name for name in names if len(names) == 1 or _NAMES_THE_RATE.fullmatch(name)]
    if len(chosen) != 1:
        raise InputError(
            f"the risk-free rates {panel.source} have {len(names)} columns ({listing(names, 3)}): "
            f"keep one, name it risk_free, or choose it as in --columns '{names[0]}=rate'"
        )
    series, header = panel.values[chosen[0]].dropna(), panel.headers[chosen[0]]
    if series.empty:
        raise InputError(f"the risk-free rates {panel.source} are all blank: export them again")
    stated = stated.otherwise(unit_of(header))
    if "Mkt-RF" in names:  # Kenneth French's factors share their unit, and are large enough to show it
        in_percent = panel.values["Mkt-RF"].abs().median() > 0.1
        stated = stated.otherwise(Unit("percent" if in_percent else "fractions", "row"))
    return series, stated, header, panel.source


def _per_row(
    series: pd.Series, stated: Unit, header: str, where: str, market: Market
) -> tuple[pd.Series, str]:
    """Convert the rates to fractions per row of the market, and say in which unit they were read."""
    periods, frequency = market.periods_per_year, frequency_of(series.index)
    has_own_period = bool(periods) and frequency.name != "unknown"
    has_own_period &= frequency.per_year != frequency_of(market.returns.index).per_year
    own_periods = frequency.per_year if has_own_period else periods
    scale, period = _determine_unit(series, stated, header, own_periods or 12, where)
    rates = series / SCALES[scale or "fractions"]
    if period != "row" and not periods:
        raise InputError(f"the risk-free rates {where} are rates a {period}: give --periods-per-year")
    if (rates <= -1).any():
        raise InputError(f"the risk-free rates {where} fall to -100% or below: correct them")
    if periods:
        rates = rate_per_row(rates, times_a_year(period, own_periods) or periods, periods)
    own = f"per {frequency.name} period" if has_own_period else "per row"
    return rates, f"{scale} {own if period == 'row' else f'a {period}'}"


def _determine_unit(series: pd.Series, stated: Unit, header: str, rows_a_year: float, where: str) -> Unit:
    """Return the one unit that agrees with what is `stated` and gives plausible rates, or refuse.

    Here a row is one of the series' own.
    """
    level = float(series.abs().quantile(0.9))
    is_rounded = np.allclose(series, series.round(3), rtol=0, atol=1e-9)
    looks_like_percent = is_rounded and series.nunique() > 1  # fractions would need more digits
    is_yield = "yield" in header.lower()

    def makes_sense(unit: Unit, most: float = MOST_A_YEAR) -> bool:
        times = times_a_year(unit.period, rows_a_year) or 1
        return times * np.log1p(level / SCALES[unit.scale or "fractions"]) <= np.log1p(most)

    if is_rounded and _PUBLISHED_RATE.search(header):
        stated = stated.otherwise(_PERCENT_A_YEAR)
    elif is_yield:
        stated = Unit(stated.scale, "year")
    elif "return" in header.lower():
        stated = stated.otherwise(Unit(period="row"))
    elif "RF" in header.split() and stated.otherwise(_FRENCH) == _FRENCH and makes_sense(_FRENCH):
        stated = _FRENCH if looks_like_percent or not makes_sense(stated) else stated

    scales = [stated.scale] if stated.scale else ["fractions", "percent"]
    periods = [stated.period] if stated.period else ["row", "year"]
    units = [Unit(scale, period) for scale in scales for period in periods]
    usual = units[0]
    sensible = [unit for unit in units if makes_sense(unit)]
    if level == 0 or (stated == usual and (stated.period == "year" or makes_sense(stated, _MOST_IF_STATED))):
        return usual
    if level > 1 and "percent" in scales and (_PERCENT_A_YEAR in units or not sensible):
        return _PERCENT_A_YEAR  # as central banks publish them
    if stated.period:
        is_doubtful = is_yield and looks_like_percent
    else:  # they may be rates a year
        is_doubtful = looks_like_percent if stated.scale else level >= 0.01 and rows_a_year > 1
    if usual in sensible and not is_doubtful:
        return usual
    # Some currencies pay 0.45 a year, so only a yield of that size is surely in percent.
    if len(sensible) == 1 and (stated.scale or is_yield or sensible[0].period != "year"):
        return sensible[0]
    is_too_high = usual not in sensible and not stated.period
    raise InputError(
        f"the risk-free rates {where}, such as {level:.3g}, "
        f"{'are too high for rates per row' if is_too_high else 'may be in several units'}: head their "
        "column 'rate %/y' or 'fraction/y' for rates a year, or else 'rate %/row' or 'fraction/row'"
    )
