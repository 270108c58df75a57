"""The search's functions, mapped over the rows and runs of a batch, and the arrays that they take."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
from jaxtyping import ArrayLike, UInt32

from jaxport.kernels.platforms import tracing_for
from jaxport.kernels.random import Key
from jaxport.portfolio.encoding import Portfolios
from jaxport.search import generations
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.polish import polish
from jaxport.search.problem import ProblemData
from jaxport.search.setting import ProgramSpec


class Carry(Protocol):
    """What one run takes over from an earlier window, as arrays."""

    @property
    def warm_start(self) -> Portfolios | None: ...

    def applied(self, data: ProblemData) -> ProblemData:
        """Return this run's own view of a problem that all runs share."""


class BatchInputs(NamedTuple):
    """What the jobs of a batch are given. Each part has a leading axis of rows."""

    data: ProblemData
    keys: UInt32[ArrayLike, "rows runs 2"]
    carry: Carry | None = None  # with a second axis of runs


class SearchPrograms(NamedTuple):
    """Functions of `(inputs, ...)`, whose results have the leading axes [rows, runs]."""

    start: Any  # (None) -> RunState
    advance: Any  # (run_state, first generation, the one to stop before, generations in all) -> RunState
    polish: Any  # (run_state) -> Portfolios


def search_programs(spec: ProgramSpec, chunk: int, platform: str) -> SearchPrograms:
    """Make a batch's functions. On an accelerator, `advance` makes at most `chunk` generations a call."""
    parts: tuple[Callable[..., Any], ...] = (
        lambda key, problem, _: generations.init(key, problem),
        functools.partial(generations.advance, chunk),
        lambda _, problem, run_state: polish(problem, run_state.population),
    )
    return SearchPrograms(*(over_jobs(part, spec, platform) for part in parts))


def over_jobs(job: Callable[..., Any], spec: ProgramSpec, platform: str) -> Callable[..., Any]:
    """Turn `job(key, problem, own, *shared)` into a function of `(inputs, per_job, *shared)`."""

    def batch(inputs: BatchInputs, per_job: Any, *shared: Any) -> Any:
        def row(data: ProblemData, *per_run: Any) -> Any:
            def run(key: Key, carry: Carry | None, own: Any) -> Any:
                if carry is None:
                    return job(key, DeviceProblem(spec, data), own, *shared)
                return job(
                    key, DeviceProblem(spec, carry.applied(data), warm_start=carry.warm_start), own, *shared
                )

            return _map_axis(run, *per_run)

        with tracing_for(platform):
            return _map_axis(row, *inputs, per_job)

    return batch


def _map_axis(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply `vmap`, except that a single job stays unbatched: batched indexing is slow on a CPU."""
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(lambda part: part[0], arguments)))
