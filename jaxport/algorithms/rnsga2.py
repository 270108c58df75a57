"""R-NSGA-II (Deb and Sundar 2006): NSGA-II with distance from the reference point in place of crowding."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.plugins import (
    Draws,
    Key,
    Population,
    Problem,
    extremes,
    front_numbers,
    normalise,
    unevaluated_population,
)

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
    fronts = front_numbers(pool.penalised_costs, count)
    ideal, nadir = extremes(pool.costs, fronts == 0)
    offsets = normalise(pool.costs, reference, nadir - ideal)
    order = jnp.lexsort(((offsets**2).sum(0), fronts))
    fronts = fronts[order]
    in_last = fronts == fronts[count - 1]
    cleared = _cleared(offsets[:, order], in_last, epsilon)
    places = jnp.arange(len(order)) + cleared * jnp.round(in_last.sum() / 2)
    return order[jnp.lexsort((places, fronts))[:count]]


def _cleared(points: Float[Array, "M P"], among: Bool[Array, " P"], epsilon: float) -> Bool[Array, " P"]:
    """Each individual in turn that is not cleared itself clears the later ones around it."""
    place = jnp.arange(len(among))

    def clear_around(leader: Array, cleared: Array) -> Array:
        near = sum((row - row[leader]) ** 2 for row in points) < epsilon**2
        return cleared | (among[leader] & ~cleared[leader] & among & (place > leader) & near)

    return lax.fori_loop(0, len(among), clear_around, jnp.zeros_like(among))


def scratch(size: int, objectives: int, on_cpu: bool) -> int:
    return 2 * size * (size // 15 + 200 + 12 * objectives)


def init(key: Key, problem: Problem) -> State:
    return State(unevaluated_population(key, problem))


def step(key: Key, state: State, problem: Problem) -> tuple[State, Population]:
    draws, size = Draws(key), problem.size
    chosen = draws.below(size, 2, size).min(0)  # of two entrants, the lower index is the better
    offspring = problem.evaluate(problem.breed(draws, state.population, chosen))
    pool = state.population.join(offspring)
    return State(pool.take(survivors(pool, problem.reference, size))), offspring
