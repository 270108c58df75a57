"""Run a peer as a whole process, so that its time and memory can be measured like jaxport's."""

import argparse
from pathlib import Path

from experiments.peers.case import Case
from experiments.peers.runner import LIBRARIES, run_jobs

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="+", help="folders written by Case.save")
    parser.add_argument("--library", choices=LIBRARIES, default="pymoo")
    parser.add_argument("--runs", type=int, default=1, help="seeds for each case")
    parser.add_argument("--cache", type=Path, required=True, help="where the runs are written")
    options = parser.parse_args()
    cases = [Case.load(folder) for folder in options.cases]
    run_jobs([(case, seed) for case in cases for seed in range(options.runs)], options.library, options.cache)
