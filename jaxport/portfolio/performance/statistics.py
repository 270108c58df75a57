"""Performance figures of return series, and their spread over seeds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

TAIL = 0.05
NO_RISK = 1e-12  # a deviation below this is rounding
BAND = {"median": 0.5, "p05": 0.05, "p95": 0.95}

# Each statistic's title and format.
STATISTICS = {
    "total_return": ("Total return", ".1%"),
    "return": ("Return", ".2%"),
    "volatility": ("Volatility", ".2%"),
    "sharpe": ("Sharpe ratio", ".2f"),
    "sortino": ("Sortino ratio", ".2f"),
    "cvar": ("CVaR 5%", ".2%"),
    "max_drawdown": ("Maximum drawdown", ".1%"),
    "turnover": ("Turnover", ".0%"),
    "costs": ("Costs", ".2%"),
    "thin_windows": ("Thin windows", ".0f"),
    "delisted_to_cash": ("Delisted to cash", ".0f"),
    "tracking_error": ("Tracking error", ".2%"),
    "information_ratio": ("Information ratio", ".2f"),
    "beta": ("Beta", ".2f"),
}


def performance(
    returns: pd.DataFrame, periods_per_year: float, risk_free: float | Float[np.ndarray, " rows"]
) -> pd.DataFrame:
    """Tabulate the statistics of return series, with a row for each statistic and a column for each series.

    Losses are positive, and a ratio without risk is NaN. `risk_free` is a rate for one period: one for all
    rows, or one for each.
    """
    net = np.asfortranarray(returns.to_numpy(np.float64))  # a column's sums then ignore its neighbours
    periods = len(net)
    annualiser = np.sqrt(periods_per_year)
    excess = net - np.reshape(risk_free, (-1, 1))
    mean_excess = excess.mean(axis=0)
    volatility = _deviation(net)
    excess_deviation = _deviation(excess) if np.ndim(risk_free) else volatility
    downside = np.sqrt((np.minimum(excess, 0) ** 2).mean(axis=0))
    wealth = np.cumprod(1 + net, axis=0)
    worst = np.sort(net, axis=0)[: int((periods - 1) * TAIL) + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        yearly = wealth[-1] ** (periods_per_year / periods) - 1
    figures = {
        "total_return": wealth[-1] - 1,
        "return": yearly,
        "volatility": volatility * annualiser,
        "sharpe": mean_excess / risk_or_nan(excess_deviation) * annualiser,
        "sortino": mean_excess / risk_or_nan(downside) * annualiser,
        "cvar": 0.0 - worst.mean(axis=0),
        "max_drawdown": (1 - wealth / np.maximum.accumulate(wealth).clip(min=1)).max(axis=0),
    }
    return pd.DataFrame(np.array([*figures.values()]), list(figures), returns.columns)


def against_benchmark(
    returns: pd.DataFrame, benchmark: Float[np.ndarray, " rows"], periods_per_year: float
) -> pd.DataFrame:
    """Tabulate the tracking error, information ratio and beta of return series, laid out as `performance`.

    The information ratio is the mean excess over the benchmark, divided by its deviation.
    """
    net = np.asfortranarray(returns.to_numpy(np.float64))
    annualiser = np.sqrt(periods_per_year)
    active = net - benchmark[:, None]
    tracking = _deviation(active)
    moves = benchmark[:, None] - benchmark.mean()
    risk = _deviation(moves)
    figures = {
        "tracking_error": tracking * annualiser,
        "information_ratio": active.mean(axis=0) / risk_or_nan(tracking) * annualiser,
        "beta": (net * moves).sum(axis=0) / np.where(risk > NO_RISK, (moves**2).sum(), np.nan),
    }
    return pd.DataFrame(np.array([*figures.values()]), list(figures), returns.columns)


def by_calendar_year(returns: pd.DataFrame) -> pd.DataFrame:
    """Tabulate what each series earned in each year. A first column counts the year's rows."""
    years = (1 + returns).groupby(returns.index.year.rename("year"))
    return pd.concat([years.size().rename("rows"), years.prod() - 1], axis=1)


def risk_or_nan(deviation: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    """Replace a deviation that is only rounding by NaN, since a ratio to no risk means nothing."""
    return np.where(deviation > NO_RISK, deviation, np.nan)


def _deviation(returns: Float[np.ndarray, "rows series"]) -> Float[np.ndarray, " series"]:
    if len(returns) < 2:
        return np.full(returns.shape[1], np.nan)
    return (returns - returns[0]).std(axis=0, ddof=1)  # exactly 0 for a constant series


def over_seeds(figures: pd.DataFrame) -> pd.DataFrame:
    """Return the median and the 5 to 95% range of each row, whose columns are runs."""
    return pd.DataFrame({name: figures.quantile(level, axis=1) for name, level in BAND.items()})


def product_index(**levels: Iterable[Any]) -> pd.MultiIndex:
    """Index every combination of the levels, in the order given.

    An index from pandas' `from_product` would warn when its unsorted levels are looked up.
    """
    labels = [pd.Index(level) for level in levels.values()]
    codes = np.indices([len(level) for level in labels]).reshape(len(labels), -1)
    return pd.MultiIndex(labels, codes, names=list(levels))
