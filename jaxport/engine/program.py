"""The array program: generations in a scan, mapped over runs and windows, sharded over devices."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, ArrayLike, Int, UInt32

from jaxport.engine.inputs import Goals, Recipe
from jaxport.engine.problem import PortfolioProblem
from jaxport.engine.refining import refine
from jaxport.kernels.platforms import tracing_for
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
    polish: Any  # (progress) -> Portfolios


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


def _polish(key: Key, problem: PortfolioProblem, progress: Progress) -> Portfolios:
    return refine(key, problem, progress.state.population)


def _map_axis(function: Callable[..., Any], *arguments: Any) -> Any:
    """`vmap`, except that a single job stays unbatched: batched indexing is slow on a CPU."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(lambda part: part[0], arguments)))


def _over_jobs(job: Callable[..., Any], recipe: Recipe, mesh: Mesh, platform: str) -> Any:
    def tile(goals: Goals, wave: Wave, per_job: tuple, shared: tuple) -> Any:
        def window(history: History, space: Space, keys: Array, per_job: tuple) -> Any:
            problem = PortfolioProblem(recipe, goals, history, space, jnp.float32(0))
            return _map_axis(lambda key, own: job(key, problem, *own, *shared), keys, per_job)

        with tracing_for(platform):
            return _map_axis(window, *wave, per_job)

    split, whole = PartitionSpec(JOBS_AXIS), PartitionSpec()
    sharded = jax.shard_map(
        tile, mesh=mesh, in_specs=(whole, split, split, whole), out_specs=split, check_vma=False
    )
    return jax.jit(lambda goals, wave, *rest: sharded(goals, wave, rest[:1], rest[1:]))


@functools.lru_cache(maxsize=32)
def build_program(recipe: Recipe, chunk: int, mesh: Mesh, platform: str) -> Program:
    """`advance` makes `chunk` generations a call, without returning to the host."""
    jobs: tuple[Callable[..., Any], ...] = _start, functools.partial(_advance, chunk), _polish
    return Program(*(_over_jobs(job, recipe, mesh, platform) for job in jobs))
