"""`evaluate`: the objectives of portfolios that the user already has."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers import read_weights
from jaxport.errors import InputError, host_only
from jaxport.objectives import OBJECTIVES, ModelLike, evaluate_dense_float64
from jaxport.options import InvestorOptions
from jaxport.workflows.arguments import make_request, market_of
from jaxport.workflows.request import Request


@host_only
def evaluate(
    market: Any,
    weights: Any,
    model: ModelLike = "masdvar",
    *,
    holdings: Any = None,
    cost: float | str = 0.0,
    net_of_costs: bool = False,
    horizon: int | None = None,
    benchmark: Any = None,
    forecasts: Any = None,
    scores: Any = None,
    columns: Mapping[str, str] | str | None = None,
) -> pd.DataFrame:
    """Evaluate given portfolios in float64, with a row for each portfolio and a column for each objective.

    Args:
        market: A `Market`, or a file or DataFrame that `read_market` takes.
        weights: A file or DataFrame with a row a portfolio and a column an asset, such as a front.csv,
            or one portfolio as a Series or dict. A plain array, of one portfolio or a row for each,
            has a weight for each of `market.assets`. An asset that is not named is not held.
        model: A model's name, two to six objectives, or a `Model`.
        holdings, cost, net_of_costs, horizon, benchmark, forecasts, scores, columns: As in `optimize`.

    The result's `attrs["notices"]` say how the holdings, the benchmark and the other tables were read.
    """
    market = market_of(market, columns)
    weights = _labelled(weights, market.assets)
    investor = InvestorOptions(
        holdings=holdings,
        cost=cost,
        net_of_costs=net_of_costs,
        horizon=horizon,
        benchmark=benchmark,
        forecasts=forecasts,
        scores=scores,
    )
    request = make_request(market, model, None, None, investor)
    market, model = request.market, request.formulation.model
    request.require_whole_data()
    known = tuple(dict.fromkeys((*market.assets, *market.left_out)))
    scored = [header for name in request.investor.scores or () for header in (name, name.lower())]
    output_columns = [name for name in ("run", *OBJECTIVES, *model.names, *scored) if name not in known]
    table = read_weights(weights, known, ignore=output_columns, dialect=market.spelling)
    _refuse_holdings_without_data(request, table)
    dense = table[list(market.assets)].to_numpy(np.float64)
    values = evaluate_dense_float64(
        model.objectives, request.dataset.estimate(model.objectives, model.levels), dense
    )
    has_row_labels = isinstance(weights, pd.DataFrame) and weights.columns.astype(str).isin(known).any()
    rows = weights.index if has_row_labels and len(weights) == len(table) else None
    evaluated = pd.DataFrame(values, index=rows, columns=list(model.names))
    if notices := (*request.notices, *market.spelling.notices()):
        evaluated.attrs["notices"] = notices
    return evaluated


def _labelled(weights: Any, assets: tuple[str, ...]) -> Any:
    """Make a table of a plain array of weights. Anything else has labels of its own."""
    is_array = isinstance(weights, list | tuple) or hasattr(weights, "__array__")
    if not is_array or hasattr(weights, "columns") or isinstance(weights, pd.Series):
        return weights
    try:
        rows = np.atleast_2d(np.asarray(weights, np.float64))
    except (TypeError, ValueError):  # such as a list of files
        return weights
    if rows.ndim > 2 or rows.shape[1] != len(assets):
        raise InputError(
            f"the weights have the shape {np.shape(weights)}, but the market has {len(assets)} assets: give "
            "a weight for each, in the order of market.assets, or name them in a dict or a Series"
        )
    return pd.DataFrame(rows, columns=list(assets))


def _refuse_holdings_without_data(request: Request, weights: pd.DataFrame) -> None:
    """Refuse a portfolio that holds an asset with gaps. One that is merely constant can be evaluated."""
    market = request.market
    has_gaps = market.returns.isna().any()
    if (liquidity := request.dataset.liquidity) is not None:
        has_gaps |= np.isnan(liquidity).any(axis=0)
    reasons = {**market.left_out, **market.unusable(need_liquidity=request.formulation.needs_liquidity)}
    for objective in request.formulation.objectives:
        for name in market.assets if objective.scores else ():
            if name not in objective.scores and weights[name].any():  # type: ignore[operator]
                raise InputError(f"{objective.name} has no score for {name}, which is held: give it one")
    for name in weights.columns[weights.to_numpy().any(axis=0)]:
        if has_gaps.get(name, True):
            row = weights[name].to_numpy().nonzero()[0][0] + 1
            raise InputError(
                f"portfolio {row} holds {name}, which cannot be measured ({reasons[name]}): "
                "leave it out, or choose other rows with --from and --to"
            )
