"""From a workflow's arguments to a `Request`: tables are read, and all is checked against the market."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from jaxport.data.market import Market, read_market, take_benchmark
from jaxport.data.readers import (
    read_bounds,
    read_forecasts,
    read_groupings,
    read_holdings,
    read_scores,
    refuse_name_clash,
)
from jaxport.errors import InputError
from jaxport.objectives.catalogue import bind
from jaxport.objectives.model import resolve_model, with_objectives
from jaxport.options import INVESTOR, Investor, settle
from jaxport.options.orders import SPELLING
from jaxport.portfolio import with_room_for
from jaxport.portfolio.constraints import Constraints, resolve_limits
from jaxport.wording import listing
from jaxport.workflows.reference import (
    Reference,
    annual_looking,
    limit_per_period,
    resolve_reference,
)
from jaxport.workflows.request import ALL_ROWS, ModelLike, Request, refuse_left_out


def market_of(given: Any, columns: Mapping[str, str] | str | None = None) -> Market:
    """`columns` holds for the market's own files, and for every table that is read beside it."""
    if not isinstance(given, Market):
        return read_market(given, columns=columns)
    if columns is None:
        return given
    meanings = {**(given.spelling.columns or {}), **settle(SPELLING, {"columns": columns})["columns"]}
    return replace(given, spelling=replace(given.spelling, columns=meanings))


def make_request(
    market: Any,
    model: ModelLike,
    constraints: Constraints | None = None,
    reference: Reference | None = None,
    investor: Investor = Investor(),
    reserved: Iterable[str] = (),
    first_window: slice = ALL_ROWS,
) -> Request:
    """`market` is a Market or what `read_market` takes. No asset may bear a `reserved` column name."""
    request = _with_investor(Request(market_of(market), resolve_model(model), first_window), investor)
    market, data = request.market, (request.scores or {}, request.market.benchmark_position)
    model = with_objectives(request.model, [bind(objective, *data) for objective in request.model.objectives])
    given, table_notices = _with_tables_read(constraints, market)
    limits = resolve_limits([limit_per_period(limit, market) for limit in given.require], model, *data)
    request = replace(request, model=model, constraints=replace(given, require=limits))
    _refuse_missing_data(request)
    refuse_name_clash(market.assets, reserved)
    refuse_left_out(given.include, market.left_out)
    constraints = _without_assets(request.constraints, set(market.left_out) - set(market.assets))
    if request.depends_on_holdings and (held := request.holdings) is not None:
        constraints = with_room_for(constraints, market.assets, held.weights.to_numpy(), held.outside.sum())
    point = resolve_reference(reference, model, market)
    notices = (
        *request.notices,
        *table_notices,
        *constraints.notices(market.assets),
        *annual_looking(reference, given.require, model, market),
        *_score_notices(request),
    )
    request = replace(request, constraints=constraints, reference=point, notices=notices)
    if request.has_later_windows:
        request.require_scores(market.assets)
    return request


def _with_investor(request: Request, investor: Investor) -> Request:
    """A benchmark may be a column of the market. Share counts are valued on the first decision's row."""
    given, market = Investor(**settle(INVESTOR, investor._asdict())), request.market
    benchmark = holdings = forecasts = scores = None
    notices: list[str] = []
    if given.benchmark is not None:
        market, benchmark = take_benchmark(given.benchmark, market)
        notices += [f"Benchmark: {notice}" for notice in benchmark.attrs["notices"]]
    if given.holdings is not None:
        prices = None if market.closes is None else market.closes.iloc[request.first_window].iloc[-1]
        holdings = read_holdings(given.holdings, market.assets, prices, market.spelling, market.adjusted_only)
        notices += holdings.notices
    if given.forecasts is not None:
        forecasts, more = read_forecasts(
            given.forecasts, market.assets, market.periods_per_year, market.spelling
        )
        notices += more
    if given.scores is not None:
        table, more = read_scores(given.scores, market.assets, market.spelling)
        scores = {str(name): column.dropna().to_dict() for name, column in table.items()}
        notices += more
    if given.net_of_costs and not given.cost:
        raise InputError("--net-of-costs has no cost to take off: give --cost too, such as 0.1%")
    read = given._replace(benchmark=benchmark, holdings=holdings, forecasts=forecasts, scores=scores)
    return replace(request, market=market, notices=tuple(notices), **read._asdict())


def _score_notices(request: Request) -> Iterator[str]:
    used = [objective.name for objective in request.objectives if objective.scores]
    if request.scores and not used:
        first = next(iter(request.scores))
        yield (
            f"the scores ({listing(request.scores)}) are not used: limit one with --require '{first}<=...', "
            f"or add max:{first} or min:{first} to --objectives"
        )
    if used and request.has_later_windows:
        yield (
            f"the scores ({listing(used)}) have no dates, so every past decision sees today's values. "
            "That is look-ahead, which can flatter the result"
        )


def _refuse_missing_data(request: Request) -> None:
    for objective in request.objectives:
        if objective.needs_history and not request.market.has_history:
            raise InputError(
                f"{objective.name} needs a history of returns, and --moments gives only means and "
                "covariances: use --model mean-variance, or give a file of prices"
            )
        if objective.needs_benchmark and request.benchmark is None:
            raise InputError(f"{objective.name} is measured against an index: give it with --benchmark")
    if request.needs_liquidity and request.market.liquidity is None:
        request.market.unusable(need_liquidity=True)  # which refuses, and says how to give it


def _with_tables_read(constraints: Constraints | None, market: Market) -> tuple[Constraints, list[str]]:
    if constraints is None:
        return Constraints(), []
    if not isinstance(constraints, Constraints):
        raise InputError(
            f"the constraints are a {type(constraints).__name__}: give jaxport.Constraints(assets=9, ...)"
        )
    tables, notices = dict[str, Any](), list[str]()
    if constraints.groups is not None:
        tables["groups"], notices = read_groupings(constraints.groups, market.assets, market.spelling)
    if constraints.bounds is not None and (not isinstance(constraints.bounds, Mapping) or constraints.bounds):
        table = read_bounds(constraints.bounds, (*market.assets, *market.left_out), market.spelling)
        tables["bounds"] = {name: (low, high) for name, low, high in table.itertuples()}
    return replace(constraints, **tables), notices


def _without_assets(constraints: Constraints, names: set[str]) -> Constraints:
    """A column that the reader left out is in the user's file, so to bound or exclude it is no mistake."""
    return replace(
        constraints,
        bounds={name: pair for name, pair in (constraints.bounds or {}).items() if name not in names},
        exclude=tuple(name for name in constraints.exclude if name not in names),
    )
