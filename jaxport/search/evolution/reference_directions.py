"""Evenly spread weight vectors, for any population size and number of objectives."""

import functools
import itertools
import math

import numpy as np
from jaxtyping import Float

LEAST_COMPONENT = 0.005


@functools.cache
def simplex_points(count: int, objectives: int) -> Float[np.ndarray, "count objectives"]:
    """Spread `count` points evenly over the simplex.

    They are the smallest Das-Dennis lattice that has enough, thinned evenly. Its corners are the last to go.
    """
    divisions = next(h for h in itertools.count(1) if math.comb(h + objectives - 1, h) >= count)
    cuts = np.array(list(itertools.combinations_with_replacement(range(divisions + 1), objectives - 1)))
    lattice = np.diff(cuts, axis=1, prepend=0, append=divisions) / divisions
    golden_sequence = np.arange(len(lattice)) * (math.sqrt(5) - 1) / 2 % 1
    is_corner = lattice.max(1) == 1
    kept = np.argsort(np.where(is_corner, -1, golden_sequence), kind="stable")[:count]
    return lattice[np.sort(kept)]


def inverted_weights(count: int, objectives: int) -> Float[np.ndarray, "count objectives"]:
    """Return `count` weight vectors for `best_by_achievement`, one in each row, each with a sum of 1.

    mu = (1/u) / sum(1/u), where the projection directions u are evenly spread over the simplex.
    """
    directions = LEAST_COMPONENT + (1 - objectives * LEAST_COMPONENT) * simplex_points(count, objectives)
    inverse = 1 / directions
    return (inverse / inverse.sum(1, keepdims=True)).astype(np.float32)
