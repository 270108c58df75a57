"""Takes a wave of jobs through all windows of a chain.

The host supplies each window's data and notes the picks. It steps in only for a job that needs a solver.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.engine.chain_tile import ChainTile, ExactData, Place, of_job, placed_exactly
from jaxport.engine.chains import Chain, Linking
from jaxport.engine.checkpoint import Arrays
from jaxport.engine.finishing import finish
from jaxport.engine.inputs import Goals, Window
from jaxport.engine.ledger import concatenate
from jaxport.engine.runner import Evolved, OnChunk, Runner, Staged
from jaxport.engine.search import Search
from jaxport.engine.staging import by_name, from_names, repeated
from jaxport.engine.tiling import Layout

_NOTES, _CARRY = "notes_", "carry_"


@dataclasses.dataclass
class InOrder:
    """A `Workload` with a row of jobs for each strategy. It keeps each job's picks, window by window."""

    search: Search
    chain: Chain

    @property
    def windows(self) -> Sequence[Window]:
        return self.chain.windows

    @property
    def rows(self) -> int:
        return self.chain.strategies

    def other_facts(self) -> Any:
        terms = [self.chain.terms(position) for position in range(len(self.windows))]
        return repr(self.chain.links), self.chain.opening(), terms

    def stage(self, runner: Runner, layout: Layout) -> Layout:
        return layout

    def evolve(self, runner: Runner, layout: Layout, saved: Arrays, on_chunk: OnChunk) -> Arrays | None:
        notes = _Wave(self.search, self.chain, runner, layout).run(saved, on_chunk)
        return {name: part[layout.live] for name, part in notes.items()} if layout.live.any() else None

    def finish(self, layout: Layout, staged: Layout, evolved: Arrays) -> Arrays:
        return evolved


class _Wave:
    def __init__(self, search: Search, chain: Chain, runner: Runner, layout: Layout) -> None:
        self._search, self._chain, self._runner, self._layout = search, chain, runner, layout
        self._tiles = [ChainTile(layout.rows(rows), device) for rows, device in runner.shares(layout)]
        self._linkings: dict[Any, Linking] = {}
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
                self._runner.search(staged, saved, functools.partial(report, position))
                saved = {}
                self._choose(position, window)
                if not is_last:
                    self._hand_over(position + 1)
        return self._all_notes()

    def _begin(self, saved: Arrays) -> int:
        """The position of the window to go on with."""
        opening = self._chain.opening()
        carries = from_names(opening, saved, _CARRY) if saved else repeated(opening, *self._layout.run.shape)
        for tile, (rows, _) in zip(self._tiles, self._runner.shares(self._layout), strict=True):
            tile.take(jax.tree.map(lambda part, rows=rows: part[rows], carries))
        notes = {name[len(_NOTES) :]: part for name, part in saved.items() if name.startswith(_NOTES)}
        windows = zip(*(np.moveaxis(part, 2, 0) for part in notes.values()), strict=True)
        self._notes = [dict(zip(notes, parts, strict=True)) for parts in windows]
        return len(self._notes)

    def _all_notes(self) -> Arrays:
        return jax.tree.map(lambda *parts: np.stack(parts, axis=2), *self._notes) if self._notes else {}

    def _state_to_save(self) -> Arrays:
        carries = concatenate([by_name(tile.carry, _CARRY) for tile in self._tiles])
        return carries | {_NOTES + name: part for name, part in self._all_notes().items()}

    def _stage(self, position: int) -> tuple[Window, list[Staged], dict[Any, ExactData]]:
        window = self._chain.windows[position]
        staged = self._runner.stage(self._layout, [window] * len(self._layout.window))
        rows = repeated((window.history.for_measuring(), window.space), len(staged[0].layout.window))
        data = ExactData._make((Goals.of(self._search), *rows, self._chain.terms(position)))
        return window, staged, {device: placed_exactly(data, device) for device in {t.device for t in staged}}

    def _enter(self, staged: list[Staged], data: dict[Any, ExactData]) -> None:
        for tile, own in zip(self._tiles, staged, strict=True):
            tile.enter(own, data[own.device])
        with self._runner.timing("compile"):
            self._runner.compile(staged)  # first, so that XLA works on it while the links are traced
            for tile in self._tiles:
                tile.compile(self._runner, self._chain.links, self._linkings)

    @property
    def _live_tiles(self) -> list[ChainTile]:
        return [tile for tile in self._tiles if tile.layout.live.any()]

    def _choose(self, position: int, window: Window) -> None:
        lanes, tiles = self._runner.lanes, self._live_tiles
        with self._runner.timing("search"):
            list(lanes.map(lambda tile: tile.polish(self._runner), tiles))
        with self._runner.timing("finish"):
            chosen, parts = lanes.map(ChainTile.choose, tiles), []
            for tile in self._tiles:
                is_live = tile.layout.live.any()
                parts.append(
                    self._corrected(position, window, tile, *next(chosen)) if is_live else tile.blank_notes()
                )
        self._notes.append(concatenate(parts))

    def _corrected(
        self,
        position: int,
        window: Window,
        tile: ChainTile,
        notes: Arrays,
        needs_solver: Bool[np.ndarray, "rows runs picks"],
    ) -> Arrays:
        """Solvers run on this thread alone, since they silence warnings and output for the whole process."""
        for place in tile.live(needs_solver.any(axis=2)):
            own = Window._make((*of_job(tile.carry.inherited, place).applied(*window[:2]), window.number))
            members, polished = jax.tree.map(lambda part: part[None], of_job(tile.populations, place))
            alone = Layout(np.zeros(1, int), tile.layout.run[place].reshape(1, 1), np.ones((1, 1), bool))
            job = finish(self._search, alone, {0: own}, Evolved(members, polished, np.zeros(1), np.zeros(1)))
            picks = self._chain.choose_by_solver(position, int(tile.layout.window[place[0]]), own, job)
            for name, part in picks.items():
                notes[name][place][needs_solver[place]] = part[needs_solver[place]]
        if needs_solver.any():
            tile.correct(notes)
        return notes

    def _hand_over(self, position: int) -> None:
        tiles = self._live_tiles
        with self._runner.timing("finish"):
            unsolved = self._runner.lanes.map(ChainTile.hand_over, tiles)
            for tile, needs_solver in zip(tiles, unsolved, strict=True):
                if places := tile.live(needs_solver):
                    self._open_by_solver(position, tile, places)

    def _open_by_solver(self, position: int, tile: ChainTile, places: list[Place]) -> None:
        carries = jax.tree.map(np.array, tile.carry)
        for place in places:
            mended = self._chain.open_by_solver(position, of_job(carries, place))
            for table, part in zip(jax.tree.leaves(carries), jax.tree.leaves(mended), strict=True):
                table[place] = part
        tile.take(carries)
