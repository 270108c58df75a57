"""Check a change against an earlier release: the same seed must give the same CSV bytes, in no more time.

python -m experiments.benchmarks.speed.releases RETURNS GROUPED_RETURNS GROUPS \
    --earlier /path/to/its/bin/jaxport --out FOLDER [--turns 5] [--jobs nsga2,chain]

Each job runs as a whole process, cold and then once more with its compiled programs, and the two releases
take turns. FOLDER keeps each job's output and seconds. With `--turns 0` nothing is timed, and an earlier
release's output that FOLDER already holds is used again.
"""

import argparse
import json
import shutil
import statistics
import sys
from collections.abc import Sequence
from pathlib import Path

from experiments.common.processes import watch
from experiments.common.tables import print_setting, print_table

STARTS = ("cold", "second start")


def list_jobs(returns: str, grouped_returns: str, groups: str) -> dict[str, list[str]]:
    """Return the arguments of each job by its name. Every verb that searches has some."""
    ruiz = [returns, "--assets=9", "--max-weight=0.3", "--reference=0.8%,1.4%,4.82%"]
    small = ["--population=64", "--generations=60", "--runs=3", "--seed=7"]
    paper = ["--population=300", "--generations=1400", "--runs=30"]
    mandate = [grouped_returns, f"--groups={groups}", "--max-group-weight=30%", "--assets=8:12"]
    rolling = ["--window=104", "--step=13", "--cost=0.2%", *small]
    no_dust = ["--assets=5:9", "--min-weight=2%"]
    algorithms = ("wasfga", "gwasfga", "nsga2", "moead", "rnsga2")
    return {
        **{name: ["optimize", *ruiz, *small, f"--algorithm={name}"] for name in algorithms},
        "default": ["optimize", returns],
        "paper-wasfga": ["optimize", *ruiz, *paper, "--algorithm=wasfga"],
        "paper-nsga2": ["optimize", *ruiz, *paper, "--algorithm=nsga2"],
        "mandate": ["optimize", *mandate, "--model=mean-cvar", "--tail=7%", "--require=mean>=0.3%", *small],
        "trapezoid": ["optimize", returns, "--objectives=trapezoid_return,trapezoid_cvar,cdar", *small],
        "folds": ["optimize", returns, "--folds=4", "--holdout=26", "--select=sharpe", *small],
        "backtest": ["backtest", returns, *no_dust, "--select=sortino,knee", *rolling],
        "backtest-dust": ["backtest", returns, "--select=sortino,knee", *rolling],
        "chain": ["backtest", returns, *no_dust, "--max-turnover=40%", "--select=sharpe,knee", *rolling],
        "chain-dust": ["backtest", returns, "--max-turnover=40%", *rolling],
        "warm-start": ["backtest", returns, *no_dust, "--warm-start", *rolling],
        "compare": ["compare", returns, "--algorithm=nsga2,moead", "--assets=9", *small],
        "compare-problems": ["compare", returns, "--algorithm=nsga2,gwasfga", "--assets=5,9", *small],
    }


def run_job(program: Sequence[str], arguments: Sequence[str], out: Path, cache: Path) -> float:
    """Run one job into the folder `out`, and return its seconds."""
    command = [*program, *arguments, f"--out={out}", "--overwrite", "--quiet"]
    return watch(command, {"JAXPORT_CACHE_DIR": str(cache)})[0]


def differing_tables(earlier: Path, present: Path) -> list[str]:
    """Name each CSV file of the `earlier` result that the `present` one lacks, or has with other bytes."""
    return [
        table.name
        for table in sorted(earlier.glob("*.csv"))
        if not (twin := present / table.name).exists() or twin.read_bytes() != table.read_bytes()
    ]


def time_in_turns(
    programs: dict[str, list[str]], arguments: Sequence[str], folder: Path, turns: int
) -> dict[str, dict[str, list[float]]]:
    """Return each release's seconds for each kind of start. The releases take turns to go first."""
    seconds: dict[str, dict[str, list[float]]] = {name: {start: [] for start in STARTS} for name in programs}
    for turn in range(turns):
        for name in reversed(programs) if turn % 2 else programs:
            cache = folder / "programs"
            for start in STARTS:
                seconds[name][start].append(run_job(programs[name], arguments, folder / name, cache))
            shutil.rmtree(cache)
    return seconds


def check_job(
    programs: dict[str, list[str]], arguments: Sequence[str], folder: Path, turns: int
) -> dict[str, str]:
    """Run one job under both releases, and return the cells of its row."""
    cells = {}
    if turns:
        seconds = time_in_turns(programs, arguments, folder, turns)
        (folder / "seconds.json").write_text(json.dumps(seconds, indent=2))
        for start in STARTS:
            pairs = zip(seconds["present"][start], seconds["earlier"][start], strict=True)
            cells[f"Time over earlier, {start}"] = f"{statistics.median(a / b for a, b in pairs):.2f}"
    else:
        for name, program in programs.items():
            if name == "present" or not (folder / name / "result.json").exists():
                run_job(program, arguments, folder / name, folder.parent / "programs")
    differing = differing_tables(folder / "earlier", folder / "present")
    return {"CSV files that differ": ", ".join(differing) or "none", **cells}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("returns", help="weekly returns of about 30 assets")
    parser.add_argument("grouped_returns", help="returns of assets that GROUPS names")
    parser.add_argument("groups", help="each asset's sector")
    parser.add_argument("--earlier", required=True, help="the earlier release's jaxport command")
    parser.add_argument("--out", required=True, type=Path)
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--jobs", help="some of the jobs' names, with commas")
    options = parser.parse_args()
    jobs = list_jobs(options.returns, options.grouped_returns, options.groups)
    programs = {"earlier": [options.earlier], "present": [sys.executable, "-m", "jaxport"]}
    rows = [
        {"Job": name, **check_job(programs, jobs[name], options.out / name, options.turns)}
        for name in (options.jobs.split(",") if options.jobs else jobs)
    ]
    print_setting()
    print_table("Against the earlier release", rows, f"Times are medians of {options.turns} paired turns.")


if __name__ == "__main__":
    main()
