"""The generations that a warm start saves at equal hypervolume.

python -m experiments.benchmarks.warm_start RETURNS.csv TURNOVER.csv

A warm chain spends the same budget on every window, as `--warm-start` does, and is scored after its first.
"""

import argparse
import itertools

import numpy as np
import pandas as pd

import jaxport as jp
from experiments.common.cases import WINDOW, garcia_parser
from experiments.common.tables import print_table
from jaxport.engine import solve
from jaxport.workflows.backtest.chain import heirs
from jaxport.workflows.checking import make_request
from jaxport.workflows.request import Request

BUDGETS = (12, 25, 50, 100, 200, 400)
MODELS, STEPS, WINDOWS = ("masdvar", "cvar-liquidity"), (26, 4), 7


def fronts(request: Request, step: int, generations: int, warm: bool, options: argparse.Namespace) -> list:
    """[window][run], on the last windows of the data."""
    search = request.search({"population": options.population or 128, "generations": generations, "runs": 1})
    eligible, found = np.ones(len(request.market.assets), bool), []
    starts: list = [None] * options.runs
    for number, end in enumerate(len(request.market.returns) - step * np.arange(WINDOWS)[::-1]):
        window = request.window(search, eligible, slice(end - WINDOW, end), number)
        kept = solve(
            search, [window._replace(first_run=r, start=start) for r, start in enumerate(starts)]
        ).kept
        if warm:
            starts = list(zip(heirs(kept["assets"]), heirs(kept["weights"]), strict=True))
        pairs = zip(kept["values"], kept["on_front"], strict=True)
        found.append([pd.DataFrame(values[mask], columns=request.model.names) for values, mask in pairs])
    return found[1:]


def mean_hypervolumes(request: Request, step: int, options: argparse.Namespace) -> np.ndarray:
    """[cold and warm, budget], as shares of the longest cold search. Each window has one scale for all."""
    senses = {objective.name: objective.sense for objective in request.model.objectives}
    found = [fronts(request, step, budget, warm, options) for warm in (False, True) for budget in BUDGETS]
    volumes = []
    for window in zip(*found, strict=True):
        scale = jp.indicators.Scale.of(*(front for runs in window for front in runs), senses=senses)
        volumes.append([np.mean([jp.indicators.hypervolume(f, scale) for f in runs]) for runs in window])
    table = np.reshape(volumes, (-1, 2, len(BUDGETS)))
    return (table / table[:, :1, -1:]).mean(axis=0)


def saving(cold: float, budget: int, warm: np.ndarray) -> str:
    """Interpolated between the budgets, on a logarithmic scale."""
    if cold > warm.max():
        return "none"
    needed = np.exp(np.interp(cold, np.maximum.accumulate(warm), np.log(BUDGETS)))
    return "none" if needed >= budget else f"{'over ' * bool(cold < warm[0])}{1 - needed / budget:.0%}"


def main() -> None:
    options = garcia_parser(__doc__, runs=3).parse_args()
    market = jp.read_market(options.returns, liquidity=options.turnover)
    rows = []
    for model, step in itertools.product(MODELS, STEPS):
        request = make_request(market, model, jp.Constraints(10, min_weight=0.05, max_weight=0.3))
        cold, warm = mean_hypervolumes(request, step, options)
        row = {"Model": f"`{model}`", "Step": step}
        row |= {str(budget): f"{a:.3f} / {b:.3f}" for budget, a, b in zip(BUDGETS, cold, warm, strict=True)}
        rows.append(row | {f"Saved of {BUDGETS[n]}": saving(cold[n], BUDGETS[n], warm) for n in (1, 3, 5)})
    print_table("Hypervolume by generations, cold / warm", rows)


if __name__ == "__main__":
    main()
