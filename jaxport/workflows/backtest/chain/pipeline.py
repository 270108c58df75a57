"""Takes a round of jobs through all windows of a chain.

The host supplies each window's data and keeps the picks. It steps in only for a job that needs a solver.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.scheduler.checkpoint import by_name, from_names
from jaxport.scheduler.finished_jobs import JobResults
from jaxport.scheduler.footprint import Footprint, estimate_footprint
from jaxport.scheduler.jobs import JobGroup
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.pipeline import Round, deciding_arrays
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import concatenate, indexed, repeated, stack
from jaxport.scheduler.workers import Batch, OnChunk, Workers
from jaxport.search.problem import HostProblem
from jaxport.workflows.backtest.chain.batch import ChainBatch, Float64Data, put_in_float64
from jaxport.workflows.backtest.chain.host_side import Chain
from jaxport.workflows.backtest.plan import BacktestPlan

_RESULTS, _CARRY = "results_", "carry_"  # how their names begin in a checkpoint


class ChainedWindows:
    """The pipeline of jobs that go through all of a plan's windows, and keep what they choose in each."""

    def __init__(self, plan: BacktestPlan, group: JobGroup) -> None:
        self.group, self._chain = group, Chain(plan, group)

    def inputs(self) -> Iterator[Any]:
        yield self._chain.rebalancing.name, self._chain.first_carry()
        for index, window in enumerate(self._chain.windows):
            yield deciding_arrays([job._replace(window=window) for job in self.group.rows[0]])
            yield self._chain.rebalancing_data(index)

    def footprint(self, *, on_cpu: bool) -> Footprint:
        return estimate_footprint(self.group, on_cpu=on_cpu, chain=self._chain.windows)

    def prefetch(self, workers: Workers, grid: JobGrid) -> Round:
        return _ChainRound(self._chain, workers, grid)


class _ChainRound:
    """One round of a chain's jobs, from their first window to their last."""

    def __init__(self, chain: Chain, workers: Workers, grid: JobGrid) -> None:
        self._chain, self._workers, self._grid = chain, workers, grid
        self._batches: list[ChainBatch] = []
        self._results: list[JobResults] = []  # of each window so far

    def evolve(self, saved: Arrays, on_chunk: OnChunk) -> None:
        self._begin(saved)
        first, count = len(self._results), len(self._chain.windows)

        def report(index: int, share: float, state: Callable[[], Arrays]) -> None:
            on_chunk((index + share) / count, lambda: state() | self._state_to_save())

        with ThreadPoolExecutor(1) as host:
            ahead = host.submit(self._prefetch, first)
            for index in range(first, count):
                searches, data = ahead.result()
                is_last = index + 1 == count
                if not is_last:
                    ahead = host.submit(self._prefetch, index + 1)
                self._enter(searches, data)
                self._workers.evolve(searches, saved, functools.partial(report, index))
                saved = {}
                self._choose(index)
                if not is_last:
                    self._carry_forward(index + 1)
        self._batches.clear()  # which frees the devices for the next round

    def collect(self) -> JobResults:
        return indexed(stack(self._results, axis=2), self._grid.live)

    def _begin(self, saved: Arrays) -> None:
        """Put each batch's carry on its device, and take over the windows that a checkpoint holds."""
        first = self._chain.first_carry()
        carries = from_names(first, saved, _CARRY) if saved else repeated(first, *self._grid.run.shape)
        for rows, device in self._workers.places:
            self._batches.append(ChainBatch(self._grid.rows(rows), device, indexed(carries, rows)))
        if named := {name.removeprefix(_RESULTS): saved[name] for name in saved if name.startswith(_RESULTS)}:
            results = JobResults.from_arrays(named)
            self._results = [
                indexed(results, np.s_[:, :, index]) for index in range(results.invalid.shape[2])
            ]

    def _state_to_save(self) -> Arrays:
        carries = by_name(concatenate([batch.carry for batch in self._batches]), _CARRY)
        results = stack(self._results, axis=2).as_arrays() if self._results else {}
        return carries | {_RESULTS + name: part for name, part in results.items()}

    def _prefetch(self, index: int) -> tuple[list[Batch], dict[Any, Float64Data]]:
        """Put a window's data on the devices: in float32 for the search, and in float64 for rebalancing."""
        searches = self._workers.prefetch(self._grid, self._chain.windows[index])
        problems = searches[0].problems  # all strategies have the same
        data = problems[0].data._replace(market=problems[0].data.market.without_covariances())
        in_float64 = Float64Data(repeated(data, len(problems)), self._chain.rebalancing_data(index))
        devices = {search.device for search in searches}
        return searches, {device: put_in_float64(in_float64, device) for device in devices}

    def _enter(self, searches: list[Batch], data: dict[Any, Float64Data]) -> None:
        for batch, search in zip(self._batches, searches, strict=True):
            batch.enter(search, data[search.device])
        self._workers.compile(searches)  # first, so that XLA works on it while rebalancing is traced
        with self._workers.timing("compile"):
            for batch in self._batches:
                batch.compile(self._workers, self._chain.rebalancing)

    @property
    def _live_batches(self) -> list[ChainBatch]:
        return [batch for batch in self._batches if batch.search.is_live]

    def _choose(self, index: int) -> None:
        """Choose for all jobs. Solvers run on this thread alone, since they silence the whole process."""
        self._workers.wait_for(
            program for batch in self._live_batches for program in batch.programs if program
        )
        with self._workers.timing("finish"):
            chosen = self._workers.threads.map(ChainBatch.choose, self._batches)
            parts = []
            for batch, (results, needs_solver) in zip(self._batches, chosen, strict=True):
                if needs_solver.any():
                    self._choose_by_solver(index, batch, results, needs_solver)
                parts.append(results)
        self._results.append(concatenate(parts))

    def _choose_by_solver(
        self,
        index: int,
        batch: ChainBatch,
        results: JobResults,
        needs_solver: Bool[np.ndarray, "strategies runs rules"],
    ) -> None:
        """Correct the portfolios that need a solver, in the `results` and on the device."""
        for job in batch.live_jobs(needs_solver.any(axis=2)):
            carry, populations = indexed((batch.carry, batch.search.populations), job)
            shared = batch.search.problems[job[0]]
            problem = HostProblem(shared.formulation, carry.applied(shared.data))
            solved = self._chain.choose_by_solver(index, int(batch.grid.row[job[0]]), problem, populations)
            tables = jax.tree.leaves((results.portfolios, results.fallback))
            for table, part in zip(tables, jax.tree.leaves(solved), strict=True):
                table[job][needs_solver[job]] = part[needs_solver[job]]
        batch.set_chosen(results.portfolios)

    def _carry_forward(self, index: int) -> None:
        batches = self._live_batches
        with self._workers.timing("finish"):
            unsolved = self._workers.threads.map(ChainBatch.carry_forward, batches)
            for batch, needs_solver in zip(batches, unsolved, strict=True):
                if jobs := batch.live_jobs(needs_solver):
                    self._constrain_by_solver(index, batch, jobs)

    def _constrain_by_solver(self, index: int, batch: ChainBatch, jobs: Sequence[tuple[int, int]]) -> None:
        carries = jax.tree.map(np.array, batch.carry)
        for job in jobs:
            mended = self._chain.constrain_by_solver(index, indexed(carries, job))
            for table, part in zip(jax.tree.leaves(carries), jax.tree.leaves(mended), strict=True):
                table[job] = part
        batch.set_carry(carries)
