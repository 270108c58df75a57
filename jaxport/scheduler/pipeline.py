"""What the jobs of a round go through. Here each has one window; a chained backtest has its own pipeline."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.portfolio import Portfolios
from jaxport.portfolio.exact_weights import is_feasible
from jaxport.scheduler.finished_jobs import JobResults, Kept
from jaxport.scheduler.footprint import Footprint, estimate_footprint
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import concatenate
from jaxport.scheduler.workers import Evolved, OnChunk, Workers
from jaxport.search.finishing import Measured, Members, finish, front_mask
from jaxport.search.inputs import Window
from jaxport.search.settings import SearchSettings

FINISHED_AT_ONCE = 8192  # portfolios


class Round(Protocol):
    """While the devices `evolve` one round, the host will stage the next and `finish` the one before."""

    def evolve(self, saved: Arrays, on_chunk: OnChunk) -> None: ...

    def finish(self) -> JobResults[Any]:
        """Those of the live jobs."""


class Pipeline(Protocol[Kept]):
    search: SearchSettings
    windows: Sequence[Window]
    rows: int  # of jobs, each with `search.runs` of them
    record: type[Kept]  # what is kept of the jobs

    def other_facts(self) -> Any:
        """Arrays that decide the result, beside the search and the windows."""

    def footprint(self, *, on_cpu: bool) -> Footprint: ...

    def stage(self, workers: Workers, grid: JobGrid) -> Round: ...


class Populations(NamedTuple):
    """The final populations of J jobs, as in `Measured`."""

    window: Int[np.ndarray, " J"]
    run: Int[np.ndarray, " J"]
    assets: Int[np.ndarray, "J N k"]
    weights: Float[np.ndarray, "J N k"]
    values: Float[np.ndarray, "J N measured"]
    violation: Float[np.ndarray, "J N"]
    on_front: Bool[np.ndarray, "J N"]
    trace: Float[np.ndarray, "J snapshots N M"]  # NaN for members that break a limit

    def measured(self, index: Any) -> Measured:
        return Measured(self.assets[index], self.weights[index], self.values[index], self.violation[index])

    def fronts(self) -> Members:
        """The members of each run's front, where all runs are of one window."""
        run, member = np.nonzero(self.on_front)
        return Members(*self.measured((run, member)), run)


class IndependentWindows(Pipeline[Kept]):
    """A row of jobs for each window, finished on the host. `keep` makes a `record` of their populations."""

    def __init__(
        self,
        search: SearchSettings,
        windows: Sequence[Window],
        record: type[Kept],
        keep: Callable[[Populations], Kept] | None = None,
    ) -> None:
        self.search, self.windows, self.rows = search, windows, len(windows)
        self.record, self.keep = record, keep
        self.window_at = functools.lru_cache(maxsize=1)(windows.__getitem__)

    def other_facts(self) -> None:
        return None

    def footprint(self, *, on_cpu: bool) -> Footprint:
        return estimate_footprint(
            self.search, self.window_at(0), on_cpu=on_cpu, searches=self.rows, keeps_all=not self.keep
        )

    def stage(self, workers: Workers, grid: JobGrid) -> Round:
        return _IndependentRound(self, workers, grid)


class _IndependentRound:
    def __init__(self, pipeline: IndependentWindows[Any], workers: Workers, grid: JobGrid) -> None:
        self._search, self._keep, self._workers, self._grid = pipeline.search, pipeline.keep, workers, grid
        self._windows = {number: pipeline.window_at(number) for number in np.unique(grid.window).tolist()}
        self._batches = workers.stage(grid, [self._windows[number] for number in grid.window.tolist()])

    def evolve(self, saved: Arrays, on_chunk: OnChunk) -> None:
        self._workers.compile(self._batches)
        self._workers.evolve(self._batches, saved, on_chunk)

    def finish(self) -> JobResults[Any]:
        evolved = concatenate([batch.evolved() for batch in self._batches if batch.is_live])
        final, repaired = finish_jobs(self._search, self._grid, self._windows, evolved), None
        if self._search.algorithm.is_plug_in:  # the built-in ones keep only what the operators have repaired
            jobs = zip(final.window.tolist(), *evolved.members, strict=True)
            repaired = np.array(
                [(~is_feasible(Portfolios(*own), self._windows[w].space)).sum() for w, *own in jobs]
            )
        return JobResults(self._keep(final) if self._keep else final, evolved.invalid, repaired)


def finish_jobs(
    search: SearchSettings, grid: JobGrid, windows: Mapping[int, Window], evolved: Evolved
) -> Populations:
    """The jobs of one window are finished together, a few at a time."""

    def finished(jobs: Int[np.ndarray, " J"]) -> Measured:
        side_by_side = jax.tree.map(lambda part: np.hstack(list(part[jobs])), evolved[:2])
        final = finish(search, windows[int(window[jobs[0]])], *side_by_side)
        return Measured(*(part.reshape(len(jobs), search.population, *part.shape[1:]) for part in final))

    window, most = grid.window[np.nonzero(grid.live)[0]], max(1, FINISHED_AT_ONCE // search.population)
    parts = [
        finished(jobs[first : first + most])
        for jobs in np.split(np.arange(len(window)), np.flatnonzero(np.diff(window)) + 1)
        for first in range(0, len(jobs), most)
    ]
    final = concatenate(parts)
    on_front = np.stack(list(map(front_mask, final.costs(search), final.violation)))
    return Populations(window, grid.run[grid.live], *final, on_front, evolved.trace)
