"""Many runs on one window, merged into one front."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jaxport.errors import InputError, host_only
from jaxport.objectives import resolve_model
from jaxport.options import CHOICE, GivenSearch, Investor, settle
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio.constraints import Constraints
from jaxport.results.folds import COLUMNS as FOLD_COLUMNS
from jaxport.results.front import Front
from jaxport.results.storage.output_folder import Folder
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.main_loop import run_jobs
from jaxport.search.plugin_traces import saved_settings
from jaxport.search.selection import Rule, risk_free_rate
from jaxport.workflows.arguments import make_request, market_of
from jaxport.workflows.folds import CrossValidation
from jaxport.workflows.front_and_pick import front_parts
from jaxport.workflows.holdout import Holdout
from jaxport.workflows.lifecycle import Execution, SearchOutput, pending_result, run_and_save
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike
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
    execution = Execution(device, max_memory, out, resume, overwrite, progress)
    model = resolve_model(model)
    if "run" in model.names:
        raise InputError("an objective cannot be called 'run', which is a column of runs.csv: rename it")
    choice = settle(CHOICE, {"select": select, "risk_free": risk_free, "window": window, "folds": folds})
    market, later = market_of(market, columns), None
    if holdout is not None:
        later = Holdout.of(market, holdout, model, benchmark)
        market = market.head(len(market.returns) - later.rows)
    if window is not None:
        market = last_window(market, choice["window"])
    investor = Investor(holdings, cost, net_of_costs, horizon, benchmark, forecasts, scores)
    reserved = "run", *model.names, *(FOLD_COLUMNS if folds else ())
    request = make_request(market, model, constraints, reference, investor, reserved)
    if window is not None:
        request.require_rows(len(market.returns), "the window")
    request, eligible = request.over_all_rows()
    rate, rate_notices = risk_free_rate(choice["risk_free"], market.periods_per_year)
    rule = Rule(choice["select"], request.goals, request.reference, rate, market.has_history)
    search = request.search(GivenSearch(algorithm, operators, population, generations, runs, seed, polish))
    validation = CrossValidation.of(request, search, choice["folds"]) if folds else None
    problem = request.window(search, eligible)

    def find_front(context: Context) -> SearchOutput:
        solution = run_jobs(search, [problem], context)
        arrays, details, notices = front_parts(solution.kept, request, search, problem, rule)
        if later:
            slots = (arrays[name][arrays["front"]] for name in ("assets", "weights"))
            arrays |= later.arrays(request, *slots)
            notices += later.notices(request, eligible)
        notices = [*late_listing_notices(request, eligible), *rate_notices, *notices]
        return SearchOutput(arrays | {"eligible": eligible}, details, solution.diagnostics, notices)

    def find_and_validate(context: Context) -> SearchOutput:
        if validation is None:
            return find_front(context)
        parts = 1 + len(validation)
        found = find_front(context.part("front", 0, 1, parts))
        tested = validation.run(rule, context.part("folds", 1, parts - 1, parts))
        diagnostics = Diagnostics.total([found.diagnostics, tested.diagnostics])
        notices = *found.notices, *tested.notices
        return SearchOutput(found.arrays | tested.arrays, found.details, diagnostics, notices)

    settings = (
        saved_settings(search, problem) | choice | {"risk_free": rate} | (later.settings() if later else {})
    )
    return run_and_save(Front, pending_result(Front.kind, request, settings), find_and_validate, execution)
