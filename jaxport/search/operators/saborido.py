"""The operators of Saborido et al. (2016), section 3.1, which users call "published"."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, arrange, slot_ranks, weights_in, where
from jaxport.portfolio.positions import is_held
from jaxport.portfolio.repair import normalised, repair
from jaxport.search.operators.cardinality import resize
from jaxport.search.operators.context import OperatorContext
from jaxport.search.operators.mating import cross_in_pairs
from jaxport.search.operators.sampling import draw_outsiders


def crossover(draws: Draws, x1: Portfolios, x2: Portfolios, space: Space) -> tuple[Portfolios, Portfolios]:
    """Cross two parents as in section 3.1.2. The case depends on which assets they share."""
    shape = x1.assets.shape
    x1_in_x2, x2_in_x1 = weights_in(x2, x1.assets), weights_in(x1, x2.assets)
    masks = x1.held, x2.held, is_held(x1_in_x2)
    count1, count2, shared = (mask.sum(0, dtype=jnp.int32) for mask in masks)

    def random_ranks(parent: Portfolios) -> Int[Array, "k N"]:
        return slot_ranks(jnp.where(parent.held, draws.uniform(*shape), -1))

    # C/2 - 1 assets for an even count C, and floor(C/2) for an odd one.
    inherited = ((count1 - 1) // 2)[None]
    ranks1 = random_ranks(x1)
    slot = jnp.arange(shape[0], dtype=jnp.int32)[:, None]

    # The parents share no asset.
    shuffled1, shuffled2 = arrange(x1, ranks1, shape[0]), arrange(x2, random_ranks(x2), shape[0])
    case_1 = where(slot < inherited, shuffled1, shuffled2), where(slot < inherited, shuffled2, shuffled1)
    # They share some.
    case_2 = (
        x2._replace(weights=jnp.where(is_held(x2_in_x1), x2_in_x1, x2.weights)),
        x1._replace(weights=jnp.where(is_held(x1_in_x2), x1_in_x2, x1.weights)),
    )
    # They hold the same assets, with other weights.
    case_3_1 = (
        x1._replace(weights=jnp.where(ranks1 < inherited, x1.weights, x1_in_x2)),
        x1._replace(weights=jnp.where(ranks1 < inherited, x1_in_x2, x1.weights)),
    )
    # They are identical: one child moves toward the caps, and the other toward the floors.
    case_3_2 = [
        x1._replace(weights=x1.weights + draws.uniform(*shape) * (bound - x1.weights))
        for bound in reversed(space.bounds(x1.assets))
    ]
    same_assets = (shared == count1) & (shared == count2)
    identical = (x1_in_x2 == x1.weights).all(0)
    y1, y2 = (
        where(same_assets, where(identical, y_3_2, y_3_1), where(shared == 0, y_1, y_2))
        for y_1, y_2, y_3_1, y_3_2 in zip(case_1, case_2, case_3_1, case_3_2, strict=True)
    )
    return y1, y2


def swap_assets(draws: Draws, portfolios: Portfolios, space: Space) -> Portfolios:
    """Let each of the C held assets hand its weight to an outsider with probability 1/C (section 3.1.1)."""
    slots, size = portfolios.assets.shape
    rate = 1 / portfolios.held.sum(0, dtype=jnp.float32, keepdims=True)
    leaves = space.may_leave(portfolios.assets) & draws.chance(rate, slots, size)
    newcomers = jnp.where(leaves, draw_outsiders(draws, portfolios, space, slots), EMPTY)
    earlier = np.triu(np.ones((slots, slots), bool), 1)[:, :, None]
    drawn_before = (earlier & (newcomers[:, None] == newcomers[None])).any(0)
    return portfolios._replace(
        assets=jnp.where((newcomers != EMPTY) & ~drawn_before, newcomers, portfolios.assets)
    )


def reparation(draws: Draws, children: Portfolios, fallback: Portfolios, space: Space) -> Portfolios:
    """Normalise the weights, then share out at random whatever crosses a bound (section 3.1.3)."""
    return repair(normalised(children), fallback, space, uniform=draws.uniform(*children.assets.shape))


def mutate(draws: Draws, portfolios: Portfolios, space: Space, context: OperatorContext) -> Portfolios:
    """Swap assets for outsiders, and now and then add or drop one."""
    # The paper's swap needs no repair, but only because all its assets share their bounds.
    return repair(resize(draws, swap_assets(draws, portfolios, space), space), portfolios, space)


def breed(
    draws: Draws,
    members: Portfolios,
    costs: Float[Array, "M N"],
    chosen: Int[Array, " N"],
    space: Space,
    context: OperatorContext,
) -> Portfolios:
    """Cross the chosen members in pairs, repair the children, and mutate them."""
    children, parents = cross_in_pairs(crossover, draws, members, chosen, space)
    return mutate(draws, reparation(draws, children, parents, space), space, context)
