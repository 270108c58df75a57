"""What the scheduler is given, and how it finds the jobs that can share a program."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import UInt32

from jaxport.errors import InputError
from jaxport.kernels.random import job_key
from jaxport.scheduler.machine.memory import format_size, free_host_memory
from jaxport.search.problem import HostProblem, Window, build_problem
from jaxport.search.setting import Setting

_BYTES_PER_JOB = 112  # for its tuple, its number, and its places in the list and in its row


class Job(NamedTuple):
    """One search: a seed, a window and a setting. The seed is the setting's, with the number of a run."""

    run: int
    window: Window
    setting: Setting

    @property
    def key(self) -> UInt32[np.ndarray, "2"]:
        """Its random key, which no other part of the setting changes, so that comparisons are paired."""
        return job_key(self.setting.options.seed, self.window.number, self.run)

    def problem(self) -> HostProblem:
        return build_problem(self.setting.formulation, self.window)


def list_jobs(windows: Sequence[Window], settings: Sequence[Setting]) -> list[Job]:
    """List every run of every setting on every window."""
    # Memory is planned from the list, which is too late if the list itself cannot fit.
    needed = _BYTES_PER_JOB * len(windows) * sum(setting.options.runs for setting in settings)
    if needed > (free := free_host_memory()):
        raise InputError(
            f"this search needs more than {format_size(needed)} of memory, "
            f"but only {format_size(max(free, 0))} is free; lower --runs"
        )
    return [
        Job(run, window, setting)
        for window in windows
        for setting in settings
        for run in range(setting.options.runs)
    ]


@dataclass(frozen=True, eq=False)
class JobGroup:
    """Jobs that differ only in traced numbers, so that any of them can run in one batch.

    Attributes:
        rows: The jobs as a table, with a row for each window and setting, and a column for each run.
        example: The first row's problem, which has the shapes of them all.
        token: Stands for this group alone, during whose run a user's code counts as unchanged.
    """

    rows: list[list[Job]]
    example: HostProblem
    token: object = field(default_factory=object)

    @property
    def setting(self) -> Setting:
        """The first row's. The others have the same program, generations, polish and snapshots."""
        return self.rows[0][0].setting

    @property
    def runs(self) -> int:
        return len(self.rows[0])

    @property
    def size(self) -> int:
        return len(self.rows) * self.runs


def rows_of(jobs: Iterable[Job]) -> list[list[Job]]:
    """Put together the runs of each window and setting, in the order in which they first come."""
    rows: dict[tuple[Window, Setting], list[Job]] = {}
    for job in jobs:
        rows.setdefault((job.window, job.setting), []).append(job)
    return list(rows.values())


def group_by_program(rows: Iterable[list[Job]]) -> list[JobGroup]:
    """Group the rows that have the same program, the same shapes of data and the same length of search."""
    groups: dict[Hashable, JobGroup] = {}
    known_shapes: dict[Hashable, Hashable] = {}
    for row in rows:
        job, setting = row[0], row[0].setting
        # A problem is built only for the first of the windows that are sure to give the same shapes.
        problem = None
        if (likeness := _likeness(job)) not in known_shapes:
            problem = job.problem()
            leaves, structure = jax.tree.flatten(problem.data)
            known_shapes[likeness] = structure, tuple(map(np.shape, leaves))
        course = setting.options.generations, bool(setting.options.polish), setting.snapshots
        key = setting.program.identity, known_shapes[likeness], course, len(setting.rules), len(row)
        if key not in groups:
            groups[key] = JobGroup([], problem or job.problem())
        groups[key].rows.append(row)
    return list(groups.values())


def _likeness(job: Job) -> Hashable:
    """Return all that the shapes of a job's problem depend on."""
    formulation, window = job.setting.formulation, job.window
    is_padded = window.padded_rows is not None and not formulation.needs_exact_rows
    rows = window.padded_rows if is_padded else len(window)
    return formulation, window.dataset, rows
