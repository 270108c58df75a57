"""Front quality at equal evaluations: jaxport's defaults, without polish, against pymoo's NSGA-II.

python -m experiments.benchmarks.quality RETURNS.csv... [--cache DIR]
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import jaxport as jp
from experiments.common import ours
from experiments.common.cases import WINDOW, argument_parser, fuzzy_case, resized
from experiments.common.scoring import hypervolume_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case, market_name, read_table
from experiments.peers.runner import pymoo_runs


def cases(paths: Iterable[Path]) -> list[Case]:
    """`masdvar` and `mdrs` on the last five years of each file of weekly returns."""
    return [
        fuzzy_case(market_name(path), read_table(path, WINDOW), model)
        for path in paths
        for model in ("masdvar", "mdrs")
    ]


def score(case: Case, runs: int = 5, cache: Path | None = None, **options: Any) -> dict[str, np.ndarray]:
    """Each run's share of the pooled hypervolume, under "jaxport" and "pymoo". Options go to `optimize`."""
    fronts = {
        "pymoo": [run.objectives for run in pymoo_runs(case, runs, cache)],
        "jaxport": ours.run_fronts(ours.optimize(case, runs=runs, **{"polish": False} | options).runs, case),
    }
    return hypervolume_shares(fronts, case.signs)


def main() -> None:
    parser = argument_parser(__doc__, runs=5)
    parser.add_argument("data", type=Path, nargs="+", help="CSV files of weekly returns, without gaps")
    parser.add_argument("--cache", type=Path, help="keeps pymoo's runs for the next time")
    options = parser.parse_args()
    jp.use_all_cores()
    print_setting("pymoo")
    rows = []
    for case in cases(options.data):
        shares = score(resized(case, options), options.runs, options.cache)
        rows.append(
            {
                "Market": "{} ({} x {})".format(case.market, *case.returns.shape),
                "Model": f"`{case.model}`",
                "jaxport, worst": f"{shares['jaxport'].min():.3f}",
                "jaxport, median": f"{np.median(shares['jaxport']):.3f}",
                "pymoo, median": f"{np.median(shares['pymoo']):.3f}",
                "pymoo, best": f"{shares['pymoo'].max():.3f}",
                "Our median beats its best": "yes"
                if np.median(shares["jaxport"]) > shares["pymoo"].max()
                else "no",
            }
        )
    budget = resized(case, options)
    print_table(
        "Hypervolume of one run, as a share of all runs pooled",
        rows,
        f"{options.runs} runs each of {budget.population} x {budget.generations}. The pooled front spans "
        "0 to 1 in each objective, and volumes end at 1.1.",
    )


if __name__ == "__main__":
    main()
