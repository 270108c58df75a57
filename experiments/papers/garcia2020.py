"""Reproduce Tables 1 and 2 and Figures 6 to 8 of Garcia et al. (2020), with both forms of the CVaR.

python -m experiments.papers.garcia2020 RETURNS.csv TURNOVER.csv [--benchmark ETF_PRICES.csv]

"Multiobjective approach to portfolio optimization in the light of the credibility theory".
`cvar-liquidity-published` takes equation 7 as printed, a quantile of returns; `cvar-liquidity`, the loss.
"""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxport as jp
from experiments.common import ours
from experiments.common.cases import (
    GARCIA_STEP,
    WINDOW,
    garcia_case,
    garcia_parser,
    garcia_windows,
    resized,
    rows,
    since,
)
from experiments.common.outcomes import outcome_rows, spread, strategies
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case
from experiments.peers.objectives import make_objectives

RULES = {
    "semivariance-liquidity": "sortino-published",
    "cvar-liquidity-published": "starr",
    "cvar-liquidity": "starr",
}
CRITERIA = ("Return", "Risk", "Liquidity")
PAIRS = list(itertools.combinations(range(len(CRITERIA)), 2))
PAPER_TABLE_1 = {"Paper, semivariance": (0.808, -0.815, 0.957), "Paper, CVaR": (0.999, -0.060, 0.024)}
# Means, then standard deviations.
PAPER_TABLE_2 = {
    "Paper, semivariance": ((0.0029, 0.0013, 0.0665), (0.0052, 0.0013, 0.0759)),
    "Paper, CVaR": ((0.0023, 0.0015, 0.0639), (0.0055, 0.0022, 0.0733)),
    "Paper, ETF": ((-0.0010, 0.0435), (0.0214, 0.0613)),
}


def partial_correlations(result: "jp.Front") -> np.ndarray:
    """Correlate each pair of criteria, as a median over runs. The paper takes one run's final population."""
    names = result.objectives.columns
    matrices = [jp.indicators.partial_correlations(run[names]) for _, run in result.runs.groupby("run")]
    return np.median(matrices, axis=0)[tuple(zip(*PAIRS, strict=True))]


def held_criteria(case: Case, weights: pd.DataFrame) -> np.ndarray:
    """Return [window, run, criterion], from trapezoids of the half year in which a portfolio was held."""
    criteria = []
    for number, (_, chosen) in enumerate(weights.groupby("date")):
        start = WINDOW + number * GARCIA_STEP
        held = dataclasses.replace(rows(case, start, start + GARCIA_STEP), model="semivariance-liquidity")
        criteria.append(held.objectives()(chosen[case.returns.columns].to_numpy()))
    return np.array(criteria)


def benchmark_criteria(weekly: np.ndarray) -> np.ndarray:
    """Return the same criteria for one series, which has no liquidity."""
    periods = np.split(weekly, range(GARCIA_STEP, len(weekly), GARCIA_STEP))
    objectives = (
        make_objectives("semivariance-liquidity", period, np.zeros_like(period)) for period in periods
    )
    return np.array([objective(np.ones((1, 1)))[:, :2] for objective in objectives])


def over_windows(criteria: np.ndarray) -> np.ndarray:
    """Return the mean and standard deviation over the windows, each the median over seeds."""
    return np.median([criteria.mean(axis=0), criteria.std(axis=0, ddof=1)], axis=1)


def print_table_1(correlations: dict) -> None:
    headings = [f"{CRITERIA[first]} and {CRITERIA[second].lower()}" for first, second in PAIRS]
    table = [
        {"Source": source}
        | {heading: f"{value:.3f}" for heading, value in zip(headings, values, strict=True)}
        for source, values in correlations.items()
    ]
    print_table("Table 1: Spearman's partial correlations over the last window's front", table)


def print_table_2(moments: dict) -> None:
    table = [
        {"Source": source}
        | {name: f"{mean:.4f} ({sd:.4f})" for name, mean, sd in zip(CRITERIA, *pair, strict=False)}
        for source, pair in moments.items()
    ]
    print_table(
        "Table 2: mean (standard deviation) over the holding periods",
        table,
        "The paper does not say how it measured these. Ours are the expected return, semivariance and "
        "liquidity of the trapezoids of each half year held, for every model: the paper's risk of 0.0015 for "
        "the CVaR model has the size of a weekly semivariance, not of a CVaR.",
    )


def print_cumulative_returns(returns: dict[str, pd.DataFrame]) -> None:
    table: dict[int, dict] = {}
    for name, weekly in strategies(returns).items():
        gain = (1 + weekly).cumprod() - 1
        for year, over_seeds in gain.groupby(gain.index.year).last().iterrows():
            table.setdefault(year, {"End of": year})[name] = spread(over_seeds, ".0%")
    print_table(
        "Cumulative return, without costs",
        list(table.values()),
        "Median over seeds, and the 5 to 95% range. The paper draws this as Figure 7, gives no numbers, "
        "and finds that both models beat the ETF. A universe chosen at the end of the period flatters every "
        "strategy on it, so the fair comparison is with equal weight.",
    )


def draw_figure_6(criteria: dict[str, np.ndarray], file: Path) -> None:
    """Draw box plots over the holding periods, of what Table 2 sums up."""
    figure = Figure((11, 3.4), layout="constrained")
    for number, (axes, name) in enumerate(zip(figure.subplots(1, 3, sharey=True), CRITERIA, strict=True)):
        boxes = [held[:, number] if number < held.shape[1] else [] for held in criteria.values()]
        axes.boxplot(boxes, orientation="horizontal")
        axes.set(title=f"{name}, weekly", yticks=range(1, len(criteria) + 1), yticklabels=list(criteria))
        axes.locator_params(axis="x", nbins=4)
    axes.invert_yaxis()
    figure.savefig(file, dpi=110)


def draw_figure_8(criteria: dict[str, np.ndarray], dates: pd.Index, file: Path) -> None:
    figure = Figure((8, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, held in criteria.items():
        axes.plot(dates, held[:, CRITERIA.index("Risk")], marker=".", label=name)
    axes.set(xlabel="Start of the holding period", ylabel="Weekly semivariance while held", yscale="log")
    axes.legend(frameon=False)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = garcia_parser(__doc__, runs=4)
    parser.add_argument("--operators", default="sbx", help="default: the paper's, %(default)s")
    parser.add_argument("--figures", type=Path, default=Path(), help="the folder for Figures 6 and 8")
    options = parser.parse_args()
    options.figures.mkdir(parents=True, exist_ok=True)
    print_setting()

    search = {"algorithm": "nsga2", "operators": options.operators, "runs": options.runs, "polish": False}
    correlations, moments, returns = dict(PAPER_TABLE_1), dict(PAPER_TABLE_2), {}
    criteria = {}
    for model, rule in RULES.items():
        case = resized(since(garcia_case(options.returns, options.turnover, model), options.start), options)
        result = ours.backtest(
            case, window=WINDOW, step=GARCIA_STEP, select=rule, cost=0, benchmark=options.benchmark, **search
        )
        source = f"`{model}`, `{rule}`"
        returns[source] = result.returns
        criteria[model] = held_criteria(case, result.weights)
        moments[source] = over_windows(criteria[model])
        correlations[f"`{model}`"] = partial_correlations(ours.optimize(garcia_windows(case)[-1], **search))
    if options.benchmark:
        criteria["Benchmark"] = benchmark_criteria(result.returns[["benchmark"]].to_numpy())
        moments["Benchmark"] = over_windows(criteria["Benchmark"])
    medians = {name: np.median(held, axis=1) for name, held in criteria.items()}  # over the seeds
    draw_figure_6(medians, options.figures / "garcia2020-figure6.png")
    draw_figure_8(medians, result.eligible.index, options.figures / "garcia2020-figure8.png")

    windows = len(garcia_windows(case))
    print(f"{windows} windows, {options.runs} seeds of {case.population} x {case.generations}.\n")
    print_table_1(correlations)
    print_table_2(moments)
    print_cumulative_returns(returns)
    print_table("Out of sample", outcome_rows(returns))


if __name__ == "__main__":
    main()
