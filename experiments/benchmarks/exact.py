"""How far the fronts are from exact answers, where a mixed-integer solver can give them.

python -m experiments.benchmarks.exact RETURNS.csv TURNOVER.csv ORLIB_PRICES.csv... [--cache DIR]

The mean-variance part needs CPLEX's free edition: pip install cplex.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common import ours
from experiments.common.cases import WINDOW, argument_parser, garcia_case, resized, rows, variance_case
from experiments.common.scoring import pooled_front
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case
from experiments.peers.linear_truth import solve_weighted_sums
from experiments.peers.runner import pymoo_runs
from experiments.peers.variance_truth import least_volatility, target_returns, volatility_gaps

Row = dict[str, str]


def linear_rows(case: Case, runs: int, cache: Path | None, **options: Any) -> list[Row]:
    truth = solve_weighted_sums(case)
    fronts, seconds = _search(case, runs, **options)
    peer = pymoo_runs(case, runs, cache)
    contenders = {
        "jaxport": (fronts, f"{seconds:.1f} s"),
        "pymoo": ([run.objectives for run in peer], f"{sum(run.seconds for run in peer):.1f} s on one core"),
    }
    table = []
    for name, (fronts, duration) in contenders.items():
        gaps = np.array([truth.gaps(front) for front in fronts])
        means, worst = gaps.mean(axis=1), gaps.max(axis=1)
        table.append(
            {
                "Solver": name,
                "Runs pooled, mean / worst": _mean_and_worst(gaps.min(axis=0)),
                "Median run, mean / worst": f"{np.median(means):.3%} / {np.median(worst):.3%}",
                "Worst run, mean / worst": f"{means.max():.3%} / {worst.max():.3%}",
                "Time": duration,
            }
        )
    return [*table, {"Solver": f"HiGHS, {len(truth.optima)} exact optima", "Time": f"{truth.seconds:.1f} s"}]


def variance_row(case: Case, runs: int, time_limit: float, cache: Path | None, **options: Any) -> Row:
    optima = [least_volatility(case, target, time_limit, cache) for target in target_returns(case)]
    targets, best, bound, proven, solver_seconds = map(np.array, zip(*optima, strict=True))
    fronts, seconds = _search(case, runs, **options)
    front = pooled_front(fronts, case.signs)
    at_or_above, interpolated = volatility_gaps(front, targets, best)
    return {
        "Market": f"{case.market} ({case.returns.shape[1]} assets)",
        "At most": str(case.assets),
        "At or above the return": _mean_and_worst(at_or_above),
        "Interpolated": _mean_and_worst(interpolated),
        "Optima proven": f"{proven.sum()} of {len(proven)}",
        "At those alone": _mean_and_worst(at_or_above[proven]) if proven.any() else "",
        "Against the lower bounds": _mean_and_worst(volatility_gaps(front, targets, bound)[0]),
        "jaxport, whole front": f"{seconds:.1f} s",
        f"CPLEX, {len(targets)} points": f"{solver_seconds.sum():.1f} s",
    }


def _search(case: Case, runs: int, **options: Any) -> tuple[list[np.ndarray], float]:
    """The runs' portfolios, valued by the peers' formulas like the truth, and the seconds to find them."""
    start = time.perf_counter()
    found = ours.optimize(case, runs=runs, **options).runs
    seconds, objectives = time.perf_counter() - start, case.objectives()
    return [objectives(run[case.returns.columns].to_numpy()) for _, run in found.groupby("run")], seconds


def _mean_and_worst(gaps: np.ndarray) -> str:
    return f"{gaps.mean():.3%} / {gaps.max():.3%}"


def main() -> None:
    parser = argument_parser(__doc__, runs=5)
    parser.add_argument("returns", type=Path, help="weekly returns, for cvar-liquidity")
    parser.add_argument("turnover", type=Path, help="their turnover rates")
    parser.add_argument("prices", type=Path, nargs="*", help="OR-Library's indtrack sets, for mean-variance")
    parser.add_argument("--time-limit", type=float, default=45, help="CPLEX's seconds a point (default: 45)")
    parser.add_argument("--no-polish", dest="polish", action="store_false", default=None)
    parser.add_argument("--cache", type=Path, help="keeps pymoo's runs and CPLEX's optima for the next time")
    options = parser.parse_args()
    print_setting("pymoo", "scipy", *["cplex"] * bool(options.prices))

    case = resized(rows(garcia_case(options.returns, options.turnover, "cvar-liquidity"), -WINDOW), options)
    budget = f"{options.runs} runs of {case.population} x {case.generations}"
    print_table(
        f"`cvar-liquidity` on {case.market}: gap to the optimum of random weighted sums",
        linear_rows(case, options.runs, options.cache, polish=options.polish),
        f"{budget}. The weights sum to 1, and each objective is divided by its range over the exact front's "
        "supported points. jaxport's times include compilation.",
    )
    if options.prices:
        problems = [
            resized(variance_case(path, most), options) for path in options.prices for most in (5, 10)
        ]
        print_table(
            "`mean-variance`: excess volatility at the same return, mean / worst",
            [
                variance_row(problem, options.runs, options.time_limit, options.cache, polish=options.polish)
                for problem in problems
            ],
            f"{budget}, pooled. The first two gaps are against the best portfolio that CPLEX found on one "
            f"core in {options.time_limit:g} s a point; a negative gap beats it. Where it proved no optimum, "
            "the true gap lies between those and the gap against its lower bounds.",
        )


if __name__ == "__main__":
    main()
