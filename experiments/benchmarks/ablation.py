"""What each ingredient of the tuned operators is worth, and what polish adds.

python -m experiments.benchmarks.ablation RETURNS.csv TURNOVER.csv ORLIB_PRICES.csv OTHER_RETURNS.csv...
"""

import dataclasses
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import jaxport as jp
from experiments.common import ours
from experiments.common.cases import (
    WINDOW,
    argument_parser,
    fuzzy_case,
    garcia_case,
    resized,
    rows,
    variance_case,
)
from experiments.common.scoring import hypervolume_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case, market_name, read_table
from jaxport.portfolio.operators import OPERATORS
from jaxport.portfolio.operators.tuned import Tuned

FULL = "`tuned`"
# Fields of `Tuned`, and options of `optimize`.
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    FULL: ({}, {}),
    "Mates from anywhere": ({"suitors": 1}, {}),
    "Mates always near": ({"far_mate": 0}, {}),
    "No recombination": ({"exchange": 0, "inherit": 0}, {}),
    "Half refine throughout": ({"refine_first": 0.5, "refine_last": 0.5}, {}),
    "Newcomers by luck alone": ({"suggested": 0}, {}),
    "Suggested in small universes too": ({"large_universe": 0}, {}),
    "No transfers": ({"transfer": 0}, {}),
    "No jitter": ({"jitter": 0}, {}),
    "`published`": ({}, {"operators": "published"}),
    "`sbx`": ({}, {"operators": "sbx"}),
    "`tuned` with polish": ({}, {"polish": True}),
}


def changes(case: Case, runs: int) -> dict[str, str]:
    fronts = {}
    for name, (fields, options) in VARIANTS.items():
        with patch.dict(OPERATORS, tuned=Tuned(**fields)):
            found = ours.optimize(case, runs=runs, **{"polish": False} | options)
        fronts[name] = ours.run_fronts(found.runs, case)
    shares = {name: 100 * values for name, values in hypervolume_shares(fronts, case.signs).items()}
    full, cells = shares.pop(FULL), {}
    for name, values in shares.items():
        change, error = values.mean() - full.mean(), np.sqrt((values.var(ddof=1) + full.var(ddof=1)) / runs)
        cells[name] = f"**{change:+.2f}**" if abs(change) > 2 * error else f"{change:+.2f}"
    return {FULL: f"{full.mean():.2f}"} | cells


def main() -> None:
    parser = argument_parser(__doc__, runs=20)
    parser.add_argument("returns", type=Path, help="weekly returns, for cvar-liquidity")
    parser.add_argument("turnover", type=Path, help="their turnover rates")
    parser.add_argument("prices", type=Path, help="one of OR-Library's indtrack sets, as a large universe")
    parser.add_argument("others", type=Path, nargs="*", help="weekly returns, for masdvar and mdrs in turn")
    options = parser.parse_args()
    jp.use_all_cores()
    print_setting()

    cases = [
        fuzzy_case(market_name(path), read_table(path, WINDOW), ("masdvar", "mdrs")[number % 2])
        for number, path in enumerate(options.others)
    ]
    cases.append(rows(garcia_case(options.returns, options.turnover, "cvar-liquidity"), -WINDOW))
    large = dataclasses.replace(variance_case(options.prices, 10), population=220)
    cases += [large, fuzzy_case(large.market, large.returns, "masdvar")]
    columns = {
        f"`{case.model}`, {case.market}": changes(resized(case, options), options.runs) for case in cases
    }
    print_table(
        "Hypervolume of one run, in percent of all runs pooled",
        [{"Operators": name} | {title: cells[name] for title, cells in columns.items()} for name in VARIANTS],
        f"Means of {options.runs} runs. Later rows give the change from the first, in bold where it exceeds "
        "two standard errors.",
    )


if __name__ == "__main__":
    main()
