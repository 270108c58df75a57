"""Pareto dominance: tournaments and non-dominated sorting."""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.blocks import pad_to_multiple
from jaxport.kernels.indexing import read_row, take, write_row
from jaxport.kernels.ordering import count_lesser, lexical_order, to_keys
from jaxport.kernels.platforms import on_cpu
from jaxport.kernels.random import Draws
from jaxport.kernels.spatial_index import label_in_turn

# Larger blocks take fewer launches, but more arithmetic. It is a power of two.
CHAIN_BLOCK = 128
NO_CHAIN = -(2**29)


def dominates(first: Float[Array, "M N"], second: Float[Array, "M N"]) -> Bool[Array, " N"]:
    """Mark the columns in which `first` costs no more than `second` in any objective, and less in one."""
    return (first <= second).all(0) & (first < second).any(0)


def tournament(draws: Draws, costs: Float[Array, "M N"]) -> Int[Array, " N"]:
    """Return the winners' indices of N binary tournaments on dominance, among the N columns of `costs`.

    Where neither dominates, the first wins, which is as random as a coin.
    """
    size = costs.shape[1]
    first, second = draws.below(size, size), draws.below(size, size)
    return jnp.where(dominates(take(costs, second), take(costs, first)), second, first)


def front_numbers(costs: Float[Array, "M P"], needed: int) -> Int[Array, " P"]:
    """Sort the columns of `costs` into non-dominated fronts, numbered from 0, until these hold `needed`.

    The distinct individuals left over get P, and each later copy of an individual gets P + 1.
    """
    size = costs.shape[1]
    fronts = all_fronts(costs)
    return jnp.where(count_lesser(fronts, size + 2) < needed, fronts, jnp.maximum(fronts, size))


def first_front(costs: Float[Array, "M P"]) -> Bool[Array, " P"]:
    """Mark the individuals that nothing dominates, in any precision, and of equal ones only the first."""
    return all_fronts(costs) == 0


def all_fronts(costs: Float[Array, "M P"]) -> Int[Array, " P"]:
    """Return each individual's front, which is one more than the greatest among its dominators.

    A later copy gets P + 1. In lexical order, an individual's dominators are the earlier ones that are no
    worse in the other objectives.
    """
    order = lexical_order(to_keys(costs))
    keys = take(to_keys(costs), order)
    is_distinct = jnp.pad((keys[:, 1:] != keys[:, :-1]).any(0), (1, 0), constant_values=True)
    others = keys[1:] if len(keys) > 1 else keys
    fronts = _by_sweep(others, is_distinct) if on_cpu() else _by_longest_chains(others, is_distinct)
    fronts = jnp.where(is_distinct, fronts, len(order) + 1)
    return fronts.at[order].set(fronts, unique_indices=True, mode="promise_in_bounds")


def sorting_workspace_size(on_cpu: bool) -> int:
    """Estimate the numbers that `all_fronts` holds per individual, with up to six objectives in float64."""
    return 160 if on_cpu else 3 * CHAIN_BLOCK


def _no_worse(first: Int[Array, "M ..."], second: Int[Array, "M ..."]) -> Bool[Array, "..."]:
    return functools.reduce(jnp.logical_and, [a <= b for a, b in zip(first, second, strict=True)])


def _by_sweep(keys: Int[Array, "M P"], counted: Bool[Array, " P"]) -> Int[Array, " P"]:
    """Number the fronts of individuals in lexical order, one individual after another."""
    return label_in_turn(keys, counted, _no_worse, lambda front: front + 1, keys)


def _by_longest_chains(keys: Int[Array, "M P"], counted: Bool[Array, " P"]) -> Int[Array, " P"]:
    """Number the fronts a block at a time. An individual's front is its longest chain of dominators."""
    size = len(counted)
    width = min(1 << (size - 1).bit_length(), CHAIN_BLOCK)
    keys, counted = pad_to_multiple(keys, width), pad_to_multiple(counted, width)
    blocks = keys.reshape(len(keys), -1, width).swapaxes(0, 1)
    within = _chains_within(keys, counted, width)

    def add_block(number: Array, fronts: Array) -> Array:
        dominators = _no_worse(keys[:, None], read_row(blocks, number)[:, :, None]) & counted[None]
        entering = jnp.where(dominators, fronts.reshape(1, -1) + 1, 0).max(1)
        return write_row(fronts, number, (entering[None] + read_row(within, number)).max(1))

    unknown = jnp.full((len(blocks), width), -1, jnp.int32)
    return lax.fori_loop(0, len(blocks), add_block, unknown).ravel()[:size]


def _chains_within(
    keys: Int[Array, "M P"], counted: Bool[Array, " P"], width: int
) -> Int[Array, "blocks B B"]:
    """Return the longest chain from each individual up to each other of its block, or far below 0 for none.

    Blocks double in size. A chain between two halves takes one step from the later to the earlier.
    """

    def max_plus_product(first: Array, second: Array) -> Array:
        return (first[:, :, :, None] + second[:, None]).max(2)

    lengths = jnp.zeros((len(counted), 1, 1), jnp.int32)
    while lengths.shape[1] < width:
        half = lengths.shape[1]
        earlier, later = lengths[0::2], lengths[1::2]
        pairs = keys.reshape(len(keys), -1, 2, half)
        is_dominated = _no_worse(pairs[:, :, 0, None], pairs[:, :, 1, :, None])
        is_step = is_dominated & counted.reshape(-1, 2, half)[:, :1]
        steps = jnp.where(is_step, jnp.int32(1), NO_CHAIN)
        across = max_plus_product(max_plus_product(later, steps), earlier)
        lengths = jnp.block([[earlier, jnp.full_like(earlier, NO_CHAIN)], [across, later]])
    return lengths
