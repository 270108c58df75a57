"""Which jobs run together: a batch on each device, and one round of batches after another."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int


class BatchShape(NamedTuple):
    """What one device takes at a time: some runs of one window, or all runs of some windows."""

    windows: int
    runs: int

    @property
    def jobs(self) -> int:
        return self.windows * self.runs


class JobGrid(NamedTuple):
    """The jobs of one round. Places that are not `live` repeat a job, to keep the shapes fixed."""

    window: Int[np.ndarray, " windows"]
    run: Int[np.ndarray, "windows runs"]
    live: Bool[np.ndarray, "windows runs"]

    def rows(self, rows: slice) -> "JobGrid":
        return JobGrid(*(part[rows] for part in self))

    def places_in(self, other: "JobGrid") -> Int[np.ndarray, "windows runs"] | None:
        """Where each job lies among the flattened places of `other`. None if that lacks a live one."""
        width = max(self.run.max(), other.run.max()) + 1
        ours, theirs = (grid.window[:, None] * width + grid.run for grid in (self, other))
        known = dict(zip(theirs[other.live].tolist(), np.flatnonzero(other.live).tolist(), strict=True))
        if not known.keys() >= {*ours[self.live].tolist()}:
            return None
        return np.array([[known.get(job, 0) for job in row] for row in ours.tolist()])


def _even_share(total: int, most: int) -> int:
    """The least size that splits `total` into as few parts as `most` does."""
    return math.ceil(total / math.ceil(total / most))


def choose_batch_shape(windows: int, runs: int, devices: int, most_jobs: int) -> BatchShape:
    """A batch of at most `most_jobs` jobs that spreads the work evenly over the devices."""
    jobs = max(1, min(most_jobs, math.ceil(windows * runs / devices)))
    if jobs < runs:
        return BatchShape(1, _even_share(runs, jobs))
    most_windows = math.ceil(jobs / runs) if jobs + runs <= most_jobs else jobs // runs
    return BatchShape(_even_share(windows, most_windows), runs)


def count_batches(windows: int, runs: int, batch: BatchShape) -> int:
    return math.ceil(windows / batch.windows) * math.ceil(runs / batch.runs)


def rounds(windows: int, runs: int, batch: BatchShape, batches: int, done: int = 0) -> Iterator[JobGrid]:
    """Cover the jobs from number `done` on, in order. Job w * runs + r is run r of window w."""
    corners = itertools.product(range(0, windows, batch.windows), range(0, runs, batch.runs))
    pending = (
        (window, run)
        for window, run in corners
        if (min(window + batch.windows, windows) - 1) * runs + min(run + batch.runs, runs) > done
    )
    while some := list(itertools.islice(pending, batches)):
        first_window, first_run = np.array(some + [(windows, 0)] * (batches - len(some))).T
        window = (first_window[:, None] + np.arange(batch.windows)).ravel()
        run = np.repeat(first_run, batch.windows)[:, None] + np.arange(batch.runs)
        live = (window[:, None] < windows) & (run < runs) & (window[:, None] * runs + run >= done)
        yield JobGrid(np.minimum(window, windows - 1), np.minimum(run, runs - 1), live)
