"""How long one run of pymoo's NSGA-II needs to reach the hypervolume of our median run.

python -m experiments.benchmarks.time_to_quality RETURNS.csv:MODEL[:WEEKS_BACK] [--time-limit 60]
"""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from experiments.common.cases import argument_parser, named_case
from experiments.common.ours import command_line
from experiments.common.processes import Timing, time_jaxport
from experiments.common.scoring import hypervolume_on_scale, pooled_front
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case
from experiments.peers.pymoo_nsga2 import fronts_over_time

POPULATION = 256
# Our generations and flags.
JOBS = {"100 generations, no polish": (100, ["--no-polish"]), "The default: 500, polished": (500, [])}


def time_cold(case: Case, runs: int, flags: list[str]) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        arguments = command_line("optimize", case.save(scratch / "case") / "returns.csv", case, runs=runs)
        return time_jaxport([*arguments, *flags], case, scratch / "out", scratch / "cache")


def main() -> None:
    parser = argument_parser(__doc__, runs=4, budget=False)
    parser.add_argument("problem", type=named_case, help="of weekly returns, without gaps")
    parser.add_argument("--time-limit", type=float, default=60, help="pymoo's seconds (default: 60)")
    parser.add_argument("--seed", type=int, default=0, help="pymoo's")
    options = parser.parse_args()
    print_setting("pymoo")

    case = dataclasses.replace(options.problem, population=POPULATION)
    timings = {
        name: time_cold(dataclasses.replace(case, generations=generations), options.runs, flags)
        for name, (generations, flags) in JOBS.items()
    }
    pooled = pooled_front([front for timing in timings.values() for front in timing.fronts], case.signs)
    share = hypervolume_on_scale(pooled, case.signs)
    goals = {name: np.median(list(map(share, timing.fronts))) for name, timing in timings.items()}

    reached, best = {}, 0.0
    for generation, seconds, front in fronts_over_time(case, options.seed):
        best = max(best, share(front))
        for name in goals.keys() - reached.keys():
            if best >= goals[name]:
                reached[name] = f"{seconds:.1f} s, {generation:,} generations"
        if len(reached) == len(goals) or seconds > options.time_limit:
            break
    never = f"never: at most {best:.3f} in {seconds:.0f} s, {generation:,} generations"
    print_table(
        f"`{case.model}` on {case.market}: time to the same hypervolume",
        [
            {
                "jaxport": name,
                "Median run": f"{goals[name]:.3f}",
                f"Search, {options.runs} runs": f"{timing.search_seconds:.2f} s",
                "Whole process, empty cache": f"{timing.seconds:.1f} s",
                "pymoo's search, one run": reached.get(name, never),
            }
            for name, timing in timings.items()
        ],
        f"Populations are {POPULATION}. Hypervolumes are shares of our runs pooled. pymoo makes one "
        "run on one core, and its time leaves out start-up and scoring.",
    )


if __name__ == "__main__":
    main()
