"""Run the two studies that Ruiz et al. (2017) leave as future work: other investors, another algorithm.

python -m experiments.papers.preferences IBEX_RETURNS.csv [--runs 30]

A cautious, a balanced and a bold investor each give a reference point for `masdvar`. The balanced one is the
paper's. WASF-GA and R-NSGA-II then search for each, and rank tests say which does better.
"""

from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

from experiments.common import ours
from experiments.common.cases import RUIZ_REFERENCE, argument_parser, resized, ruiz_case
from experiments.common.scoring import meets_reference, region_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import market_name, read_table

INVESTORS = {"Cautious": (0.005, 0.011, 0.030), "Balanced": RUIZ_REFERENCE, "Bold": (0.011, 0.018, 0.055)}
ALGORITHMS = {"wasfga": "WASF-GA", "rnsga2": "R-NSGA-II"}


def in_percent(values: np.ndarray | tuple[float, ...]) -> str:
    return ", ".join(f"{100 * value:.2f}" for value in values)


def main() -> None:
    parser = argument_parser(__doc__, runs=30)
    parser.add_argument("data", type=Path, help="a CSV file of weekly IBEX 35 returns, 2013-01 to 2016-03")
    options = parser.parse_args()
    print_setting()
    case = resized(ruiz_case(market_name(options.data), read_table(options.data)), options)

    portfolios, contests = [], []
    for investor, reference in INVESTORS.items():
        results = {
            name: ours.optimize(case, algorithm=name, reference=reference, runs=options.runs, polish=False)
            for name in ALGORITHMS
        }
        front = results["wasfga"]
        past, held = front.statistics.loc[front.portfolio.name], front.portfolio.nlargest(3)
        portfolios.append(
            {
                "Investor": investor,
                "Reference": in_percent(reference),
                "Fuzzy values": in_percent(front.objectives.loc[front.portfolio.name].to_numpy()),
                "Past return a year": f"{past['return']:.1%}",
                "Volatility": f"{past['volatility']:.1%}",
                "Greatest drawdown": f"{past['max_drawdown']:.1%}",
                "Largest holdings": ", ".join(f"{asset} {weight:.0%}" for asset, weight in held.items()),
            }
        )
        runs = {name: ours.run_fronts(result.runs, case) for name, result in results.items()}
        shares = region_shares(runs, reference, case.signs)
        row = {"Investor": investor}
        for name, label in ALGORITHMS.items():
            meeting = sum(meets_reference(run, reference, case.signs).any() for run in runs[name])
            row |= {label: f"{np.median(shares[name]):.3f}", f"{label}: runs that met it": str(meeting)}
        p_value = min(1, len(INVESTORS) * mannwhitneyu(*shares.values()).pvalue)
        contests.append(row | {"p": f"{p_value:.1g}"})

    size = f"{options.runs} runs of {case.population} x {case.generations}"
    note = "Return, MASd and VaR are in percent a week. All values are in sample."
    print_table(f"The knee of WASF-GA's merged front, {size}", portfolios, note)
    note = "As a share of all runs pooled. p is Mann-Whitney's, with Bonferroni's correction."
    print_table("Median hypervolume within the reference", contests, note)


if __name__ == "__main__":
    main()
