"""The generations that a warm start saves at equal hypervolume.

python -m experiments.benchmarks.quality.warm_start RETURNS.csv TURNOVER.csv

A warm chain spends one budget on every window, as `--warm-start` does, and is scored once it has settled.
"""

import argparse
import collections
import dataclasses
import itertools
import os
import tempfile
from typing import Any

import numpy as np
import pandas as pd
from jaxport.scheduler.context import Context
from jaxport.search.finishing import Finished

import jaxport as jp
from experiments.common.cases import WINDOW, garcia_parser
from experiments.common.chains import chain_of
from experiments.common.tables import print_table
from jaxport.objectives import resolve_model
from jaxport.scheduler.main_loop import run_jobs, run_pipeline
from jaxport.workflows.backtest.chain.pipeline import ChainedWindows
from jaxport.workflows.backtest.chain.rebalancing import Rebalancing
from jaxport.workflows.backtest.decisions import Picks

BUDGETS = (5, 12, 25, 50, 100, 200, 400)
MODELS, STEPS, WINDOWS, SCORED = ("masdvar", "cvar-liquidity"), (26, 4, 1), 14, 10
TEN = jp.Constraints(10, min_weight=0.05, max_weight=0.3)
PicksAndFronts = collections.namedtuple("PicksAndFronts", [*Picks._fields, "all_values", "on_front"])


@dataclasses.dataclass(frozen=True)
class KeepingFronts(Rebalancing):
    """A backtest keeps only its picks."""

    def choose(self, problem: Any, final: Finished, *rest: Any) -> Any:
        picks, needs_solver = super().choose(problem, final, *rest)
        return PicksAndFronts(*picks, final.values.T[None], final.on_front[None]), needs_solver


def fronts(market: jp.Market, model: str, step: int, warm: bool, **budget: int) -> list[list[pd.DataFrame]]:
    """[window][run], on the last windows of the data."""
    recent = market.rows(slice(-WINDOW - step * (WINDOWS - 1) - 1, None))
    search, chain = chain_of(
        recent, model, TEN, window=WINDOW, step=step, select="knee", warm_start=warm, **budget
    )
    if warm:
        chain.rebalancing = KeepingFronts(chain.rebalancing.rules, chain.rebalancing.extra, may_refine=False)
        pipeline = ChainedWindows(chain)
        pipeline.record = PicksAndFronts
        kept = run_pipeline(pipeline, Context()).kept
        values, masks = (table[:, :, 0].swapaxes(0, 1) for table in (kept.all_values, kept.on_front))
    else:
        kept = run_jobs(search, chain.windows).kept
        values, masks = (np.split(table, WINDOWS) for table in (kept.values, kept.on_front))
    return [
        [pd.DataFrame(run[mask], columns=search.model.names) for run, mask in zip(*window, strict=True)]
        for window in zip(values[-SCORED:], masks[-SCORED:], strict=True)
    ]


def mean_hypervolumes(market: jp.Market, model: str, step: int, options: argparse.Namespace) -> np.ndarray:
    """[cold and warm, budget], as shares of the longest cold search. Each window has one scale for all."""
    senses = {objective.name: objective.sense for objective in resolve_model(model).objectives}
    size = {"population": options.population or 128, "runs": options.runs}
    found = [
        fronts(market, model, step, warm, generations=budget, **size)
        for warm in (False, True)
        for budget in BUDGETS
    ]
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
    options = garcia_parser(__doc__, runs=6).parse_args()
    market = jp.read_market(options.returns, liquidity=options.turnover)
    rows = []
    for model, step in itertools.product(MODELS, STEPS):
        cold, warm = mean_hypervolumes(market, model, step, options)
        row = {"Model": f"`{model}`", "Step": step}
        row |= {str(budget): f"{a:.3f} / {b:.3f}" for budget, a, b in zip(BUDGETS, cold, warm, strict=True)}
        rows.append(row | {f"Saved of {BUDGETS[n]}": saving(cold[n], BUDGETS[n], warm) for n in (2, 4, 6)})
    print_table("Hypervolume by generations, cold / warm", rows)


if __name__ == "__main__":
    # The user's cache would not notice a change to KeepingFronts.
    with tempfile.TemporaryDirectory() as os.environ["JAXPORT_CACHE_DIR"]:
        main()
