"""Performance figures of return series, and their spread over seeds."""

import numpy as np
import pandas as pd

TAIL = 0.05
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
}


def performance(returns: pd.DataFrame, periods_per_year: float, risk_free: float) -> pd.DataFrame:
    """A row a statistic and a column a series. `risk_free` is a rate a period; losses are positive.

    A ratio is NaN where its risk is zero.
    """
    periods = len(returns)
    excess = returns - risk_free
    wealth = (1 + returns).cumprod()
    volatility = returns.std()
    downside = np.sqrt((excess.clip(upper=0) ** 2).mean())
    worst = np.sort(returns.to_numpy(), axis=0)[: int((periods - 1) * TAIL) + 1]
    root = np.sqrt(periods_per_year)
    figures = {
        "total_return": wealth.iloc[-1] - 1,
        "return": wealth.iloc[-1] ** (periods_per_year / periods) - 1,
        "volatility": volatility * root,
        "sharpe": excess.mean() / volatility.where(volatility > 0) * root,
        "sortino": excess.mean() / downside.where(downside > 0) * root,
        "cvar": pd.Series(0.0 - worst.mean(axis=0), index=returns.columns),
        "max_drawdown": (1 - wealth / wealth.cummax().clip(lower=1)).max(),
    }
    return pd.DataFrame(figures).T


def over_seeds(figures: pd.DataFrame) -> pd.DataFrame:
    """The median and the 5 to 95% range of each row, whose columns are runs."""
    return pd.DataFrame({name: figures.quantile(level, axis=1) for name, level in BAND.items()})
