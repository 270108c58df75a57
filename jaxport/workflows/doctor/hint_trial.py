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
POOLS = 64, MOST_IN_ONE_BLOCK + 64  # small and large pools have their own kernels
SAME_SURVIVORS = 0.95  # rounding may turn a near tie


def main() -> None:
    hint_verdict.assume_they_work()
    sys.exit(0 if all(_checks()) else hint_verdict.WRONG_VALUES)


def _checks() -> Iterator[bool]:
    pools = [np.random.default_rng(0).random((3, size), np.float32) for size in POOLS]
    with without_hints():
        plain = jax.jit(functools.partial(_survivors)).lower(pools)  # a new function, with a trace of its own
    expected = compile_with_known_options(plain, {"xla_backend_optimization_level": 0})(pools)
    market, key = simulated_market(assets=12, weeks=104), jax.random.key(0)
    functional = importlib.import_module("jaxport.functional")  # a layer above, used as a user would
    problem = functional.problem(market, OBJECTIVES, Constraints(4))
    survival = jax.jit(_survivors).lower(pools)
    search = jax.jit(lambda key: functional.run(key, problem, population=32, generations=3)).lower(key)

    for options in (compiler_options("cpu"), {}):
        for found, right in zip(compile_with_known_options(survival, options)(pools), expected, strict=True):
            yield bool(np.mean(found == right) >= SAME_SURVIVORS)
        weights, values, _ = map(np.asarray, compile_with_known_options(search, options)(key))
        exact = evaluate(market, weights.astype(float), OBJECTIVES).to_numpy()
        yield relative_error(values, exact) <= TOLERANCE


def _survivors(pools: list[Float[Array, "M P"]]) -> list[Int[Array, " N"]]:
    found = []
    for costs in pools:
        pool, half = Population(None, costs, 0 * costs[0]), costs.shape[1] // 2
        found += [nsga2.survivors(costs, half), wasfga.survivors(pool, 0 * costs[:, 0], half)]
    return found
