"""Tables 1 and 2 and the cumulative returns of Garcia et al. (2020), with both forms of the CVaR.

python -m experiments.papers.garcia2020 RETURNS.csv TURNOVER.csv [--benchmark ETF_PRICES.csv]

"Multiobjective approach to portfolio optimization in the light of the credibility theory".
`cvar-liquidity-published` takes equation 7 as printed, a quantile of returns; `cvar-liquidity`, the loss.
"""

import dataclasses
import itertools

import numpy as np
import pandas as pd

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
    """For each pair of criteria, the median over runs: the paper takes one run's final population."""
    names = result.objectives.columns
    matrices = [jp.indicators.partial_correlations(run[names]) for _, run in result.runs.groupby("run")]
    return np.median(matrices, axis=0)[tuple(zip(*PAIRS, strict=True))]


def held_criteria(case: Case, weights: pd.DataFrame) -> np.ndarray:
    """[window, run, criterion], from trapezoids of the half year in which each portfolio was held."""
    criteria = []
    for number, (_, chosen) in enumerate(weights.groupby("date")):
        start = WINDOW + number * GARCIA_STEP
        held = dataclasses.replace(rows(case, start, start + GARCIA_STEP), model="semivariance-liquidity")
        criteria.append(held.objectives()(chosen[case.returns.columns].to_numpy()))
    return np.array(criteria)


def benchmark_criteria(weekly: np.ndarray) -> np.ndarray:
    """The same for one series, which has no liquidity."""
    periods = np.split(weekly, range(GARCIA_STEP, len(weekly), GARCIA_STEP))
    objectives = (
        make_objectives("semivariance-liquidity", period, np.zeros_like(period)) for period in periods
    )
    return np.array([objective(np.ones((1, 1)))[:, :2] for objective in objectives])


def over_windows(criteria: np.ndarray) -> np.ndarray:
    """Mean and standard deviation over the windows, each the median over seeds."""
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


def main() -> None:
    parser = garcia_parser(__doc__, runs=4)
    parser.add_argument("--operators", default="sbx", help="default: the paper's, %(default)s")
    options = parser.parse_args()
    jp.use_all_cores()
    print_setting()

    search = {"algorithm": "nsga2", "operators": options.operators, "runs": options.runs, "polish": False}
    correlations, moments, returns = dict(PAPER_TABLE_1), dict(PAPER_TABLE_2), {}
    for model, rule in RULES.items():
        case = resized(since(garcia_case(options.returns, options.turnover, model), options.start), options)
        result = ours.backtest(
            case, window=WINDOW, step=GARCIA_STEP, select=rule, cost=0, benchmark=options.benchmark, **search
        )
        source = f"`{model}`, `{rule}`"
        returns[source] = result.returns
        moments[source] = over_windows(held_criteria(case, result.weights))
        correlations[f"`{model}`"] = partial_correlations(ours.optimize(garcia_windows(case)[-1], **search))
    if options.benchmark:
        moments["Benchmark"] = over_windows(benchmark_criteria(result.returns[["benchmark"]].to_numpy()))

    windows = len(garcia_windows(case))
    print(f"{windows} windows, {options.runs} seeds of {case.population} x {case.generations}.\n")
    print_table_1(correlations)
    print_table_2(moments)
    print_cumulative_returns(returns)
    print_table("Out of sample", outcome_rows(returns))


if __name__ == "__main__":
    main()
