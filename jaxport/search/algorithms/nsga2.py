"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.kernels.ordering import stable_order, to_keys
from jaxport.kernels.random import Draws, Key
from jaxport.search.evolution.crowding import crowding_distances
from jaxport.search.evolution.dominance import all_fronts, sorting_workspace_size
from jaxport.search.evolution.protocols import Population, Problem, unevaluated_population


class State(NamedTuple):
    population: Population  # best first


def survivors(costs: Float[Array, "M P"], count: int) -> Int[Array, " count"]:
    """Keep the lowest fronts, and within a front the greatest crowding distances. Copies come last."""
    fronts = all_fronts(costs)
    return stable_order(fronts, to_keys(-crowding_distances(costs, fronts)))[:count]


def scratch(size: int, objectives: int, on_cpu: bool) -> int:
    """Estimate the workspace: the most numbers that one generation holds at once."""
    return 2 * size * (sorting_workspace_size(on_cpu) + 12 * objectives)


def init(key: Key, problem: Problem) -> State:
    return State(unevaluated_population(key, problem))


def step(key: Key, state: State, problem: Problem) -> tuple[State, Population]:
    draws, size = Draws(key), problem.size
    # In a population that is sorted best first, the lower index wins a tournament.
    chosen = jnp.minimum(draws.below(size, size), draws.below(size, size))
    offspring = problem.evaluate(problem.breed(draws, state.population, chosen))
    pool = state.population.join(offspring)
    return State(pool.take(survivors(pool.penalised_costs, size))), offspring
