"""What the jobs of a wave go through: one window each, or all windows of a chain in order."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from jaxport.engine.checkpoint import Arrays
from jaxport.engine.finishing import Populations, finish
from jaxport.engine.inputs import Window
from jaxport.engine.ledger import INVALID
from jaxport.engine.runner import Evolved, OnChunk, Runner, Staged
from jaxport.engine.search import Search
from jaxport.engine.tiling import Layout


class Workload(Protocol):
    """While the devices `evolve` one wave, the host will `stage` the next and `finish` the one before."""

    @property
    def windows(self) -> Sequence[Window]: ...

    @property
    def rows(self) -> int:
        """Of jobs. Each row has `Search.runs` of them."""

    def other_facts(self) -> Any:
        """Arrays that decide the result, beside the search and the windows."""

    def stage(self, runner: Runner, layout: Layout) -> Any: ...

    def evolve(self, runner: Runner, staged: Any, saved: Arrays, on_chunk: OnChunk) -> Any: ...

    def finish(self, layout: Layout, staged: Any, evolved: Any) -> Arrays:
        """With a leading axis of the live jobs, and with INVALID."""


_Wave = tuple[dict[int, Window], list[Staged]]


@dataclasses.dataclass
class SideBySide:
    """A row of jobs for each window, finished on the host."""

    search: Search
    windows: Sequence[Window]
    keep: Callable[[Populations], Arrays]

    def __post_init__(self) -> None:
        self.window_at = functools.lru_cache(maxsize=1)(self.windows.__getitem__)

    @property
    def rows(self) -> int:
        return len(self.windows)

    def other_facts(self) -> None:
        return None

    def stage(self, runner: Runner, layout: Layout) -> _Wave:
        seen = {number: self.window_at(number) for number in np.unique(layout.window).tolist()}
        return seen, runner.stage(layout, [seen[number] for number in layout.window.tolist()])

    def evolve(self, runner: Runner, staged: _Wave, saved: Arrays, on_chunk: OnChunk) -> Evolved | None:
        return runner.evolve(staged[1], saved, on_chunk)

    def finish(self, layout: Layout, staged: _Wave, evolved: Evolved) -> Arrays:
        return {**self.keep(finish(self.search, layout, staged[0], evolved)), INVALID: evolved.invalid}
