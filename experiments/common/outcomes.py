"""What weekly backtests earned, from the tables that returns.csv holds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

WEEKS_A_YEAR = 52
BASELINES = {"equal_weight": "Equal weight", "benchmark": "Benchmark"}


def strategies(returns: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return each backtest's runs, with a column for each seed, and then the shared baselines."""
    first = next(iter(returns.values()))
    baselines = {label: first[[name]].dropna(axis=1) for name, label in BASELINES.items() if name in first}
    runs = {name: table.filter(regex=r"^run_\d+$") for name, table in returns.items()}
    return runs | {label: table for label, table in baselines.items() if not table.empty}


def outcome_rows(returns: Mapping[str, pd.DataFrame]) -> list[dict[str, str]]:
    series = strategies(returns)
    to_beat = (1 + series[BASELINES["equal_weight"]]).prod().item()
    rows = []
    for name, weekly in series.items():
        wealth = (1 + weekly).cumprod()
        final = wealth.iloc[-1]
        row = {
            "Strategy": name,
            "Return a year": spread(final ** (WEEKS_A_YEAR / len(weekly)) - 1, ".1%"),
            "Volatility a year": spread(weekly.std() * np.sqrt(WEEKS_A_YEAR), ".1%"),
            "Sharpe": spread(weekly.mean() / weekly.std() * np.sqrt(WEEKS_A_YEAR), ".2f"),
            "Maximum drawdown": spread((1 - wealth / wealth.cummax().clip(lower=1)).max(), ".1%"),
        }
        if name in returns:
            row["Seeds above equal weight"] = f"{(final > to_beat).sum()} of {len(final)}"
        rows.append(row)
    return rows


def spread(over_seeds: pd.Series, style: str) -> str:
    low, median, high = (format(value, style) for value in over_seeds.quantile([0.05, 0.5, 0.95]))
    return median if len(over_seeds) == 1 else f"{median} ({low} to {high})"
