"""Makes final populations exactly feasible, measures them in float64, and only then filters them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.engine.fronts import front_mask
from jaxport.engine.inputs import Goals, Window
from jaxport.engine.search import Search
from jaxport.objectives import measure
from jaxport.portfolio.repair import make_exact

# A limit that a portfolio meets exactly must not fail on the last bit of a sum.
LIMIT_TOLERANCE = 1e-12


class Populations(NamedTuple):
    """The final populations of J jobs. Values are those of `Search.measured`, in their own signs."""

    window: Int[np.ndarray, " J"]
    run: Int[np.ndarray, " J"]
    assets: Int[np.ndarray, "J N k"]  # market columns; a slot that weighs 0 is empty
    weights: Float[np.ndarray, "J N k"]
    values: Float[np.ndarray, "J N measured"]
    violation: Float[np.ndarray, "J N"]  # 0 where the limits are met, infinite where a value is no number
    on_front: Bool[np.ndarray, "J N"]
    trace: Float[np.ndarray, "J snapshots N M"]  # NaN for members that break a limit


class Measured(NamedTuple):
    assets: Int[np.ndarray, "P k"]
    weights: Float[np.ndarray, "P k"]
    values: Float[np.ndarray, "P measured"]
    violation: Float[np.ndarray, " P"]

    def costs(self, search: Search) -> Float[np.ndarray, "P M"]:
        return self.values[:, : len(search.model.names)] * search.model.signs


def _measured(
    search: Search, window: Window, assets: Int[np.ndarray, "k P"], weights: Float[np.ndarray, "k P"]
) -> Measured:
    columns, exact = make_exact(assets.T, weights.T, window.space)
    values = measure(search.measured, search.model.levels, window.history, columns, exact)
    goals = Goals.of(search)
    with np.errstate(invalid="ignore"):
        shortfall = goals.limit_slopes * (values[:, np.asarray(goals.limit_rows)] - goals.limit_values)
    violation = np.where(shortfall > LIMIT_TOLERANCE, shortfall, 0).sum(1)
    is_number = np.isfinite(values[:, : len(search.searched)]).all(1)
    return Measured(columns, exact, values, np.where(is_number, violation, np.inf))


def compile_measures(search: Search, window: Window) -> None:
    """Measuring one portfolio compiles all that `finish` needs."""
    assets = np.asarray(window.space.anchor)[:, None]
    _measured(search, window, assets, np.zeros(assets.shape))


def finish(
    search: Search,
    window: Window,
    assets: Int[np.ndarray, "k N"],
    weights: Float[np.ndarray, "k N"],
    polished: tuple[Int[np.ndarray, "k N"], Float[np.ndarray, "k N"]] | None,
) -> tuple[np.ndarray, ...]:
    """One job's `assets`, `weights`, `values`, `violation` and `on_front`."""
    final = _measured(search, window, assets, weights)
    if polished is not None:
        # Float32 cannot promise that no objective got worse, so each member is checked again.
        rival = _measured(search, window, *polished)
        no_worse = (rival.costs(search) <= final.costs(search)).all(1) & (rival.violation <= final.violation)
        for kept, better in zip(final, rival, strict=True):
            kept[no_worse] = better[no_worse]
    return *final, front_mask(final.costs(search), final.violation)
