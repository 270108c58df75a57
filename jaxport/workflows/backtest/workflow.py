"""`backtest`: make a plan, search its windows, and then do the accounts."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxport.errors import host_only
from jaxport.objectives import ModelLike
from jaxport.options import BacktestOptions, InvestorOptions, MachineOptions, OutputOptions, SearchOptions
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio.constraints import Constraints
from jaxport.results.backtest import Backtest
from jaxport.results.storage.output_folder import Folder
from jaxport.scheduler.main_loop import Scheduler
from jaxport.search.plugin_traces import inspect_setting
from jaxport.search.problem import build_problem
from jaxport.workflows.arguments import market_of
from jaxport.workflows.backtest.decisions import decide, list_settings
from jaxport.workflows.backtest.output import make_output
from jaxport.workflows.backtest.plan import make_plan
from jaxport.workflows.lifecycle import SearchOutput, pending_result, prepare_machine, run_and_save
from jaxport.workflows.reference import Reference

if TYPE_CHECKING:
    from optax import GradientTransformation


@host_only
def backtest(
    market: Any,
    model: ModelLike = "masdvar",
    constraints: Constraints | None = None,
    *,
    window: int | str | None = None,
    step: int | str | None = None,
    expanding: bool = False,
    select: str | Sequence[str] = "sortino",
    cost: float = 0.0,
    benchmark: Any = None,
    risk_free: Any = 0.0,
    members: Any = None,
    holdings: Any = None,
    net_of_costs: bool = False,
    horizon: int | None = None,
    forecasts: Any = None,
    scores: Any = None,
    columns: Mapping[str, str] | str | None = None,
    warm_start: bool = False,
    reference: Reference | None = None,
    algorithm: str | Algorithm | None = None,
    operators: str | Operators = "tuned",
    population: int | None = None,
    generations: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    polish: "bool | GradientTransformation | None" = None,
    device: str = "auto",
    max_memory: int | str | None = None,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Backtest:
    """Optimise on a rolling window, hold one portfolio of each front, and see what it would have earned.

    With `Constraints(max_turnover=...)`, `net_of_costs` or the objective "turnover", each decision starts
    from what its seed holds by then.

    Args:
        window: What a decision sees, up to and including its date: rows, or a time such as "3y".
            By default five years.
        step: How long it is held: rows, a time such as "6m", or "ME", "QE" or "YE" to decide on the last
            row of each month, quarter or year. By default half a year.
        expanding: Whether every decision sees back to the first row. `window` is then the least history.
        select: The rule that picks from each front, as for `Front.select`, or a list of rules.
        cost: The share of each purchase and sale that is lost, such as 0.001.
        benchmark: Prices or returns to compare with or track: a file, a Series, or a column's name.
        risk_free: For the rules and the Sharpe and Sortino ratios: a rate per row, a rate a year such as
            "4%/y", or a file or Series of dated rates.
        members: When each asset may be bought: a file or DataFrame with the columns asset, from and to.
        holdings: What is held on the day of the first decision. By default cash.
        net_of_costs: Whether the objectives bear the cost of the trade, spread over `horizon` rows.
        horizon: By default the step.
        forecasts: Refused, since they would carry later knowledge into earlier decisions.
        warm_start: Whether each search inherits the last window's population.
        runs: Seeds, each of which is a whole backtest.

    The other arguments are those of `optimize`.
    """
    machine = MachineOptions(device=device, max_memory=max_memory)
    output = OutputOptions(out=out, resume=resume, overwrite=overwrite)
    investor = InvestorOptions(
        holdings=holdings,
        cost=cost,
        net_of_costs=net_of_costs,
        horizon=horizon,
        benchmark=benchmark,
        forecasts=forecasts,
        scores=scores,
    )
    search = SearchOptions(
        algorithm=algorithm,
        operators=operators,
        population=population,
        generations=generations,
        runs=runs,
        seed=seed,
        polish=polish,
    )
    options = BacktestOptions(
        window=window,
        step=step,
        expanding=expanding,
        select=select,
        risk_free=risk_free,
        members=members,
        warm_start=warm_start,
    )
    prepare_machine(machine)

    plan = make_plan(market_of(market, columns), model, constraints, reference, investor, options)
    settings = list_settings(plan, search)
    first_problem = build_problem(plan.request.formulation, plan.windows[0])
    saved_settings = inspect_setting(settings[0], first_problem.data).saved | plan.settings()

    def run(scheduler: Scheduler) -> SearchOutput:
        return make_output(plan, decide(plan, settings, scheduler))

    pending = pending_result(Backtest.kind, plan.request, saved_settings)
    return run_and_save(Backtest, pending, run, machine, output, progress=progress)
