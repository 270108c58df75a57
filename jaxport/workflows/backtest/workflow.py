"""`backtest`: check the study, search its windows, then do the accounts."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxport.data.market import Market
from jaxport.errors import InputError, host_only
from jaxport.options import GivenSearch, Investor, saved, settle
from jaxport.options.backtest import STUDY, StudyOptions
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio.constraints import Constraints
from jaxport.results.backtest import Backtest
from jaxport.results.storage.output_folder import Folder
from jaxport.scheduler.context import Context
from jaxport.search.plugin_traces import saved_settings
from jaxport.workflows.arguments import make_request, market_of
from jaxport.workflows.backtest.calendar import make_schedule, usual_step, with_defaults
from jaxport.workflows.backtest.chain import decide_in_order
from jaxport.workflows.backtest.decisions import decide_at_once
from jaxport.workflows.backtest.output import make_output
from jaxport.workflows.backtest.plan import BacktestPlan, make_study
from jaxport.workflows.lifecycle import Execution, SearchOutput, pending_result, run_and_save
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike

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
    execution = Execution(device, max_memory, out, resume, overwrite, progress)
    given = StudyOptions(window, step, expanding, select, risk_free, members, warm_start)
    options, market = StudyOptions(**settle(STUDY, given._asdict())), market_of(market, columns)
    _refuse_look_ahead(market, forecasts)
    window, step = with_defaults(market, options.window, options.step)
    schedule = make_schedule(market, window, step, options.expanding)
    if net_of_costs and horizon is None:
        horizon = usual_step(market, step, schedule)
    reserved = ("run", "date", "rule")[: 2 + (len(options.select) > 1)]
    investor = Investor(holdings, cost, net_of_costs, horizon, benchmark, forecasts, scores)
    request = make_request(market, model, constraints, reference, investor, reserved, schedule.seen(0))
    study = make_study(request, schedule, options._replace(window=window, step=step))
    search = request.search(
        GivenSearch(algorithm, operators, population, generations, runs, seed, polish), extra=study.needs
    )

    def run_study(context: Context) -> SearchOutput:
        decide = decide_in_order if study.is_chained or study.options.warm_start else decide_at_once
        return make_output(study, decide(study, search, context))

    settings = saved_settings(search, study.window(search, study.traded[0])) | _settings(study)
    return run_and_save(Backtest, pending_result(Backtest.kind, request, settings), run_study, execution)


def _refuse_look_ahead(market: Market, forecasts: Any) -> None:
    if not market.has_history:
        raise InputError(
            "a backtest needs a history to step through, and --moments gives only means and covariances: "
            "give prices or returns"
        )
    if forecasts is not None:
        raise InputError(
            "a backtest cannot use --forecasts: they have no dates, so every past decision would know what "
            "is expected today. Drop them, or use them with optimize"
        )


def _settings(study: BacktestPlan) -> dict[str, Any]:
    """Tables are known by a digest of what the study uses of them."""

    def digest(table: np.ndarray | None) -> str | None:
        return None if table is None else hashlib.sha256(table.tobytes()).hexdigest()

    rates = study.risk_free.rates[study.schedule.decision_rows[0] :]
    return saved(STUDY, study.options._asdict()) | {
        **({} if study.request.tracks_benchmark else {"benchmark": digest(study.benchmark)}),
        "risk_free": digest(rates) if study.risk_free.is_series else float(rates[0]),
        "members": digest(None if study.options.members is None else study.universe.eligible),
    }
