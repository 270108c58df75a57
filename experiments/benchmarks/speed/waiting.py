"""Time what a user waits for beside the search: the start of the default job, and one more run.

python -m experiments.benchmarks.speed.waiting RETURNS.csv [--repeats 5]

The default job is masdvar with 9 assets of at most 30%, at the default budget, saved with its report.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import jaxport as jp
from experiments.common.cases import RUIZ_REFERENCE
from experiments.common.processes import watch
from experiments.common.tables import print_setting, print_table

YARDSTICK = "`import jax, pandas`, with a backend started"
IN_PYTHON = """
import sys, jaxport as jp
constraints = jp.Constraints(9, max_weight=0.3)
jp.optimize(sys.argv[1], "masdvar", constraints, reference=sys.argv[2], out=sys.argv[3], overwrite=True)
"""
REFERENCE = ",".join(map(str, RUIZ_REFERENCE))


def time_starts(data: Path, scratch: Path) -> dict[str, float]:
    shorter, out = scratch / "shorter.csv", str(scratch / "out")
    shorter.write_text("".join(data.read_text().splitlines(keepends=True)[:-1]))
    options = ["--assets=9", "--max-weight=0.3", f"--reference={REFERENCE}", f"--out={out}", "--overwrite"]
    command = ["-m", "jaxport", "optimize", *options]
    commands = {
        YARDSTICK: ["-c", "import jax, pandas; jax.devices()"],
        "The default job, empty cache": [*command, str(data)],
        "A second start": [*command, str(data)],
        "With one row fewer in the file": [*command, str(shorter)],
        "A second start, from Python": ["-c", IN_PYTHON, str(data), REFERENCE, out],
    }
    cache = {"JAXPORT_CACHE_DIR": str(scratch / "cache")}
    return {title: watch([sys.executable, *words], cache)[0] for title, words in commands.items()}


def seconds_a_run(market: jp.Market, generations: int, few: int, many: int) -> float:
    def seconds(runs: int) -> float:
        began = time.perf_counter()
        options = {"reference": REFERENCE, "generations": generations, "runs": runs, "polish": False}
        jp.optimize(market, "masdvar", jp.Constraints(9, max_weight=0.3), **options)
        return time.perf_counter() - began

    seconds(few)  # compiles
    return (seconds(many) - seconds(few)) / (many - few)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    print_setting()

    starts = defaultdict(list)
    for _ in range(options.repeats):
        with tempfile.TemporaryDirectory() as scratch:
            for title, seconds in time_starts(options.data, Path(scratch)).items():
                starts[title].append(seconds)
    medians = {title: statistics.median(times) for title, times in starts.items()}
    rows = [
        {"Whole process": title, "Seconds": f"{seconds:.1f}", "Ratio": f"{seconds / medians[YARDSTICK]:.2f}"}
        for title, seconds in medians.items()
    ]
    print_table(f"Starting, median of {options.repeats}", rows)

    market = jp.read_market(options.data)
    short, long = (
        statistics.median(seconds_a_run(market, *sizes) for _ in range(3))
        for sizes in ((1, 32, 1056), (500, 4, 36))
    )
    row = {
        "1 generation": f"{1000 * short:.2f} ms",
        "500": f"{1000 * long:.0f} ms",
        "Share": f"{short / long:.1%}",
    }
    print_table("One more run, without polish and without saving, median of 3", [row])


if __name__ == "__main__":
    main()
