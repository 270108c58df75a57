"""`optimize`: search one window with many seeds, merge their fronts, and choose a portfolio."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jaxport.data.market import Market
from jaxport.errors import InputError, host_only
from jaxport.objectives import Model, ModelLike, resolve_model
from jaxport.options import FrontOptions, InvestorOptions, MachineOptions, OutputOptions, SearchOptions, saved
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio.constraints import Constraints
from jaxport.results.folds import COLUMNS as FOLD_COLUMNS
from jaxport.results.front import Front
from jaxport.results.front_arrays import merged_front, searched_front
from jaxport.results.storage.output_folder import Folder
from jaxport.results.storage.records import Arrays
from jaxport.scheduler.finished_jobs import Diagnostics
from jaxport.scheduler.jobs import list_jobs
from jaxport.scheduler.main_loop import Scheduler
from jaxport.search.choice import MergedFront
from jaxport.search.plugin_traces import inspect_setting
from jaxport.search.problem import HostProblem, Window, build_problem
from jaxport.search.selection import Rule, risk_free_rate
from jaxport.search.setting import Setting
from jaxport.workflows.arguments import make_request, market_of
from jaxport.workflows.folds import CrossValidation
from jaxport.workflows.front_output import front_of, front_output
from jaxport.workflows.holdout import Holdout
from jaxport.workflows.lifecycle import SearchOutput, pending_result, prepare_machine, run_and_save
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import Request
from jaxport.workflows.windows import last_window, late_listing_notices

if TYPE_CHECKING:
    from optax import GradientTransformation


@host_only
def optimize(
    market: Any,
    model: ModelLike = "masdvar",
    constraints: Constraints | None = None,
    *,
    reference: Reference | None = None,
    select: str = "knee",
    risk_free: float | str = 0.0,
    holdout: int | str | None = None,
    window: int | str | None = None,
    folds: int | None = None,
    holdings: Any = None,
    cost: float | str = 0.0,
    net_of_costs: bool = False,
    horizon: int | None = None,
    benchmark: Any = None,
    forecasts: Any = None,
    scores: Any = None,
    columns: Mapping[str, str] | str | None = None,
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
) -> Front:
    """Find the portfolios that no other beats in every objective.

    Args:
        market: A `Market`, or a file or DataFrame that `read_market` takes.
        model: A model's name, two to six objectives, or a `Model`.
        constraints: What may be held. By default at most 10 assets.
        reference: The value wished for in each objective, in the model's order or by name, as fractions
            or as text such as "0.8%". With it the default algorithm is WASF-GA.
        select: The rule that picks `Front.portfolio`, as in `Front.select`.
        risk_free: The rate of that rule and of the statistics: per period, or a year as in "4%/y".
        holdout: Rows at the end to hide from the search and to value the front on, or a span such as "2y".
        window: Search only the last rows before any holdout: a number, or a span such as "3y".
        folds: Cross-validate on this many contiguous blocks of rows, for `Front.validation`.
        holdings: The present portfolio: a file, a Series or a dict of weights, values or share counts.
        cost: The share of each purchase and sale that is lost, such as "0.1%".
        net_of_costs: Whether objectives see each row's return less the cost of trading from `holdings`.
        horizon: The rows over which that cost is spread. By default a year's.
        benchmark: An index to compare with or to track: a file, a Series, or the name of a column.
        forecasts: Your own mean returns for some assets: a file, a Series or a dict. Objectives and
            selection rules see them, and statistics stay past.
        scores: Numbers for each asset, such as a beta or an ESG score: a file, a DataFrame or a dict. Each
            column's weighted sum can be limited, as in "beta<=0.9", or optimised, as in "max:esg".
        columns: What headers mean in any table that is read, such as {"Wp": "asset", "K2": "shares"}.
        algorithm: "wasfga", "gwasfga", "nsga2", "moead", "rnsga2", or your own `plugins.Algorithm`.
            Without a reference the default is NSGA-II for two objectives and GWASF-GA for more.
        operators: "tuned", "published", "sbx", or your own `plugins.Operators`.
        population: Portfolios in a run.
        generations: Length of a run.
        runs: Independent runs, whose fronts are merged.
        seed: With the run's number, it decides all that is random.
        polish: Whether to refine the final weights by gradient steps, as it does by default. An
            `optax.GradientTransformation` takes those steps in place of the built-in one.
        device: "auto", "cpu" or "gpu".
        max_memory: The most that the search may use, in bytes or as text such as "4GB".
        out: A folder for checkpoints and the result.
        resume: Go on with the job in `out`.
        overwrite: Replace what `out` holds.
        progress: Show a bar on standard error, or in a notebook.

    Example:
        front = optimize("prices.csv", constraints=Constraints(9, min_weight=0.02), window="3y", folds=5)
        front.portfolio, front.validation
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
    options = FrontOptions(select=select, risk_free=risk_free, holdout=holdout, window=window, folds=folds)
    prepare_machine(machine)

    plan = _make_plan(
        market_of(market, columns), resolve_model(model), constraints, reference, investor, options, search
    )
    pending = pending_result(Front.kind, plan.request, plan.settings())
    return run_and_save(
        Front, pending, plan.search, machine, output, progress=progress, choose_again=plan.choose_again
    )


@dataclass(frozen=True, eq=False)
class _FrontPlan:
    """All that `optimize` settles before its search."""

    request: Request
    options: FrontOptions
    window: Window
    problem: HostProblem
    setting: Setting
    rule: Rule
    holdout: Holdout | None
    folds: CrossValidation | None
    notices: Sequence[str]

    def settings(self) -> dict[str, Any]:
        """Return what decides the result, beside the request."""
        return {
            **inspect_setting(self.setting, self.problem.data).saved,
            **saved(self.options),
            "risk_free": self.rule.risk_free,
            **(self.holdout.settings() if self.holdout else {}),
        }

    def search(self, scheduler: Scheduler) -> SearchOutput:
        """Run every seed on the window and on each fold, as one list of jobs."""
        windows = [self.window, *(self.folds.windows if self.folds else ())]
        finished = scheduler.run(list_jobs(windows, [self.setting]))
        fronts = [
            front_of(build_problem(self.request.formulation, window), runs.results.portfolios)
            for window, runs in zip(windows, finished, strict=True)
        ]
        return self._output(fronts[0], fronts[1:], Diagnostics.total(runs.diagnostics for runs in finished))

    def choose_again(self, earlier: Arrays, diagnostics: Diagnostics) -> SearchOutput:
        """Make the result that a new search would give, from the fronts that an earlier one saved."""
        fold_fronts = self.folds.saved_fronts(earlier) if self.folds else []
        return self._output(searched_front(earlier, self.request.formulation), fold_fronts, diagnostics)

    def _output(
        self, front: MergedFront, fold_fronts: Sequence[MergedFront], diagnostics: Diagnostics
    ) -> SearchOutput:
        found = front_output(self.problem, self.setting, front, self.rule, self.request, diagnostics)
        arrays, notices = found.arrays | {"eligible": self.window.eligible}, [*self.notices, *found.notices]
        if self.holdout:
            shown = merged_front(arrays).portfolios
            arrays |= self.holdout.arrays(self.request, shown.assets, shown.weights)
            notices += self.holdout.notices(self.request, self.window.eligible)
        if self.folds:
            fold_arrays, fold_notices = self.folds.output(fold_fronts, self.rule, self.setting)
            arrays |= fold_arrays
            notices += fold_notices
        return found._replace(arrays=arrays, notices=notices)


def _make_plan(
    market: Market,
    model: Model,
    constraints: Constraints | None,
    reference: Reference | None,
    investor: InvestorOptions,
    options: FrontOptions,
    search: SearchOptions,
) -> _FrontPlan:
    """Cut the rows to search out of the market, and refuse whatever cannot be searched."""
    if "run" in model.names:
        raise InputError("an objective cannot be called 'run', which is a column of runs.csv: rename it")
    holdout = None
    if options.holdout is not None:
        holdout = Holdout.of(market, options.holdout, model, investor.benchmark)
        market = market.head(len(market.returns) - holdout.rows)
    if options.window is not None:
        market = last_window(market, options.window)

    reserved = "run", *model.names, *(FOLD_COLUMNS if options.folds else ())
    request = make_request(market, model, constraints, reference, investor, reserved=reserved)
    if options.window is not None:
        request.require_rows(len(market.returns), "the window")
    request, window = request.as_one_window()
    formulation = request.formulation

    rate, rate_notices = risk_free_rate(options.risk_free, market.periods_per_year)
    rule = Rule(options.select, formulation.model_info, formulation.reference, rate, market.has_history)
    setting = Setting(formulation, search)
    folds = CrossValidation.of(request, options.folds) if options.folds else None
    notices = [*late_listing_notices(request, window.eligible), *rate_notices]
    return _FrontPlan(
        request, options, window, build_problem(formulation, window), setting, rule, holdout, folds, notices
    )
