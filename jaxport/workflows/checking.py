"""From a workflow's arguments to a `Request`: tables are read, and all is checked against the market."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from jaxport.constraints import Constraints, resolve_limits
from jaxport.errors import InputError
from jaxport.market import Market, read_market
from jaxport.objectives.catalogue import bind
from jaxport.objectives.model import resolve_model, with_objectives
from jaxport.options import Investor, settle
from jaxport.options.orders import SPELLING
from jaxport.portfolio import with_room_for
from jaxport.readers import read_bounds, read_groupings, refuse_name_clash
from jaxport.wording import listing
from jaxport.workflows.investor import read_investor
from jaxport.workflows.reference import (
    Reference,
    annual_looking,
    as_written,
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
    return dataclasses.replace(given, spelling=dataclasses.replace(given.spelling, columns=meanings))


def make_request(
    market: Any,
    model: ModelLike,
    constraints: Constraints | None = None,
    reference: Reference | None = None,
    *,
    reserved: Iterable[str] = (),
    investor: Investor = Investor(),
    first_window: slice = ALL_ROWS,
) -> Request:
    """`market` is a Market or what `read_market` takes. No asset may bear a `reserved` column name."""
    fields = read_investor(market_of(market), investor, first_window)
    market, model = fields["market"], resolve_model(model)
    data = fields["scores"] or {}, market.benchmark_position
    model = with_objectives(model, [bind(objective, *data) for objective in model.objectives])
    constraints, table_notices = _with_tables_read(constraints, market)
    limits = resolve_limits([limit_per_period(limit, market) for limit in constraints.require], model, *data)
    request = Request(
        model=model, constraints=constraints, limits=limits, first_window=first_window, **fields
    )
    _refuse_missing_data(request)
    refuse_name_clash(market.assets, reserved)
    refuse_left_out(constraints.include, market.left_out)
    constraints = _without_assets(constraints, set(market.left_out) - set(market.assets))
    if request.depends_on_holdings and (held := request.holdings) is not None:
        constraints = with_room_for(constraints, market.assets, held.weights.to_numpy(), held.outside.sum())
    point = resolve_reference(reference, model, market)
    notices = (
        *request.notices,
        *table_notices,
        *constraints.notices(market.assets),
        *annual_looking(as_written(reference, constraints.require, model), market),
        *_score_notices(request),
    )
    constraints = dataclasses.replace(constraints, require=limits)
    request = dataclasses.replace(request, constraints=constraints, reference=point, notices=notices)
    if request.has_later_windows:
        request.require_scores(market.assets)
    return request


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
    return dataclasses.replace(constraints, **tables), notices


def _without_assets(constraints: Constraints, names: set[str]) -> Constraints:
    """A column that the reader left out is in the user's file, so to bound or exclude it is no mistake."""
    return dataclasses.replace(
        constraints,
        bounds={name: pair for name, pair in (constraints.bounds or {}).items() if name not in names},
        exclude=tuple(name for name in constraints.exclude if name not in names),
    )
