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
    """For each column, whether `first` costs no more than `second` in any objective, and less in one."""
    return (first <= second).all(0) & (first < second).any(0)


def tournament(draws: Draws, costs: Float[Array, "M N"]) -> Int[Array, " N"]:
    """The indices of the winners of N binary tournaments on dominance, among the N columns of `costs`.

    Where neither dominates, the first wins, which is as random as a coin.
    """
    size = costs.shape[1]
    first, second = draws.below(size, size), draws.below(size, size)
    return jnp.where(dominates(take(costs, second), take(costs, first)), second, first)


def front_numbers(costs: Float[Array, "M P"], needed: int) -> Int[Array, " P"]:
    """Non-dominated sorting of the columns of `costs`: fronts from 0, until they hold `needed` individuals.

    The distinct individuals left over get P, and each later copy of an individual gets P + 1.
    """
    size, fronts = costs.shape[1], all_fronts(costs)
    return jnp.where(count_lesser(fronts, size + 2) < needed, fronts, jnp.maximum(fronts, size))


def first_front(costs: Float[Array, "M P"]) -> Bool[Array, " P"]:
    """Those that nothing dominates, in any precision. Of equal ones only the first is marked."""
    return all_fronts(costs) == 0


def all_fronts(costs: Float[Array, "M P"]) -> Int[Array, " P"]:
    """Each individual's front: one more than the greatest among its dominators. A later copy gets P + 1.

    In lexical order its dominators are the earlier ones that are no worse in the other objectives.
    """
    order = lexical_order(to_keys(costs))
    keys = take(to_keys(costs), order)
    is_distinct = jnp.pad((keys[:, 1:] != keys[:, :-1]).any(0), (1, 0), constant_values=True)
    others = keys[1:] if len(keys) > 1 else keys
    fronts = _by_sweep(others, is_distinct) if on_cpu() else _by_longest_chains(others, is_distinct)
    fronts = jnp.where(is_distinct, fronts, len(order) + 1)
    return fronts.at[order].set(fronts, unique_indices=True, mode="promise_in_bounds")


def sorting_workspace_size(on_cpu: bool) -> int:
    """Numbers an individual that `all_fronts` holds, with up to six objectives in float64."""
    return 160 if on_cpu else 3 * CHAIN_BLOCK


def _no_worse(first: Int[Array, "M ..."], second: Int[Array, "M ..."]) -> Bool[Array, "..."]:
    return functools.reduce(jnp.logical_and, [a <= b for a, b in zip(first, second, strict=True)])


def _by_sweep(keys: Int[Array, "M P"], counted: Bool[Array, " P"]) -> Int[Array, " P"]:
    return label_in_turn(keys, counted, _no_worse, lambda front: front + 1, keys)


def _by_longest_chains(keys: Int[Array, "M P"], counted: Bool[Array, " P"]) -> Int[Array, " P"]:
    """The sweep, a block at a time. A front is the length of the longest chain of dominators."""
    size = len(counted)
    width = min(1 << (size - 1).bit_length(), CHAIN_BLOCK)
    keys, counted = pad_to_multiple(keys, width), pad_to_multiple(counted, width)
    blocks, within = keys.reshape(len(keys), -1, width).swapaxes(0, 1), _chains_within(keys, counted, width)

    def add_block(number: Array, fronts: Array) -> Array:
        dominators = _no_worse(keys[:, None], read_row(blocks, number)[:, :, None]) & counted[None]
        entering = jnp.where(dominators, fronts.reshape(1, -1) + 1, 0).max(1)
        return write_row(fronts, number, (entering[None] + read_row(within, number)).max(1))

    unknown = jnp.full((len(blocks), width), -1, jnp.int32)
    return lax.fori_loop(0, len(blocks), add_block, unknown).ravel()[:size]


def _chains_within(
    keys: Int[Array, "M P"], counted: Bool[Array, " P"], width: int
) -> Int[Array, "blocks B B"]:
    """In each block, the longest chain from each individual up to each other, or a number far below 0.

    Blocks double in size. A chain between two halves takes one step from the later to the earlier.
    """

    def joined(first: Array, second: Array) -> Array:
        return (first[:, :, :, None] + second[:, None]).max(2)

    lengths = jnp.zeros((len(counted), 1, 1), jnp.int32)
    while (half := lengths.shape[1]) < width:
        earlier, later, pairs = lengths[0::2], lengths[1::2], keys.reshape(len(keys), -1, 2, half)
        is_step = (
            _no_worse(pairs[:, :, 0, None], pairs[:, :, 1, :, None]) & counted.reshape(-1, 2, half)[:, :1]
        )
        across = joined(joined(later, jnp.where(is_step, jnp.int32(1), NO_CHAIN)), earlier)
        lengths = jnp.block([[earlier, jnp.full_like(earlier, NO_CHAIN)], [across, later]])
    return lengths
