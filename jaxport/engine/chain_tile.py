"""The jobs of one tile of a chain, and all that stays on their device from window to window."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.engine.cache import Compiled
from jaxport.engine.chains import Carry, Linking, Links, build_linking
from jaxport.engine.checkpoint import Arrays
from jaxport.engine.inputs import Goals, Inheritance
from jaxport.engine.ledger import INVALID
from jaxport.engine.program import Jobs
from jaxport.engine.runner import Runner, Staged
from jaxport.engine.staging import in_32_bits
from jaxport.engine.tiling import Layout
from jaxport.kernels.platforms import float64
from jaxport.objectives import History
from jaxport.portfolio import Portfolios, Space

Place = tuple[int, int]  # a job's row and column in the tile


class ExactData(NamedTuple):
    """What the links read of a window."""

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
class ChainTile:
    """Every array has leading axes of strategies and runs."""

    layout: Layout
    device: Any
    carry: Carry = dataclasses.field(init=False)
    populations: tuple[Portfolios, Portfolios | None] = dataclasses.field(init=False)  # final, and polished
    _inherited: Inheritance = dataclasses.field(init=False)  # the carry's, in the search's precision
    _staged: Staged = dataclasses.field(init=False)
    _data: ExactData = dataclasses.field(init=False)
    _linking: Linking = dataclasses.field(init=False)
    _final: Any = None
    _picks: Any = None

    def take(self, carry: Carry) -> None:
        self.carry, self._inherited = placed_exactly((carry, in_32_bits(carry.inherited)), self.device)

    def enter(self, staged: Staged, data: ExactData) -> None:
        staged.jobs = staged.jobs._replace(inherited=self._inherited)
        self._staged, self._data = staged, data

    def compile(self, runner: Runner, links: Links, known: dict[Any, Linking]) -> None:
        """Tiles of one kind share their programs, which are `known` once one has compiled them."""
        if self._staged.kind not in known:
            known[self._staged.kind] = self._compiled(runner, links)
        self._linking = known[self._staged.kind]

    def _compiled(self, runner: Runner, links: Links) -> Linking:
        def part(function: Any, name: str, *arguments: Any) -> Compiled:
            return runner.compiled(function, self._arguments(*arguments), self._staged, name, in_float64=True)

        traced = build_linking(runner.recipe, links, self.device.platform)
        books, terms = self.carry.books, self._data.terms
        finish = part(traced.finish, "finish", runner.population_shapes(self._staged))
        choose = part(traced.choose, repr(links), (finish.shapes, books, self._strategies), terms)
        own = finish.shapes, choose.shapes[0], books
        return Linking(finish, choose, part(traced.hand_over, type(links).__name__, own, terms))

    def blank_notes(self) -> Arrays:
        """Like those of `choose`."""
        picks = {
            name: np.zeros(part.shape, part.dtype) for name, part in self._linking.choose.shapes[0].items()
        }
        return picks | {INVALID: np.zeros(self.layout.run.shape, np.int32)}

    def polish(self, runner: Runner) -> None:
        self.populations = jax.block_until_ready(runner.populations(self._staged))

    def choose(self) -> tuple[Arrays, Bool[np.ndarray, "rows runs picks"]]:
        """The host's notes of the picks, and which of them need a solver."""
        self._final = self._call(self._linking.finish, self.populations)
        own = self._final, self.carry.books, self._strategies
        self._picks, needs_solver = self._call(self._linking.choose, own, self._data.terms)
        notes = self._picks | {INVALID: self._staged.progress.invalid}
        return {name: np.array(part) for name, part in notes.items()}, np.asarray(needs_solver)

    def correct(self, notes: Arrays) -> None:
        self._picks = placed_exactly({name: notes[name] for name in self._picks}, self.device)

    def hand_over(self) -> Bool[np.ndarray, "rows runs"]:
        """Which carries need a solver."""
        own = self._final, self._picks, self.carry.books
        self.carry, needs_solver, self._inherited = self._call(self._linking.hand_over, own, self._data.terms)
        return np.asarray(needs_solver)

    def live(self, marks: Bool[Any, "rows runs"]) -> list[Place]:
        return [(row, run) for row, run in np.argwhere(marks & self.layout.live).tolist()]

    @property
    def _strategies(self) -> np.ndarray:
        return np.broadcast_to(self.layout.window[:, None], self.layout.run.shape).astype(np.int32)

    def _arguments(self, *rest: Any) -> tuple[Any, ...]:
        goals, history, space, _ = self._data
        return goals, Jobs(history, space, self._staged.jobs.keys, self.carry.inherited), *rest

    def _call(self, program: Compiled, *rest: Any) -> Any:
        with float64(True):
            return program(*self._arguments(*rest))
