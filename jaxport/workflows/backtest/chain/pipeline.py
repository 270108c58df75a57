"""Takes a round of jobs through all windows of a chain.

The host supplies each window's data and notes the picks. It steps in only for a job that needs a solver.
"""

import dataclasses
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.core.inputs import Goals, Window
from jaxport.core.settings import SearchSettings
from jaxport.scheduler.batches import JobGrid
from jaxport.scheduler.checkpoint import Arrays
from jaxport.scheduler.context import Context
from jaxport.scheduler.finished_jobs import concatenate
from jaxport.scheduler.jobs import run_pipeline
from jaxport.scheduler.pipeline import finish_jobs
from jaxport.scheduler.staging import by_name, from_names, repeated
from jaxport.scheduler.workers import Evolved, OnChunk, Staged, Workers
from jaxport.workflows.backtest.chain.batch import ChainBatch, ExactData, Place, of_job, placed_exactly
from jaxport.workflows.backtest.chain.rebalancing import RebalancingPrograms
from jaxport.workflows.backtest.chain.windows import StudyChain
from jaxport.workflows.backtest.decisions import Decisions, arranged
from jaxport.workflows.backtest.study import Study

_NOTES, _CARRY = "notes_", "carry_"


def decide_in_order(study: Study, search: SearchSettings, context: Context) -> Decisions:
    chain = StudyChain(study, search)
    solution = run_pipeline(search, ChainedWindows(search, chain), context.part("chain"))
    by_window = {}
    for name, jobs in solution.kept.items():
        # From [strategies, runs, windows, picks], of which the first or the last has the rules.
        table = jobs.reshape(chain.strategies, search.runs, *jobs.shape[1:]).swapaxes(0, 2)
        by_window[name] = table.reshape(*table.shape[:2], len(study.rules), *table.shape[4:])
    return Decisions(arranged(by_window, study), solution.diagnostics)


@dataclasses.dataclass
class ChainedWindows:
    """A `Pipeline` with a row of jobs for each strategy. It keeps each job's picks, window by window."""

    search: SearchSettings
    chain: StudyChain
    keeps_all, in_order = False, True

    def __post_init__(self) -> None:
        self.windows, self.rows = self.chain.windows, self.chain.strategies
        self.largest_window = self.windows[len(self.windows) - 1]

    def other_facts(self) -> Any:
        terms = [self.chain.terms(position) for position in range(len(self.windows))]
        return repr(self.chain.rebalancing), self.chain.opening(), terms

    def stage(self, workers: Workers, grid: JobGrid) -> JobGrid:
        return grid

    def evolve(self, workers: Workers, grid: JobGrid, saved: Arrays, on_chunk: OnChunk) -> Arrays | None:
        notes = _Round(self.search, self.chain, workers, grid).run(saved, on_chunk)
        return {name: part[grid.live] for name, part in notes.items()} if grid.live.any() else None

    def finish(self, grid: JobGrid, staged: JobGrid, evolved: Arrays) -> Arrays:
        return evolved


class _Round:
    def __init__(self, search: SearchSettings, chain: StudyChain, workers: Workers, grid: JobGrid) -> None:
        self._search, self._chain, self._workers, self._grid = search, chain, workers, grid
        self._batches = [ChainBatch(grid.rows(rows), device) for rows, device in workers.batches_of(grid)]
        self._devices = {batch.device for batch in self._batches}
        self._programs: dict[Any, RebalancingPrograms] = {}
        self._notes: list[Arrays] = []  # of each window so far

    def run(self, saved: Arrays, on_chunk: OnChunk) -> Arrays:
        count, first = len(self._chain.windows), self._begin(saved)

        def report(position: int, share: float, state: Callable[[], Arrays]) -> None:
            on_chunk((position + share) / count, lambda: state() | self._state_to_save())

        with ThreadPoolExecutor(1) as host:
            ahead = host.submit(self._stage, first)
            for position in range(first, count):
                window, staged, data = ahead.result()
                is_last = position + 1 == count
                ahead = ahead if is_last else host.submit(self._stage, position + 1)
                self._enter(staged, data)
                self._workers.search(staged, saved, functools.partial(report, position))
                saved = {}
                self._choose(position, window)
                if not is_last:
                    self._hand_over(position + 1)
        return self._all_notes()

    def _begin(self, saved: Arrays) -> int:
        """The position of the window to go on with."""
        opening = self._chain.opening()
        carries = from_names(opening, saved, _CARRY) if saved else repeated(opening, *self._grid.run.shape)
        for batch, (rows, _) in zip(self._batches, self._workers.batches_of(self._grid), strict=True):
            batch.take(jax.tree.map(lambda part, rows=rows: part[rows], carries))
        notes = {name[len(_NOTES) :]: part for name, part in saved.items() if name.startswith(_NOTES)}
        windows = zip(*(np.moveaxis(part, 2, 0) for part in notes.values()), strict=True)
        self._notes = [dict(zip(notes, parts, strict=True)) for parts in windows]
        return len(self._notes)

    def _all_notes(self) -> Arrays:
        return jax.tree.map(lambda *parts: np.stack(parts, axis=2), *self._notes) if self._notes else {}

    def _state_to_save(self) -> Arrays:
        carries = concatenate([by_name(batch.carry, _CARRY) for batch in self._batches])
        return carries | {_NOTES + name: part for name, part in self._all_notes().items()}

    def _stage(self, position: int) -> tuple[Window, list[Staged], dict[Any, ExactData]]:
        window = self._chain.windows[position]
        staged = self._workers.stage(self._grid, [window] * len(self._grid.window))
        rows = repeated((window.history.for_measuring(), window.space), len(staged[0].grid.window))
        data = ExactData._make((Goals.of(self._search), *rows, self._chain.terms(position)))
        return window, staged, {device: placed_exactly(data, device) for device in self._devices}

    def _enter(self, staged: list[Staged], data: dict[Any, ExactData]) -> None:
        for batch, own in zip(self._batches, staged, strict=True):
            batch.enter(own, data[own.device])
        with self._workers.timing("compile"):
            self._workers.compile(staged)  # first, so that XLA works on it while rebalancing is traced
            for batch in self._batches:
                batch.compile(self._workers, self._chain.rebalancing, self._programs)

    @property
    def _live_batches(self) -> list[ChainBatch]:
        return [batch for batch in self._batches if batch.grid.live.any()]

    def _choose(self, position: int, window: Window) -> None:
        threads, batches = self._workers.threads, self._live_batches
        self._workers.wait_for_programs([batch.staged for batch in batches], "polish")
        with self._workers.timing("search"):
            list(threads.map(lambda batch: batch.polish(self._workers), batches))
        self._workers.wait_for(program for batch in batches for program in batch.programs)
        with self._workers.timing("finish"):
            chosen, parts = threads.map(ChainBatch.choose, batches), []
            for batch in self._batches:
                is_live = batch.grid.live.any()
                parts.append(
                    self._corrected(position, window, batch, *next(chosen))
                    if is_live
                    else batch.blank_notes()
                )
        self._notes.append(concatenate(parts))

    def _corrected(
        self,
        position: int,
        window: Window,
        batch: ChainBatch,
        notes: Arrays,
        needs_solver: Bool[np.ndarray, "rows runs picks"],
    ) -> Arrays:
        """Solvers run on this thread alone, since they silence warnings and output for the whole process."""
        for place in batch.live(needs_solver.any(axis=2)):
            own = Window._make((*of_job(batch.carry.carryover, place).applied(*window[:2]), window.number))
            members, polished = jax.tree.map(lambda part: part[None], of_job(batch.populations, place))
            alone = JobGrid(np.zeros(1, int), batch.grid.run[place].reshape(1, 1), np.ones((1, 1), bool))
            job = finish_jobs(
                self._search, alone, {0: own}, Evolved(members, polished, np.zeros(1), np.zeros(1))
            )
            picks = self._chain.choose_by_solver(position, int(batch.grid.window[place[0]]), own, job)
            for name, part in picks.items():
                notes[name][place][needs_solver[place]] = part[needs_solver[place]]
        if needs_solver.any():
            batch.correct(notes)
        return notes

    def _hand_over(self, position: int) -> None:
        batches = self._live_batches
        with self._workers.timing("finish"):
            unsolved = self._workers.threads.map(ChainBatch.hand_over, batches)
            for batch, needs_solver in zip(batches, unsolved, strict=True):
                if places := batch.live(needs_solver):
                    self._open_by_solver(position, batch, places)

    def _open_by_solver(self, position: int, batch: ChainBatch, places: list[Place]) -> None:
        carries = jax.tree.map(np.array, batch.carry)
        for place in places:
            mended = self._chain.open_by_solver(position, of_job(carries, place))
            for table, part in zip(jax.tree.leaves(carries), jax.tree.leaves(mended), strict=True):
                table[place] = part
        batch.take(carries)
