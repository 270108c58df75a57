"""Measure time and peak memory of large jobs on simulated markets, each a whole process started cold.

python -m experiments.benchmarks.speed.scale
"""

import argparse
import dataclasses
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import jaxport as jp
from experiments.common.cases import WINDOW, fuzzy_case
from experiments.common.ours import command_line
from experiments.common.processes import time_jaxport
from experiments.common.programs import REFERENCE
from experiments.common.tables import gigabytes, print_setting, print_table
from experiments.peers.case import Case


def simulated_case(assets: int = 40, rows: int = WINDOW, **budget: int) -> Case:
    returns = jp.simulated_market(assets=assets, weeks=rows).returns
    if rows > WINDOW:
        returns = returns.set_axis(pd.bdate_range("2010-01-04", periods=rows, name="date"))
    return dataclasses.replace(fuzzy_case("simulated", returns, "masdvar"), **{"population": 256} | budget)


def jobs() -> Iterator[tuple[str, Case, dict[str, object]]]:
    crowded = simulated_case(population=10_000, generations=50)
    reference = ",".join(map(str, REFERENCE))
    for algorithm in ("wasfga", "gwasfga", "nsga2", "moead"):
        yield f"Population 10,000, `{algorithm}`", crowded, {"algorithm": algorithm, "reference": reference}
    for runs in (10, 100, 1000):
        yield f"{runs:,} runs", simulated_case(generations=100), {"runs": runs}
    for assets in (20, 200, 2000):
        yield f"{assets:,} assets", simulated_case(assets), {"runs": 10}
    yield "2,500 daily rows", simulated_case(rows=2500), {}
    yield "2,500 daily rows of 2,000 assets", simulated_case(2000, 2500), {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--device", choices=("auto", "cpu", "gpu"), default="auto")
    device = parser.parse_args().device
    print_setting()
    rows = []
    for name, case, options in jobs():
        options = {"runs": 2, "device": device} | options
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder)
            arguments = command_line("optimize", case.save(scratch / "case") / "returns.csv", case, **options)
            timing = time_jaxport(arguments, case, scratch / "out", scratch / "cache")
        rows.append(
            {
                "Job": name,
                "Runs x population x generations": f"{options['runs']:,} x {case.population:,} x "
                f"{case.generations}",
                "Search and polish": f"{timing.search_seconds:.1f} s",
                "Whole process": f"{timing.seconds:.1f} s",
                "Peak memory": gigabytes(timing.memory),
            }
        )
    print_table(f"`masdvar`, 9 held, of 40 assets and {WINDOW} rows unless stated", rows)


if __name__ == "__main__":
    main()
