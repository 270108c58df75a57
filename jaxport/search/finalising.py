"""Makes a last population exactly feasible, evaluates it in float64, and only then finds its front.

The host does it in NumPy, which compiles nothing. In a chained backtest the device does, since the next
window waits for it.
"""

import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from jaxport.kernels.indexing import take
from jaxport.objectives import evaluate
from jaxport.portfolio.encoding import Portfolios
from jaxport.portfolio.exact_weights import make_exact_on_device
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.population import EvaluatedPortfolios, Signs
from jaxport.search.problem import HostProblem

# A population on its device, and which of its members are exactly feasible. The others need a solver.
DevicePopulation = tuple[EvaluatedPortfolios, Bool[Array, " N"]]


def finalise(problem: HostProblem, members: Portfolios, polished: Portfolios | None) -> EvaluatedPortfolios:
    """Make each portfolio exactly feasible and evaluate it. Keep its polished version if that is no worse.

    The arguments have a leading axis of jobs, and the result has the axes [jobs, members].
    """

    def evaluated(portfolios: Portfolios) -> EvaluatedPortfolios:
        jobs, _, size = portfolios.assets.shape
        flat = problem.evaluate(*(np.hstack(list(part)).T for part in portfolios))
        return jax.tree.map(lambda part: part.reshape(jobs, size, *part.shape[1:]), flat)

    final = evaluated(members)
    if polished is not None:
        rival = evaluated(polished)
        final = final.replaced(_no_worse(rival, final, problem.signs), rival)
    return final.with_front(problem.signs)


def finalise_on_device(
    problem: DeviceProblem, members: Portfolios, polished: Portfolios | None
) -> DevicePopulation:
    """Do what `finalise` does, for one job whose `problem` holds float64 data."""
    if polished is None:
        final, is_exact = evaluate_on_device(problem, members)
    else:
        # A loop over the two compiles the evaluation once.
        stacked = jax.tree.map(lambda *pair: jnp.stack(pair), members, polished)
        both = lax.map(lambda portfolios: evaluate_on_device(problem, portfolios), stacked)
        final, is_exact = jax.tree.map(operator.itemgetter(0), both)
        rival, rival_is_exact = jax.tree.map(operator.itemgetter(1), both)
        wins = _no_worse(rival, final, problem.signs)
        final, is_exact = final.replaced(wins, rival), jnp.where(wins, rival_is_exact, is_exact)
    return final.with_front(problem.signs), is_exact


def evaluate_on_device(problem: DeviceProblem, portfolios: Portfolios) -> DevicePopulation:
    """Do what `HostProblem.evaluate` does, as far as that is possible without a solver."""
    market, space, preferences = problem.data
    exact, is_exact = make_exact_on_device(portfolios, space)
    columns = take(space.columns, exact.assets)
    values = evaluate(problem.spec.objectives, market, columns, exact.weights).T
    violation = preferences.violation(values)
    return EvaluatedPortfolios(
        columns.T, exact.weights.T, values, violation, jnp.isfinite(violation)
    ), is_exact


def _no_worse(rival: EvaluatedPortfolios, before: EvaluatedPortfolios, signs: Signs) -> Bool[Any, "*P"]:
    """Check each polished member again, since float32 cannot promise that no objective got worse."""
    return (rival.costs(signs) <= before.costs(signs)).all(-1) & (rival.violation <= before.violation)
