"""Crossovers that make two children from two parents."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import Portfolios, Space, where

CROSSOVER_RATE = 0.9

Crossover = Callable[[Draws, Portfolios, Portfolios, Space], tuple[Portfolios, Portfolios]]


def cross_in_pairs(
    crossover: Crossover, draws: Draws, members: Portfolios, chosen: Int[Array, " N"], space: Space
) -> tuple[Portfolios, Portfolios]:
    """Mate the two halves of `chosen`. Returns N unrepaired children, and a parent of each."""
    half = -(-len(chosen) // 2)
    parents = members.take(chosen[:half]), members.take(chosen[-half:])
    crosses = draws.chance(CROSSOVER_RATE, half)
    children = crossover(draws, *parents, space)

    def join(first: Portfolios, second: Portfolios) -> Portfolios:
        return jax.tree.map(lambda a, b: jnp.concatenate([a, b], axis=1)[:, : len(chosen)], first, second)

    return join(*(where(crosses, *both) for both in zip(children, parents, strict=True))), join(*parents)
