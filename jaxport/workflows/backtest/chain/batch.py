"""The jobs of one batch of a chain, and all that stays on their device from window to window."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from jaxport.kernels.platforms import jax_settings
from jaxport.scheduler.finished_jobs import JobResults
from jaxport.scheduler.program_cache import Compiled
from jaxport.scheduler.programs import BatchInputs
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import zeros_like
from jaxport.scheduler.workers import Batch, Workers
from jaxport.search.dust import allows_dropping
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.problem import ProblemData
from jaxport.workflows.backtest.chain.rebalancing import (
    Carry,
    Rebalancing,
    RebalancingData,
    RebalancingPrograms,
)


class Float64Data(NamedTuple):
    """What rebalancing reads of a window."""

    problem: ProblemData  # with a leading axis of rows
    rebalancing: RebalancingData


def put_in_float64(arrays: Any, device: Any) -> Any:
    with jax_settings(float64=True):
        return jax.device_put(arrays, device)


class ChainBatch:
    """Some jobs of a chain on their device. Every array has the leading axes [strategies, runs].

    In each window it is told to `enter`, `compile`, `choose` and `carry_forward`, in that order.
    """

    def __init__(self, grid: JobGrid, device: Any, carry: Carry) -> None:
        self.grid, self._device = grid, device
        self._strategies = np.broadcast_to(grid.row[:, None], grid.run.shape).astype(np.int32)
        self.set_carry(carry)

    def set_carry(self, carry: Carry) -> None:
        self.carry, self._search_carry = put_in_float64((carry, carry.for_search()), self._device)

    def enter(self, search: Batch, data: Float64Data) -> None:
        """Go on to the next window, in which `search` is the batch of the same jobs."""
        search.inputs = search.inputs._replace(carry=self._search_carry)
        self.search, self._data = search, data

    def compile(self, workers: Workers, rebalancing: Rebalancing) -> None:
        def program(name: str, function: Any, own: Any) -> Compiled:
            return workers.compiled(self._device, name, function, self._arguments(own), in_float64=True)

        functions = rebalancing.programs(workers.spec, workers.platform)
        members = self.search.programs.start.shapes.population.members
        polished = members if self.search.programs.polish else None
        finalise = program("finalise", functions.finalise, (members, polished))
        drop_dust = None
        if allows_dropping(self.search.problems[0].data.space):
            drop_dust = program("drop dust", functions.drop_dust, finalise.shapes)
        choose = program(rebalancing.name, functions.choose, (finalise.shapes, self._strategies))
        to_carry = finalise.shapes[0], choose.shapes[0], self.carry.holdings
        carry_forward = program("carry forward", functions.carry_forward, to_carry)
        self.programs = RebalancingPrograms(finalise, drop_dust, choose, carry_forward)

    def choose(self) -> tuple[JobResults, Bool[np.ndarray, "strategies runs rules"]]:
        """Choose on the device. Return the host's copy, and a mask of the portfolios that need a solver."""
        if self.search.is_live:
            final = self.programs.finalise(*self._arguments(self.search.populations))
            self._population = final[0]  # a warm start takes it as the search left it
            if self.programs.drop_dust:
                final = self.programs.drop_dust(*self._arguments(final))
            self._chosen, fallback, needs_solver = self.programs.choose(
                *self._arguments((final, self._strategies))
            )
            chosen, invalid = self._chosen, self.search.run_state.invalid
        else:
            chosen, fallback, needs_solver = zeros_like(self.programs.choose.shapes)
            invalid = np.zeros(self.grid.run.shape, np.int32)
        needed = self.carry.needed_turnover
        results = JobResults(
            chosen,
            invalid,
            fallback=fallback,
            needed_turnover=None if needed is None else np.asarray(needed)[..., None],
        )
        return jax.tree.map(np.array, (results, needs_solver))

    def set_chosen(self, chosen: EvaluatedPortfolios) -> None:
        self._chosen = put_in_float64(chosen, self._device)

    def carry_forward(self) -> Bool[np.ndarray, "strategies runs"]:
        """Trade and drift on the device, and mark the jobs whose next constraint needs a solver."""
        own = self._population, self._chosen, self.carry.holdings
        self.carry, needs_solver, self._search_carry = self.programs.carry_forward(*self._arguments(own))
        return np.asarray(needs_solver)

    def live_jobs(self, among: Bool[Any, "strategies runs"]) -> list[tuple[int, int]]:
        return [(row, run) for row, run in np.argwhere(among & self.grid.live).tolist()]

    def _arguments(self, own: Any) -> tuple[Any, ...]:
        return (
            BatchInputs(self._data.problem, self.search.inputs.keys, self.carry),
            own,
            self._data.rebalancing,
        )
