"""Test whether five folds foretell what a rule's pick earns in the next two years.

python -m experiments.benchmarks.out_of_sample.cross_validation WEEKLY_RETURNS.csv [MORE.csv ...]

Each file gives a window of 165 weeks for each year, as long as 104 more weeks follow it.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxport as jp
from experiments.common.cases import argument_parser
from experiments.common.tables import print_table

WINDOW, LATER, STEP, FOLDS = 165, 104, 52, 5
RULES = {"masdvar": "knee", "mean-cvar": "sharpe", "mdrs": "sortino"}
CONSTRAINTS = jp.Constraints(9, max_weight=0.3)
FUZZY = {"Mean": "expected_return", "VaR": "fuzzy_var"}
FIGURES = {"Mean": np.mean, "VaR": lambda series: -np.percentile(series, 5)}
TRUTH = "The next two years"


def windows(paths: list[Path]) -> Iterator[jp.Market]:
    for path in paths:
        market = jp.read_market(path, kind="returns")
        for start in range(0, len(market.returns) - WINDOW - LATER + 1, STEP):
            yield market.rows(slice(start, start + WINDOW + LATER))


def estimates(market: jp.Market, model: str, search: dict[str, Any]) -> pd.DataFrame:
    """Return a row for each of FIGURES, and a column for each way to tell it."""
    front = jp.optimize(market, model, CONSTRAINTS, select=RULES[model], holdout=LATER, folds=FOLDS, **search)
    returns, picks = market.returns.fillna(0), front.folds.iloc[:, 3:]
    own = (returns[front.portfolio.index] @ front.portfolio).to_numpy()
    blocks = np.array_split(returns[picks.columns].to_numpy()[:WINDOW], FOLDS)
    joined = np.concatenate([block @ pick for block, pick in zip(blocks, picks.to_numpy(), strict=True)])
    series = {"In sample": own[:WINDOW], "Cross-validated": joined, TRUTH: own[WINDOW:]}
    promised = front.objectives.loc[front.portfolio.name]
    fuzzy = {title: promised.get(name, np.nan) for title, name in FUZZY.items()}
    actual = {way: {title: figure(s) for title, figure in FIGURES.items()} for way, s in series.items()}
    return pd.DataFrame({"Fuzzy": fuzzy} | actual)


def main() -> None:
    parser = argument_parser(__doc__, runs=2, budget=False)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--population", type=int, default=128, help="default: %(default)s")
    parser.add_argument("--generations", type=int, default=200, help="default: %(default)s")
    parser.add_argument("--windows", type=int, help="only the first few")
    options = parser.parse_args()
    search = {name: getattr(options, name) for name in ("runs", "population", "generations")}
    markets, rows = list(windows(options.data))[: options.windows], []
    for model, rule in RULES.items():
        tables = pd.concat([estimates(market, model, search) for market in markets])
        for title, table in tables.groupby(level=0, sort=False):
            cells = {way: f"{100 * mean:.3f}".replace("nan", "") for way, mean in table.mean().items()}
            errors, size = table["Cross-validated"] - table[TRUTH], abs(table[TRUTH].mean())
            cells["Error in one window"] = (
                f"{errors.abs().mean() / size:.0%} / {(errors**2).mean() ** 0.5 / size:.0%}"
            )
            rows.append({"Model and rule": f"`{model}`, {rule}", "Figure": title} | cells)
    print_table(
        f"{len(markets)} windows, {options.runs} runs of {options.population} x {options.generations}",
        rows,
        "Means over the windows, in percent a week. The error is the cross-validated figure less that of "
        "the next two years: its mean size and its root mean square, as shares of the latter's mean.",
    )


if __name__ == "__main__":
    main()
