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

from jaxport.engine.chains import Chain, Linking
from jaxport.engine.checkpoint import Arrays
from jaxport.engine.finishing import finish
from jaxport.engine.inputs import Goals, Recipe, Window
from jaxport.engine.ledger import concatenate
from jaxport.engine.runner import Evolved, OnChunk, Runner, Staged
from jaxport.engine.search import Search
from jaxport.engine.staging import by_name, from_names, stacked
from jaxport.engine.team import ExactData, Team, of_job, placed_exactly
from jaxport.engine.tiling import Layout

_NOTES, _BATON = "notes_", "baton_"


@dataclasses.dataclass
class Relay:
    """A `Course` with a row of jobs for each strategy. It keeps each job's picks, window by window."""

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
        self._teams = [Team(layout.rows(rows), device) for rows, device in runner.shares(layout)]
        self._linkings: dict[Any, Linking] = {}
        self._notes: list[Arrays] = []  # of each window so far

    def run(self, saved: Arrays, on_chunk: OnChunk) -> Arrays:
        count, first = len(self._chain.windows), self._begin(saved)

        def report(position: int, share: float, state: Callable[[], Arrays]) -> None:
            on_chunk((position + share) / count, lambda: state() | self._state_to_save())

        with ThreadPoolExecutor(1) as host:
            ahead = host.submit(self._stage, first)
            for position in range(first, count):
                window, tiles, data = ahead.result()
                is_last = position + 1 == count
                ahead = ahead if is_last else host.submit(self._stage, position + 1)
                self._enter(tiles, data)
                self._runner.search(tiles, saved, functools.partial(report, position))
                saved = {}
                self._choose(position, window)
                if not is_last:
                    self._hand_over(position + 1)
        return self._all_notes()

    def _begin(self, saved: Arrays) -> int:
        """The position of the window to go on with."""
        opening, (height, runs) = self._chain.opening(), self._layout.run.shape
        batons = (
            from_names(opening, saved, _BATON) if saved else stacked([stacked([opening] * runs)] * height)
        )
        for team, (rows, _) in zip(self._teams, self._runner.shares(self._layout), strict=True):
            team.take(jax.tree.map(lambda part, rows=rows: part[rows], batons))
        notes = {name[len(_NOTES) :]: part for name, part in saved.items() if name.startswith(_NOTES)}
        windows = zip(*(np.moveaxis(part, 2, 0) for part in notes.values()), strict=True)
        self._notes = [dict(zip(notes, parts, strict=True)) for parts in windows]
        return len(self._notes)

    def _all_notes(self) -> Arrays:
        return jax.tree.map(lambda *parts: np.stack(parts, axis=2), *self._notes) if self._notes else {}

    def _state_to_save(self) -> Arrays:
        batons = concatenate([by_name(team.baton, _BATON) for team in self._teams])
        return batons | {_NOTES + name: part for name, part in self._all_notes().items()}

    def _stage(self, position: int) -> tuple[Window, list[Staged], dict[Any, ExactData]]:
        window = self._chain.windows[position]
        tiles = self._runner.stage(self._layout, [window] * len(self._layout.window))
        rows = stacked([(window.history.for_measuring(), window.space)] * len(tiles[0].layout.window))
        data = ExactData._make((Goals.of(self._search), *rows, self._chain.terms(position)))
        return window, tiles, {device: placed_exactly(data, device) for device in {t.device for t in tiles}}

    def _enter(self, tiles: list[Staged], data: dict[Any, ExactData]) -> None:
        for team, tile in zip(self._teams, tiles, strict=True):
            team.enter(tile, data[tile.device])
        with self._runner.timing("compile"):
            self._runner.compile(tiles)  # first, so that XLA works on it while the links are traced
            for team in self._teams:
                team.compile(self._runner, Recipe.of(self._search), self._chain.links, self._linkings)

    @property
    def _live_teams(self) -> list[Team]:
        return [team for team in self._teams if team.layout.live.any()]

    def _choose(self, position: int, window: Window) -> None:
        lanes, teams = self._runner.lanes, self._live_teams
        with self._runner.timing("search"):
            list(lanes.map(lambda team: team.polish(self._runner), teams))
        with self._runner.timing("finish"):
            chosen, parts = lanes.map(Team.choose, teams), []
            for team in self._teams:
                is_live = team.layout.live.any()
                parts.append(
                    self._corrected(position, window, team, *next(chosen)) if is_live else team.blank_notes()
                )
        self._notes.append(concatenate(parts))

    def _corrected(
        self,
        position: int,
        window: Window,
        team: Team,
        notes: Arrays,
        needs_solver: Bool[np.ndarray, "rows runs picks"],
    ) -> Arrays:
        """Solvers run on this thread alone, since they silence warnings and output for the whole process."""
        for place in team.live(needs_solver.any(axis=2)):
            own = Window._make((*of_job(team.baton.inherited, place).applied(*window[:2]), window.number))
            members, polished = jax.tree.map(lambda part: part[None], of_job(team.populations, place))
            alone = Layout(np.zeros(1, int), team.layout.run[place].reshape(1, 1), np.ones((1, 1), bool))
            job = finish(self._search, alone, {0: own}, Evolved(members, polished, np.zeros(1), np.zeros(1)))
            picks = self._chain.choose_by_solver(position, int(team.layout.window[place[0]]), own, job)
            for name, part in picks.items():
                notes[name][place][needs_solver[place]] = part[needs_solver[place]]
        if needs_solver.any():
            team.correct(notes)
        return notes

    def _hand_over(self, position: int) -> None:
        def put(table: np.ndarray, part: Any) -> None:
            table[place] = part

        teams = self._live_teams
        with self._runner.timing("finish"):
            for team, needs_solver in zip(teams, self._runner.lanes.map(Team.hand_over, teams), strict=True):
                if places := team.live(needs_solver):
                    batons = jax.tree.map(np.array, team.baton)
                    for place in places:
                        jax.tree.map(put, batons, self._chain.open_by_solver(position, of_job(batons, place)))
                    team.take(batons)
