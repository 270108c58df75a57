"""The core's functions, mapped over the runs and windows of a batch, and the arrays that they take."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import ArrayLike, UInt32

from jaxport.kernels.platforms import tracing_for
from jaxport.kernels.random import Key, job_key
from jaxport.objectives import MarketArrays
from jaxport.portfolio import Portfolios, Space
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import stack
from jaxport.search import generations
from jaxport.search.inputs import Preferences, ProgramSpec, Window, in_32_bits
from jaxport.search.polish import polish
from jaxport.search.problem import PortfolioProblem


class Carry(Protocol):
    """What one run takes over from an earlier window, as arrays."""

    @property
    def warm_start(self) -> Portfolios | None: ...

    def applied(self, history: MarketArrays, space: Space) -> tuple[MarketArrays, Space]:
        """This run's view of a window that all runs share."""


class BatchInputs(NamedTuple):
    """What the jobs of a batch are given. Each part has a leading axis of windows."""

    history: MarketArrays
    space: Space
    keys: UInt32[ArrayLike, "windows runs 2"]
    carry: Carry | None = None  # with a second axis of runs


def stack_data(windows: Sequence[Window]) -> tuple[MarketArrays, Space]:
    return stack([in_32_bits((window.history, window.space)) for window in windows])


def stack_keys(windows: Sequence[Window], grid: JobGrid, seed: int) -> UInt32[np.ndarray, "windows runs 2"]:
    pairs = zip(windows, grid.run.tolist(), strict=True)
    return np.array([[job_key(seed, w.number, run) for run in runs] for w, runs in pairs])


class SearchPrograms(NamedTuple):
    """Functions of `(preferences, inputs, ...)`. Their results have leading axes of windows and runs."""

    start: Any  # (None) -> RunState
    advance: Any  # (run_state, first generation, the one to stop before, generations in all) -> RunState
    polish: Any  # (run_state) -> Portfolios


def search_programs(spec: ProgramSpec, chunk: int, platform: str) -> SearchPrograms:
    """On an accelerator, `advance` makes at most `chunk` generations a call."""
    parts: tuple[Callable[..., Any], ...] = (
        lambda key, problem, _: generations.init(key, problem),
        functools.partial(generations.advance, chunk),
        lambda _, problem, run_state: polish(problem, run_state.population),
    )
    return SearchPrograms(*(over_jobs(part, spec, platform) for part in parts))


def over_jobs(job: Callable[..., Any], spec: ProgramSpec, platform: str) -> Callable[..., Any]:
    """Turns `job(key, problem, own, *shared)` into one of `(preferences, inputs, per_job, *shared)`."""

    def batch(preferences: Preferences, inputs: BatchInputs, per_job: Any, *shared: Any) -> Any:
        def window(history: MarketArrays, space: Space, *per_run: Any) -> Any:
            def run(key: Key, carry: Carry | None, own: Any) -> Any:
                seen = (history, space) if carry is None else carry.applied(history, space)
                previous = None if carry is None else carry.warm_start
                return job(key, PortfolioProblem(spec, preferences, *seen, warm_start=previous), own, *shared)

            return _map_axis(run, *per_run)

        with tracing_for(platform):
            return _map_axis(window, *inputs, per_job)

    return batch


def _map_axis(function: Callable[..., Any], *arguments: Any) -> Any:
    """`vmap`, except that a single job stays unbatched: batched indexing is slow on a CPU."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(lambda part: part[0], arguments)))
