"""Compare three algorithms on `mdrs` under each operator set, by the indicators of Saborido et al.

python -m experiments.papers.saborido2016 IBEX_RETURNS.csv

"Evolutionary Multiobjective Optimization (EMO) algorithms for fuzzy portfolio selection", 2016,
doi:10.1016/j.asoc.2015.11.005. The paper's figures are those of its submitted version, which reports one
run each of NSGA-II and MOEA/D, and none of GWASF-GA or of the generic operators.
"""

import itertools
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import jaxport as jp
from experiments.common import ours
from experiments.common.cases import argument_parser, fuzzy_case, resized
from experiments.common.scoring import hypervolume_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import market_name, read_table

ALGORITHMS = {"nsga2": "NSGA-II", "moead": "MOEA/D", "gwasfga": "GWASF-GA"}
OPERATORS = ("published", "sbx", "tuned")
COLUMNS = ["expected_return", "downside_risk", "fuzzy_skewness"]
SIGNIFICANCE = 0.05

Setting = tuple[str, str]  # algorithm, operators
Fronts = dict[Setting, list[np.ndarray]]

PAPER_SIZE = {("nsga2", "published"): 191, ("moead", "published"): 220}
PAPER_HYPERVOLUME = {("nsga2", "published"): "0.560", ("moead", "published"): "0.422"}
PAPER_COVERAGE = {("nsga2", "moead"): "0.0%", ("moead", "nsga2"): "7.3%"}


def hypervolume_rows(fronts: Fronts, shares: dict[Setting, np.ndarray], signs: np.ndarray) -> list[dict]:
    """Tabulate hypervolumes up to all fronts' worst values, as the paper does, scaled by their best."""
    costs = np.vstack([front for runs in fronts.values() for front in runs]) * signs
    best, span = costs.min(axis=0), np.ptp(costs, axis=0)
    rows = []
    for setting, runs in fronts.items():
        volumes = [moocore.hypervolume((front * signs - best) / span, ref=np.ones(3)) for front in runs]
        first, median, third = np.percentile(shares[setting], (25, 50, 75))
        rows.append(
            {
                "Algorithm": ALGORITHMS[setting[0]],
                "Operators": f"`{setting[1]}`",
                "Portfolios": f"{np.median([len(front) for front in runs]):.0f}",
                "Portfolios, paper": PAPER_SIZE.get(setting, ""),
                "Hypervolume": f"{np.median(volumes):.3f}",
                "Hypervolume, paper": PAPER_HYPERVOLUME.get(setting, ""),
                "Share of all runs pooled (quartiles)": f"{median:.3f} ({first:.3f} to {third:.3f})",
            }
        )
    return rows


def median_coverage(fronts: Fronts, a: Setting, b: Setting) -> str:
    """Return C(A, B), the share of B's portfolios that A dominates, between runs of the same number."""
    values = [
        jp.indicators.coverage(pd.DataFrame(first, columns=COLUMNS), pd.DataFrame(second, columns=COLUMNS))
        for first, second in zip(fronts[a], fronts[b], strict=True)
    ]
    return f"{np.median(values):.1%}"


def coverage_rows(fronts: Fronts) -> list[dict]:
    return [
        {"A": ALGORITHMS[a], "B": ALGORITHMS[b], "Paper": PAPER_COVERAGE.get((a, b), "")}
        | {f"`{name}`": median_coverage(fronts, (a, name), (b, name)) for name in OPERATORS}
        for a, b in itertools.permutations(ALGORITHMS, 2)
    ]


def claim_rows(fronts: Fronts, shares: dict[Setting, np.ndarray]) -> list[dict]:
    rows = []
    for algorithm, label in ALGORITHMS.items():
        published, generic = (algorithm, "published"), (algorithm, "sbx")
        lead = np.median(shares[published]) - np.median(shares[generic])
        p_value = min(1, len(ALGORITHMS) * mannwhitneyu(shares[published], shares[generic]).pvalue)
        direction = "holds" if lead > 0 else "the reverse holds"
        rows.append(
            {
                "Algorithm": label,
                "C(published, sbx)": median_coverage(fronts, published, generic),
                "C(sbx, published)": median_coverage(fronts, generic, published),
                "Lead in hypervolume share": f"{lead:+.3f}",
                "p": f"{p_value:.2g}",
                "The claim": direction if p_value < SIGNIFICANCE else "no difference shown",
            }
        )
    return rows


def main() -> None:
    parser = argument_parser(__doc__, runs=10)
    parser.add_argument("data", type=Path, help="a CSV file of weekly IBEX 35 returns, 2013-01 to 2016-03")
    options = parser.parse_args()
    print_setting()

    case = resized(fuzzy_case(market_name(options.data), read_table(options.data), "mdrs"), options)
    fronts = {}
    for algorithm, operators in itertools.product(ALGORITHMS, OPERATORS):
        result = ours.optimize(
            case, algorithm=algorithm, operators=operators, runs=options.runs, polish=False
        )
        fronts[algorithm, operators] = ours.run_fronts(result.runs, case)
    shares = hypervolume_shares(fronts, case.signs)
    print_table(
        f"`mdrs` on {case.market}: medians of {options.runs} runs of {case.population} x {case.generations}",
        hypervolume_rows(fronts, shares, case.signs),
        "The data differs and the paper states no scale, so only the order of the hypervolumes compares.",
    )
    print_table("Coverage C(A, B), with the same operators on both sides", coverage_rows(fronts))
    print_table(
        "Do the paper's operators beat the generic SBX and polynomial mutation?",
        claim_rows(fronts, shares),
        "p is from a two-sided Mann-Whitney test of the hypervolumes, with Bonferroni's correction.",
    )


if __name__ == "__main__":
    main()
