"""R-NSGA-II (Deb and Sundar 2006): NSGA-II with distance from the reference point in place of crowding."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.kernels.random import Draws, Key
from jaxport.search.algorithms import nsga2
from jaxport.search.evolution.dominance import all_fronts
from jaxport.search.evolution.epsilon_clearing import cleared
from jaxport.search.evolution.protocols import Population, Problem
from jaxport.search.evolution.scalarising import extremes, normalise

EPSILON = 0.001  # normalised individuals that are nearer than this count as one

needs_reference = True
init = nsga2.init
scratch = nsga2.scratch


def survivors(
    pool: Population, reference: Float[Array, " M"], count: int, epsilon: float = EPSILON
) -> Int[Array, " count"]:
    """Keep the lowest fronts, and of the last one the individuals nearest to the reference.

    An individual within `epsilon` of a nearer one falls back by half of that front.
    """
    fronts = all_fronts(pool.penalised_costs)
    ideal, nadir = extremes(pool.costs, fronts == 0)
    offsets = normalise(pool.costs, reference, nadir - ideal)
    order = jnp.lexsort(((offsets**2).sum(0), fronts))
    fronts = fronts[order]
    in_last_front = fronts == fronts[count - 1]
    setback = cleared(offsets[:, order], in_last_front, epsilon) * jnp.round(in_last_front.sum() / 2)
    places = jnp.arange(len(order)) + setback
    return order[jnp.lexsort((places, fronts))[:count]]


def step(key: Key, state: nsga2.State, problem: Problem) -> tuple[nsga2.State, Population]:
    draws, size = Draws(key), problem.size
    chosen = draws.below(size, 2, size).min(0)  # the lower index wins a tournament
    offspring = problem.evaluate(problem.breed(draws, state.population, chosen))
    pool = state.population.join(offspring)
    return nsga2.State(pool.take(survivors(pool, problem.reference, size))), offspring
