"""Time backtests as whole processes: against pymoo, with several rules, and at scale.

python -m experiments.benchmarks.speed.backtests RETURNS.csv TURNOVER.csv [--part PART]

independent  Garcia's two models and protocol, against pymoo looping over the same jobs
chained      one of them under a turnover limit, against the same
rules        three selection rules against one
large        30 seeds of over 100 windows, by default of 100 portfolios x 150 generations
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import numpy as np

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
from experiments.common.processes import Timing, time_jaxport, time_peer
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case
from experiments.peers.runner import usable_cores

RULES = {"semivariance-liquidity": "sortino", "cvar-liquidity": "starr"}
MODEL, LIMIT = "cvar-liquidity", 0.4
LARGE_WINDOWS, LARGE_RUNS = 100, 30
TURNS = 3


def load(model: str, options: argparse.Namespace, **budget: int) -> Case:
    case = since(garcia_case(options.returns, options.turnover, model), options.start)
    return resized(dataclasses.replace(case, **budget), options)


def timed(case: Case, options: argparse.Namespace, **flags: object) -> tuple[Timing, dict[str, str]]:
    """Time a backtest from a cold start. Also return the cells of its row."""
    flags = {"window": WINDOW, "step": GARCIA_STEP, "select": RULES[case.model], "runs": options.runs} | flags
    data = {"liquidity": options.turnover, "benchmark": options.benchmark, "from": options.start}
    arguments = command_line(
        "backtest",
        options.returns,
        case,
        algorithm="nsga2",
        cost=0.002,
        device=options.device,
        **data,
        **flags,
    )
    with tempfile.TemporaryDirectory() as scratch:
        timing = time_jaxport(arguments, case, Path(scratch, "out"), Path(scratch, "cache"))
    windows, runs = len(range(WINDOW, len(case.returns), int(str(flags["step"])))), int(str(flags["runs"]))
    jobs = f"{windows} windows x {runs} of {case.population} x {case.generations}"
    return timing, {
        "Model": f"`{case.model}`",
        "Jobs": jobs,
        **timing.cells(windows * runs * case.evaluations),
    }


def against_pymoo(case: Case, options: argparse.Namespace, **flags: object) -> list[dict[str, str]]:
    ours, cells = timed(case, options, **flags)
    windows = garcia_windows(case)
    jobs = len(windows) * options.runs
    sample = np.linspace(0, len(windows) - 1, min(options.peer_jobs, len(windows))).astype(int)
    pymoo = time_peer([windows[number] for number in sample], 1, jobs)
    return [
        {"Program": f"jaxport on {ours.device}", **cells, "Speed-up": f"{pymoo.seconds / ours.seconds:.1f}"},
        {"Program": "pymoo", **cells, **pymoo.cells(jobs * case.evaluations), "Speed-up": "1"},
    ]


def independent(options: argparse.Namespace) -> None:
    rows = [row for model in RULES for row in against_pymoo(load(model, options), options)]
    print_table("Independent windows", rows, "pymoo's time leaves out selection and accounting.")


def chained(options: argparse.Namespace) -> None:
    rows = against_pymoo(load(MODEL, options), options, max_turnover=options.max_turnover or LIMIT)
    print_table("Chained windows", rows, "pymoo solves the windows without the limit, which is less work.")


def rules(options: argparse.Namespace) -> None:
    """Time one rule against several. Their gap is within the noise, so each counts with its best turn."""
    case, one, several = load(MODEL, options), "starr", "sortino,starr,knee"
    timings = [(select, *timed(case, options, select=select)) for select in (one, several) * TURNS]
    best = {select: rest for select, *rest in sorted(timings, key=lambda entry: -entry[1].seconds)}
    rows = [
        {
            "Rules": f"`{select}`",
            **best[select][1],
            "Against one rule": f"{best[select][0].seconds / best[one][0].seconds:.2f}",
        }
        for select in (one, several)
    ]
    print_table("Several rules from one search", rows, f"The best of {TURNS} turns each.")


def large(options: argparse.Namespace) -> None:
    case = load(MODEL, options, population=100, generations=150)
    step = max(1, (len(case.returns) - WINDOW) // LARGE_WINDOWS)
    _, cells = timed(case, options, step=step, runs=LARGE_RUNS, max_turnover=options.max_turnover)
    print_table(f"A large study, {'chained' if options.max_turnover else 'of independent windows'}", [cells])


def main() -> None:
    parts = {part.__name__: part for part in (independent, chained, rules, large)}
    parser = garcia_parser(__doc__, runs=10)
    parser.add_argument("--part", choices=parts, action="append", help="default: all")
    parser.add_argument("--max-turnover", type=float, help=f"for chained (default: {LIMIT}) and large")
    parser.add_argument("--peer-jobs", type=int, default=usable_cores(), help="windows that pymoo solves")
    parser.add_argument("--device", choices=("auto", "cpu", "gpu"), default="auto", help="jaxport's")
    options = parser.parse_args()
    print_setting("pymoo")
    for name in options.part or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
