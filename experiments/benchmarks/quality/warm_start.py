"""Measure the generations that a warm start saves at equal hypervolume.

python -m experiments.benchmarks.quality.warm_start RETURNS.csv TURNOVER.csv

A warm chain spends one budget on every window, as `--warm-start` does, and is scored once it has settled.
"""

import argparse
import dataclasses
import functools
import itertools
import os
import tempfile
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxport as jp
from experiments.common.cases import WINDOW, garcia_parser
from experiments.common.chains import plan_of
from experiments.common.tables import print_table
from jaxport.scheduler.jobs import JobGroup, list_jobs
from jaxport.scheduler.main_loop import Scheduler
from jaxport.scheduler.trees import stack
from jaxport.search.finalising import DevicePopulation
from jaxport.search.population import EvaluatedPortfolios
from jaxport.workflows.backtest.chain import ChainedWindows
from jaxport.workflows.backtest.chain.rebalancing import Rebalancing
from jaxport.workflows.backtest.plan import BacktestPlan

BUDGETS = (5, 12, 25, 50, 100, 200, 400)
MODELS, STEPS, WINDOWS, SCORED = ("masdvar", "cvar-liquidity"), (26, 4, 1), 14, 10
TEN = jp.Constraints(10, min_weight=0.05, max_weight=0.3)


@dataclasses.dataclass(frozen=True)
class ChoosingEveryone(Rebalancing):
    """Hands back a window's whole population, where a backtest keeps only its picks."""

    def choose(self, problem: Any, final: DevicePopulation, *rest: Any) -> Any:
        population, _ = final
        size = len(population.on_front)
        return population, jnp.zeros(size, jnp.int32), jnp.zeros(size, bool)


class ChainKeepingFronts(ChainedWindows):
    """The pipeline of a warm start, whose results are whole populations."""

    def __init__(self, plan: BacktestPlan, group: JobGroup) -> None:
        super().__init__(plan, group)
        self._chain.rebalancing = ChoosingEveryone(rules=(), may_refine=False)


def fronts(market: jp.Market, model: str, step: int, warm: bool, **budget: int) -> list[list[pd.DataFrame]]:
    """Return the front of each run in each scored window, which are the last of the data."""
    recent = market.rows(slice(-WINDOW - step * (WINDOWS - 1) - 1, None))
    plan, (setting,) = plan_of(
        recent, model, TEN, window=WINDOW, step=step, select="knee", warm_start=warm, **budget
    )
    setting = dataclasses.replace(setting, rules=())
    if warm:
        pipeline = functools.partial(ChainKeepingFronts, plan)
        (finished,) = Scheduler().run(list_jobs(plan.windows[:1], [setting]), pipeline)
        populations = finished.results.portfolios
    else:
        by_window = Scheduler().run(list_jobs(plan.windows, [setting]))
        populations = stack([finished.results.portfolios for finished in by_window], axis=1)

    def front(population: EvaluatedPortfolios) -> pd.DataFrame:
        return pd.DataFrame(population.values[population.on_front], columns=setting.formulation.model.names)

    return [
        [front(populations.take((run, window))) for run in range(setting.options.runs)]
        for window in range(WINDOWS - SCORED, WINDOWS)
    ]


def mean_hypervolumes(market: jp.Market, model: str, step: int, options: argparse.Namespace) -> np.ndarray:
    """Return shares of the longest cold search, by [cold and warm, budget]. Each window has its own scale."""
    senses = {objective.name: objective.sense for objective in jp.Model(model).objectives}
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
    """Say how much of a cold budget a warm start saves, by interpolating on a logarithmic scale."""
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
    # The user's cache would not notice a change to ChoosingEveryone.
    with tempfile.TemporaryDirectory() as os.environ["JAXPORT_CACHE_DIR"]:
        main()
