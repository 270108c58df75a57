"""Backtest three models after costs: plain and smooth percentiles, with and without a turnover limit.

python -m experiments.benchmarks.out_of_sample.models RETURNS.csv TURNOVER.csv [--benchmark PRICES.csv]
"""

import dataclasses
import itertools

import pandas as pd

import jaxport as jp
from experiments.common.cases import GARCIA_STEP, WINDOW, garcia_parser
from experiments.common.tables import print_table

RULES = {"semivariance-liquidity": "sortino", "cvar-liquidity": "starr", "masdvar": "sortino"}
CONSTRAINTS = jp.Constraints(10, min_weight=0.05, max_weight=0.3)
COST, LIMIT = 0.002, 0.3
SHOWN = {
    "return": ("Return a year", ".1%"),
    "volatility": ("Volatility", ".1%"),
    "sharpe": ("Sharpe", ".2f"),
    "max_drawdown": ("Drawdown", ".0%"),
    "turnover": ("Turnover a year", ".0%"),
}


def cells(figures: pd.Series) -> dict[str, str]:
    return {title: format(figures[name], style).replace("nan%", "") for name, (title, style) in SHOWN.items()}


def outcome(result: "jp.Backtest") -> dict[str, str]:
    seeds = result.statistics.loc["return"].filter(like="run_")
    gain, sharpe = result.differences.xs("equal_weight", level="against").itertuples()
    lead, reach = 100 * gain.difference, 100 * (gain.high - gain.difference)
    return cells(result.summary["median"]) | {
        "Seeds": f"{100 * seeds.min():.1f} to {seeds.max():.1%}",
        "Return less equal weight": f"{lead:+.1f} ± {reach:.1f}",
        "Sharpe less equal weight": f"{sharpe.difference:+.2f} ± {sharpe.high - sharpe.difference:.2f}",
    }


def main() -> None:
    options = garcia_parser(__doc__, runs=5).parse_args()
    market = jp.read_market(options.returns, liquidity=options.turnover, start=options.start)
    budget = {"population": options.population or 128, "generations": options.generations or 150}
    study = {"window": WINDOW, "step": GARCIA_STEP, "cost": COST, "benchmark": options.benchmark}
    rows = []
    for model, percentiles, limit in itertools.product(RULES, ("plain", "smooth"), (None, LIMIT)):
        result = jp.backtest(
            market,
            jp.Model(model, percentiles=percentiles),
            dataclasses.replace(CONSTRAINTS, max_turnover=limit),
            select=RULES[model],
            runs=options.runs,
            **study,
            **budget,
        )
        setting = {
            "Model": f"`{model}`",
            "Percentiles": percentiles,
            "Limit": f"{limit:.0%}" if limit else "none",
        }
        rows.append(setting | outcome(result))
    for name in result.baselines:
        rows.append({"Model": name.replace("_", " ").capitalize(), **cells(result.baseline_summary[name])})
    size = " x ".join(map(str, budget.values()))
    print_table(
        f"{len(result.eligible)} windows, {options.runs} seeds of {size}",
        rows,
        "Medians over the seeds. Differences are means over them, in points and with their 95% intervals.",
    )


if __name__ == "__main__":
    main()
