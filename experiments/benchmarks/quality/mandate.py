"""Measure how far the fronts are from exact answers under group limits and a turnover limit.

python -m experiments.benchmarks.quality.mandate RETURNS.csv TURNOVER.csv SECTORS.csv [--only TEXT]

SECTORS.csv has the columns Symbol and Sector, with the sector names of the S&P 500. `--only "Two columns"`
measures that mandate alone.
"""

import dataclasses
import hashlib
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxport as jp
from experiments.common.cases import WINDOW, argument_parser, garcia_case, rows
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case
from experiments.peers.mandate_truth import Mandate, WeightedSums, solve_under

SECTOR_LIMITS = (("Sector", "Health Care", "=", 0.2), ("Sector", "Energy", ">=", 0.05))
STYLE_LIMITS = (("Volatility", "middle", "=", 0.3),)


def mandates(case: Case, sectors: Path) -> dict[str, Mandate]:
    """Make the mandates, with ten random holdings, and the thirds by volatility as a second grouping."""
    names = case.returns.columns
    groups = pd.read_csv(sectors, index_col="Symbol").reindex(names)[["Sector"]]
    thirds = pd.qcut(case.returns.std(), 3, labels=["calm", "middle", "wild"]).astype(str)

    def held(seed: int) -> pd.Series:
        random = np.random.default_rng(seed)
        chosen = random.choice(names, 10, replace=False)
        return pd.Series(random.dirichlet(np.full(10, 10)), chosen).reindex(names, fill_value=0.0)

    base = Mandate((8, 12), 0.02, 0.2, groups, 0.3, SECTOR_LIMITS, held(0), 0.8)
    return {
        "Turnover at most 80%": base,
        "Other holdings, at most 40%": dataclasses.replace(base, holdings=held(1), max_turnover=0.4),
        "Other holdings, at most 120%": dataclasses.replace(base, holdings=held(2), max_turnover=1.2),
        "Two columns of groups, at most 100%": dataclasses.replace(
            base,
            groups=groups.assign(Volatility=thirds),
            max_group_weight=0.45,
            group_limits=SECTOR_LIMITS + STYLE_LIMITS,
            max_turnover=1.0,
        ),
    }


def truth_of(case: Case, mandate: Mandate, count: int, cache: Path | None) -> WeightedSums:
    by_asset = case.objectives()(np.eye(case.returns.shape[1]))
    question = (by_asset, *mandate.group_rows(), mandate.holdings.to_numpy(), repr(mandate), count)
    file = cache and cache / f"mandate_{hashlib.sha256(pickle.dumps(question)).hexdigest()[:12]}.npz"
    if file and file.exists():
        return WeightedSums(**np.load(file))
    truth = solve_under(mandate, by_asset, case.signs, count)
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, **vars(truth))
    return truth


def search(case: Case, mandate: Mandate, **options: Any) -> list[np.ndarray]:
    """Return the weights of each run's front."""
    constraints = jp.Constraints(
        mandate.assets,
        min_weight=mandate.min_weight,
        max_weight=mandate.max_weight,
        groups=mandate.groups,
        max_group_weight=mandate.max_group_weight,
        group_limit=mandate.group_limits,
        max_turnover=mandate.max_turnover,
    )
    market = jp.Market.from_returns(case.returns, liquidity=case.liquidity)
    found = jp.optimize(market, case.model, constraints, holdings=mandate.holdings, **options).runs
    return [run[case.returns.columns].to_numpy() for _, run in found.groupby("run")]


def row(case: Case, mandate: Mandate, truth: WeightedSums, runs: list[np.ndarray]) -> dict[str, str]:
    gaps = np.array([truth.gaps(case.objectives()(weights)) for weights in runs])
    weights, holdings = np.concatenate(runs), mandate.holdings.to_numpy()
    untouched = np.isclose(weights, holdings, rtol=0, atol=1e-15) & (holdings > 0)
    return {
        "Runs pooled, mean / worst": f"{gaps.min(0).mean():.3%} / {gaps.min(0).max():.3%}",
        "Median run, mean / worst": f"{np.median(gaps.mean(1)):.3%} / {np.median(gaps.max(1)):.3%}",
        "Worst run, mean / worst": f"{gaps.mean(1).max():.3%} / {gaps.max():.3%}",
        "Greatest breach": f"{mandate.breach(weights):.0e}",
        "Positions untouched, mean": f"{untouched.sum(1).mean():.1f}",
    }


def main() -> None:
    parser = argument_parser(__doc__, runs=4)
    for name in ("returns", "turnover", "sectors"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--sums", type=int, default=100, help="exact optima a mandate (default: 100)")
    parser.add_argument("--cache", type=Path, help="keeps the optima for the next time")
    parser.add_argument("--only", default="", help="the mandates whose names have this text")
    options = parser.parse_args()
    print_setting("scipy")

    case = rows(garcia_case(options.returns, options.turnover, "cvar-liquidity"), -WINDOW)
    budget = {name: getattr(options, name) for name in ("runs", "population", "generations")}
    table = []
    for name, mandate in mandates(case, options.sectors).items():
        if options.only in name:
            truth = truth_of(case, mandate, options.sums, options.cache)
            table.append({"Mandate": name} | row(case, mandate, truth, search(case, mandate, **budget)))
    print_table(
        f"`cvar-liquidity` on {case.market} under a mandate: gap to HiGHS's optima",
        table,
        f"{options.sums} random weighted sums a mandate, each objective divided by its range over the exact "
        "front. 8 to 12 assets of 2% to 20%, Health Care at exactly 20%, Energy at 5% or more, and no group "
        "above 30% (45% with two columns, where the middle third by volatility is also fixed at 30%).",
    )


if __name__ == "__main__":
    main()
