"""Searches on the simulated market, whose values are checked against float64."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxport.data.market import simulated_market
from jaxport.objectives import Model
from jaxport.options import MachineOptions, SearchOptions
from jaxport.portfolio.constraints import Constraints
from jaxport.scheduler.jobs import list_jobs
from jaxport.scheduler.main_loop import Scheduler
from jaxport.search.dataset import Dataset
from jaxport.search.problem import Formulation, Window
from jaxport.search.setting import Setting

# Of each objective's largest value. Float32 errs by about 1e-6, and a GPU's TF32 by about 1e-3.
TOLERANCE = 1e-4
ASSETS, ROWS, HELD = 33, 165, 9


class Checked(NamedTuple):
    """The time of a search alone, and how far its values were from float64's."""

    seconds: float
    error: float


def checked_search(model: Model, device: Any, reference: Any = None, **options: Any) -> Checked:
    """Search with these options on a device, which is "cpu" for all cores or one of JAX's own."""
    market = simulated_market(assets=ASSETS, weeks=ROWS)
    # The last snapshot holds the device's own values of the final population.
    setting = Setting(
        Formulation(model, Constraints(HELD), reference), SearchOptions(polish=False, **options), snapshots=1
    )
    window = Window(Dataset(market.assets, market.returns.to_numpy()), np.ones(ASSETS, bool))
    [(results, diagnostics, _)] = Scheduler(MachineOptions(device=device)).run(list_jobs([window], [setting]))
    assert results.snapshots is not None
    return Checked(
        diagnostics.seconds["search"], relative_error(results.snapshots[:, -1], results.portfolios.values)
    )


def relative_error(found: Float[np.ndarray, "*runs N M"], exact: Float[np.ndarray, "*runs N M"]) -> float:
    """Return the largest error, over each objective's largest value. It is infinite if a value is missing."""
    errors = np.abs(found - exact) / np.abs(exact).max(-2, keepdims=True)
    return float(np.where(np.isnan(errors), np.inf, errors).max())
