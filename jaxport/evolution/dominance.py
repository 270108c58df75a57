"""Pareto dominance: tournaments and non-dominated sorting."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt32

from jaxport.kernels.indexing import read_row, take
from jaxport.kernels.ordering import to_keys
from jaxport.kernels.platforms import on_cpu
from jaxport.kernels.random import Draws

WORD = 32
WORDS_PER_BLOCK = 64
# Larger blocks take fewer launches, but more arithmetic and far longer to compile.
CHAIN_BLOCK = 64

Peeling = tuple[Int[Array, " P"], Int[Array, ""]]  # the fronts so far, and the next one's number


def dominates(first: Float[Array, "M N"], second: Float[Array, "M N"]) -> Bool[Array, " N"]:
    return (first <= second).all(0) & (first < second).any(0)


def tournament(draws: Draws, costs: Float[Array, "M N"]) -> Int[Array, " N"]:
    """Binary tournaments on dominance. The first entrant is as random as a coin, so it wins a draw."""
    size = costs.shape[1]
    first, second = draws.below(size, size), draws.below(size, size)
    return jnp.where(dominates(take(costs, second), take(costs, first)), second, first)


def _pack(bits: Bool[Array, "words 32 P"]) -> UInt32[Array, "words P"]:
    place = jnp.uint32(1) << jnp.arange(WORD, dtype=jnp.uint32)
    return jnp.where(bits, place[None, :, None], 0).sum(1, dtype=jnp.uint32)


def _in_words(values: Array, words: int, filler: int) -> Array:
    return jnp.pad(values, (0, words * WORD - len(values)), constant_values=filler).reshape(words, WORD, 1)


def _compare_all(keys: Int[Array, "M P"]) -> tuple[UInt32[Array, "words P"], Bool[Array, " P"]]:
    """Bit j of column i says that j dominates i. Beside it, who is a copy of an earlier individual."""
    size = keys.shape[1]
    blocks = -(-size // (WORD * WORDS_PER_BLOCK))
    words = blocks * -(-size // (WORD * blocks))

    def compare(block: tuple[list[Array], Array]) -> tuple[Array, Array]:
        others, first_in_word = block
        pairs = [(other, own[None, None]) for other, own in zip(others, keys, strict=True)]
        no_worse = _pack(functools.reduce(jnp.logical_and, [other <= own for other, own in pairs]))
        no_better = _pack(functools.reduce(jnp.logical_and, [other >= own for other, own in pairs]))
        earlier_count = jnp.clip(jnp.arange(size, dtype=jnp.int32)[None] - first_in_word[:, None], 0, WORD)
        earlier = ~(~jnp.uint32(0) << earlier_count.astype(jnp.uint32))
        return no_worse & ~no_better, (no_worse & no_better & earlier).max(0) > 0

    # The filler is worse than everything.
    others = [_in_words(row, words, jnp.iinfo(keys.dtype).max) for row in keys]
    whole = others, WORD * jnp.arange(words, dtype=jnp.int32)
    if blocks == 1:
        return compare(whole)
    in_blocks = jax.tree.map(lambda part: part.reshape(blocks, -1, *part.shape[1:]), whole)
    dominators, is_copy = lax.map(compare, in_blocks)
    return dominators.reshape(words, size), is_copy.any(0)


def _is_dominated(dominators: UInt32[Array, "words P"], by: Bool[Array, " P"]) -> Bool[Array, " P"]:
    def at_once(dominators: Array, marks: Array) -> Array:
        return (dominators & marks).max(0) > 0

    marks = _pack(_in_words(by, len(dominators), False))
    if len(dominators) <= WORDS_PER_BLOCK:
        return at_once(dominators, marks)
    # A CPU stores the operand of a long reduction, which here would be a second matrix.
    blocks = -(-len(dominators) // WORDS_PER_BLOCK)
    parts = [part.reshape(blocks, -1, part.shape[1]) for part in (dominators, marks)]
    return lax.map(lambda block: at_once(*block), parts).any(0)


def first_front(costs: Float[Array, "M P"]) -> Bool[Array, " P"]:
    """Those that nothing dominates, in any precision. Of equal ones only the first is marked."""
    dominators, is_copy = _compare_all(to_keys(costs))
    return ~is_copy & ~_is_dominated(dominators, jnp.ones_like(is_copy))


def sorting_scratch(size: int, on_cpu: bool = True) -> int:
    """Numbers an individual that `front_numbers` holds.

    On a CPU they are a bit for each pair, and the block being compared.
    """
    if not on_cpu:
        return 4 * CHAIN_BLOCK
    words = -(-size // WORD)
    return words + words // WORDS_PER_BLOCK + 3 * min(words, WORDS_PER_BLOCK)


def front_numbers(costs: Float[Array, "M P"], needed: int) -> Int[Array, " P"]:
    """Number the fronts from 0 until they hold `needed` individuals.

    The distinct individuals left over get P, and each later copy of an individual gets P + 1.
    """
    # Peeling ends when the data say so, and an accelerator would wait for the host to learn that.
    return (_by_peeling if on_cpu() else _by_longest_chains)(to_keys(costs), needed)


def _by_peeling(keys: Int[Array, "M P"], needed: int) -> Int[Array, " P"]:
    size = keys.shape[1]
    dominators, is_copy = _compare_all(keys)

    def unfinished(state: Peeling) -> Array:
        fronts, _ = state
        return ((fronts < size).sum() < needed) & (fronts == size).any()

    def peel(state: Peeling) -> Peeling:
        fronts, number = state
        remaining = fronts == size
        return jnp.where(remaining & ~_is_dominated(dominators, remaining), number, fronts), number + 1

    return lax.while_loop(unfinished, peel, (size + is_copy.astype(jnp.int32), jnp.int32(0)))[0]


def _by_longest_chains(keys: Int[Array, "M P"], needed: int) -> Int[Array, " P"]:
    """An individual's front is the length of the longest chain of dominators above it.

    A dominator has fewer dominators of its own. In that order one pass finds all, a block at a time.
    """
    size = keys.shape[1]
    width = min(size, CHAIN_BLOCK)
    index, rows = jnp.arange(size, dtype=jnp.int32), list(keys)
    is_same = functools.reduce(jnp.logical_and, [row[None] == row[:, None] for row in rows])
    is_copy = (is_same & (index[None] < index[:, None])).any(1)
    order = lax.sort((_dominance(rows, rows).sum(1, dtype=jnp.int32), index), is_stable=False)[1]
    rows = list(take(keys, jnp.pad(order, (0, -size % width), mode="edge")))
    blocks = [row.reshape(-1, width) for row in rows]
    within = jax.vmap(_chains_within)(blocks)

    def add_block(number: Array, depths: Array) -> Array:
        is_above = _dominance(rows, [read_row(row, number) for row in blocks])
        entering = jnp.where(is_above, depths.reshape(1, -1) + 1, 0).max(1)
        found = (entering[None] + read_row(within, number)).max(1)
        return jnp.where(jnp.arange(len(depths))[:, None] == number, found[None], depths)

    depths = lax.fori_loop(0, len(within), add_block, jnp.full(blocks[0].shape, -1, jnp.int32)).ravel()[:size]
    depths = index.at[order].set(depths, unique_indices=True, mode="promise_in_bounds")
    in_earlier_fronts = (jnp.where(is_copy, size, depths)[None] < depths[:, None]).sum(1)
    return jnp.where(is_copy, size + 1, jnp.where(in_earlier_fronts < needed, depths, size))


def _dominance(above: list[Array], below: list[Array]) -> Bool[Array, "below above"]:
    pairs = [(first[None], second[:, None]) for first, second in zip(above, below, strict=True)]
    no_worse = functools.reduce(jnp.logical_and, [first <= second for first, second in pairs])
    return no_worse & functools.reduce(jnp.logical_or, [first < second for first, second in pairs])


def _chains_within(rows: list[Int[Array, " B"]]) -> Int[Array, "B B"]:
    """The longest chain from each individual up to each other, or a number far below 0 without one."""
    size, none = len(rows[0]), jnp.int32(-(2**29))
    lengths = jnp.where(_dominance(rows, rows), 1, jnp.where(jnp.eye(size, dtype=bool), 0, none))

    def double(_: Array, lengths: Array) -> Array:
        return (lengths[:, None] + lengths.T[None]).max(2)

    return lax.fori_loop(0, (size - 1).bit_length(), double, lengths)
