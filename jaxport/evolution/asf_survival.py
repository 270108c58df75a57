"""Survival by weight vectors: each in turn takes its best remaining candidate, ties to the lowest index."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.evolution.asf_survival_cpu import picks_by_bounds
from jaxport.evolution.asf_survival_gpu import PICKS_PER_BLOCK, picks_in_blocks
from jaxport.evolution.protocols import Population
from jaxport.evolution.scalarising import Candidates, Directions, achievement, candidates
from jaxport.kernels.platforms import by_platform


def best_by_achievement(
    pool: Population,
    reference: Float[Array, " M"],
    span: Float[Array, " M"],
    weights: Float[np.ndarray, "N M"],
) -> Int[Array, " N"]:
    """Each weight vector mu in turn takes the individual left with the least max(mu d) + 0.001 sum(d).

    d = (costs - reference) / span. Individuals that break a limit come last, and ties go to the lowest
    index. `weights` is a NumPy array with a vector in each row. Returns an index into `pool` for each.
    """
    directions = Directions(np.asarray(weights, np.float32), np.zeros(len(weights), np.float32))
    return pick_in_turn(candidates(pool, reference, span), directions)


def picking_scratch(size: int, objectives: int, on_cpu: bool) -> int:
    return 16 * size * objectives + (80 * size if on_cpu else 8 * PICKS_PER_BLOCK * size + PICKS_PER_BLOCK**3)


def pick_in_turn(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    return by_platform(among, directions, cpu=picks_by_bounds, accelerator=picks_in_blocks)


def one_at_a_time(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """The definition."""

    def pick(addend: Array, direction: Directions) -> tuple[Array, Array]:
        best = jnp.argmin(achievement(among._replace(addend=addend), direction)).astype(jnp.int32)
        return addend.at[best].set(jnp.inf), best

    return lax.scan(pick, among.addend, directions)[1]
