"""Runs a list of jobs, group after group and round after round, and hands back what is kept of each."""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxport.errors import InputError
from jaxport.options import MachineOptions, saved
from jaxport.scheduler.checkpoint import Checkpoint, saved_rows
from jaxport.scheduler.finished_jobs import Diagnostics, FinishedJobs, FinishedRuns
from jaxport.scheduler.footprint import COPIES_OF_RESULTS, Footprint
from jaxport.scheduler.jobs import Job, JobGroup, group_by_program, rows_of
from jaxport.scheduler.load_balancing import assign, divide
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.machine.devices import describe, worker_devices
from jaxport.scheduler.machine.memory import format_size, is_out_of_memory
from jaxport.scheduler.pipeline import IndependentJobs, Pipeline, Round
from jaxport.scheduler.rounds import JobGrid, rounds
from jaxport.scheduler.trees import concatenate, indexed
from jaxport.scheduler.workers import Workers, snapshot_generations
from jaxport.search.plugin_traces import inspect_setting

_ASSIGNMENT = "assignment"  # its name among the arrays of a saved round


@dataclasses.dataclass(frozen=True)
class Scheduler:
    """Runs jobs on a machine, with checkpoints and progress.

    Attributes:
        checkpoint: A folder, for which the caller vouches that it holds no other list of jobs.
        progress: Is called now and then with the share of the jobs that is done.
    """

    machine: MachineOptions = dataclasses.field(default_factory=MachineOptions)
    checkpoint: Path | None = None
    progress: Callable[[float], None] = lambda share: None

    def run(
        self, jobs: Sequence[Job], pipeline: Callable[[JobGroup], Pipeline] = IndependentJobs
    ) -> list[FinishedRuns]:
        """Run the jobs, and return the runs of each window and setting in the order in which they came.

        Every group is planned before any runs, so what cannot fit is refused at once. Every host gets all
        the results.
        """
        rows = rows_of(jobs)
        pipelines = [pipeline(group) for group in group_by_program(rows)]
        if hosts.count() > 1:
            for own in pipelines:
                hosts.require_agreement(self._identity(own, len(jobs)))
        finished: dict[Job, FinishedRuns] = {}
        done = 0

        def report(done_in_group: float) -> None:
            self.progress((done + done_in_group) / len(jobs))

        planned = self._plan(pipelines)
        while planned:
            group_run = planned.pop(0)
            group = group_run.pipeline.group
            finished.update(zip((row[0] for row in group.rows), group_run.run(report), strict=True))
            done += group.size
        return [finished[row[0]] for row in rows]

    def _plan(self, pipelines: Sequence[Pipeline]) -> list["_GroupRun"]:
        devices = worker_devices(self.machine.device)
        footprints = [pipeline.footprint(on_cpu=devices[0].platform == "cpu") for pipeline in pipelines]
        all_results = sum(footprint.results for footprint in footprints)
        planned = []
        for number, (pipeline, needs) in enumerate(zip(pipelines, footprints, strict=True)):
            # The other groups' results are held beside this one's, but are not copied meanwhile.
            needs = needs._replace(results=needs.results + (all_results - needs.results) // COPIES_OF_RESULTS)
            checkpoint = Checkpoint(self.checkpoint and self.checkpoint / f"group-{number}")
            planned.append(_GroupRun(pipeline, needs, devices, self.machine.max_memory, checkpoint))
        return planned

    def _identity(self, pipeline: Pipeline, job_count: int) -> dict[str, Any]:
        """Describe a group in the terms in which all hosts must have been given the same."""
        setting, digest = pipeline.group.setting, hashlib.sha256()
        for part in pipeline.inputs():
            for leaf in jax.tree.leaves(part):
                digest.update(np.asarray(leaf).tobytes())
        formulation = setting.formulation
        return inspect_setting(setting, pipeline.group.example.data).saved | {
            "objectives": [
                [objective.name for objective in formulation.objectives],
                saved(formulation.model.levels),
            ],
            "limits": [str(limit) for limit in formulation.limits],
            "data or constraints": digest.hexdigest(),
            "number of jobs": job_count,
            "use of --out": self.checkpoint is not None,
        }


class _GroupRun:
    """Runs one group's jobs. Making it plans the memory and the batches, and refuses what cannot fit."""

    def __init__(
        self,
        pipeline: Pipeline,
        needs: Footprint,
        devices: list[Any],
        max_memory: int | str | None,
        checkpoint: Checkpoint,
    ) -> None:
        self.pipeline, self._group, self._needs = pipeline, pipeline.group, needs
        self._devices, self._checkpoint = devices, checkpoint  # there is a device for each thread
        self._seconds = {"compile": 0.0, "search": checkpoint.search_seconds(), "finish": 0.0}
        earlier = str(checkpoint.round().get(_ASSIGNMENT, ""))
        self._plan, self._assignment = assign(
            self._group, needs, devices, max_memory, checkpoint.is_wanted, earlier
        )

    def run(self, report: Callable[[float], None]) -> list[FinishedRuns]:
        """Run the jobs that are left. A device that runs out of memory gets half as many at a time."""
        finished = FinishedJobs(self._checkpoint)
        while True:
            try:
                self._run_rounds(finished, report)
                break
            except Exception as error:
                if not is_out_of_memory(error) or hosts.count() > 1:  # other hosts would not know to retry
                    raise
                if self._assignment.batch.jobs == 1:
                    raise _too_large(self._needs) from None
                finished.catch_up()
                halved = self._plan._replace(most_jobs=self._assignment.batch.jobs // 2)
                self._assignment = divide(self._group, self._devices, halved)
        if self._checkpoint.is_wanted:
            finished.save()
            self._checkpoint.save_search_seconds(self._seconds["search"])
        return self._by_row(finished)

    def _run_rounds(self, finished: FinishedJobs, report: Callable[[float], None]) -> None:
        """While the devices run a round, the host collects the one before and prefetches the one after."""
        group, assignment, own = self._group, self._assignment, hosts.own_number()
        saved_round = self._checkpoint.round()  # only the lead has it
        all_rows = [assignment.rows(process) for process in range(hosts.count())]
        devices = list(itertools.islice(itertools.cycle(self._devices), assignment.batches[own]))
        done = finished.count
        grids = list(rounds(len(group.rows), group.runs, assignment.batch, sum(assignment.batches), done))
        with _threads(assignment.busy_threads[own]) as threads, _threads(3) as compiler, _threads(1) as host:
            workers = Workers(group, devices, assignment.batch.rows, threads, compiler, self._seconds)

            def prefetch(grid: JobGrid) -> Future[Round]:
                return host.submit(self.pipeline.prefetch, workers, grid.rows(all_rows[own]))

            def collect(grid: JobGrid, evolved: Round) -> Arrays:
                with workers.timing("finish"):  # the last round may leave a host idle
                    return evolved.collect().as_arrays() if grid.live[all_rows[own]].any() else {}

            def on_chunk(before: int, jobs: int, share: float, round_state: Callable[[], Arrays]) -> None:
                if self._checkpoint.is_due():
                    self._save(finished, round_state)
                report(before + jobs * share)

            ahead = [prefetch(grid) for grid in grids[:1]]
            for number, grid in enumerate(grids):
                current, jobs = ahead.pop().result(), int(grid.live.sum())
                ahead += map(prefetch, grids[number + 1 : number + 2])
                resumed = hosts.scatter([saved_rows(saved_round, grid, rows) for rows in all_rows])
                current.evolve(resumed, functools.partial(on_chunk, done, jobs))
                finished.expect(host.submit(collect, grid, current))
                done += jobs
            finished.catch_up()

    def _save(self, finished: FinishedJobs, round_state: Callable[[], Arrays]) -> None:
        finished.save()
        if parts := hosts.gather(round_state()):
            self._checkpoint.save_round(
                concatenate(parts) | {_ASSIGNMENT: np.array(self._assignment.as_text())}
            )
            self._checkpoint.save_search_seconds(self._seconds["search"])

    def _by_row(self, finished: FinishedJobs) -> list[FinishedRuns]:
        group, all_results = self._group, finished.joined()
        device = describe(self._devices[0], self._assignment.busy_threads)
        seconds = {phase: total / len(group.rows) for phase, total in self._seconds.items()}
        snapshots = tuple(snapshot_generations(group.setting, self._devices[0].platform))
        by_row = []
        for first in range(0, group.size, group.runs):
            results = indexed(all_results, slice(first, first + group.runs))
            repaired = 0 if results.repaired is None else int(results.repaired.sum())
            diagnostics = Diagnostics(device, seconds, int(results.invalid.sum()), repaired)
            by_row.append(FinishedRuns(results, diagnostics, snapshots))
        return by_row


@contextlib.contextmanager
def _threads(count: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    except KeyboardInterrupt:  # after other errors, the round that is being collected is still kept
        pool.shutdown(cancel_futures=True)
        raise
    finally:
        pool.shutdown()


def _too_large(needs: Footprint) -> InputError:
    return InputError(
        f"the device ran out of memory even for one run, which needs about "
        f"{format_size(needs.job + needs.problem, round_up=True)}; end the other programs that use it, "
        "or lower --population or --assets"
    )
