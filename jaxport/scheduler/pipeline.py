"""What the jobs of a round go through. Here each has one window; a chained backtest has its own pipeline."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.core.finishing import Measured, finish, front_mask
from jaxport.core.inputs import Window
from jaxport.core.settings import SearchSettings
from jaxport.portfolio import Portfolios
from jaxport.portfolio.exact_weights import is_feasible
from jaxport.scheduler.batches import JobGrid
from jaxport.scheduler.checkpoint import Arrays
from jaxport.scheduler.finished_jobs import INVALID, REPAIRED
from jaxport.scheduler.workers import Evolved, OnChunk, Staged, Workers

FINISHED_AT_ONCE = 8192  # portfolios


class Pipeline(Protocol):
    """While the devices `evolve` one round, the host will `stage` the next and `finish` the one before."""

    @property
    def windows(self) -> Sequence[Window]: ...

    @property
    def largest_window(self) -> Window: ...

    @property
    def rows(self) -> int:
        """Of jobs. Each row has `SearchSettings.runs` of them."""

    @property
    def keeps_all(self) -> bool:
        """Whether whole populations are kept."""

    @property
    def in_order(self) -> bool:
        """Whether each job goes through all windows, and finishes them on its device."""

    def other_facts(self) -> Any:
        """Arrays that decide the result, beside the search and the windows."""

    def stage(self, workers: Workers, grid: JobGrid) -> Any: ...

    def evolve(self, workers: Workers, staged: Any, saved: Arrays, on_chunk: OnChunk) -> Any: ...

    def finish(self, grid: JobGrid, staged: Any, evolved: Any) -> Arrays:
        """With a leading axis of the live jobs, and with INVALID."""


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


_Round = tuple[dict[int, Window], list[Staged]]


@dataclasses.dataclass
class IndependentWindows:
    """A row of jobs for each window, finished on the host."""

    search: SearchSettings
    windows: Sequence[Window]
    keep: Callable[[Populations], Arrays] | None
    in_order = False

    def __post_init__(self) -> None:
        self._window_at = functools.lru_cache(maxsize=1)(self.windows.__getitem__)
        self.rows, self.keeps_all, self.largest_window = len(self.windows), not self.keep, self._window_at(0)

    def other_facts(self) -> None:
        return None

    def stage(self, workers: Workers, grid: JobGrid) -> _Round:
        seen = {number: self._window_at(number) for number in np.unique(grid.window).tolist()}
        return seen, workers.stage(grid, [seen[number] for number in grid.window.tolist()])

    def evolve(self, workers: Workers, staged: _Round, saved: Arrays, on_chunk: OnChunk) -> Evolved | None:
        return workers.evolve(staged[1], saved, on_chunk)

    def finish(self, grid: JobGrid, staged: _Round, evolved: Evolved) -> Arrays:
        final = finish_jobs(self.search, grid, staged[0], evolved)
        kept = {**(self.keep or Populations._asdict)(final), INVALID: evolved.invalid}
        if self.search.algorithm.is_plug_in:  # the built-in ones keep only what the operators have repaired
            jobs = zip(final.window.tolist(), *evolved.members, strict=True)
            kept[REPAIRED] = np.array(
                [(~is_feasible(Portfolios(*own), staged[0][w].space)).sum() for w, *own in jobs]
            )
        return kept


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
    final = jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)
    on_front = np.stack(list(map(front_mask, final.costs(search), final.violation)))
    return Populations._make((window, grid.run[grid.live], *final, on_front, evolved.trace))
