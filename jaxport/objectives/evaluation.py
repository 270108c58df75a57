"""Objective values of portfolios inside the search, in its precision."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.blocks import map_in_blocks
from jaxport.objectives.history import History, Levels
from jaxport.objectives.objective import Objective
from jaxport.objectives.outcomes import Outcomes

# Series of this many portfolios stay in a CPU's cache while they are sorted.
PORTFOLIOS_PER_BLOCK = 512
MEASURED_PER_CALL = 160


def evaluate(
    objectives: Sequence[Objective],
    levels: Levels,
    history: History,
    assets: Int[Array, "k N"],
    weights: Float[Array, "k N"],
) -> Float[Array, "M N"]:
    """Objective values in their own signs."""

    def like_the_weights(part: Array) -> Array:
        return jnp.asarray(part, weights.dtype if np.issubdtype(part.dtype, np.floating) else np.int32)

    history = jax.tree.map(like_the_weights, history._replace(sketch=None))  # type: ignore[arg-type]

    def block(*portfolios: Array) -> Array:
        outcomes = Outcomes(history, levels, *portfolios)
        with jax.default_matmul_precision("highest"):
            return jnp.stack([objective.formula(outcomes) for objective in objectives])

    return map_in_blocks(block, assets, weights, most=PORTFOLIOS_PER_BLOCK)
