"""Runs every job of a search, round after round, and gathers what the caller keeps of each."""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Generic, NamedTuple

import jax
import numpy as np

from jaxport.errors import InputError
from jaxport.scheduler.checkpoint import Checkpoint, saved_rows
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.finished_jobs import FinishedJobs, Kept
from jaxport.scheduler.load_balancing import Assignment, assign, divide
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.machine.devices import describe, worker_devices
from jaxport.scheduler.machine.memory import format_size, is_out_of_memory
from jaxport.scheduler.pipeline import IndependentWindows, Pipeline, Populations, Round
from jaxport.scheduler.rounds import JobGrid, rounds
from jaxport.scheduler.trees import concatenate
from jaxport.scheduler.workers import Workers, snapshot_generations
from jaxport.search.inputs import Window
from jaxport.search.plugin_traces import saved_settings
from jaxport.search.settings import SearchSettings

_ASSIGNMENT = "assignment"  # its name among the arrays of a saved round


class Solution(NamedTuple, Generic[Kept]):
    kept: Kept  # its arrays have a leading axis of jobs, window by window
    diagnostics: Diagnostics
    snapshot_generations: tuple[int, ...]  # how many had been made at each snapshot


def run_jobs(
    search: SearchSettings, windows: Sequence[Window], context: Context = Context()
) -> Solution[Populations]:
    """Make `search.runs` runs on each window. All windows have one shape, and may be built on demand."""
    return run_pipeline(IndependentWindows(search, windows, Populations), context)


def run_pipeline(pipeline: Pipeline[Kept], context: Context) -> Solution[Kept]:
    """Every host gets all results. A device that runs out of memory gets half as many jobs at a time."""
    if hosts.count() > 1:
        hosts.require_agreement(_identity(pipeline, context))
    devices, checkpoint = worker_devices(context.device), Checkpoint(context.checkpoint)
    saved, platform = checkpoint.round(), devices[0].platform
    seconds = {"compile": 0.0, "search": checkpoint.search_seconds(), "finish": 0.0}
    plan, assignment = assign(pipeline, devices, context, str(saved.get(_ASSIGNMENT, "")))
    finished = FinishedJobs(checkpoint)
    loop = _Loop(pipeline, devices, context.progress, checkpoint, finished, seconds)
    while True:
        try:
            loop.run(assignment, saved)
            break
        except Exception as error:
            if not is_out_of_memory(error) or hosts.count() > 1:  # the other hosts would not know to retry
                raise
            if assignment.batch.jobs == 1:
                raise _too_large(pipeline, platform) from None
            finished.catch_up()
            halved = plan._replace(most_jobs=assignment.batch.jobs // 2)
            assignment, saved = divide(pipeline, devices, halved), checkpoint.round()
    if checkpoint.is_wanted:
        finished.save()
        checkpoint.save_search_seconds(seconds["search"])

    kept, invalid, repaired = finished.joined(pipeline.record)
    counts = int(invalid.sum()), 0 if repaired is None else int(repaired.sum())
    diagnostics = Diagnostics(describe(devices[0], assignment.busy_threads), seconds, *counts)
    return Solution(kept, diagnostics, tuple(snapshot_generations(pipeline.search, platform)))


@dataclasses.dataclass
class _Loop:
    """While the devices run a round, the host finishes the one before and stages the one after."""

    pipeline: Pipeline[Any]
    devices: list[Any]  # of each thread
    progress: Callable[[float], None]
    checkpoint: Checkpoint
    finished: FinishedJobs
    seconds: dict[str, float]

    def run(self, assignment: Assignment, saved: Arrays) -> None:
        """Only the lead has the `saved` round."""
        search, own, done = self.pipeline.search, hosts.own_number(), self.finished.count
        all_rows = [assignment.rows(process) for process in range(hosts.count())]
        devices = list(itertools.islice(itertools.cycle(self.devices), assignment.batches[own]))
        grids = list(rounds(self.pipeline.rows, search.runs, assignment.batch, sum(assignment.batches), done))
        with _threads(assignment.busy_threads[own]) as threads, _threads(3) as compiler, _threads(1) as host:
            workers = Workers(search, devices, assignment.batch.windows, threads, compiler, self.seconds)

            def stage(grid: JobGrid) -> Future[Round]:
                return host.submit(self.pipeline.stage, workers, grid.rows(all_rows[own]))

            def finish(grid: JobGrid, evolved: Round) -> Arrays:
                with workers.timing("finish"):  # the last round may leave a host idle
                    return evolved.finish().as_arrays() if grid.live[all_rows[own]].any() else {}

            ahead = [stage(grid) for grid in grids[:1]]
            for number, grid in enumerate(grids):
                current, jobs = ahead.pop().result(), int(grid.live.sum())
                ahead += map(stage, grids[number + 1 : number + 2])
                resumed = hosts.scatter([saved_rows(saved, grid, rows) for rows in all_rows])
                current.evolve(resumed, functools.partial(self._on_chunk, assignment, done, jobs))
                self.finished.expect(host.submit(finish, grid, current))
                done += jobs
            self.finished.catch_up()

    def _on_chunk(
        self, assignment: Assignment, done: int, jobs: int, share: float, round_state: Callable[[], Arrays]
    ) -> None:
        if self.checkpoint.is_due():
            self.finished.save()
            if parts := hosts.gather(round_state()):
                self.checkpoint.save_round(concatenate(parts) | {_ASSIGNMENT: np.array(assignment.as_text())})
                self.checkpoint.save_search_seconds(self.seconds["search"])
        self.progress((done + jobs * share) / (self.pipeline.rows * self.pipeline.search.runs))


@contextlib.contextmanager
def _threads(count: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    except KeyboardInterrupt:  # after other errors, the round that is being finished is still kept
        pool.shutdown(cancel_futures=True)
        raise
    finally:
        pool.shutdown()


def _too_large(pipeline: Pipeline[Any], platform: str) -> InputError:
    needs = pipeline.footprint(on_cpu=platform == "cpu")
    return InputError(
        f"the device ran out of memory even for one run, which needs about "
        f"{format_size(needs.job + needs.window, round_up=True)}; end the other programs that use it, "
        "or lower --population or --assets"
    )


def _identity(pipeline: Pipeline[Any], context: Context) -> dict[str, Any]:
    """What all hosts must have been given."""
    search, digest = pipeline.search, hashlib.sha256()
    for leaf in jax.tree.leaves(pipeline.other_facts()):
        digest.update(np.asarray(leaf).tobytes())
    for history, *rest in pipeline.windows:
        # The rest of a history follows from these, and its last bits may differ between processors.
        given = (
            "returns",
            "rows",
            "scores",
            "benchmark",
            "holdings",
            "outside_weight",
            "transaction_cost_per_row",
        )
        for leaf in jax.tree.leaves(([getattr(history, name) for name in given], rest)):
            digest.update(np.asarray(leaf).tobytes())
    return saved_settings(search, pipeline.windows[0]) | {
        "objectives": [[objective.name for objective in search.measured], search.model.levels],
        "limits": [str(limit) for limit in search.limits],
        "data or constraints": digest.hexdigest(),
        "use of --out": context.checkpoint is not None,
    }
