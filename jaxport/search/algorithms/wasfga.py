"""WASF-GA (Ruiz, Saborido and Luque 2015): the part of the front that a reference point marks out."""

from typing import NamedTuple

from jaxtyping import Array, Float, Int

from jaxport.kernels.random import Draws, Key
from jaxport.search.evolution.asf_survival import best_by_achievement, picking_workspace_size
from jaxport.search.evolution.dominance import tournament
from jaxport.search.evolution.protocols import Population, Problem, unevaluated_population
from jaxport.search.evolution.reference_directions import inverted_weights
from jaxport.search.evolution.scalarising import extremes

needs_reference = True
scratch = picking_workspace_size


class State(NamedTuple):
    population: Population


def survivors(pool: Population, reference: Float[Array, " M"], count: int) -> Int[Array, " count"]:
    """Let each weight vector in turn pick the individual that best achieves the reference point."""
    ideal, nadir = extremes(pool.costs, pool.has_costs)
    return best_by_achievement(pool, reference, nadir - ideal, inverted_weights(count, len(reference)))


def init(key: Key, problem: Problem) -> State:
    return State(unevaluated_population(key, problem))


def step(key: Key, state: State, problem: Problem) -> tuple[State, Population]:
    draws, parents = Draws(key), state.population
    offspring = problem.evaluate(problem.breed(draws, parents, tournament(draws, parents.penalised_costs)))
    pool = parents.join(offspring)
    return State(pool.take(survivors(pool, problem.reference, problem.size))), offspring
