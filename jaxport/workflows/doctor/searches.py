"""Searches on the simulated market, whose values are checked against float64."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxport.data.market import simulated_market
from jaxport.objectives import Model, make_market_arrays
from jaxport.portfolio import build_space
from jaxport.portfolio.constraints import Constraints
from jaxport.scheduler.context import Context
from jaxport.scheduler.main_loop import run_jobs
from jaxport.search.inputs import Window
from jaxport.search.settings import SearchSettings

# Of each objective's largest value. Float32 errs by about 1e-6, and a GPU's TF32 by about 1e-3.
TOLERANCE = 1e-4
ASSETS, ROWS, HELD = 33, 165, 9


class Checked(NamedTuple):
    seconds: float  # of the search alone
    error: float


def checked_search(model: Model, device: Any, **settings: Any) -> Checked:
    """`device` is "cpu" for all cores, or one of JAX's devices."""
    market = simulated_market(assets=ASSETS, weeks=ROWS)
    # The last snapshot holds the device's own values of the final population.
    search = SearchSettings.of(model, snapshots=1, polish=False, **settings)
    history = make_market_arrays(
        search.measured, model.levels, market.returns.to_numpy(), None, market.assets
    )
    window = Window(history, build_space(Constraints(HELD), market.assets))
    kept, diagnostics, _ = run_jobs(search, [window], Context(device))
    exact = kept.values[..., : len(model.names)]
    return Checked(diagnostics.seconds["search"], relative_error(kept.trace[:, -1], exact))


def relative_error(found: Float[np.ndarray, "*runs N M"], exact: Float[np.ndarray, "*runs N M"]) -> float:
    """Infinite if a value is missing."""
    errors = np.abs(found - exact) / np.abs(exact).max(-2, keepdims=True)
    return float(np.where(np.isnan(errors), np.inf, errors).max())
