"""Takes a round of jobs through all windows of a chain.

The host supplies each window's data and keeps the picks. It steps in only for a job that needs a solver.
"""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.scheduler.checkpoint import by_name, from_names
from jaxport.scheduler.context import Context
from jaxport.scheduler.finished_jobs import JobResults
from jaxport.scheduler.footprint import Footprint, estimate_footprint
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.main_loop import run_pipeline
from jaxport.scheduler.pipeline import Pipeline, Round
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import concatenate, indexed, repeated, stack
from jaxport.scheduler.workers import Batch, OnChunk, Workers
from jaxport.search.inputs import Preferences, Window
from jaxport.search.settings import SearchSettings
from jaxport.workflows.backtest.chain.batch import ChainBatch, Float64Data, put_in_float64
from jaxport.workflows.backtest.chain.host_side import StudyChain
from jaxport.workflows.backtest.decisions import Decisions, Picks, by_rule
from jaxport.workflows.backtest.plan import BacktestPlan

_RESULTS, _CARRY = "notes_", "carry_"  # how their names begin in a checkpoint


def decide_in_order(study: BacktestPlan, search: SearchSettings, context: Context) -> Decisions:
    chain = StudyChain(study, search)
    picks, diagnostics, _ = run_pipeline(ChainedWindows(chain), context.part("chain"))

    def by_window(jobs: np.ndarray) -> np.ndarray:
        """From [strategies, runs, windows, picks], of which the first or the last has the rules."""
        table = jobs.reshape(chain.strategies, search.runs, *jobs.shape[1:]).swapaxes(0, 2)
        return table.reshape(*table.shape[:2], len(study.rules), *table.shape[4:])

    return Decisions(by_rule(jax.tree.map(by_window, picks), study), diagnostics)


class ChainedWindows(Pipeline[Picks]):
    """A row of jobs for each strategy. It keeps each job's picks, window by window."""

    record = Picks

    def __init__(self, chain: StudyChain) -> None:
        self.chain, self.search = chain, chain.search
        self.windows, self.rows = chain.windows, chain.strategies

    def other_facts(self) -> Any:
        data = [self.chain.rebalancing_data(index) for index in range(len(self.windows))]
        return self.chain.rebalancing.name, self.chain.first_carry(), data

    def footprint(self, *, on_cpu: bool) -> Footprint:
        largest, searches = self.windows[-1], self.rows * len(self.windows)
        return estimate_footprint(
            self.search, largest, on_cpu=on_cpu, searches=searches, keeps_all=False, chained=True
        )

    def stage(self, workers: Workers, grid: JobGrid) -> Round:
        return _ChainRound(self.chain, workers, grid)


class _ChainRound:
    def __init__(self, chain: StudyChain, workers: Workers, grid: JobGrid) -> None:
        self._chain, self._workers, self._grid = chain, workers, grid
        self._batches: list[ChainBatch] = []
        self._results: list[JobResults[Picks]] = []  # of each window so far

    def evolve(self, saved: Arrays, on_chunk: OnChunk) -> None:
        self._begin(saved)
        first, count = len(self._results), len(self._chain.windows)

        def report(index: int, share: float, state: Callable[[], Arrays]) -> None:
            on_chunk((index + share) / count, lambda: state() | self._state_to_save())

        with ThreadPoolExecutor(1) as host:
            ahead = host.submit(self._stage, first)
            for index in range(first, count):
                window, searches, data = ahead.result()
                is_last = index + 1 == count
                ahead = ahead if is_last else host.submit(self._stage, index + 1)
                self._enter(searches, data)
                self._workers.evolve(searches, saved, functools.partial(report, index))
                saved = {}
                self._choose(index, window)
                if not is_last:
                    self._carry_forward(index + 1)
        self._batches.clear()  # which frees the devices for the next round

    def finish(self) -> JobResults[Picks]:
        return indexed(stack(self._results, axis=2), self._grid.live)

    def _begin(self, saved: Arrays) -> None:
        first = self._chain.first_carry()
        carries = from_names(first, saved, _CARRY) if saved else repeated(first, *self._grid.run.shape)
        for rows, device in self._workers.places:
            self._batches.append(ChainBatch(self._grid.rows(rows), device, indexed(carries, rows)))
        if named := {name.removeprefix(_RESULTS): saved[name] for name in saved if name.startswith(_RESULTS)}:
            results = JobResults.from_arrays(Picks, named)
            self._results = [
                indexed(results, np.s_[:, :, index]) for index in range(results.invalid.shape[2])
            ]

    def _state_to_save(self) -> Arrays:
        carries = by_name(concatenate([batch.carry for batch in self._batches]), _CARRY)
        results = stack(self._results, axis=2).as_arrays() if self._results else {}
        return carries | {_RESULTS + name: part for name, part in results.items()}

    def _stage(self, index: int) -> tuple[Window, list[Batch], dict[Any, Float64Data]]:
        chain, window = self._chain, self._chain.windows[index]
        searches = self._workers.stage(self._grid, [window] * len(self._grid.window))
        history, space = repeated((window.history.for_measuring(), window.space), len(searches[0].windows))
        data = Float64Data(Preferences.of(chain.search), history, space, chain.rebalancing_data(index))
        devices = {search.device for search in searches}
        return window, searches, {device: put_in_float64(data, device) for device in devices}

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

    def _choose(self, index: int, window: Window) -> None:
        """Solvers run on this thread alone, since they silence warnings and output for the whole process."""
        self._workers.wait_for(program for batch in self._live_batches for program in batch.programs)
        with self._workers.timing("finish"):
            chosen, parts = self._workers.threads.map(ChainBatch.choose, self._batches), []
            for batch, (results, needs_solver) in zip(self._batches, chosen, strict=True):
                if needs_solver.any():
                    self._choose_by_solver(index, window, batch, results.kept, needs_solver)
                parts.append(results)
        self._results.append(concatenate(parts))

    def _choose_by_solver(
        self,
        index: int,
        window: Window,
        batch: ChainBatch,
        picks: Picks,
        needs_solver: Bool[np.ndarray, "rows runs picks"],
    ) -> None:
        """Corrects the `picks`, on the host and on the device."""
        for job in batch.live_jobs(needs_solver.any(axis=2)):
            carry, populations = indexed((batch.carry, batch.search.populations), job)
            history, space = carry.applied(window.history, window.space)
            seen = Window(history, space, window.number)
            solved = self._chain.choose_by_solver(index, int(batch.grid.window[job[0]]), seen, *populations)
            for name, part in solved._asdict().items():
                if part is not None:
                    getattr(picks, name)[job][needs_solver[job]] = part[needs_solver[job]]
        batch.set_picks(picks)

    def _carry_forward(self, index: int) -> None:
        batches = self._live_batches
        with self._workers.timing("finish"):
            unsolved = self._workers.threads.map(ChainBatch.carry_forward, batches)
            for batch, needs_solver in zip(batches, unsolved, strict=True):
                if jobs := batch.live_jobs(needs_solver):
                    self._open_by_solver(index, batch, jobs)

    def _open_by_solver(self, index: int, batch: ChainBatch, jobs: Sequence[tuple[int, int]]) -> None:
        carries = jax.tree.map(np.array, batch.carry)
        for job in jobs:
            mended = self._chain.open_by_solver(index, indexed(carries, job))
            for table, part in zip(jax.tree.leaves(carries), jax.tree.leaves(mended), strict=True):
                table[job] = part
        batch.set_carry(carries)
