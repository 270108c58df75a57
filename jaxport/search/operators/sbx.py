"""Simulated binary crossover and polynomial mutation, with the settings of Garcia et al. (2020).

They act as on dense weight vectors in [0, 1], but touch only the assets that a parent holds.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxport.kernels.numpy_or_jax import ratio_or_zero
from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, weights_in
from jaxport.portfolio.repair import normalised, repair
from jaxport.search.operators.cardinality import keep_largest, resize, union
from jaxport.search.operators.context import OperatorContext
from jaxport.search.operators.mating import cross_in_pairs
from jaxport.search.operators.sampling import draw_outsiders

CROSSOVER_INDEX = 10
MUTATION_INDEX = 50
MUTATION_RATE = 0.01


def crossover(draws: Draws, x1: Portfolios, x2: Portfolios, space: Space) -> tuple[Portfolios, Portfolios]:
    """Cross two parents by Deb's bounded SBX. Half the weights cross, and each changes sides on a coin."""
    assets = union(x1, x2)
    w1, w2 = weights_in(x1, assets), weights_in(x2, assets)
    low, high = jnp.minimum(w1, w2), jnp.maximum(w1, w2)
    u = draws.uniform(*assets.shape)

    def half_spread(to_bound: Array) -> Array:
        beta = 1 + 2 * ratio_or_zero(to_bound, high - low)
        alpha = 2 - beta ** -(CROSSOVER_INDEX + 1)
        scaled = u * alpha
        beta_q = jnp.where(scaled <= 1, scaled, 1 / (2 - scaled)) ** (1 / (CROSSOVER_INDEX + 1))
        return beta_q * (high - low) / 2

    below = (low + high) / 2 - half_spread(low)
    above = (low + high) / 2 + half_spread(1 - high)
    crosses, flips = draws.chance(0.5, *assets.shape), draws.chance(0.5, *assets.shape)
    y1 = jnp.where(crosses, jnp.where(flips, above, below), w1)
    y2 = jnp.where(crosses, jnp.where(flips, below, above), w2)
    return keep_largest(Portfolios(assets, y1), space), keep_largest(Portfolios(assets, y2), space)


def polynomial_step(draws: Draws, weights: Float[Array, "k N"]) -> Float[Array, "k N"]:
    """Move each weight by Deb's polynomial mutation, bounded to [0, 1]."""
    u = draws.uniform(*weights.shape)
    power = MUTATION_INDEX + 1
    down = (2 * u + (1 - 2 * u) * (1 - weights) ** power) ** (1 / power) - 1
    up = 1 - (2 * (1 - u) + (2 * u - 1) * weights**power) ** (1 / power)
    return weights + jnp.where(u < 0.5, down, up)


def _mutated(draws: Draws, portfolios: Portfolios, space: Space) -> Portfolios:
    """Mutate a few weights, perhaps that of an asset not yet held. The result is not repaired."""
    slots, size = portfolios.assets.shape
    # One outsider stands for all of them: it mutates with the chance that at least one would.
    outsiders = space.eligible - portfolios.held.sum(0, dtype=jnp.int32, keepdims=True)
    enters = ~draws.chance((1 - MUTATION_RATE) ** outsiders.astype(jnp.float32), 1, size)
    newcomer = jnp.where(enters, draw_outsiders(draws, portfolios, space, 1), EMPTY)
    weights = jnp.pad(portfolios.weights, ((0, 1), (0, 0)))
    mutates = jnp.concatenate([draws.chance(MUTATION_RATE, slots, size), enters])
    weights = jnp.where(mutates, polynomial_step(draws, weights), weights)
    wide = Portfolios(jnp.concatenate([portfolios.assets, newcomer]), weights)
    return normalised(resize(draws, keep_largest(wide, space), space))


def mutate(draws: Draws, portfolios: Portfolios, space: Space, context: OperatorContext) -> Portfolios:
    """Apply polynomial mutation, and repair."""
    return repair(_mutated(draws, portfolios, space), portfolios, space)


def breed(
    draws: Draws,
    members: Portfolios,
    costs: Float[Array, "M N"],
    chosen: Int[Array, " N"],
    space: Space,
    context: OperatorContext,
) -> Portfolios:
    """Cross the chosen members in pairs, mutate the children, and repair them."""
    children, parents = cross_in_pairs(crossover, draws, members, chosen, space)
    return repair(_mutated(draws, children, space), parents, space)
