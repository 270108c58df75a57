"""Compare whole shares from jaxport with PyPortfolioOpt's DiscreteAllocation, on real prices.

    python -m experiments.benchmarks.quality.orders sp100_daily_adjclose.csv [--peer-python PYTHON]

PyPortfolioOpt runs under `--peer-python`, so that it may have an environment of its own.
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import jaxport as jp
from experiments.common.tables import print_setting, print_table

SIZES = ((10, 2_000), (10, 10_000), (10, 100_000), (30, 10_000), (30, 100_000), (80, 100_000))
PEER = """
import json, sys, time
from importlib.metadata import version
import pandas as pd
from pypfopt import DiscreteAllocation

answers = []
for case in json.load(sys.stdin):
    answers.append({})
    for method in ("lp_portfolio", "greedy_portfolio"):
        began = time.perf_counter()
        allocation = DiscreteAllocation(case["weights"], pd.Series(case["prices"]), case["budget"])
        shares = getattr(allocation, method)()[0]
        answers[-1][method] = {name: int(n) for name, n in shares.items()}, time.perf_counter() - began
print("\\n" + json.dumps([version("pyportfolioopt"), answers]))
"""


def random_case(history: pd.DataFrame, assets: int, budget: float, random: np.random.Generator) -> dict:
    """Draw random weights on random assets, at their prices on a random day, in cents."""
    prices = history.iloc[random.integers(len(history))].dropna().round(2)
    prices = prices.iloc[random.permutation(len(prices))[:assets]]
    weights = pd.Series(random.dirichlet(np.full(len(prices), 3.0)), prices.index)
    return {"weights": weights.to_dict(), "prices": prices.to_dict(), "budget": budget}


def ours(case: dict) -> tuple[dict, float]:
    began = time.perf_counter()
    shares = jp.orders(case["weights"], case["prices"], budget=case["budget"]).table["shares"]
    return shares.to_dict(), time.perf_counter() - began


def distance(case: dict, shares: dict) -> float:
    held = {name: shares.get(name, 0) * price / case["budget"] for name, price in case["prices"].items()}
    return sum(abs(held[name] - weight) for name, weight in case["weights"].items()) + abs(
        1 - sum(held.values())
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", help="a CSV file with a row a date and a column an asset")
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--cases", type=int, default=20, help="for each size")
    given = parser.parse_args()
    history, random = pd.read_csv(given.prices, index_col=0).tail(1000), np.random.default_rng(0)
    cases = [random_case(history, *size, random) for size in SIZES for _ in range(given.cases)]
    peer = subprocess.run(
        [given.peer_python, "-c", PEER],
        input=json.dumps(cases),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    release, answers = json.loads(peer.stdout.splitlines()[-1])
    answers = [{"jaxport": ours(case), **answer} for case, answer in zip(cases, answers, strict=True)]

    labels = list(answers[0])
    pairs = zip(cases, answers, strict=True)
    measured = [[(distance(case, shares), took) for shares, took in each.values()] for case, each in pairs]
    by_size = np.reshape(measured, (len(SIZES), given.cases, len(labels), 2))
    rows, times = [], []
    for (assets, budget), figures in zip(SIZES, by_size, strict=True):
        distances, seconds = figures[..., 0], figures[..., 1]
        size = {"Assets": assets, "Budget": f"{budget:,}"}
        rows.append(
            size | {label: f"{mean:.3%}" for label, mean in zip(labels, distances.mean(0), strict=True)}
        )
        for label, lead in zip(labels[1:], (distances[:, 1:] - distances[:, :1]).T, strict=True):
            rows[-1][label] += f" ({(lead > 1e-9).sum()} worse, {(lead < -1e-9).sum()} better)"
        medians = np.median(seconds, axis=0)
        times.append(
            size | {label: f"{1e3 * took:.0f} ms" for label, took in zip(labels, medians, strict=True)}
        )
    print_setting("scipy")
    note = f"Means of {given.cases} cases, and in how many PyPortfolioOpt {release} differs from jaxport."
    print_table("Sum of absolute differences from the target, idle cash included", rows, note)
    print_table("Median time of a call", times)


if __name__ == "__main__":
    main()
