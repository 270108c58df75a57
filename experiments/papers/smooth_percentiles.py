"""Test whether smooth percentiles flatter the knee of `masdvar` less, on the same rows and afterwards.

python -m experiments.papers.smooth_percentiles WEEKLY_RETURNS...

Each market gives as many windows of 165 weeks as fit, two years apart, with two years after each.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import jaxport as jp
from experiments.common.tables import print_table

WINDOW, LATER = 165, 104
ESTIMATORS = ("plain", "smooth")


def study(path: Path, estimator: str, budget: dict[str, int]) -> pd.DataFrame:
    """Return a row for each window, of means over the seeds' knee portfolios."""
    model, constraints = jp.Model("masdvar", percentiles=estimator), jp.Constraints(9, max_weight=0.3)
    market = jp.read_market(path)
    windows = (len(market.returns) - WINDOW) // LATER
    market = market.rows(slice(WINDOW + windows * LATER))
    backtest = jp.backtest(market, model, constraints, window=WINDOW, step=LATER, select="knee", **budget)
    returns = market.returns.fillna(0).to_numpy()

    rows = []
    for number, date in enumerate(backtest.eligible.index):
        weights = backtest.weights.xs(date, level="date").to_numpy()
        shown = backtest.windows.xs(date, level="date").filter(like="predicted_").mean()
        seen, later = np.split(returns[number * LATER :][: WINDOW + LATER] @ weights.T, [WINDOW])
        shared = [np.minimum(*pair).sum() for pair in itertools.combinations(weights, 2)]
        rows.append(
            {
                "Fuzzy expected return, as shown": shown["predicted_expected_return"],
                "Actual mean on the same weeks": seen.mean(),
                "Shown less actual": shown["predicted_expected_return"] - seen.mean(),
                "Actual mean in the next two years": later.mean(),
                "Fuzzy VaR, as shown": shown["predicted_fuzzy_var"],
                "Actual VaR on the same weeks": -np.percentile(seen, 5, axis=0).mean(),
                "Actual VaR in the next two years": -np.percentile(later, 5, axis=0).mean(),
                "Weight that two seeds share": np.mean(shared),
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("returns", nargs="+", type=Path)
    parser.add_argument("--population", type=int, default=128)
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--runs", type=int, default=3, choices=range(2, 101), metavar="2..100")
    options = parser.parse_args()
    budget = {name: getattr(options, name) for name in ("population", "generations", "runs")}
    plain, smooth = (
        pd.concat([study(path, estimator, budget) for path in options.returns]) for estimator in ESTIMATORS
    )
    table = []
    for name in plain:
        change = (smooth[name] - plain[name]).to_numpy()
        low, high = stats.ttest_1samp(change, 0).confidence_interval()
        digits = 0 if name.startswith("Weight") else 2
        table.append(
            {
                "Mean over the windows": name,
                "Plain": f"{plain[name].mean():.{digits}%}",
                "Smooth": f"{smooth[name].mean():.{digits}%}",
                "Difference, 95% interval": f"{low:+.{digits}%} to {high:+.{digits}%}",
            }
        )
    note = (
        f"{len(plain)} windows; {options.runs} seeds of {options.population} x {options.generations}. "
        "Returns are per week, at constant weights and without costs. The intervals take the windows as "
        "independent, which flatters them: the markets share years and stocks."
    )
    print_table("Plain and smooth percentiles", table, note)


if __name__ == "__main__":
    main()
