"""Pareto dominance: tournaments and non-dominated sorting."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt32

from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import to_keys
from jaxport.kernels.platforms import by_platform
from jaxport.kernels.random import Draws

WORD = 32
WORDS_PER_BLOCK = 64
PEELS_PER_WAIT = 4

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
    others = [_in_words(row, words, jnp.iinfo(jnp.int32).max) for row in keys]
    whole = others, WORD * jnp.arange(words, dtype=jnp.int32)
    if blocks == 1:
        return compare(whole)
    in_blocks = jax.tree.map(lambda part: part.reshape(blocks, -1, *part.shape[1:]), whole)
    dominators, is_copy = lax.map(compare, in_blocks)
    return dominators.reshape(words, size), is_copy.any(0)


def _is_dominated(dominators: UInt32[Array, "words P"], by: Bool[Array, " P"]) -> Bool[Array, " P"]:
    def at_once(dominators: Array, marks: Array) -> Array:
        return (dominators & marks).max(0) > 0

    def in_blocks(*whole: Array) -> Array:
        # A CPU stores the operand of a long reduction, which here would be a second matrix.
        blocks = -(-len(dominators) // WORDS_PER_BLOCK)
        parts = [part.reshape(blocks, -1, part.shape[1]) for part in whole]
        return lax.map(lambda block: at_once(*block), parts).any(0)

    marks = _pack(_in_words(by, len(dominators), False))
    if len(dominators) <= WORDS_PER_BLOCK:
        return at_once(dominators, marks)
    return by_platform(dominators, marks, cpu=in_blocks, accelerator=at_once)


def sorting_scratch(size: int) -> int:
    """Numbers an individual that `front_numbers` holds: a bit for each pair, and the block being compared."""
    words = -(-size // WORD)
    return words + words // WORDS_PER_BLOCK + 3 * min(words, WORDS_PER_BLOCK)


def front_numbers(costs: Float[Array, "M P"], needed: int) -> Int[Array, " P"]:
    """Number the fronts from 0 until they hold `needed` individuals.

    The distinct individuals left over get P, and each later copy of an individual gets P + 1.
    """
    size = costs.shape[1]
    dominators, is_copy = _compare_all(to_keys(costs))

    def unfinished(state: Peeling) -> Array:
        fronts, _ = state
        return ((fronts < size).sum() < needed) & (fronts == size).any()

    def peel(state: Peeling) -> Peeling:
        fronts, number = state
        remaining = fronts == size
        return jnp.where(remaining & ~_is_dominated(dominators, remaining), number, fronts), number + 1

    def peel_several(state: Peeling) -> Peeling:
        def if_unfinished(_: Array, state: Peeling) -> Peeling:
            fronts, number = peel(state)
            return jnp.where(unfinished(state), fronts, state[0]), number

        return lax.fori_loop(0, PEELS_PER_WAIT, if_unfinished, state, unroll=True)

    return by_platform(
        (size + is_copy.astype(jnp.int32), jnp.int32(0)),
        cpu=lambda start: lax.while_loop(unfinished, peel, start),
        # An accelerator waits for the host at each test of the condition.
        accelerator=lambda start: lax.while_loop(unfinished, peel_several, start),
    )[0]
