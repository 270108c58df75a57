"""The steps that a round of jobs goes through. A chained backtest has a pipeline of its own."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from jaxport.portfolio.encoding import Portfolios
from jaxport.portfolio.exact_weights import is_feasible
from jaxport.scheduler.finished_jobs import JobResults
from jaxport.scheduler.footprint import Footprint, estimate_footprint
from jaxport.scheduler.jobs import Job, JobGroup
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import concatenate, indexed
from jaxport.scheduler.workers import OnChunk, Workers
from jaxport.search.choice import choose_for_each_run
from jaxport.search.finalising import finalise
from jaxport.search.problem import HostProblem

FINALISED_AT_ONCE = 8192  # portfolios


class Round(Protocol):
    """The batches that run together, with their data on the devices."""

    def evolve(self, saved: Arrays, on_chunk: OnChunk) -> None:
        """Search on the devices, from the `saved` state of a checkpoint if there is one."""

    def collect(self) -> JobResults:
        """Return the results of the live jobs. The host does this while the devices run the next round."""


class Pipeline(Protocol):
    """A way to run a group of jobs."""

    group: JobGroup

    def inputs(self) -> Iterator[Any]:
        """Yield the pytrees that decide the results, so that several hosts can check that they agree."""

    def footprint(self, *, on_cpu: bool) -> Footprint:
        """Estimate the memory that the group needs."""

    def prefetch(self, workers: Workers, grid: JobGrid) -> Round:
        """Put a round's data on the devices. The host does this while they run the round before."""


class IndependentJobs:
    """The pipeline of jobs that each search one window, and are finalised on the host."""

    def __init__(self, group: JobGroup) -> None:
        self.group = group

    def inputs(self) -> Iterator[Any]:
        return map(deciding_arrays, self.group.rows)

    def footprint(self, *, on_cpu: bool) -> Footprint:
        return estimate_footprint(self.group, on_cpu=on_cpu)

    def prefetch(self, workers: Workers, grid: JobGrid) -> Round:
        return _IndependentRound(self.group, workers, grid)


def deciding_arrays(row: list[Job]) -> Any:
    """Return what decides a row's results. Estimates are left out, as their bits depend on the processor."""
    market, space, preferences = row[0].problem().data
    investor = market.holdings, market.outside_weight, market.transaction_cost_per_row
    given = market.returns, market.rows, market.scores, market.benchmark, market.positions
    return given, investor, space, preferences, [job.key for job in row], row[0].window.risk_free


class _IndependentRound:
    def __init__(self, group: JobGroup, workers: Workers, grid: JobGrid) -> None:
        self._group, self._workers, self._grid = group, workers, grid
        self._batches = workers.prefetch(grid)

    def evolve(self, saved: Arrays, on_chunk: OnChunk) -> None:
        self._workers.compile(self._batches)
        self._workers.evolve(self._batches, saved, on_chunk)

    def collect(self) -> JobResults:
        """Finalise the jobs of each row together, a few at a time."""
        outputs = concatenate([batch.outputs() for batch in self._batches if batch.is_live])
        rows = self._grid.row[np.nonzero(self._grid.live)[0]]
        most = max(1, FINALISED_AT_ONCE // self._group.setting.options.population)
        parts = []
        for of_row in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1):
            job = self._group.rows[rows[of_row[0]]][0]
            problem = job.problem()
            for first in range(0, len(of_row), most):
                parts.append(_results(job, problem, *indexed(outputs, of_row[first : first + most])))
        return concatenate(parts)


def _results(
    job: Job,
    problem: HostProblem,
    members: Portfolios,
    polished: Portfolios | None,
    invalid: np.ndarray,
    snapshots: np.ndarray,
) -> JobResults:
    """Make the results of some runs of one window and setting, from what their device has computed."""
    setting, repaired = job.setting, None
    if setting.program.algorithm.is_plug_in:  # the built-in ones keep only what the operators have repaired
        each_run = (Portfolios(*own) for own in zip(*members, strict=True))
        repaired = np.array([(~is_feasible(own, problem.data.space)).sum() for own in each_run])
    populations = finalise(problem, members, polished)
    if not setting.rules:
        return JobResults(populations, invalid, repaired, snapshots)
    rules = [rule.at_rate(job.window.risk_free) for rule in setting.rules]
    chosen, fallback = choose_for_each_run(problem, populations, rules, may_refine=setting.may_refine)
    return JobResults(chosen, invalid, repaired, snapshots, fallback)
