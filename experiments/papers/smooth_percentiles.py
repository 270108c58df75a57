"""Do smooth percentiles flatter less? The knee of `masdvar`, as shown, on the same rows, and afterwards.

python -m experiments.papers.smooth_percentiles WEEKLY_RETURNS...

Each market gives as many windows of 165 weeks as fit, two years apart, with two years after each.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from jaxport.search.inputs import Window
from scipy import stats

import jaxport as jp
from experiments.common.tables import print_table
from jaxport.options import SearchOptions
from jaxport.scheduler.main_loop import run_jobs
from jaxport.search.selection import Rule
from jaxport.workflows.arguments import make_request

WINDOW, LATER = 165, 104
ESTIMATORS = ("plain", "smooth")


def study(path: Path, estimator: str, budget: dict[str, int]) -> pd.DataFrame:
    """A row for each window, of means over the seeds' knee portfolios."""
    model, constraints = jp.Model("masdvar", percentiles=estimator), jp.Constraints(9, max_weight=0.3)
    request, eligible = make_request(path, model, constraints).over_all_rows()
    search, returns = (
        request.search(SearchOptions(**budget)),
        np.nan_to_num(request.market.returns.to_numpy()),
    )
    starts = range(0, len(returns) - WINDOW - LATER + 1, LATER)
    space = request.window(search, eligible).space
    histories = (
        request.data.rows(slice(at, at + WINDOW)).history(search.measured, search.searched) for at in starts
    )
    windows = [Window(history, space, number) for number, history in enumerate(histories)]
    kept = run_jobs(search, windows).kept
    values = dict(zip(model.names, np.moveaxis(kept.values, -1, 0), strict=True))
    knees = Rule("knee", request.goals).choose(values, kept.on_front).member

    rows = []
    for number, start in enumerate(starts):
        jobs = np.flatnonzero(kept.window == number)
        knee = jobs, knees[jobs]
        weights = np.zeros((len(jobs), returns.shape[1]))
        np.add.at(weights, (np.arange(len(jobs))[:, None], kept.assets[knee]), kept.weights[knee])
        seen, later = np.split(returns[start : start + WINDOW + LATER] @ weights.T, [WINDOW])
        shared = [np.minimum(*pair).sum() for pair in itertools.combinations(weights, 2)]
        rows.append(
            {
                "Fuzzy expected return, as shown": values["expected_return"][knee].mean(),
                "Actual mean on the same weeks": seen.mean(),
                "Shown less actual": values["expected_return"][knee].mean() - seen.mean(),
                "Actual mean in the next two years": later.mean(),
                "Fuzzy VaR, as shown": values["fuzzy_var"][knee].mean(),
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
