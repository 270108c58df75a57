"""The model's objectives, measured again on the rows over which each portfolio was held."""

import numpy as np
from jaxtyping import Float

from jaxport.objectives import make_history, measure
from jaxport.performance.accounting import earned_returns
from jaxport.performance.schedule import Schedule
from jaxport.storage.records import Arrays
from jaxport.workflows.backtest.universe import Universe
from jaxport.workflows.request import Request


def realised_objectives(
    request: Request, schedule: Schedule, universe: Universe, chosen: Arrays
) -> Float[np.ndarray, "runs windows objectives"]:
    """With constant weights and no costs, like the prediction. NaN where there is nothing to measure."""
    model, returns = request.model, request.market.returns.to_numpy(np.float64)
    realised = np.full((*chosen["weights"].shape[:2], len(model.objectives)), np.nan)
    for number in np.flatnonzero(universe.trades).tolist():
        rows = schedule.held(number)
        if rows.stop - rows.start < 2:  # one row has no spread
            continue
        earned = earned_returns(returns[rows], universe.stopped[rows])
        liquidity = None if request.liquidity is None else request.liquidity[rows]
        history = make_history(model.objectives, model.levels, earned, liquidity, request.market.assets)
        assets, weights = chosen["assets"][:, number], chosen["weights"][:, number]
        realised[:, number] = measure(model.objectives, model.levels, history, assets, weights)
        if liquidity is not None:
            unknown = (np.isnan(liquidity).any(axis=0)[assets] & (weights > 0)).any(axis=1)
            realised[:, number][np.outer(unknown, [o.needs_liquidity for o in model.objectives])] = np.nan
    return realised
