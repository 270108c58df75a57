"""Compare mean-variance fronts, of at most 10 assets of at least 1%, with exact answers.

python -m experiments.benchmarks.quality.orlib port1.txt... [INDTRACK_PRICES.csv] [--cache DIR]

A file portef1.txt beside port1.txt holds its exact frontier without a cardinality limit, which no portfolio
can beat. The optima with the limit need CPLEX's free edition: pip install cplex.
"""

import dataclasses
from pathlib import Path

import numpy as np

import jaxport as jp
from experiments.common.cases import argument_parser, variance_case
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case
from experiments.peers.variance_truth import least_volatility, target_returns, volatility_gaps

MOST_HELD, LEAST_WEIGHT = 10, 0.01


def problem(path: Path) -> tuple[jp.Market, Case]:
    if path.suffix == ".csv":
        case = dataclasses.replace(variance_case(path, MOST_HELD), min_weight=LEAST_WEIGHT)
        return jp.Market.from_returns(case.returns), case
    market = jp.read_market(moments=path)
    return market, Case(path.stem, market.returns, "mean-variance", MOST_HELD, LEAST_WEIGHT, at_most=True)


def row(path: Path, runs: int, time_limit: float, cache: Path | None) -> dict[str, str]:
    market, case = problem(path)
    constraints = jp.Constraints((1, MOST_HELD), min_weight=LEAST_WEIGHT)
    weights = jp.optimize(market, "mean-variance", constraints, runs=runs).weights
    front = case.objectives()(weights[case.returns.columns].to_numpy())
    optima = [least_volatility(case, target, time_limit, cache) for target in target_returns(case)]
    targets, best, _, proven, _ = map(np.array, zip(*optima, strict=True))
    at_or_above, interpolated = volatility_gaps(front, targets, best)
    cells = {
        "Set": case.market,
        "Assets": str(case.returns.shape[1]),
        "At the same return": _mean_and_worst(interpolated),
        "Next portfolio": _mean_and_worst(at_or_above),
        "Optima proven": f"{proven.sum()} of {len(proven)}",
        "At those alone": _mean_and_worst(interpolated[proven]) if proven.any() else "",
    }
    unlimited = path.with_name(path.name.replace("port", "portef"))
    if unlimited != path and unlimited.exists():
        mean, variance = np.loadtxt(unlimited)[::-1].T
        gaps = np.sqrt(front[:, 1] / np.interp(front[:, 0], mean, variance)) - 1
        cells["Over the unlimited frontier"] = _mean_and_worst(gaps)
    return cells


def _mean_and_worst(gaps: np.ndarray) -> str:
    return f"{gaps.mean():.2%} / {gaps.max():.2%}"


def main() -> None:
    parser = argument_parser(__doc__, runs=4, budget=False)
    parser.add_argument("sets", type=Path, nargs="+", help="OR-Library's port files, or indtrack prices")
    parser.add_argument("--time-limit", type=float, default=5, help="CPLEX's seconds a point (default: 5)")
    parser.add_argument("--cache", type=Path, help="keeps CPLEX's optima for the next time")
    options = parser.parse_args()
    print_setting("cplex")
    print_table(
        "Excess volatility of the merged front, mean / worst",
        [row(path, options.runs, options.time_limit, options.cache) for path in options.sets],
        f"Against CPLEX's best portfolio at each return after {options.time_limit:g} s on one core; "
        "a negative gap beats it. The last column, over all our portfolios, includes the limit's cost.",
    )


if __name__ == "__main__":
    main()
