"""The array program: generations in a scan, mapped over runs and windows, sharded over devices."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, ArrayLike, Float, Int, UInt32

from jaxport.engine.problem import Goals, PortfolioProblem, Recipe
from jaxport.errors import InputError
from jaxport.kernels.blocks import LANES, map_in_blocks
from jaxport.kernels.random import Key, fold_in
from jaxport.objectives import History
from jaxport.portfolio import Portfolios, Space

JOBS_AXIS = "jobs"


class Wave(NamedTuple):
    """The jobs that run together. History and space have a leading axis of windows."""

    history: History
    space: Space
    keys: UInt32[ArrayLike, "windows runs 2"]


class Progress(NamedTuple):
    """Every array has leading axes of windows and runs."""

    state: Any
    invalid: Int[Array, "..."]  # evaluations that gave no number


class Program(NamedTuple):
    """Jitted functions of `(goals, wave, ...)`."""

    start: Any  # () -> Progress
    advance: Any  # (progress, first generation, generations in all) -> Progress
    polish: Any  # (progress) -> weights


def _start(key: Key, problem: PortfolioProblem) -> Progress:
    return Progress(problem.recipe.algorithm.init(fold_in(key, 0), problem), jnp.int32(0))


def _advance(
    chunk: int,
    key: Key,
    problem: PortfolioProblem,
    progress: Progress,
    first: Int[Array, ""],
    total: Int[Array, ""],
) -> Progress:
    def generation(before: Progress, number: Array) -> tuple[Progress, None]:
        now = dataclasses.replace(problem, elapsed=number.astype(jnp.float32) / total.astype(jnp.float32))
        state, offspring = problem.recipe.algorithm.step(fold_in(key, number + 1), before.state, now)
        after = Progress(state, before.invalid + (~offspring.has_costs).sum(dtype=jnp.int32))
        # Discarding the steps past the end lets one program serve any number of generations.
        return jax.tree.map(lambda new, old: jnp.where(number < total, new, old), after, before), None

    return lax.scan(generation, progress, first + jnp.arange(chunk, dtype=jnp.int32))[0]


def polished_per_block(rows: int, slots: int) -> int:
    """A gradient gathers the returns of every held asset. A million of them still fit a CPU's cache."""
    return min(max(2**20 // (rows * slots * LANES), 4), 40) * LANES


def _polish(key: Key, problem: PortfolioProblem, progress: Progress) -> Float[Array, "k N"]:
    from jaxport.portfolio.polish import polish  # optax is slow to import

    members, costs, _ = progress.state.population
    span = jnp.ptp(costs, axis=1, keepdims=True)
    span = jnp.where(span > 0, span, jnp.maximum(jnp.abs(costs[:, :1]), 1e-12))

    def block(assets: Array, weights: Array) -> Array:
        def judge(trial: Array) -> tuple[Array, Array]:
            return problem.evaluate(Portfolios(assets, trial))[1:]

        return polish(judge, weights, *problem.space.bounds(assets), span)

    most = polished_per_block(jnp.shape(problem.history.returns)[1], problem.space.slots)
    try:
        return map_in_blocks(block, *members, most=most)
    except (ValueError, NotImplementedError) as error:
        own = [objective.name for objective in problem.recipe.searched if objective.family == "user"]
        if not own:
            raise
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"JAX cannot differentiate {' or '.join(own)}, so give polish=False: {reason}"
        ) from error


def _map_axis(function: Callable[..., Any], *arguments: Any) -> Any:
    """`vmap`, except that a single job stays unbatched: batched indexing is slow on a CPU."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(lambda part: part[0], arguments)))


def _over_jobs(job: Callable[..., Any], recipe: Recipe, mesh: Mesh) -> Any:
    def tile(goals: Goals, wave: Wave, per_job: tuple, shared: tuple) -> Any:
        def window(history: History, space: Space, keys: Array, per_job: tuple) -> Any:
            problem = PortfolioProblem(recipe, goals, history, space, jnp.float32(0))
            return _map_axis(lambda key, own: job(key, problem, *own, *shared), keys, per_job)

        return _map_axis(window, *wave, per_job)

    split, whole = PartitionSpec(JOBS_AXIS), PartitionSpec()
    sharded = jax.shard_map(
        tile, mesh=mesh, in_specs=(whole, split, split, whole), out_specs=split, check_vma=False
    )
    return jax.jit(lambda goals, wave, *rest: sharded(goals, wave, rest[:1], rest[1:]))


@functools.lru_cache(maxsize=32)
def build_program(recipe: Recipe, chunk: int, mesh: Mesh) -> Program:
    """`advance` makes `chunk` generations a call, without returning to the host."""
    jobs: tuple[Callable[..., Any], ...] = _start, functools.partial(_advance, chunk), _polish
    return Program(*(_over_jobs(job, recipe, mesh) for job in jobs))
