"""Hands a backtest's jobs to the scheduler, and arranges the portfolios that come back."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxport.options import SearchOptions
from jaxport.scheduler.finished_jobs import Diagnostics
from jaxport.scheduler.jobs import list_jobs
from jaxport.scheduler.main_loop import Scheduler
from jaxport.scheduler.trees import stack
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.setting import Setting
from jaxport.workflows.backtest.chain import ChainedWindows
from jaxport.workflows.backtest.plan import BacktestPlan


class Decisions(NamedTuple):
    """What each rule chose, as in `JobResults`. The axes are [rules, runs, windows], with 0 in thin ones."""

    portfolios: EvaluatedPortfolios
    fallback: Int[np.ndarray, "rules runs windows"]
    needed_turnover: Float[np.ndarray, "rules runs windows"] | None
    diagnostics: Diagnostics


def list_settings(plan: BacktestPlan, search: SearchOptions) -> list[Setting]:
    """Give each rule searches of its own where holdings matter. Otherwise one search serves all rules."""
    formulation = plan.request.formulation
    if plan.is_chained:
        return [Setting(formulation, search, (rule,)) for rule in plan.rules]
    return [Setting(formulation, search, plan.rules)]


def decide(plan: BacktestPlan, settings: Sequence[Setting], scheduler: Scheduler) -> Decisions:
    """Search every window with every seed, and choose a portfolio by each rule."""
    is_in_order = plan.is_chained or plan.options.warm_start
    if is_in_order:
        # Such a job begins at the first window, and goes on through all the others.
        finished = scheduler.run(
            list_jobs(plan.windows[:1], settings), functools.partial(ChainedWindows, plan)
        )
    else:
        finished = scheduler.run(list_jobs(plan.windows, settings))
    parts = [(own.results.portfolios, own.results.fallback, own.results.needed_turnover) for own in finished]
    # Each part is a setting's [runs, windows, rules], or else a window's [runs, rules].
    by_run = (
        jax.tree.map(lambda *each: np.concatenate(each, axis=2), *parts)
        if is_in_order
        else stack(parts, axis=1)
    )

    def by_rule(traded: np.ndarray) -> np.ndarray:
        table = np.zeros((len(traded), len(plan.schedule), *traded.shape[2:]), traded.dtype)
        table[:, plan.universe.trades] = traded
        return np.moveaxis(table, 2, 0)

    portfolios, fallback, needed_turnover = jax.tree.map(by_rule, by_run)
    return Decisions(
        portfolios, fallback, needed_turnover, Diagnostics.total(own.diagnostics for own in finished)
    )
