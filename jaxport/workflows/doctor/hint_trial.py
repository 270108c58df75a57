"""Runs every kernel that gives XLA a hint, as the subprocess of `kernels.hint_verdict`.

Each runs with the scheduler's compiler options and without them, as it does under a user's own `jit`.
"""

import functools
import importlib
import sys
from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.data.market import simulated_market
from jaxport.kernels import hint_verdict
from jaxport.kernels.compiling import compile_with_known_options
from jaxport.kernels.platforms import compiler_options, without_hints
from jaxport.kernels.spatial_index import MOST_IN_ONE_BLOCK
from jaxport.portfolio.constraints import Constraints
from jaxport.search.algorithms import nsga2, wasfga
from jaxport.search.evolution.protocols import Population
from jaxport.workflows.doctor.searches import TOLERANCE, relative_error
from jaxport.workflows.evaluate import evaluate

# Between them they take a sorting network, selection by counting, and weighted rows with their gradient.
OBJECTIVES = "masd", "cvar", "semivariance"
POOL_SIZES = 64, MOST_IN_ONE_BLOCK + 64  # small and large pools have their own kernels
SAME_SURVIVORS = 0.95  # the share that must agree, since rounding may turn a near tie


def main() -> None:
    """Run the checks with the hints on, and give the verdict as the exit status."""
    hint_verdict.assume_they_work()
    sys.exit(0 if all(_checks()) else hint_verdict.WRONG_VALUES)


def _checks() -> Iterator[bool]:
    """Yield whether each hinted program agrees with a version without hints, or with float64."""
    pools = [np.random.default_rng(0).random((3, size), np.float32) for size in POOL_SIZES]
    with without_hints():
        plain = jax.jit(functools.partial(_survivors)).lower(pools)  # a new function, with a trace of its own
    expected = compile_with_known_options(plain, {"xla_backend_optimization_level": 0})(pools)
    market = simulated_market(assets=12, weeks=104)
    key = jax.random.key(0)
    functional = importlib.import_module("jaxport.functional")  # a layer above, used as a user would
    problem = functional.problem(market, OBJECTIVES, Constraints(4))
    survival = jax.jit(_survivors).lower(pools)
    search = jax.jit(lambda key: functional.run(key, problem, population=32, generations=3)).lower(key)

    for options in (compiler_options("cpu"), {}):
        survivors = compile_with_known_options(survival, options)(pools)
        for found, right in zip(survivors, expected, strict=True):
            yield bool(np.mean(found == right) >= SAME_SURVIVORS)
        weights, values, _ = map(np.asarray, compile_with_known_options(search, options)(key))
        exact = evaluate(market, weights.astype(float), OBJECTIVES).to_numpy()
        yield relative_error(values, exact) <= TOLERANCE


def _survivors(pools: list[Float[Array, "M P"]]) -> list[Int[Array, " N"]]:
    """Select half of each pool, by NSGA-II's survival and by WASF-GA's."""
    found = []
    for costs in pools:
        pool = Population(None, costs, 0 * costs[0])
        half = costs.shape[1] // 2
        found += [nsga2.survivors(costs, half), wasfga.survivors(pool, 0 * costs[:, 0], half)]
    return found
