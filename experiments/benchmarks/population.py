"""What population size does to quality, time and memory at equal evaluations, beside pymoo.

python -m experiments.benchmarks.population RETURNS.csv [--populations 32,64,128]
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from experiments.common.cases import WINDOW, argument_parser, fuzzy_case
from experiments.common.ours import command_line
from experiments.common.processes import Timing, time_jaxport, time_peer
from experiments.common.scoring import hypervolume_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case, market_name, read_table
from experiments.peers.runner import usable_cores


def time_algorithm(case: Case, algorithm: str, options: argparse.Namespace) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        data = case.save(scratch / "case") / "returns.csv"
        arguments = command_line(
            "optimize", data, case, algorithm=algorithm, runs=options.runs, device=options.device
        )
        # Polish would spend evaluations beyond the budget.
        return time_jaxport([*arguments, "--no-polish"], case, scratch / "out", scratch / "cache")


def time_pymoo(case: Case, options: argparse.Namespace) -> Timing | None:
    try:
        return time_peer(
            [case], min(usable_cores(), options.runs), options.runs, time_limit=options.time_limit
        )
    except TimeoutError:
        return None


def main() -> None:
    parser = argument_parser(__doc__, runs=10, budget=False)
    parser.add_argument("data", type=Path, help="a CSV file of weekly returns, without gaps")
    parser.add_argument("--model", choices=("masdvar", "mdrs"), default="masdvar")
    parser.add_argument("--populations", default="32,64,128,256,512,2048,8192", help="default: %(default)s")
    parser.add_argument("--evaluations", type=int, default=2**18, help="of one run (default: %(default)s)")
    parser.add_argument(
        "--algorithms", default="gwasfga,nsga2", help="jaxport's, with commas (default: %(default)s)"
    )
    parser.add_argument("--time-limit", type=float, default=50, help="pymoo's seconds a run (default: 50)")
    parser.add_argument("--device", choices=("auto", "cpu", "gpu"), default="auto", help="jaxport's")
    options = parser.parse_args()
    print_setting("pymoo")

    problem = fuzzy_case(market_name(options.data), read_table(options.data, WINDOW), options.model)
    timings: dict[tuple[Case, str], Timing | None] = {}
    for size in map(int, options.populations.split(",")):
        case = dataclasses.replace(problem, population=size, generations=options.evaluations // size)
        for algorithm in options.algorithms.split(","):
            timings[case, f"jaxport {algorithm}"] = time_algorithm(case, algorithm, options)
        timings[case, "pymoo NSGA-II"] = time_pymoo(case, options)

    shares = hypervolume_shares(
        {key: timing.fronts for key, timing in timings.items() if timing}, problem.signs
    )
    rows = []
    for (case, program), timing in timings.items():
        row = {
            "Population": f"{case.population:,}",
            "Generations": f"{case.generations:,}",
            "Program": program,
        }
        if timing:
            row["Hypervolume"] = f"{np.median(shares[case, program]):.3f}"
            row["Portfolios a run"] = f"{np.median([len(front) for front in timing.fronts]):,.0f}"
            row |= timing.cells(options.runs * case.evaluations)
        else:
            row["Whole process"] = f"stopped: one run takes over {options.time_limit:g} s"
        rows.append(row)
    print_table(
        f"`{problem.model}` on {problem.market}: {options.runs} runs of {options.evaluations:,} evaluations",
        rows,
        "Hypervolume is the median run's share of all runs pooled. jaxport starts cold and does not polish.",
    )


if __name__ == "__main__":
    main()
