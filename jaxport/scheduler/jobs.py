"""Runs every job of a search, round after round, and gathers what the caller keeps of each."""

import contextlib
import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxport.core.inputs import Window
from jaxport.core.plugin_traces import saved_settings
from jaxport.core.settings import SearchSettings
from jaxport.errors import InputError
from jaxport.machine import hosts
from jaxport.machine.devices import describe
from jaxport.machine.memory import format_size, is_out_of_memory
from jaxport.scheduler.assignment import (
    Assignment,
    divide,
    earlier_if_it_fits,
    places_in_a_round,
    worker_devices,
)
from jaxport.scheduler.batches import JobGrid, rounds
from jaxport.scheduler.checkpoint import Arrays, Checkpoint
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.finished_jobs import INVALID, REPAIRED, FinishedJobs, concatenate
from jaxport.scheduler.footprint import estimate_footprint
from jaxport.scheduler.memory_plan import Plan, plan_memory
from jaxport.scheduler.pipeline import IndependentWindows, Pipeline, Populations
from jaxport.scheduler.workers import Workers, snapshot_generations

_ASSIGNMENT = "assignment"  # its name among the arrays of a saved round


class Solution(NamedTuple):
    kept: Arrays  # each with a leading axis of jobs, window by window
    diagnostics: Diagnostics
    snapshot_generations: tuple[int, ...]  # how many had been made at each snapshot


def _identity(search: SearchSettings, pipeline: Pipeline, checkpoint: Path | None) -> dict[str, Any]:
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(pipeline.other_facts()):
        digest.update(np.asarray(leaf).tobytes())
    for history, *rest in pipeline.windows:
        # The rest of a history follows from these, and its last bits may differ between processors.
        given = ("returns", "rows", "scores", "benchmark", "holdings", "sold", "cost_per_row")
        for leaf in jax.tree.leaves(([getattr(history, name) for name in given], rest)):
            digest.update(np.asarray(leaf).tobytes())
    return saved_settings(search, pipeline.largest_window) | {
        "objectives": [[objective.name for objective in search.measured], search.model.levels],
        "limits": [str(limit) for limit in search.limits],
        "data or constraints": digest.hexdigest(),
        "use of --out": checkpoint is not None,
    }


def _saved_rows(saved: Arrays, grid: JobGrid, rows: slice) -> Arrays:
    """Jobs that were saved under other batches lose their generations, and so start their window again."""
    if not saved:
        return {}
    before = JobGrid(*(saved[name] for name in JobGrid._fields))
    if all(map(np.array_equal, before, grid)):
        return {name: part[rows] if part.ndim else part for name, part in saved.items()}
    if (places := grid.places_in(before)) is None:
        return {}
    at = np.unravel_index(places[rows], before.run.shape)
    return {name: part[at] for name, part in saved.items() if part.ndim > 1}


def run_jobs(
    search: SearchSettings,
    windows: Sequence[Window],
    context: Context = Context(),
    keep: Callable[[Populations], Arrays] | None = None,
) -> Solution:
    """Make `search.runs` runs on each window. All windows have one shape, and may be built on demand.

    Only what `keep` returns of each round is stored. Every host gets all results.
    """
    return run_pipeline(search, IndependentWindows(search, windows, keep), context)


def run_pipeline(search: SearchSettings, pipeline: Pipeline, context: Context) -> Solution:
    checkpoint = context.checkpoint
    if hosts.count() > 1:
        hosts.require_agreement(_identity(search, pipeline, checkpoint))
    threads = worker_devices(context.device)
    store = Checkpoint(checkpoint if hosts.is_lead_process() else None)
    saved, seconds = store.round(), {"compile": 0.0, "search": store.search_seconds(), "finish": 0.0}
    plan, assignment = _plan(search, pipeline, threads, context.max_memory, saved)
    finished = FinishedJobs(store)
    work = _Work(search, pipeline, context.progress, store if checkpoint else None, finished, seconds)
    while True:
        try:
            work.run(assignment, threads, saved)
            break
        except Exception as error:
            if not is_out_of_memory(error) or hosts.count() > 1:  # the other hosts would not know to retry
                raise
            if assignment.batch.jobs == 1:
                raise _too_large(search, pipeline, threads[0].platform) from None
            finished.catch_up()
            halved = plan._replace(most_jobs=assignment.batch.jobs // 2)
            assignment, saved = divide(search, pipeline.rows, threads, halved), store.round()
    if checkpoint is not None:
        finished.save()
        store.save_search_seconds(seconds["search"])

    kept = finished.joined()
    counts = (int(np.sum(kept.pop(name, 0))) for name in (INVALID, REPAIRED))
    diagnostics = Diagnostics(describe(threads[0], assignment.busy_threads), seconds, *counts)
    return Solution(kept, diagnostics, tuple(snapshot_generations(search, threads[0].platform)))


def _plan(
    search: SearchSettings,
    pipeline: Pipeline,
    threads: list[Any],
    max_memory: int | str | None,
    saved: Arrays,
) -> tuple[Plan, Assignment]:
    """What fits in memory now, and the batches to run: if possible, those of the `saved` round."""
    searches = len(pipeline.windows) * (pipeline.rows if pipeline.in_order else 1)
    sizes = search, pipeline.largest_window, searches, places_in_a_round(threads), max_memory
    make_plan = functools.partial(
        plan_memory, *sizes, keeps_all=pipeline.keeps_all, in_order=pipeline.in_order
    )
    plan = make_plan()
    assignment = divide(search, pipeline.rows, threads, plan)
    if earlier := str(hosts.from_lead({"text": saved.get(_ASSIGNMENT, np.array(""))})["text"]):
        largest = make_plan(on_idle_host=True)
        assignment = earlier_if_it_fits(Assignment.from_text(earlier), assignment, largest)
    return plan, assignment


def _too_large(search: SearchSettings, pipeline: Pipeline, platform: str) -> InputError:
    needs = estimate_footprint(
        search, pipeline.largest_window, on_cpu=platform == "cpu", in_order=pipeline.in_order
    )
    return InputError(
        f"the device ran out of memory even for one run, which needs about "
        f"{format_size(needs.job + needs.window, round_up=True)}; end the other programs that use it, "
        "or lower --population or --assets"
    )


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


@dataclasses.dataclass
class _Work:
    """While the devices run a round, the host finishes the one before and stages the one after."""

    search: SearchSettings
    pipeline: Pipeline
    progress: Callable[[float], None] | None
    store: Checkpoint | None
    finished: FinishedJobs
    seconds: dict[str, float]

    def run(self, assignment: Assignment, devices: list[Any], saved: Arrays) -> None:
        """`devices` has an entry for each thread. Only the lead has the `saved` round."""
        own, done = hosts.own_number(), self.finished.done
        all_rows = [assignment.rows(process) for process in range(hosts.count())]
        rows, places = all_rows[own], places_in_a_round(devices)[: assignment.batches[own]]
        batches = sum(assignment.batches)
        grids = list(rounds(self.pipeline.rows, self.search.runs, assignment.batch, batches, done))
        with _threads(assignment.busy_threads[own]) as threads, _threads(3) as compiler, _threads(1) as host:
            workers = Workers(self.search, places, threads, compiler, self.seconds)

            def stage(grid: JobGrid) -> Future[Any]:
                return host.submit(self.pipeline.stage, workers, grid.rows(rows))

            ahead = [stage(grid) for grid in grids[:1]]
            for number, grid in enumerate(grids):
                staged = ahead.pop().result()
                ahead += map(stage, grids[number + 1 : number + 2])
                resumed = hosts.scatter([_saved_rows(saved, grid, theirs) for theirs in all_rows])
                on_chunk = functools.partial(self._on_chunk, assignment, done, jobs := int(grid.live.sum()))
                evolved = self.pipeline.evolve(workers, staged, resumed, on_chunk)
                self.finished.expect(host.submit(self._finish, workers, grid.rows(rows), staged, evolved))
                done += jobs
            self.finished.catch_up()

    def _on_chunk(
        self, assignment: Assignment, done: int, jobs: int, share: float, round_state: Callable[[], Arrays]
    ) -> None:
        if self.store and hosts.from_lead({"due": np.array(self.store.is_due())})["due"]:
            self.finished.save()
            if parts := hosts.gather(round_state()):
                self.store.save_round(concatenate(parts) | {_ASSIGNMENT: np.array(assignment.as_text())})
                self.store.save_search_seconds(self.seconds["search"])
        if self.progress is not None:
            self.progress((done + jobs * share) / (self.pipeline.rows * self.search.runs))

    def _finish(self, workers: Workers, grid: JobGrid, staged: Any, evolved: Any) -> Arrays:
        with workers.timing("finish"):
            return {} if evolved is None else self.pipeline.finish(grid, staged, evolved)
