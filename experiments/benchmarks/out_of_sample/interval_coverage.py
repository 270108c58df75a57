"""Measure how often a backtest's 95% intervals hold the true differences, on simulated returns.

python -m experiments.benchmarks.out_of_sample.interval_coverage [--markets 1000]
"""

import argparse
import functools

import numpy as np
from scipy.signal import lfilter

from experiments.common.tables import print_table
from jaxport.portfolio.performance.bootstrap import differences

WEEKS, ROWS_FOR_THE_TRUTH, BURN_IN = 52, 2_000_000, 100
# The memory of the returns, and the spread of a slowly changing log volatility.
MARKETS = {"Normal": (0.0, 0.0), "Clustered volatility": (0.0, 0.4), "Clustered and trending": (0.2, 0.4)}


def simulate(market: str, rows: int, rules: int, random: np.random.Generator) -> np.ndarray:
    """Simulate [1 + rules, rows]: a baseline, then strategies that follow it with more risk and an edge."""
    memory, unrest = MARKETS[market]
    mood = lfilter([unrest * (1 - 0.9**2) ** 0.5], [1, -0.9], random.normal(size=rows + BURN_IN))
    shocks = lfilter([1], [1, -memory], np.exp(mood) * random.normal(size=(1 + rules, rows + BURN_IN)))
    baseline = 0.002 + 0.02 * shocks[0, BURN_IN:]
    return np.vstack([baseline, 0.0003 + 1.1 * baseline + 0.01 * shocks[1:, BURN_IN:]])


@functools.cache
def truth(market: str) -> np.ndarray:
    """Return the differences in return and in Sharpe ratio over a very long history."""
    returns = simulate(market, ROWS_FOR_THE_TRUTH, 1, np.random.default_rng(0))
    yearly = np.exp(WEEKS * np.log1p(returns).mean(axis=1))
    return np.diff([yearly, WEEKS**0.5 * returns.mean(axis=1) / returns.std(axis=1)])[:, 0]


def coverage(market: str, rows: int, rules: int, markets: int) -> np.ndarray:
    """Return the share of markets where all rules' intervals hold the truth, for return and Sharpe ratio."""
    random, hits = np.random.default_rng(1), []
    for _ in range(markets):
        baseline, *others = simulate(market, rows, rules, random)
        table = differences({str(n): own[None] for n, own in enumerate(others)}, {"index": baseline}, WEEKS)
        low, high = table[["low", "high"]].to_numpy().T.reshape(2, rules, 2)
        hits.append(((low <= truth(market)) & (truth(market) <= high)).all(axis=0))
    return np.mean(hits, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=1000, help="for each cell (default: %(default)s)")
    markets = parser.parse_args().markets
    table = [
        {"Market": market}
        | {
            f"{rows} weeks, {rules} rule{'s' * (rules > 1)}": " / ".join(
                f"{share:.1%}" for share in coverage(market, rows, rules, markets)
            )
            for rows, rules in ((104, 1), (520, 1), (520, 3))
        }
        for market in MARKETS
    ]
    print_table("Coverage of the 95% intervals", table, "Each cell gives the return, then the Sharpe ratio.")


if __name__ == "__main__":
    main()
