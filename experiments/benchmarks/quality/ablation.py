"""Measure what each ingredient of the tuned operators is worth, and what polish adds.

python -m experiments.benchmarks.quality.ablation RETURNS.csv:MODEL[:WEEKS_BACK]...
    [--tracking PRICES.csv:ASSETS]

`experiments.benchmarks.quality.region` measures the choice of rare parents.
"""

from typing import Any

import numpy as np

from experiments.benchmarks.quality.tracking import Tracking
from experiments.common import ours
from experiments.common.cases import argument_parser, named_case, resized
from experiments.common.scoring import hypervolume_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case

FULL = "`tuned`"
# Fields of `Tuned`, and options of `optimize`.
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    FULL: ({}, {}),
    "Mates from anywhere": ({"mate_candidates": 1}, {}),
    "Mates always near": ({"far_mate": 0}, {}),
    "No recombination": ({"exchange": 0, "inherit": 0, "blend": 0}, {}),
    "Half refine throughout": ({"refine_first": 0.5, "refine_last": 0.5}, {}),
    "No borrowed newcomers": ({"borrowed": 0}, {}),
    "No transfers": ({"transfer": 0}, {}),
    "No jitter": ({"jitter": 0}, {}),
    "`published`": ({}, {"operators": "published"}),
    "`sbx`": ({}, {"operators": "sbx"}),
    "`tuned` with polish": ({}, {"polish": True}),
}
# These act only on curves, or in large universes.
TRACKING_VARIANTS: dict[str, dict[str, Any]] = {
    FULL: {},
    "No extra children of the ends": {"ends": 0},
    "No suggested newcomers": {"suggested": 0},
    "No descent": {"descend": 0},
}


def changes(case: Case, runs: int) -> dict[str, str]:
    fronts = {}
    for name, (fields, options) in VARIANTS.items():
        with ours.tuned(**fields):
            found = ours.optimize(case, runs=runs, **{"polish": False} | options)
        fronts[name] = ours.run_fronts(found.runs, case)
    shares = {name: 100 * values for name, values in hypervolume_shares(fronts, case.signs).items()}
    full, cells = shares.pop(FULL), {}
    for name, values in shares.items():
        change, error = values.mean() - full.mean(), np.sqrt((values.var(ddof=1) + full.var(ddof=1)) / runs)
        cells[name] = f"**{change:+.2f}**" if abs(change) > 2 * error else f"{change:+.2f}"
    return {FULL: f"{full.mean():.2f}"} | cells


def tracking_rows(problem: Tracking, jobs: int) -> list[dict[str, str]]:
    rows, peer = [], problem.greedy()
    for name, fields in TRACKING_VARIANTS.items():
        with ours.tuned(**fields):
            gap = np.mean([problem.ours(seed) for seed in range(jobs)]) / peer - 1
        rows.append({"Operators": name, f"{problem.held} of {problem.market}": f"{gap:+.2%}"})
    return rows


def main() -> None:
    parser = argument_parser(__doc__, runs=12)
    parser.add_argument("problems", type=named_case, nargs="*", help="of weekly returns, without gaps")
    parser.add_argument(
        "--tracking", type=Tracking.named, help="as in experiments.benchmarks.quality.tracking"
    )
    options = parser.parse_args()
    print_setting()

    cases = [resized(case, options) for case in options.models]
    columns = {f"`{case.model}`, {case.market}": changes(case, options.runs) for case in cases}
    if columns:
        print_table(
            "Hypervolume of one run, in percent of all runs pooled",
            [
                {"Operators": name} | {title: cells[name] for title, cells in columns.items()}
                for name in VARIANTS
            ],
            f"Means of {options.runs} runs. Later rows give the change from the first, in bold where it "
            "exceeds two standard errors.",
        )
    if options.tracking:
        jobs = max(options.runs // 4, 1)
        print_table(
            "Least tracking error over that of greedy and swap",
            tracking_rows(options.tracking, jobs),
            f"Means of {jobs} default jobs.",
        )


if __name__ == "__main__":
    main()
