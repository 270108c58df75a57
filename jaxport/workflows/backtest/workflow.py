"""`backtest`: check the study, search all its windows at once, then do the accounts."""

import functools
import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.engine import solve
from jaxport.errors import InputError
from jaxport.market import read_benchmark
from jaxport.options import BACKTEST, MACHINE, saved, settle
from jaxport.performance.accounting import keep_accounts
from jaxport.performance.schedule import Schedule
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio import Constraints
from jaxport.results.backtest import Backtest
from jaxport.results.selection import Rule
from jaxport.storage.output_folder import Folder
from jaxport.wording import row_name
from jaxport.workflows.backtest.decisions import TradedWindows, by_run_and_window, keep_choice, target_weights
from jaxport.workflows.backtest.events import decision_notices, event_notices, list_events
from jaxport.workflows.backtest.hindsight import realised_objectives
from jaxport.workflows.backtest.universe import survey
from jaxport.workflows.progress import Report
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike, Request, make_request
from jaxport.workflows.running import Outcome, run_job

WINDOW_YEARS, STEP_YEARS = 5, 0.5  # Garcia et al. (2020)


def backtest(
    market: Any,
    model: ModelLike = "masdvar",
    constraints: Constraints | None = None,
    *,
    window: int | None = None,
    step: int | None = None,
    select: str = "sortino",
    cost: float = 0.0,
    benchmark: Any = None,
    risk_free: float = 0.0,
    reference: Reference | None = None,
    algorithm: str | Algorithm | None = None,
    operators: str | Operators = "tuned",
    population: int | None = None,
    generations: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    polish: bool | None = None,
    device: str = "auto",
    max_memory: int | str | None = None,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Backtest:
    """Optimise on a rolling window, hold one portfolio of each front, and see what it would have earned.

    Args:
        window: Rows that a decision sees, up to and including its date. By default five years.
        step: Rows for which it is held. By default half a year.
        select: The rule that picks from each front, as for `Front.select`.
        cost: The share of each purchase and sale that is lost, such as 0.001.
        benchmark: Prices or returns of one asset to compare with: a file or a Series.
        risk_free: A rate per period, for the rule and for the Sharpe and Sortino ratios.
        runs: Seeds, each of which is a whole backtest.

    The other arguments are those of `optimize`.
    """
    given = dict(locals())
    study = settle(BACKTEST, given)
    request = make_request(market, model, constraints, reference, reserved=("run", "date"))
    rule = Rule(study["select"], request.goals, request.reference, study["risk_free"])
    schedule = _schedule(request, study["window"], study["step"])
    index = None if benchmark is None else read_benchmark(benchmark, request.market)
    index_returns = None if index is None else _held_returns(index, schedule)
    search = request.search(given, extra=rule.needs)
    universe = survey(request, schedule)

    def run_study(checkpoint: Path | None, report: Report | None) -> Outcome:
        solution = solve(
            search,
            TradedWindows(request, search, schedule, universe),
            keep=functools.partial(keep_choice, search, rule),
            progress=report,
            checkpoint=checkpoint,
            **settle(MACHINE, given),
        )
        chosen = by_run_and_window(solution.kept, search.runs, universe)
        targets, returns = target_weights(chosen, universe), request.market.returns.to_numpy(np.float64)
        ledger = keep_accounts(schedule, targets, universe.trades, returns, universe.stopped, study["cost"])
        events = list_events(request.market, schedule, universe, ledger)
        arrays = ledger._asdict() | {
            "eligible": universe.eligible,
            "trades": universe.trades,
            "predicted": np.where(
                universe.trades[:, None], chosen["values"][..., : len(request.goals)], np.nan
            ),
            "realised": realised_objectives(request, schedule, universe, chosen),
        }
        if index_returns is not None:
            arrays["benchmark"] = index_returns
        notices = (
            *(() if index is None else (f"Benchmark: {notice}" for notice in index.attrs["notices"])),
            *event_notices(request.market, events),
            *decision_notices(request, schedule, universe, rule, chosen),
        )
        return Outcome(
            arrays, {"events": events}, solution.device, solution.seconds, int(solution.invalid), notices
        )

    settings = (
        search.settings()
        | saved(BACKTEST, study)
        | {
            "window": schedule.window,
            "step": schedule.step,
            "benchmark": None
            if index_returns is None
            else hashlib.sha256(index_returns.tobytes()).hexdigest(),
        }
    )
    return run_job(Backtest, request, settings, run_study, given)


def _schedule(request: Request, window: int | None, step: int | None) -> Schedule:
    market = request.market
    if window is None or step is None:
        if market.periods_per_year is None:
            raise InputError(
                f"the frequency of {market.source} is unknown: give --window and --step, in rows"
            )
        window = round(WINDOW_YEARS * market.periods_per_year) if window is None else window
        step = max(1, round(STEP_YEARS * market.periods_per_year)) if step is None else step
    schedule = Schedule(len(market.returns), window, step)
    request.require_rows(window, "the window")
    return schedule


def _held_returns(benchmark: pd.Series, schedule: Schedule) -> Float[np.ndarray, " held_rows"]:
    held = benchmark.iloc[schedule.window :]
    if len(missing := held.index[held.isna()]):
        raise InputError(
            f"the benchmark has no return on {len(missing):,} of the {len(held):,} rows that are held, "
            f"first on {row_name(missing[0])}: give one that covers them, or use --from and --to"
        )
    return held.to_numpy("<f8")
