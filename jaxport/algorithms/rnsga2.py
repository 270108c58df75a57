"""R-NSGA-II (Deb and Sundar 2006): NSGA-II with distance from the reference point in place of crowding."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.evolution.dominance import all_fronts, sorting_scratch
from jaxport.evolution.epsilon_clearing import cleared
from jaxport.evolution.protocols import Population, Problem, unevaluated_population
from jaxport.evolution.scalarising import extremes, normalise
from jaxport.kernels.random import Draws, Key

EPSILON = 0.001  # normalised individuals that are nearer than this count as one

needs_reference = True


class State(NamedTuple):
    population: Population  # best first


def survivors(
    pool: Population, reference: Float[Array, " M"], count: int, epsilon: float = EPSILON
) -> Int[Array, " count"]:
    """The lowest fronts, and of the last one those nearest to the reference.

    An individual within `epsilon` of a nearer one falls back by half of that front.
    """
    fronts = all_fronts(pool.penalised_costs)
    ideal, nadir = extremes(pool.costs, fronts == 0)
    offsets = normalise(pool.costs, reference, nadir - ideal)
    order = jnp.lexsort(((offsets**2).sum(0), fronts))
    fronts = fronts[order]
    in_last = fronts == fronts[count - 1]
    places = jnp.arange(len(order)) + cleared(offsets[:, order], in_last, epsilon) * jnp.round(
        in_last.sum() / 2
    )
    return order[jnp.lexsort((places, fronts))[:count]]


def scratch(size: int, objectives: int, on_cpu: bool) -> int:
    return 2 * size * (sorting_scratch(on_cpu) + 12 * objectives)


def init(key: Key, problem: Problem) -> State:
    return State(unevaluated_population(key, problem))


def step(key: Key, state: State, problem: Problem) -> tuple[State, Population]:
    draws, size = Draws(key), problem.size
    chosen = draws.below(size, 2, size).min(0)  # the lower index wins a tournament
    offspring = problem.evaluate(problem.breed(draws, state.population, chosen))
    pool = state.population.join(offspring)
    return State(pool.take(survivors(pool, problem.reference, size))), offspring
