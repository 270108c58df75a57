"""The jobs of one batch of a chain, and all that stays on their device from window to window."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.kernels.platforms import jax_settings
from jaxport.objectives import MarketArrays
from jaxport.portfolio import Space
from jaxport.scheduler.finished_jobs import JobResults
from jaxport.scheduler.program_cache import Compiled
from jaxport.scheduler.programs import BatchInputs
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import zeros_like
from jaxport.scheduler.workers import Batch, Workers
from jaxport.search.inputs import Preferences
from jaxport.workflows.backtest.chain.rebalancing import (
    Carry,
    Rebalancing,
    RebalancingData,
    RebalancingPrograms,
)
from jaxport.workflows.backtest.decisions import Picks


class Float64Data(NamedTuple):
    """What rebalancing reads of a window."""

    preferences: Preferences
    history: MarketArrays
    space: Space
    rebalancing: RebalancingData


def put_in_float64(arrays: Any, device: Any) -> Any:
    with jax_settings(float64=True):
        return jax.device_put(arrays, device)


class ChainBatch:
    """Every array has leading axes of strategies and runs. Each window calls the methods in order."""

    def __init__(self, grid: JobGrid, device: Any, carry: Carry) -> None:
        self.grid, self._device = grid, device
        self._strategies = np.broadcast_to(grid.window[:, None], grid.run.shape).astype(np.int32)
        self.set_carry(carry)

    def set_carry(self, carry: Carry) -> None:
        self.carry, self._search_carry = put_in_float64((carry, carry.for_search()), self._device)

    def enter(self, search: Batch, data: Float64Data) -> None:
        """`search` is the same jobs' batch in the next window."""
        search.inputs = search.inputs._replace(carry=self._search_carry)
        self.search, self._data = search, data

    def compile(self, workers: Workers, rebalancing: Rebalancing) -> None:
        def program(name: str, function: Any, own: Any) -> Compiled:
            return workers.compiled(self.search, name, function, self._arguments(own), in_float64=True)

        functions = rebalancing.programs(workers.spec, workers.platform)
        members = self.search.programs.start.shapes.population.members
        finish = program(
            "finish", functions.finish, (members, members if self.search.programs.polish else None)
        )
        final, carry = finish.shapes, self.carry
        choose = program(rebalancing.name, functions.choose, (final, carry.needed_turnover, self._strategies))
        carry_forward = program(
            "carry forward", functions.carry_forward, (final, choose.shapes[0], carry.holdings)
        )
        self.programs = RebalancingPrograms(finish, choose, carry_forward)

    def choose(self) -> tuple[JobResults[Picks], Bool[np.ndarray, "rows runs picks"]]:
        """The host's copy of the picks, and which of them need a solver. An idle batch gives zeros."""
        if not self.search.is_live:
            picks, needs_solver = zeros_like(self.programs.choose.shapes)
            return JobResults(picks, np.zeros(self.grid.run.shape, np.int32)), needs_solver
        self._final = self.programs.finish(*self._arguments(self.search.populations))
        own = self._final, self.carry.needed_turnover, self._strategies
        self._picks, needs_solver = self.programs.choose(*self._arguments(own))
        return jax.tree.map(np.array, (JobResults(self._picks, self.search.run_state.invalid), needs_solver))

    def set_picks(self, picks: Picks) -> None:
        self._picks = put_in_float64(picks, self._device)

    def carry_forward(self) -> Bool[np.ndarray, "rows runs"]:
        """Which carries need a solver."""
        own = self._final, self._picks, self.carry.holdings
        self.carry, needs_solver, self._search_carry = self.programs.carry_forward(*self._arguments(own))
        return np.asarray(needs_solver)

    def live_jobs(self, among: Bool[Any, "rows runs"]) -> list[tuple[int, int]]:
        return [(row, run) for row, run in np.argwhere(among & self.grid.live).tolist()]

    def _arguments(self, own: Any) -> tuple[Any, ...]:
        preferences, history, space, rebalancing = self._data
        return preferences, BatchInputs(history, space, self.search.inputs.keys, self.carry), own, rebalancing
