"""The jobs of one batch of a chain, and all that stays on their device from window to window."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.core.inputs import Goals, in_32_bits
from jaxport.kernels.platforms import float64
from jaxport.objectives import History
from jaxport.portfolio import Portfolios, Space
from jaxport.scheduler.batches import JobGrid
from jaxport.scheduler.cache import Compiled
from jaxport.scheduler.checkpoint import Arrays
from jaxport.scheduler.finished_jobs import INVALID
from jaxport.scheduler.programs import Jobs
from jaxport.scheduler.workers import Staged, Workers
from jaxport.workflows.backtest.chain.rebalancing import Carry, Carryover, Rebalancing, RebalancingPrograms

Place = tuple[int, int]  # a job's row and column in the batch


class ExactData(NamedTuple):
    """What rebalancing reads of a window."""

    goals: Goals
    history: History
    space: Space
    terms: Any


def placed_exactly(arrays: Any, device: Any) -> Any:
    with float64(True):
        return jax.device_put(arrays, device)


def of_job(arrays: Any, place: Place) -> Any:
    return jax.tree.map(lambda part: np.asarray(part)[place], arrays)


@dataclasses.dataclass
class ChainBatch:
    """Every array has leading axes of strategies and runs."""

    grid: JobGrid
    device: Any
    carry: Carry = dataclasses.field(init=False)
    populations: tuple[Portfolios, Portfolios | None] = dataclasses.field(init=False)  # final, and polished
    _carryover: Carryover = dataclasses.field(init=False)  # the carry's, in the search's precision
    staged: Staged = dataclasses.field(init=False)
    _data: ExactData = dataclasses.field(init=False)
    programs: RebalancingPrograms = dataclasses.field(init=False)
    _final: Any = None
    _picks: Any = None

    def take(self, carry: Carry) -> None:
        self.carry, self._carryover = placed_exactly((carry, in_32_bits(carry.carryover)), self.device)

    def enter(self, staged: Staged, data: ExactData) -> None:
        staged.jobs = staged.jobs._replace(carryover=self._carryover)
        self.staged, self._data = staged, data

    def compile(
        self, workers: Workers, rebalancing: Rebalancing, known: dict[Any, RebalancingPrograms]
    ) -> None:
        """Batches of one kind share their programs, which are `known` once one has compiled them."""
        if self.staged.kind not in known:
            known[self.staged.kind] = self._compiled(workers, rebalancing)
        self.programs = known[self.staged.kind]

    def _compiled(self, workers: Workers, rebalancing: Rebalancing) -> RebalancingPrograms:
        def part(function: Any, name: str, *arguments: Any) -> Compiled:
            return workers.compiled(function, self._arguments(*arguments), self.staged, name, in_float64=True)

        traced = rebalancing.programs(workers.recipe, self.device.platform)
        books, terms = self.carry.books, self._data.terms
        finish = part(traced.finish, "finish", workers.population_shapes(self.staged))
        choose = part(traced.choose, repr(rebalancing), (finish.shapes, books, self._strategies), terms)
        own = finish.shapes, choose.shapes[0], books
        return RebalancingPrograms(finish, choose, part(traced.hand_over, "hand over", own, terms))

    def blank_notes(self) -> Arrays:
        """Like those of `choose`."""
        picks = {
            name: np.zeros(part.shape, part.dtype) for name, part in self.programs.choose.shapes[0].items()
        }
        return picks | {INVALID: np.zeros(self.grid.run.shape, np.int32)}

    def polish(self, workers: Workers) -> None:
        self.populations = jax.block_until_ready(workers.populations(self.staged))

    def choose(self) -> tuple[Arrays, Bool[np.ndarray, "rows runs picks"]]:
        """The host's notes of the picks, and which of them need a solver."""
        self._final = self._call(self.programs.finish, self.populations)
        own = self._final, self.carry.books, self._strategies
        self._picks, needs_solver = self._call(self.programs.choose, own, self._data.terms)
        notes = self._picks | {INVALID: self.staged.progress.invalid}
        return {name: np.array(part) for name, part in notes.items()}, np.asarray(needs_solver)

    def correct(self, notes: Arrays) -> None:
        self._picks = placed_exactly({name: notes[name] for name in self._picks}, self.device)

    def hand_over(self) -> Bool[np.ndarray, "rows runs"]:
        """Which carries need a solver."""
        own = self._final, self._picks, self.carry.books
        self.carry, needs_solver, self._carryover = self._call(self.programs.hand_over, own, self._data.terms)
        return np.asarray(needs_solver)

    def live(self, marks: Bool[Any, "rows runs"]) -> list[Place]:
        return [(row, run) for row, run in np.argwhere(marks & self.grid.live).tolist()]

    @property
    def _strategies(self) -> np.ndarray:
        return np.broadcast_to(self.grid.window[:, None], self.grid.run.shape).astype(np.int32)

    def _arguments(self, *rest: Any) -> tuple[Any, ...]:
        goals, history, space, _ = self._data
        return goals, Jobs(history, space, self.staged.jobs.keys, self.carry.carryover), *rest

    def _call(self, program: Compiled, *rest: Any) -> Any:
        with float64(True):
            return program(*self._arguments(*rest))
