"""MOEA/D-DE (Li and Zhang 2009). The original updates one subproblem at a time; here all move at once."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import materialised
from jaxport.kernels.random import Draws, Key
from jaxport.search.evolution.protocols import Members, Population, Problem, unevaluated_population
from jaxport.search.evolution.reference_directions import simplex_points
from jaxport.search.evolution.scalarising import candidates, extremes

NEIGHBOURS = 20  # the paper's T
LOCAL_RATE = 0.9  # delta: the chance that a child mates and competes within its neighbourhood
SCALE = 0.5  # F, of the differential step
REPLACEMENTS = 2  # n_r: the most parents that one child may replace
LEAST_WEIGHT = 1e-4

uses_differential = True


class State(NamedTuple):
    population: Population  # member i is the best yet for subproblem i
    ideal: Float[Array, " M"]


@functools.cache
def neighbourhoods(count: int, objectives: int) -> Int[np.ndarray, "neighbours count"]:
    """Return, in a column for each subproblem, those whose weight vectors are nearest to its own."""
    from scipy.spatial import KDTree

    points = simplex_points(count, objectives)
    return KDTree(points).query(points, min(NEIGHBOURS, count))[1].T.astype(np.int32)


def survivors(
    pool: Population, ideal: Float[Array, " M"], subproblems: Int[Array, "T N"], turn: Int[Array, "T N"]
) -> Int[Array, " N"]:
    """Return the index of each subproblem's survivor in `pool`, which is the parents and then their children.

    Child i tries its `subproblems[:, i]` in the order of `turn`, and bids for the first two that it improves.
    Each subproblem takes its best bid, and ties go to the lowest index.
    """
    size = subproblems.shape[1]
    weights = np.maximum(simplex_points(size, len(ideal)), LEAST_WEIGHT).T.astype(np.float32)
    _, nadir = extremes(pool.costs, pool.violation == 0)
    distances = candidates(pool, ideal, nadir - ideal).distances
    # The Tchebycheff value of each parent for its own subproblem, and of each child for those that it tries.
    incumbent = (weights * distances[:, :size]).max(0) + pool.penalty[:size]
    offered = (take(weights, subproblems) * distances[:, None, size:]).max(0) + pool.penalty[None, size:]

    never = len(subproblems)
    turn = jnp.where(offered < take(incumbent, subproblems), turn, never)
    targets, bids = [], []
    for _ in range(REPLACEMENTS):
        first = (turn == turn.min(0, keepdims=True)) & (turn < never)
        targets.append(jnp.where(first, subproblems, 0).max(0))
        bids.append(jnp.where(first, offered, jnp.inf).min(0))
        turn = jnp.where(first, never, turn)

    targets, bids = materialised((targets, bids))
    target, bid = jnp.concatenate(targets), jnp.concatenate(bids)
    nobody = 2 * size
    own = jnp.arange(size, dtype=jnp.int32)
    wins = (bid < jnp.inf) & (bid == take(incumbent.at[target].min(bid), target))
    bidder = jnp.where(wins, size + jnp.tile(own, REPLACEMENTS), nobody)
    winner = jnp.full_like(own, nobody).at[target].min(bidder)
    # A parent without costs gives way to its own child, which starts every subproblem off.
    return jnp.where(pool.has_costs[:size], jnp.where(winner < nobody, winner, own), size + own)


def scratch(size: int, objectives: int, on_cpu: bool) -> int:
    """Estimate the workspace: the most numbers that one generation holds at once."""
    return size * NEIGHBOURS * (objectives + 6)


def init(key: Key, problem: Problem) -> State:
    return State(unevaluated_population(key, problem), jnp.full(problem.objectives, jnp.inf, jnp.float32))


def step(key: Key, state: State, problem: Problem) -> tuple[State, Population]:
    draws, parents, size = Draws(key), state.population, problem.size
    near = neighbourhoods(size, problem.objectives)
    count = len(near)
    # A child that ranges over the whole population meets as many subproblems, drawn at random.
    subproblems = jnp.where(draws.chance(LOCAL_RATE, 1, size), near, draws.below(size, count, size))
    # It tries them in a circle, from a random one on.
    turn = jnp.arange(count, dtype=jnp.int32)[:, None] - draws.below(count, 1, size)
    subproblems, turn = materialised((subproblems, jnp.where(turn < 0, turn + count, turn)))

    def parent_at(own_turn: Int[Array, "1 N"] | int) -> Members:
        return parents.take(jnp.where(turn == own_turn, subproblems, 0).max(0)).members

    later_turn = 1 + draws.below(count - 1, 1, size)
    plus, minus = parent_at(0), parent_at(later_turn)
    offspring = problem.evaluate(problem.differential(draws, parents.members, plus, minus, SCALE))
    pool = parents.join(offspring)
    least, _ = extremes(offspring.costs, offspring.violation == 0)
    ideal = jnp.minimum(state.ideal, least)
    return State(pool.take(survivors(pool, ideal, subproblems, turn)), ideal), offspring
