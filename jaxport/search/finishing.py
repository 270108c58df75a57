"""Makes final populations exactly feasible, measures them in float64, and only then filters them.

The host does it in NumPy, which compiles nothing. In a chain the device does, since the next window waits.
"""

import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import evaluate, evaluate_float64
from jaxport.portfolio import Portfolios
from jaxport.portfolio.exact_weights import make_exact, make_exact_on_device
from jaxport.search.evolution.dominance import first_front
from jaxport.search.inputs import Preferences, Window
from jaxport.search.problem import PortfolioProblem
from jaxport.search.settings import SearchSettings

# A limit that a portfolio meets exactly must not fail on the last bit of a sum.
LIMIT_TOLERANCE = 1e-12


class Measured(NamedTuple):
    """Portfolios on the host. Values are those of `SearchSettings.measured`, in their own signs."""

    assets: Int[np.ndarray, "*P k"]  # market columns; a slot that weighs 0 is empty
    weights: Float[np.ndarray, "*P k"]
    values: Float[np.ndarray, "*P measured"]
    violation: Float[np.ndarray, "*P"]  # 0 where the limits are met, infinite where a value is no number

    def costs(self, search: SearchSettings) -> Float[np.ndarray, "*P M"]:
        return self.values[..., : len(search.model.names)] * search.model.signs


class Members(NamedTuple):
    """Portfolios as in `Measured`, each with the run that found it."""

    assets: Int[np.ndarray, "P k"]
    weights: Float[np.ndarray, "P k"]
    values: Float[np.ndarray, "P measured"]
    violation: Float[np.ndarray, " P"]
    run: Int[np.ndarray, " P"]

    def take(self, rows: np.ndarray) -> "Members":
        return Members(*(part[rows] for part in self))

    def costs(self, signs: Float[np.ndarray, " M"]) -> Float[np.ndarray, "P M"]:
        return self.values[:, : len(signs)] * signs


class Finished(NamedTuple):
    """One job's final population on its device, with the assets numbered as in its space."""

    members: Portfolios
    values: Float[Array, "searched N"]
    violation: Float[Array, " N"]
    is_exact: Bool[Array, " N"]  # the others need a solver to be feasible beyond the search's tolerance
    on_front: Bool[Array, " N"]


def measure_exactly(
    search: SearchSettings, window: Window, assets: Int[np.ndarray, "k P"], weights: Float[np.ndarray, "k P"]
) -> Measured:
    """`assets` are numbered as in the window's space."""
    columns, exact = make_exact(assets.T, weights.T, window.space)
    values = evaluate_float64(search.measured, search.model.levels, window.history, columns, exact)
    return Measured(
        columns, exact, values, _violation(Preferences.of(search), values[:, : len(search.searched)])
    )


def finish(search: SearchSettings, window: Window, members: Any, polished: Any) -> Measured:
    """Of `Portfolios` on the host. `polished` may be None."""
    final = measure_exactly(search, window, *members)
    if polished is not None:
        rival = measure_exactly(search, window, *polished)
        wins = _no_worse(rival.costs(search), rival.violation, final.costs(search), final.violation)
        for kept, better in zip(final, rival, strict=True):
            kept[wins] = better[wins]
    return final


def front_mask(costs: Float[np.ndarray, "P M"], violation: Float[np.ndarray, " P"]) -> Bool[np.ndarray, " P"]:
    """The distinct non-dominated points among the least violating. Of equal points the first stays."""
    mask = np.zeros(len(costs), bool)
    if len(closest := np.flatnonzero(_least_violating(violation))):
        order = closest[np.lexsort(costs[closest].T)]
        distinct = order[np.append(True, (costs[order[1:]] != costs[order[:-1]]).any(1))]
        mask[distinct[moocore.is_nondominated(costs[distinct])]] = True
    return mask


def finish_on_device(problem: PortfolioProblem, members: Portfolios, polished: Portfolios | None) -> Finished:
    """`finish` and `front_mask` for one job, whose `problem` holds float64 data."""

    def measured(rough: Portfolios) -> Finished:
        exact, is_exact = make_exact_on_device(rough, problem.space)
        columns, spec = take(problem.space.columns, exact.assets), problem.spec
        values = evaluate(spec.searched, spec.levels, problem.history, columns, exact.weights)
        return Finished(exact, values, _violation(problem.preferences, values.T), is_exact, is_exact)

    def costs(population: Finished) -> Float[Array, "M N"]:
        return problem.signs * population.values[: problem.objectives]

    if polished is None:
        final = measured(members)
    else:
        both = lax.map(measured, jax.tree.map(lambda *pair: jnp.stack(pair), members, polished))
        plain, rival = (jax.tree.map(operator.itemgetter(which), both) for which in (0, 1))
        wins = _no_worse(costs(rival).T, rival.violation, costs(plain).T, plain.violation)
        final = jax.tree.map(lambda *pair: jnp.where(wins, *pair), rival, plain)
    closest = _least_violating(final.violation)
    return final._replace(on_front=closest & first_front(jnp.where(closest[None], costs(final), np.inf)))


def _violation(preferences: Preferences, values: Float[Any, "P searched"]) -> Float[Any, " P"]:
    xp = namespace(values)
    with np.errstate(invalid="ignore"):
        shortfall = preferences.limit_slopes * (values[:, preferences.limit_rows] - preferences.limit_values)
    violation = xp.where(shortfall > LIMIT_TOLERANCE, shortfall, 0).sum(1)
    return xp.where(xp.isfinite(values).all(1), violation, np.inf)


def _no_worse(
    costs: Float[Any, "P M"], violation: Any, costs_before: Float[Any, "P M"], violation_before: Any
) -> Bool[Any, " P"]:
    """A polish in float32 cannot promise that no objective got worse, so each member is checked again."""
    return (costs <= costs_before).all(1) & (violation <= violation_before)


def _least_violating(violation: Float[Any, " P"]) -> Bool[Any, " P"]:
    return (violation == violation.min(initial=np.inf)) & (violation < np.inf)
