"""Compare a default job's least tracking error with a greedy-and-swap search with optimal weights.

python -m experiments.benchmarks.quality.tracking PRICES.csv:ASSETS[:ROWS]... [--jobs 5]

The file is one of OR-Library's indtrack sets, with a column INDEX. ROWS keeps only the first so many returns.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxport as jp
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import market_name, read_table
from experiments.peers.greedy_swap import least_variance


class Tracking(NamedTuple):
    market: str
    returns: pd.DataFrame  # with the index
    held: int

    @classmethod
    def named(cls, text: str) -> "Tracking":
        file, held, *rows = text.split(":")
        returns = read_table(Path(file)).pct_change().iloc[1:]
        return cls(market_name(Path(file)), returns.iloc[: int(rows[0]) if rows else None], int(held))

    @property
    def active(self) -> pd.DataFrame:
        return self.returns.drop(columns="INDEX").sub(self.returns["INDEX"], axis=0)

    def greedy(self) -> float:
        return float((self.active @ least_variance(self.active.cov().to_numpy(), self.held)).std())

    def ours(self, seed: int) -> float:
        """Run our search, and evaluate its tracking error here from the weights, as the peer's is."""
        market, objectives = jp.Market.from_returns(self.returns), ["tracking_error", "excess_return"]
        front = jp.optimize(market, objectives, jp.Constraints(self.held), benchmark="INDEX", seed=seed)
        return float((self.active[front.weights.columns] @ front.weights.T).std().min())


def row(problem: Tracking, jobs: int) -> dict[str, str]:
    peer = problem.greedy()
    gaps = np.array([problem.ours(seed) for seed in range(jobs)]) / peer - 1
    return {
        "Market": "{} ({} x {})".format(problem.market, *problem.active.shape),
        "Held": str(problem.held),
        "Greedy and swap": f"{peer:.4%}",
        "Ours over it, median": f"{np.median(gaps):+.2%}",
        "Best to worst": f"{gaps.min():+.2%} to {gaps.max():+.2%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", type=Tracking.named, nargs="+")
    parser.add_argument("--jobs", type=int, default=5, help="default jobs, each of its own seed (default: 5)")
    options = parser.parse_args()
    print_setting()
    print_table(
        "Least tracking error a row, in sample",
        [row(problem, options.jobs) for problem in options.models],
        f"{options.jobs} default jobs each. A negative gap beats the peer.",
    )


if __name__ == "__main__":
    main()
