"""Makes final populations exactly feasible, measures them in float64, and only then filters them.

The host does it in NumPy, which compiles nothing. In a chain the device does, since the next window waits.
"""

import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.engine.fronts import front_mask
from jaxport.engine.inputs import Goals, Window
from jaxport.engine.problem import PortfolioProblem
from jaxport.engine.runner import Evolved
from jaxport.engine.search import Search
from jaxport.engine.tiling import Layout
from jaxport.evolution.dominance import first_front
from jaxport.kernels.indexing import take
from jaxport.objectives import evaluate, measure
from jaxport.objectives.guards import namespace
from jaxport.portfolio import Portfolios
from jaxport.portfolio.repair import make_exact, make_exact_on_device

# A limit that a portfolio meets exactly must not fail on the last bit of a sum.
LIMIT_TOLERANCE = 1e-12
PORTFOLIOS_PER_BATCH = 8192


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
    assets: Int[np.ndarray, "*P k"]
    weights: Float[np.ndarray, "*P k"]
    values: Float[np.ndarray, "*P measured"]
    violation: Float[np.ndarray, "*P"]

    def costs(self, search: Search) -> Float[np.ndarray, "*P M"]:
        return self.values[..., : len(search.model.names)] * search.model.signs


class Finished(NamedTuple):
    """One job's final population on its device, with the assets numbered as in its space."""

    members: Portfolios
    values: Float[Array, "searched N"]
    violation: Float[Array, " N"]
    is_exact: Bool[Array, " N"]  # the others need a solver to be feasible beyond the search's tolerance
    on_front: Bool[Array, " N"]


def measure_exactly(
    search: Search, window: Window, assets: Int[np.ndarray, "k P"], weights: Float[np.ndarray, "k P"]
) -> Measured:
    """`assets` are numbered as in the window's space."""
    columns, exact = make_exact(assets.T, weights.T, window.space)
    values = measure(search.measured, search.model.levels, window.history, columns, exact)
    return Measured(columns, exact, values, _violation(Goals.of(search), values[:, : len(search.searched)]))


def _violation(goals: Goals, values: Float[Any, "P searched"]) -> Float[Any, " P"]:
    xp = namespace(values)
    with np.errstate(invalid="ignore"):
        shortfall = goals.limit_slopes * (values[:, goals.limit_rows] - goals.limit_values)
    violation = xp.where(shortfall > LIMIT_TOLERANCE, shortfall, 0).sum(1)
    return xp.where(xp.isfinite(values).all(1), violation, np.inf)


def _finish_batch(search: Search, window: Window, evolved: Evolved, jobs: Int[np.ndarray, " J"]) -> Measured:
    def measured(members: Portfolios) -> Measured:
        return measure_exactly(search, window, *(np.hstack(list(np.asarray(part)[jobs])) for part in members))

    final = measured(evolved.members)
    if evolved.polished is not None:
        # Float32 cannot promise that no objective got worse, so each member is checked again.
        rival = measured(evolved.polished)
        no_worse = (rival.costs(search) <= final.costs(search)).all(1) & (rival.violation <= final.violation)
        for kept, better in zip(final, rival, strict=True):
            kept[no_worse] = better[no_worse]
    return Measured(*(part.reshape(len(jobs), search.population, *part.shape[1:]) for part in final))


def finish(search: Search, layout: Layout, windows: Mapping[int, Window], evolved: Evolved) -> Populations:
    """The jobs of one window are finished together, a batch at a time."""
    window = layout.window[np.nonzero(layout.live)[0]]
    most = max(1, PORTFOLIOS_PER_BATCH // search.population)
    batches = [
        _finish_batch(search, windows[int(window[jobs[0]])], evolved, jobs[first : first + most])
        for jobs in np.split(np.arange(len(window)), np.flatnonzero(np.diff(window)) + 1)
        for first in range(0, len(jobs), most)
    ]
    final = jax.tree.map(lambda *parts: np.concatenate(parts), *batches)
    on_front = np.stack(list(map(front_mask, final.costs(search), final.violation)))
    return Populations._make((window, layout.run[layout.live], *final, on_front, evolved.trace))


def finish_on_device(problem: PortfolioProblem, members: Portfolios, polished: Portfolios | None) -> Finished:
    """`finish` for one job, whose `problem` holds float64 data."""

    def measured(rough: Portfolios) -> Finished:
        exact, is_exact = make_exact_on_device(rough, problem.space)
        columns = take(problem.space.columns, exact.assets)
        values = evaluate(
            problem.recipe.searched, problem.recipe.levels, problem.history, columns, exact.weights
        )
        return Finished(
            exact, values, _violation(problem.goals, values.T), is_exact, jnp.zeros_like(is_exact)
        )

    def costs(population: Finished) -> Float[Array, "M N"]:
        return problem.signs * population.values[: problem.objectives]

    if polished is None:
        final = measured(members)
    else:
        both = lax.map(measured, jax.tree.map(lambda *pair: jnp.stack(pair), members, polished))
        plain, rival = (jax.tree.map(operator.itemgetter(which), both) for which in (0, 1))
        no_worse = (costs(rival) <= costs(plain)).all(0) & (rival.violation <= plain.violation)
        final = jax.tree.map(lambda *pair: jnp.where(no_worse, *pair), rival, plain)
    closest = (final.violation == final.violation.min()) & (final.violation < np.inf)
    return final._replace(on_front=closest & first_front(jnp.where(closest[None], costs(final), np.inf)))
