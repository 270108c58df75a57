"""Show which population is best for a budget, in a chart and a table of one saved comparison a budget.

python -m experiments.benchmarks.quality.population SMALL_BUDGET LARGE_BUDGET --chart docs/population.png

docs/choosing.md has the commands that make them. Their folder `markets` holds the last 165 weeks of at most
64 assets of each market, so that all five share their compiled programs:

    cut_to() { (head -n 1 "$1"; tail -n "$2" "$1") | cut -d, -f "$3" > "markets/$4.csv"; }
    cut_to ibex33_weekly_wed_returns.csv 165 1- IBEX
    cut_to DowJones_weekly_returns.csv 165 1- "Dow Jones"
    cut_to FTSE100_weekly_returns.csv 165 1-65 FTSE
    cut_to us76_weekly_returns.csv 165 1-65 US
    cut_to indtrack1_prices.csv 166 1,3- "Hang Seng"
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxport as jp
from experiments.common.scoring import hypervolume_shares
from experiments.common.tables import print_table
from jaxport.options.search import ALGORITHMS


def problem_rows(budgets: Sequence[jp.Comparison]) -> pd.DataFrame:
    """Return a row for each budget and setting of one problem. All budgets are put on one scale."""
    fronts = {
        (number, setting): [run.to_numpy() for _, run in runs.groupby("run")]
        for number, result in enumerate(budgets)
        for setting, runs in result.fronts.groupby("setting", sort=False)
    }
    scale = budgets[0].scale
    shares = hypervolume_shares(
        fronts, np.sign([scale.worst[name] - scale.best[name] for name in scale.best])
    )
    return pd.concat(
        result.summary.assign(
            budget=result.summary["evaluations"].max(),
            share=[np.median(shares[number, setting]) for setting in result.summary.index],
            speed=result.timings["evaluations_per_second"],
        )
        for number, result in enumerate(budgets)
    )


def draw(rows: pd.DataFrame) -> Figure:
    budgets, problems, sizes = (rows[name].unique() for name in ("budget", "problem", "population"))
    figure = Figure(figsize=(2.4 * len(problems) + 0.6, 2.4 * len(budgets) + 0.8), layout="constrained")
    panels = figure.subplots(len(budgets), len(problems), sharex=True, sharey=True, squeeze=False)
    for budget, row in zip(budgets, panels, strict=True):
        row[0].set_ylabel(f"{budget:,} evaluations")
        for problem, axes in zip(problems, row, strict=True):
            shown = rows[(rows["budget"] == budget) & (rows["problem"] == problem)]
            for algorithm, own in shown.groupby("algorithm", sort=False):
                axes.plot(own["population"], own["share"], ".-", label=ALGORITHMS.get(algorithm, algorithm))
            axes.set(xscale="log", title=problem if budget == budgets[0] else "")
            axes.set_xticks(sizes, [f"{size:,}" for size in sizes], rotation=90)
            axes.minorticks_off()
            axes.grid(color="0.92")
    figure.supxlabel("Population", fontsize="medium")
    figure.supylabel("Share of the pooled hypervolume", fontsize="medium")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    return figure


def advice(budget: int, algorithm: str, rows: pd.DataFrame) -> dict[str, object]:
    shares = rows.pivot(index="problem", columns="population", values="share")
    best = shares.idxmax(axis=1).value_counts().sort_index()
    return {
        "Evaluations": f"{budget:,}",
        "Algorithm": f"`{algorithm}`",
        **{f"{size:,}": f"{share:.3f}" for size, share in shares.mean().items()},
        "Best (markets)": ", ".join(f"{size:,} ({count})" for size, count in best.items()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "results", nargs="+", type=Path, help="folders of `jaxport compare`, of the same problems"
    )
    parser.add_argument("--chart", type=Path, help="where to save the chart")
    options = parser.parse_args()

    budgets = [jp.load(folder).problems for folder in options.results]
    tables = {name: problem_rows([problems[name] for problems in budgets]) for name in budgets[0]}
    rows = pd.concat(tables, names=["problem"]).reset_index()
    print_table(
        "Quality by population",
        [advice(*key, own) for key, own in rows.groupby(["budget", "algorithm"], sort=False)],
        "The median run's share of the hypervolume of all runs and budgets pooled, averaged over markets.",
    )
    speeds = rows.pivot_table("speed", "algorithm", "population", "median", sort=False)
    print_table(
        "Thousands of evaluations a second",
        [
            {"Algorithm": f"`{algorithm}`"}
            | {f"{size:,}": f"{speed / 1000:,.0f}" for size, speed in own.items()}
            for algorithm, own in speeds.iterrows()
        ],
    )
    if options.chart:
        draw(rows).savefig(options.chart, dpi=110)


if __name__ == "__main__":
    main()
