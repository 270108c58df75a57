"""Measure what five folds add to the default job, as a whole process with an empty cache.

python -m experiments.benchmarks.speed.folds RETURNS.csv [--repeats 3] [OPTIONS OF optimize]

The default job is masdvar with 9 assets of at most 30%, at the default budget, saved with its report.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from experiments.common.processes import watch
from experiments.common.tables import print_setting, print_table

JOBS = {"Without folds": [], "With `--folds 5`": ["--folds=5"]}


def cold_seconds(words: list[str]) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "jaxport", "optimize", *words, f"--out={scratch}/out"]
        return watch(command, {"JAXPORT_CACHE_DIR": f"{scratch}/cache"})[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options, others = parser.parse_known_args()
    print_setting()
    job = [str(options.data), "--assets=9", "--max-weight=0.3", *others]
    # In turns, so that a change in the machine's load falls on both.
    rounds = [[cold_seconds([*job, *own]) for own in JOBS.values()] for _ in range(options.repeats)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    rows = [
        {"Whole process": title, "Seconds": f"{seconds:.1f}", "Ratio": f"{seconds / medians[0]:.2f}"}
        for title, seconds in zip(JOBS, medians, strict=True)
    ]
    print_table(f"Five folds with an empty cache, median of {options.repeats}", rows)


if __name__ == "__main__":
    main()
