"""Global WASF-GA (Saborido, Ruiz and Luque 2017): the whole front, seen from the nadir and the utopia."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.random import Draws, Key
from jaxport.search.evolution.asf_survival import pick_in_turn, picking_workspace_size
from jaxport.search.evolution.dominance import tournament
from jaxport.search.evolution.protocols import Population, Problem, unevaluated_population
from jaxport.search.evolution.reference_directions import inverted_weights
from jaxport.search.evolution.scalarising import Directions, candidates, extremes

MARGIN = 0.01  # how far the two reference points lie beyond the ideal and the nadir, as a share of the span

scratch = picking_workspace_size


class State(NamedTuple):
    population: Population
    ideal: Float[Array, " M"]  # the least costs that the run has seen


def survivors(
    pool: Population, ideal: Float[Array, " M"], nadir: Float[Array, " M"], count: int
) -> Int[Array, " count"]:
    """Let each weight vector in turn pick an individual, measuring from the nadir and the utopia by turns."""
    # Normalised, the ideal is 0 and the nadir 1. Even-numbered vectors measure from the nadir.
    origins = np.where(np.arange(count) % 2 == 0, 1 + MARGIN, -MARGIN).astype(np.float32)
    directions = Directions(inverted_weights(count, len(ideal)), origins)
    return pick_in_turn(candidates(pool, ideal, nadir - ideal), directions)


def init(key: Key, problem: Problem) -> State:
    return State(unevaluated_population(key, problem), jnp.full(problem.objectives, jnp.inf, jnp.float32))


def step(key: Key, state: State, problem: Problem) -> tuple[State, Population]:
    draws, parents = Draws(key), state.population
    chosen = tournament(draws, parents.penalised_costs)
    offspring = problem.evaluate(problem.breed(draws, parents, chosen))
    pool = parents.join(offspring)
    least, greatest = extremes(pool.costs, pool.violation == 0)
    ideal = jnp.minimum(state.ideal, least)
    # The nadir is the parents' worst, or the pool's where the parents span nothing.
    _, nadir = extremes(parents.costs, parents.violation == 0)
    nadir = jnp.where(nadir > ideal, nadir, greatest)
    return State(pool.take(survivors(pool, ideal, nadir, problem.size)), ideal), offspring
