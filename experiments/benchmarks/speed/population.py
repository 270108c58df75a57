"""Measure the time for each evaluation against the population, on one core, beside pymoo's NSGA-II.

python -m experiments.benchmarks.speed.population RETURNS --figure scaling.png [--populations 64 256 2048]

RETURNS is a CSV file without gaps. The problem is masdvar, with 9 assets of at most 30%.
"""

import argparse
import dataclasses
import math
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from matplotlib.figure import Figure

from experiments.common import ours
from experiments.common.cases import RUIZ_REFERENCE, fuzzy_case
from experiments.common.processes import time_jaxport
from experiments.common.tables import gigabytes, print_setting, print_table
from experiments.peers import pymoo_nsga2
from experiments.peers.case import Case, market_name, read_table
from experiments.peers.runner import ONE_THREAD

ALGORITHMS = "wasfga", "gwasfga", "nsga2", "moead", "rnsga2"
PEER = "pymoo"
POPULATIONS = 64, 256, 2048, 16_384, 100_000
GENERATIONS, LEAST_EVALUATIONS = 20, 500_000
PEERS_EVALUATIONS, PEERS_GENERATIONS = 200_000, (3, 30)


def our_microseconds(case: Case, algorithm: str, population: int) -> float:
    generations = max(GENERATIONS, LEAST_EVALUATIONS // population)
    case = dataclasses.replace(case, population=population, generations=generations)
    reference = RUIZ_REFERENCE if algorithm in ("wasfga", "rnsga2") else None
    front = ours.optimize(case, algorithm=algorithm, reference=reference, runs=1, polish=False, device="cpu")
    return 1e6 * front.seconds["search"] / case.evaluations


def peers_microseconds(case: Case, population: int) -> float:
    fewest, most = PEERS_GENERATIONS
    generations = min(max(PEERS_EVALUATIONS // population, fewest), most)
    case = dataclasses.replace(case, population=population, generations=generations)
    # BLAS reads its thread count on import, so this needs a new interpreter.
    with (
        patch.dict(os.environ, ONE_THREAD),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        run = pool.submit(pymoo_nsga2.search, case, 0, eliminate_duplicates=False).result()
    return 1e6 * run.seconds / case.evaluations


def whole_process(data: Path, case: Case, algorithm: str, population: int) -> str:
    """Time one run from a cold start, with its polish, finish and report."""
    case = dataclasses.replace(case, population=population, generations=GENERATIONS)
    with tempfile.TemporaryDirectory() as folder:
        arguments = ours.command_line("optimize", data, case, algorithm=algorithm, runs=1, device="cpu")
        timing = time_jaxport(arguments, case, Path(folder, "out"), Path(folder, "cache"))
    return f"{timing.seconds:.0f} s, {gigabytes(timing.memory)}"


def ratios(case: Case, times: pd.DataFrame, whole: dict[str, str]) -> dict[str, str]:
    small, (large, largest) = times.index[1], times.index[-2:]
    lead, growth = times.loc[large, PEER] / times.loc[large], times.loc[largest] / times.loc[large]
    two = dataclasses.replace(case, model="mean-variance")
    lead_with_two = peers_microseconds(two, large) / our_microseconds(two, "nsga2", large)
    rows = {
        f"Evaluations a second over pymoo's at {large:,}: `{name}`": f"{lead[name]:.1f}"
        for name in ALGORITHMS
    }
    rows["The same for `nsga2` on `mean-variance`"] = f"{lead_with_two:.1f}"
    for name, cost in whole.items():
        rows[f"`{name}`, {largest:,} x {GENERATIONS}, whole process"] = cost
        power = 1 + math.log(growth[name]) / math.log(largest / large)
        rows[f"`{name}`, a generation's time from {large:,} to {largest:,}"] = f"N^{power:.2f}"
    slower = times.loc[small, "moead"] / times.loc[small, "gwasfga"]
    return rows | {f"Time of `moead` over `gwasfga` at {small:,}": f"{slower:.2f}"}


def draw(times: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name in ALGORITHMS:
        axes.loglog(times[name], ".-", label=name)
    axes.loglog(times[PEER], ".--", color="0.3", label="pymoo's NSGA-II")
    axes.set(xlabel="Population", ylabel="Microseconds an evaluation, one core")
    axes.set_xticks(times.index, [f"{size:,}" for size in times.index])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.92")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("returns", type=Path)
    parser.add_argument("--figure", type=Path, required=True, help="the file for the chart")
    parser.add_argument(
        "--populations",
        type=int,
        nargs="+",
        default=POPULATIONS,
        help="rising; the ratios are at the second and the last two (default: %(default)s)",
    )
    options = parser.parse_args()
    if len(options.populations) < 2:
        parser.error("--populations takes at least two sizes")
    case = fuzzy_case(market_name(options.returns), read_table(options.returns), "masdvar")
    print_setting("pymoo")
    # First, since a process inherits its parent's peak memory.
    largest = options.populations[-1]
    whole = {name: whole_process(options.returns, case, name, largest) for name in ("gwasfga", "nsga2")}
    measured = {
        size: {name: our_microseconds(case, name, size) for name in ALGORITHMS}
        | {PEER: peers_microseconds(case, size)}
        for size in options.populations
    }
    times = pd.DataFrame(measured).T
    draw(times).savefig(options.figure, dpi=120)
    print_table(
        "Microseconds an evaluation",
        [{"Population": f"{size:,}", **row.map("{:.1f}".format)} for size, row in times.iterrows()],
        "One run on one core, without compiling or polish. pymoo does not look for duplicates, and is timed "
        "over fewer generations.",
    )
    rows = ratios(case, times, whole)
    print_table("Ratios", [{"Measure": measure, "Result": result} for measure, result in rows.items()])


if __name__ == "__main__":
    main()
