"""Makes a `Request` of a verb's arguments: reads their tables, and checks them against the market."""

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
from jaxport.objectives.lookup import bind
from jaxport.objectives.model import ModelLike, resolve_model, with_objectives
from jaxport.options import DialectOptions, InvestorOptions
from jaxport.portfolio.constraints import Constraints, resolve_limits
from jaxport.portfolio.feasibility import with_room_for
from jaxport.search.problem import Formulation
from jaxport.wording import listing
from jaxport.workflows.reference import (
    Reference,
    annual_looking,
    limit_per_period,
    resolve_reference,
)
from jaxport.workflows.request import ALL_ROWS, Request, refuse_left_out


def market_of(given: Any, columns: Mapping[str, str] | str | None = None) -> Market:
    """Return a `Market` as it is, or read one. `columns` also holds for every table read beside it."""
    if not isinstance(given, Market):
        return read_market(given, columns=columns)
    if columns is None:
        return given
    meanings = {**(given.spelling.columns or {}), **(DialectOptions(columns=columns).columns or {})}
    return replace(given, spelling=replace(given.spelling, columns=meanings))


def make_request(
    market: Market,
    model: ModelLike,
    constraints: Constraints | None,
    reference: Reference | None,
    investor: InvestorOptions,
    *,
    reserved: Iterable[str] = (),
    first_window: slice = ALL_ROWS,
) -> Request:
    """Read the tables that the arguments name, and check everything against the market.

    No asset may bear one of the `reserved` names, which are columns of the result's tables.
    """
    model = resolve_model(model)
    market, investor, investor_notices = _with_investor_read(market, investor, first_window)
    scores, position = investor.scores or {}, market.benchmark_position
    model = with_objectives(model, [bind(objective, scores, position) for objective in model.objectives])
    given, table_notices = _with_tables_read(constraints, market)
    per_period = [limit_per_period(limit, market) for limit in given.require]
    constraints = replace(given, require=resolve_limits(per_period, model, scores, position))
    constraints = _without_assets(constraints, set(market.left_out) - set(market.assets))

    request = Request(market, Formulation(model, constraints), investor, first_window)
    _refuse_missing_data(request)
    refuse_name_clash(market.assets, reserved)
    refuse_left_out(given.include, market.left_out)
    dataset = request.dataset
    if request.depends_on_holdings and dataset.holdings is not None:
        constraints = with_room_for(constraints, market.assets, dataset.holdings, dataset.outside_weight)

    formulation = Formulation(model, constraints, resolve_reference(reference, model, market))
    notices = (
        *investor_notices,
        *table_notices,
        *constraints.notices(market.assets),
        *annual_looking(reference, given.require, model, market),
        *_score_notices(request),
    )
    request = replace(request, formulation=formulation, notices=notices)
    if request.has_later_windows:
        request.require_scores(market.assets)
    return request


def _with_investor_read(
    market: Market, investor: InvestorOptions, first_window: slice
) -> tuple[Market, InvestorOptions, list[str]]:
    """Read the investor's files. Also return the market, which loses a column that is the benchmark."""
    read: dict[str, Any] = {}
    notices: list[str] = []
    if investor.benchmark is not None:
        market, read["benchmark"] = take_benchmark(investor.benchmark, market)
        notices += [f"Benchmark: {notice}" for notice in read["benchmark"].attrs["notices"]]
    if investor.holdings is not None:
        # Share counts are valued on the row of the first decision.
        prices = None if market.closes is None else market.closes.iloc[first_window].iloc[-1]
        read["holdings"] = read_holdings(
            investor.holdings, market.assets, prices, market.spelling, market.adjusted_only
        )
        notices += read["holdings"].notices
    if investor.forecasts is not None:
        read["forecasts"], more = read_forecasts(
            investor.forecasts, market.assets, market.periods_per_year, market.spelling
        )
        notices += more
    if investor.scores is not None:
        table, more = read_scores(investor.scores, market.assets, market.spelling)
        read["scores"] = {str(name): column.dropna().to_dict() for name, column in table.items()}
        notices += more
    if investor.net_of_costs and not investor.cost:
        raise InputError("--net-of-costs has no cost to take off: give --cost too, such as 0.1%")
    return market, replace(investor, **read), notices


def _score_notices(request: Request) -> Iterator[str]:
    used = [objective.name for objective in request.formulation.objectives if objective.scores]
    if request.investor.scores and not used:
        first = next(iter(request.investor.scores))
        yield (
            f"the scores ({listing(request.investor.scores)}) are not used: limit one with "
            f"--require '{first}<=...', or add max:{first} or min:{first} to --objectives"
        )
    if used and request.has_later_windows:
        yield (
            f"the scores ({listing(used)}) have no dates, so every past decision sees today's values. "
            "That is look-ahead, which can flatter the result"
        )


def _refuse_missing_data(request: Request) -> None:
    for objective in request.formulation.objectives:
        if objective.needs_history and not request.market.has_history:
            raise InputError(
                f"{objective.name} needs a history of returns, and --moments gives only means and "
                "covariances: use --model mean-variance, or give a file of prices"
            )
        if objective.needs_benchmark and request.investor.benchmark is None:
            raise InputError(f"{objective.name} is measured against an index: give it with --benchmark")
    if request.formulation.needs_liquidity and request.market.liquidity is None:
        request.market.unusable(need_liquidity=True)  # which refuses, and says how to give it


def _with_tables_read(constraints: Constraints | None, market: Market) -> tuple[Constraints, list[str]]:
    """Read the files of groups and bounds that the constraints name."""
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
    """Forget the bounds and exclusions of assets that the user's file has, but that the reader left out."""
    return replace(
        constraints,
        bounds={name: pair for name, pair in (constraints.bounds or {}).items() if name not in names},
        exclude=tuple(name for name in constraints.exclude if name not in names),
    )
