"""Garcia's rolling-window protocol as a whole process, against pymoo looping over the same jobs.

python -m experiments.benchmarks.backtest_speed RETURNS.csv TURNOVER.csv [--benchmark PRICES.csv]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.common.cases import (
    GARCIA_STEP,
    WINDOW,
    garcia_case,
    garcia_parser,
    garcia_windows,
    resized,
    since,
)
from experiments.common.ours import command_line
from experiments.common.outcomes import outcome_rows
from experiments.common.processes import time_jaxport, time_peer
from experiments.common.tables import print_setting, print_table
from experiments.peers.runner import usable_cores

RULES = {"semivariance-liquidity": "sortino", "cvar-liquidity": "starr"}


def measure(model: str, options: argparse.Namespace) -> tuple[list[dict[str, str]], pd.DataFrame]:
    """Rows of the table of timings, and the backtest's returns."""
    case = resized(since(garcia_case(options.returns, options.turnover, model), options.start), options)
    windows = garcia_windows(case)
    jobs = len(windows) * options.runs
    arguments = command_line(
        "backtest",
        options.returns,
        case,
        liquidity=options.turnover,
        benchmark=options.benchmark,
        window=WINDOW,
        step=GARCIA_STEP,
        select=RULES[model],
        cost=options.cost,
        algorithm="nsga2",
        runs=options.runs,
        device=options.device,
        **{"from": options.start},
    )
    with tempfile.TemporaryDirectory() as scratch:
        jaxport = time_jaxport(arguments, case, Path(scratch, "out"), Path(scratch, "cache"))
        returns = pd.read_csv(Path(scratch, "out", "returns.csv"), index_col="date")
    sample = np.linspace(0, len(windows) - 1, min(options.peer_jobs, len(windows))).astype(int)
    pymoo = time_peer([windows[number] for number in sample], 1, jobs)
    return [
        {
            "Model": f"`{model}`",
            "Program": name,
            "Jobs": f"{len(windows)} windows x {options.runs} of {case.population} x {case.generations}",
            **timing.cells(jobs * case.evaluations),
            "Speed-up": f"{pymoo.seconds / timing.seconds:.1f}",
        }
        for name, timing in ((f"jaxport on {jaxport.device}, cold", jaxport), ("pymoo", pymoo))
    ], returns


def main() -> None:
    parser = garcia_parser(__doc__, runs=10)
    parser.add_argument(
        "--cost", type=float, default=0.0, help="share of each trade (default: the paper's 0)"
    )
    parser.add_argument("--peer-jobs", type=int, default=2 * usable_cores(), help="windows that pymoo solves")
    parser.add_argument("--device", choices=("auto", "cpu", "gpu"), default="auto", help="jaxport's")
    options = parser.parse_args()
    print_setting("pymoo")
    timings, returns = [], {}
    for model, rule in RULES.items():
        rows, returns[f"`{model}`, `{rule}`"] = measure(model, options)
        timings += rows
    print_table("NSGA-II over rolling windows", timings, "pymoo's time leaves out selection and accounting.")
    print_table(
        f"Out of sample, with a cost of {options.cost:.2%}",
        outcome_rows(returns),
        "Median over seeds, and the 5 to 95% range. A universe chosen at the end of the period flatters "
        "every strategy on it: compare with equal weight, not with the benchmark.",
    )


if __name__ == "__main__":
    main()
