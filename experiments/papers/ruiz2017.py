"""Reproduce Tables 2 and 3 and Figure 1 of Ruiz et al. (2017), with both forms of the fuzzy VaR.

python -m experiments.papers.ruiz2017 IBEX_RETURNS.csv --figures DIR

"Preference-based Evolutionary Multi-objective Optimization for Solving Fuzzy Portfolio Selection Problems".
`masdvar-published` takes equation 6 as printed, the upper tail; `masdvar` takes the loss.
"""

import dataclasses
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from experiments.common import ours
from experiments.common.cases import RUIZ_REFERENCE, argument_parser, resized, ruiz_case
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import market_name, read_table

# The paper prints percent, and so does everything below.
OBJECTIVES = ("Expected return", "MASd", "VaR")
REFERENCE = 100 * np.array(RUIZ_REFERENCE)
STATISTICS = ("Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max.")
PAPER_PORTFOLIOS = 369
PAPER_TABLE_2 = (
    (0.802, 0.839, 0.869, 0.860, 0.875, 0.909),
    (1.238, 1.256, 1.299, 1.301, 1.334, 1.396),
    (4.290, 4.337, 4.497, 4.453, 4.525, 4.738),
)
PICKS = ("1: lowest return", "2: next lowest return", "3: lowest VaR", "4: highest return")
PAPER_TABLE_3 = ((0.802, 1.238, 4.366), (0.803, 1.238, 4.313), (0.813, 1.243, 4.290), (0.909, 1.396, 4.738))


def describe(front: np.ndarray) -> np.ndarray:
    quartiles = np.percentile(front, (0, 25, 50, 75, 100), axis=0)
    return np.insert(quartiles, STATISTICS.index("Mean"), front.mean(axis=0), axis=0).T


def pick(front: np.ndarray) -> np.ndarray:
    by_return = np.argsort(front[:, 0])
    return front[[by_return[0], by_return[:2][-1], front[:, 2].argmin(), by_return[-1]]]


def side_by_side(
    heading: str, labels: tuple[str, ...], columns: tuple[str, ...], tables: dict[str, np.ndarray]
) -> list[dict[str, str]]:
    return [
        {heading: label, "Source": source}
        | {column: f"{value:.3f}" for column, value in zip(columns, table[place], strict=True)}
        for place, label in enumerate(labels)
        for source, table in tables.items()
    ]


def draw_figure_1(front: np.ndarray, title: str, file: Path) -> None:
    """Draw each risk against the expected return, with marginal box plots and the reference point."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    figure.suptitle(title)
    for panel, risk in zip(figure.subfigures(1, 2), (1, 2), strict=True):
        grid = panel.add_gridspec(2, 2, width_ratios=(9, 1), height_ratios=(1, 9))
        scatter = panel.add_subplot(grid[1, 0])
        scatter.scatter(front[:, 0], front[:, risk], s=6, alpha=0.6, label="Portfolios")
        scatter.scatter(REFERENCE[0], REFERENCE[risk], marker="D", color="black", label="Reference point")
        scatter.set(xlabel=f"{OBJECTIVES[0]} (% a week)", ylabel=f"{OBJECTIVES[risk]} (% a week)")
        above = panel.add_subplot(grid[0, 0], sharex=scatter)
        beside = panel.add_subplot(grid[1, 1], sharey=scatter)
        for margin, column, orientation in ((above, 0, "horizontal"), (beside, risk, "vertical")):
            margin.boxplot(
                front[:, column], orientation=orientation, widths=0.6, flierprops={"markersize": 2}
            )
            margin.set_axis_off()
    figure.legend(*scatter.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argument_parser(__doc__, runs=30)
    parser.add_argument("data", type=Path, help="a CSV file of weekly IBEX 35 returns, 2013-01 to 2016-03")
    parser.add_argument("--figures", type=Path, required=True, help="the folder for Figure 1")
    parser.add_argument("--operators", default="published,tuned", help="default: %(default)s")
    options = parser.parse_args()
    print_setting()

    case = resized(ruiz_case(market_name(options.data), read_table(options.data)), options)
    fronts, sizes = (
        {},
        [{"Source": "Paper", "Portfolios": PAPER_PORTFOLIOS, "Meeting the reference": "100.0%"}],
    )
    for model in ("masdvar-published", "masdvar"):
        for operators in options.operators.split(","):
            result = ours.optimize(
                dataclasses.replace(case, model=model),
                algorithm="wasfga",
                operators=operators,
                reference=RUIZ_REFERENCE,
                runs=options.runs,
                polish=False,
            )
            source = f"`{model}`, {operators} operators"
            fronts[source] = 100 * result.objectives.to_numpy()
            share = f"{result.reference_share:.1%}"
            sizes.append({"Source": source, "Portfolios": len(result), "Meeting the reference": share})
            file = options.figures / f"ruiz2017-{model}-{operators}.png"
            draw_figure_1(fronts[source], source.replace("`", ""), file)

    print_table(
        f"WASF-GA, {options.runs} runs of {case.population} x {case.generations}, merged",
        sizes,
        "The data is not the authors' own file, so the scale can be compared but not the digits.",
    )
    table_2 = {"Paper": np.array(PAPER_TABLE_2)} | {
        source: describe(front) for source, front in fronts.items()
    }
    print_table("Table 2, in percent", side_by_side("Objective", OBJECTIVES, STATISTICS, table_2))
    table_3 = {"Paper": np.array(PAPER_TABLE_3)} | {source: pick(front) for source, front in fronts.items()}
    print_table("Table 3, in percent", side_by_side("Portfolio", PICKS, OBJECTIVES, table_3))


if __name__ == "__main__":
    main()
