"""Survival by the achievement scalarising function (ASF), as in WASF-GA and GWASF-GA."""

import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.platforms import on_cpu
from jaxport.search.evolution.asf_survival_cpu import picks_by_bounds
from jaxport.search.evolution.asf_survival_gpu import PICKS_PER_BLOCK, picks_in_blocks
from jaxport.search.evolution.protocols import Population
from jaxport.search.evolution.scalarising import Candidates, Directions, candidates


def best_by_achievement(
    pool: Population,
    reference: Float[Array, " M"],
    span: Float[Array, " M"],
    weights: Float[np.ndarray, "N M"],
) -> Int[Array, " N"]:
    """Pick one individual for each weight vector, by the achievement scalarising function.

    Each vector mu in turn takes the individual left with the least max(mu d) + 0.001 sum(d), where d = (costs
    - reference) / span. Individuals that break a limit come last, and ties go to the lowest index. `weights`
    is a NumPy array with a vector in each row. Returns an index into `pool` for each.
    """
    directions = Directions(np.asarray(weights, np.float32), np.zeros(len(weights), np.float32))
    return pick_in_turn(candidates(pool, reference, span), directions)


def picking_workspace_size(size: int, objectives: int, on_cpu: bool) -> int:
    """Estimate the most numbers that `pick_in_turn` holds at once, for a population of this size."""
    for_picks = 80 * size if on_cpu else 8 * PICKS_PER_BLOCK * size + PICKS_PER_BLOCK**3
    return 16 * size * objectives + for_picks


def pick_in_turn(among: Candidates, directions: Directions) -> Int[Array, " N"]:
    """Let each direction in turn take the best candidate left. Ties go to the lowest index."""
    return picks_by_bounds(among, directions) if on_cpu() else picks_in_blocks(among, directions)
