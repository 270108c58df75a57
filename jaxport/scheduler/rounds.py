"""Cuts a group's jobs into rounds. A round has a batch for each device or thread, and they run together."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int


class BatchShape(NamedTuple):
    """What one device takes at a time: some runs of one row of a group, or all runs of some rows."""

    rows: int
    runs: int

    @property
    def jobs(self) -> int:
        return self.rows * self.runs


class JobGrid(NamedTuple):
    """The jobs of one round, by their row and their place in it.

    Places that are not `live` repeat a job, to keep the shapes fixed.
    """

    row: Int[np.ndarray, " rows"]
    run: Int[np.ndarray, "rows runs"]
    live: Bool[np.ndarray, "rows runs"]

    def rows(self, rows: slice) -> "JobGrid":
        return JobGrid(*(part[rows] for part in self))

    def places_in(self, other: "JobGrid") -> Int[np.ndarray, "rows runs"] | None:
        """Find each job among the flattened places of `other`. Return None if that lacks a live one."""
        width = max(self.run.max(), other.run.max()) + 1
        ours, theirs = (grid.row[:, None] * width + grid.run for grid in (self, other))
        known = dict(zip(theirs[other.live].tolist(), np.flatnonzero(other.live).tolist(), strict=True))
        if not known.keys() >= {*ours[self.live].tolist()}:
            return None
        return np.array([[known.get(job, 0) for job in row] for row in ours.tolist()])


def _even_share(total: int, most: int) -> int:
    """Return the least size that splits `total` into as few parts as `most` does."""
    return math.ceil(total / math.ceil(total / most))


def choose_batch_shape(rows: int, runs: int, devices: int, most_jobs: int) -> BatchShape:
    """Choose a batch of at most `most_jobs` jobs that spreads the work evenly over the devices."""
    jobs = max(1, min(most_jobs, math.ceil(rows * runs / devices)))
    if jobs < runs:
        return BatchShape(1, _even_share(runs, jobs))
    most_rows = math.ceil(jobs / runs) if jobs + runs <= most_jobs else jobs // runs
    return BatchShape(_even_share(rows, most_rows), runs)


def count_batches(rows: int, runs: int, batch: BatchShape) -> int:
    return math.ceil(rows / batch.rows) * math.ceil(runs / batch.runs)


def rounds(rows: int, runs: int, batch: BatchShape, batches: int, done: int = 0) -> Iterator[JobGrid]:
    """Cover the jobs from number `done` on, in order. Job i * runs + j is run j of row i."""
    corners = itertools.product(range(0, rows, batch.rows), range(0, runs, batch.runs))
    pending = (
        (row, run)
        for row, run in corners
        if (min(row + batch.rows, rows) - 1) * runs + min(run + batch.runs, runs) > done
    )
    while some := list(itertools.islice(pending, batches)):
        first_row, first_run = np.array(some + [(rows, 0)] * (batches - len(some))).T
        row = (first_row[:, None] + np.arange(batch.rows)).ravel()
        run = np.repeat(first_run, batch.rows)[:, None] + np.arange(batch.runs)
        live = (row[:, None] < rows) & (run < runs) & (row[:, None] * runs + run >= done)
        yield JobGrid(np.minimum(row, rows - 1), np.minimum(run, runs - 1), live)
