"""The core's functions, mapped over the runs and windows of a batch."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
from jaxtyping import ArrayLike, UInt32

from jaxport.core import generations
from jaxport.core.inputs import Goals, Recipe
from jaxport.core.polish import polish
from jaxport.core.problem import PortfolioProblem
from jaxport.kernels.platforms import tracing_for
from jaxport.kernels.random import Key
from jaxport.objectives import History
from jaxport.portfolio import Portfolios, Space


class Carryover(Protocol):
    """What one run takes over from an earlier window, as arrays."""

    @property
    def warm_start(self) -> Portfolios | None: ...

    def applied(self, history: History, space: Space) -> tuple[History, Space]:
        """This run's view of a window that all runs share."""


class Jobs(NamedTuple):
    """The jobs of one batch. Each part has a leading axis of windows."""

    history: History
    space: Space
    keys: UInt32[ArrayLike, "windows runs 2"]
    carryover: Carryover | None = None  # with a second axis of runs


class Program(NamedTuple):
    """Functions of `(goals, jobs, ...)`. Their results have leading axes of windows and runs."""

    start: Any  # (None) -> Progress
    advance: Any  # (progress, first generation, the one to stop before, generations in all) -> Progress
    polish: Any  # (progress) -> Portfolios


def build_program(recipe: Recipe, chunk: int, platform: str) -> Program:
    """On an accelerator, `advance` makes at most `chunk` generations a call."""
    parts: tuple[Callable[..., Any], ...] = (
        lambda key, problem, _: generations.init(key, problem),
        functools.partial(generations.advance, chunk),
        lambda _, problem, progress: polish(problem, progress.state.population),
    )
    return Program(*(over_jobs(part, recipe, platform) for part in parts))


def over_jobs(job: Callable[..., Any], recipe: Recipe, platform: str) -> Callable[..., Any]:
    """Turns `job(key, problem, own, *shared)` into a function of `(goals, jobs, per_job, *shared)`."""

    def batch(goals: Goals, jobs: Jobs, per_job: Any, *shared: Any) -> Any:
        def window(history: History, space: Space, *per_run: Any) -> Any:
            def run(key: Key, carryover: Carryover | None, own: Any) -> Any:
                seen = (history, space) if carryover is None else carryover.applied(history, space)
                previous = None if carryover is None else carryover.warm_start
                return job(key, PortfolioProblem(recipe, goals, *seen, warm_start=previous), own, *shared)

            return _map_axis(run, *per_run)

        with tracing_for(platform):
            return _map_axis(window, *jobs, per_job)

    return batch


def _map_axis(function: Callable[..., Any], *arguments: Any) -> Any:
    """`vmap`, except that a single job stays unbatched: batched indexing is slow on a CPU."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(lambda part: part[0], arguments)))
