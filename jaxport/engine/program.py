"""The array program: generations in a loop, mapped over the runs and windows of a tile."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Int, UInt32

from jaxport.engine import heirs
from jaxport.engine.inputs import Goals, Inheritance, Recipe
from jaxport.engine.problem import PortfolioProblem
from jaxport.engine.refining import refine
from jaxport.kernels.platforms import on_cpu, tracing_for
from jaxport.kernels.random import Draws, Key, fold_in
from jaxport.objectives import History
from jaxport.portfolio import Portfolios, Space

_HEIRS = 2**31 - 1  # the number of a random stream that no generation has


class Jobs(NamedTuple):
    """The jobs of one tile. Each part has a leading axis of windows."""

    history: History
    space: Space
    keys: UInt32[ArrayLike, "windows runs 2"]
    inherited: Inheritance | None = None  # with a second axis of runs


class Progress(NamedTuple):
    """Every array has leading axes of windows and runs."""

    state: Any
    invalid: Int[Array, "..."]  # evaluations that gave no number
    heirs: Portfolios | None = None  # made feasible


class Program(NamedTuple):
    """Functions of `(goals, jobs, ...)`."""

    start: Any  # (None) -> Progress
    advance: Any  # (progress, first generation, the one to stop before, generations in all) -> Progress
    polish: Any  # (progress) -> Portfolios


def _start(key: Key, problem: PortfolioProblem, _: None) -> Progress:
    waiting = problem.heirs and heirs.fitted(Draws(fold_in(key, _HEIRS)), problem.heirs, problem.space)
    state = problem.recipe.algorithm.init(fold_in(key, 0), dataclasses.replace(problem, heirs=None))
    return Progress(state, jnp.int32(0), waiting)


def _advance(
    chunk: int,
    key: Key,
    problem: PortfolioProblem,
    progress: Progress,
    first: Int[Array, ""],
    stop: Int[Array, ""],
    total: Int[Array, ""],
) -> Progress:
    def generation(number: Array, before: Progress) -> Progress:
        now = dataclasses.replace(
            problem,
            elapsed=number.astype(jnp.float32) / total.astype(jnp.float32),
            heirs=progress.heirs and heirs.arriving(progress.heirs, number, total),
        )
        state, offspring = problem.recipe.algorithm.step(fold_in(key, number + 1), before.state, now)
        return Progress(state, before.invalid + (~offspring.has_costs).sum(dtype=jnp.int32))

    def unless_past_the_end(before: Progress, number: Array) -> tuple[Progress, None]:
        after = generation(number, before)
        return jax.tree.map(lambda new, old: jnp.where(number < stop, new, old), after, before), None

    evolving = progress._replace(heirs=None)
    if on_cpu():
        evolving = lax.fori_loop(first, stop, generation, evolving)
    else:  # an accelerator would wait for the host in each round of a loop whose length is data
        evolving = lax.scan(unless_past_the_end, evolving, first + jnp.arange(chunk, dtype=jnp.int32))[0]
    return evolving._replace(heirs=progress.heirs)


def _polish(key: Key, problem: PortfolioProblem, progress: Progress) -> Portfolios:
    return refine(key, problem, progress.state.population)


def _map_axis(function: Callable[..., Any], *arguments: Any) -> Any:
    """`vmap`, except that a single job stays unbatched: batched indexing is slow on a CPU."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(lambda part: part[0], arguments)))


def over_jobs(job: Callable[..., Any], recipe: Recipe, platform: str) -> Callable[..., Any]:
    """Turns `job(key, problem, own, *shared)` into a function of `(goals, jobs, per_job, *shared)`."""

    def tile(goals: Goals, jobs: Jobs, per_job: Any, *shared: Any) -> Any:
        def window(history: History, space: Space, *per_run: Any) -> Any:
            def run(key: Key, inherited: Inheritance | None, own: Any) -> Any:
                inherited = inherited or Inheritance(None, None)
                seen = inherited.applied(history, space)
                problem = PortfolioProblem(recipe, goals, *seen, jnp.float32(0), heirs=inherited.heirs)
                return job(key, problem, own, *shared)

            return _map_axis(run, *per_run)

        with tracing_for(platform):
            return _map_axis(window, *jobs, per_job)

    return tile


def build_program(recipe: Recipe, chunk: int, platform: str) -> Program:
    """On an accelerator, `advance` makes at most `chunk` generations a call."""
    parts: tuple[Callable[..., Any], ...] = _start, functools.partial(_advance, chunk), _polish
    return Program(*(over_jobs(part, recipe, platform) for part in parts))
