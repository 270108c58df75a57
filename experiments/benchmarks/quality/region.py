"""Compare front quality within a reference point: WASF-GA, which searches only there, against MOEA/D.

python -m experiments.benchmarks.quality.region RETURNS.csv:MODEL[:WEEKS_BACK]
    [--reference 0.008,0.014,0.0482]

Without a reference, each objective's is the worse quartile of a first front.
"""

import dataclasses

import numpy as np

from experiments.common import ours
from experiments.common.cases import argument_parser, named_case, resized
from experiments.common.scoring import meets_reference, region_shares
from experiments.common.tables import print_setting, print_table

# Each contender's algorithm, and the fields of the tuned operators that it alters.
CONTENDERS = {
    "`wasfga`": ("wasfga", {}),
    "`moead`": ("moead", {}),
    "`wasfga` without rare parents": ("wasfga", {"rare_until": 0}),
}


def main() -> None:
    parser = argument_parser(__doc__, runs=30)
    parser.add_argument("problem", type=named_case, help="of weekly returns, without gaps")
    parser.add_argument("--reference", type=lambda text: tuple(map(float, text.split(","))))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print_setting()

    case = resized(dataclasses.replace(options.model, population=300, generations=1400), options)
    reference = options.reference
    if reference is None:
        first = ours.optimize(case, algorithm="moead", runs=1, seed=options.seed).objectives
        reference = tuple(np.quantile(first * case.signs, 0.75, axis=0) * case.signs)
    fronts = {}
    for name, (algorithm, fields) in CONTENDERS.items():
        with ours.tuned(**fields):
            given = {"reference": reference} if algorithm == "wasfga" else {}
            found = ours.optimize(case, algorithm=algorithm, runs=options.runs, seed=options.seed, **given)
        fronts[name] = ours.run_fronts(found.runs, case)
    within = {
        name: [meets_reference(run, reference, case.signs).sum() for run in runs]
        for name, runs in fronts.items()
    }
    rows = [
        {
            "Algorithm": name,
            "Median run": f"{np.median(shares):.3f}",
            "Quartiles": "{:.3f} to {:.3f}".format(*np.quantile(shares, [0.25, 0.75])),
            "Portfolios within": f"{np.median(within[name]):.0f}",
        }
        for name, shares in region_shares(fronts, reference, case.signs).items()
    ]
    print_table(
        f"`{case.model}` on {case.market}: hypervolume within the reference, as a share of all runs pooled",
        rows,
        f"{options.runs} polished runs each of {case.population} x {case.generations}. "
        f"The reference is {', '.join(f'{value:.3%}' for value in reference)}.",
    )


if __name__ == "__main__":
    main()
