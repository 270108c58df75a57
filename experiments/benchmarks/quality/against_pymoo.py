"""Compare front quality by evaluations: jaxport's defaults, without polish, against pymoo's NSGA-II.

python -m experiments.benchmarks.quality.against_pymoo RETURNS.csv:MODEL[:WEEKS_BACK]... [--cache DIR]

Each problem is `masdvar` or `mdrs` on the 260 weeks that end WEEKS_BACK rows before the file does.
"""

import dataclasses
from pathlib import Path

import numpy as np

from experiments.common import ours
from experiments.common.cases import argument_parser, named_case
from experiments.common.scoring import hypervolume_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case
from experiments.peers.runner import pymoo_runs


def row(case: Case, runs: int, peer_runs: int, cache: Path | None) -> dict[str, str]:
    budgets = {"A fifth of its evaluations": case.generations // 5, "As many": case.generations}
    fronts = {"pymoo": [run.objectives for run in pymoo_runs(case, peer_runs, cache)]}
    for name, generations in budgets.items():
        found = ours.optimize(dataclasses.replace(case, generations=generations), runs=runs, polish=False)
        fronts[name] = ours.run_fronts(found.runs, case)
    medians = {name: np.median(shares) for name, shares in hypervolume_shares(fronts, case.signs).items()}
    return {
        "Market": "{} ({} x {})".format(case.market, *case.returns.shape),
        "Last row": str(case.returns.index[-1]),
        "Model": f"`{case.model}`",
    } | {name: f"{medians[name] / medians['pymoo']:.3f}" for name in budgets}


def main() -> None:
    parser = argument_parser(__doc__, runs=15, budget=False)
    parser.add_argument("problems", type=named_case, nargs="+", help="of weekly returns, without gaps")
    parser.add_argument("--peer-runs", type=int, default=3, help="pymoo's seeds (default: %(default)s)")
    parser.add_argument("--cache", type=Path, help="keeps pymoo's runs for the next time")
    options = parser.parse_args()
    print_setting("pymoo")
    cases = [dataclasses.replace(case, population=200) for case in options.models]
    print_table(
        "Our median hypervolume over that of pymoo at 200 x 500",
        [row(case, options.runs, options.peer_runs, options.cache) for case in cases],
        f"{options.runs} runs of ours and {options.peer_runs} of pymoo's, all with a population of 200. The "
        "pooled front spans 0 to 1 in each objective, and volumes end at 1.1.",
    )


if __name__ == "__main__":
    main()
