"""Takes one round of batches from its first generation to its polish, on a thread for each core or device."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxport.portfolio.encoding import Portfolios
from jaxport.scheduler.checkpoint import by_name, from_names
from jaxport.scheduler.jobs import JobGroup
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.program_cache import Compiled, compiled
from jaxport.scheduler.programs import BatchInputs, SearchPrograms, search_programs
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import concatenate, indexed, stack, zeros_like
from jaxport.search.device_problem import in_32_bits
from jaxport.search.problem import HostProblem, Window
from jaxport.search.setting import Setting

# A chunk is the generations of one call. It is long enough to hide the cost of the call, and short enough
# for progress and Ctrl-C to answer at once.
EVALUATIONS_PER_CHUNK = 40_000
LONGEST_CHUNK = 128
# An accelerator computes whole chunks, so it has a few lengths, and a short run gets a short one.
ACCELERATOR_CHUNKS = 1, 5, 25
_STATE = "state_"

# Called between chunks with the share that is done, and a function that gives the round's state to save.
OnChunk = Callable[[float, Callable[[], Arrays]], None]


def _chunk_length(setting: Setting, platform: str) -> int:
    options = setting.options
    most = min(LONGEST_CHUNK, EVALUATIONS_PER_CHUNK // options.population)
    most = max(1, min(most, options.generations // max(1, setting.snapshots)))
    return most if platform == "cpu" else max(length for length in ACCELERATOR_CHUNKS if length <= most)


def snapshot_generations(setting: Setting, platform: str) -> list[int]:
    """Return the generations after which snapshots are taken: ends of chunks, evenly spread to the last."""
    chunk, generations = _chunk_length(setting, platform), setting.options.generations
    stops = np.minimum(np.arange(0, generations, chunk) + chunk, generations)
    spread = np.linspace(len(stops) - 1, 0, min(setting.snapshots, len(stops))).round().astype(int)
    return stops[spread[::-1]].tolist()


@dataclasses.dataclass
class Batch:
    """Some jobs on their device."""

    grid: JobGrid
    device: Any
    inputs: BatchInputs
    problems: Sequence[HostProblem]  # of each row
    snapshots: Float[np.ndarray, "rows runs snapshots N M"]
    programs: SearchPrograms = dataclasses.field(init=False)
    run_state: Any = None
    polished: Portfolios | None = None

    @property
    def is_live(self) -> bool:
        return bool(self.grid.live.any())

    @property
    def populations(self) -> tuple[Portfolios, Portfolios | None]:
        """The final members and the polished ones, still on the device."""
        return self.run_state.population.members, self.polished

    def advance(self, first: int, stop: int, total: int) -> None:
        """Make the generations from `first` to before `stop`, and wait for them."""
        run_state = self.run_state or self.programs.start(self.inputs, None)
        self.run_state = self.programs.advance(self.inputs, run_state, *map(np.int32, (first, stop, total)))
        self.run_state.invalid.block_until_ready()

    def polish(self) -> None:
        self.polished = jax.block_until_ready(self.programs.polish(self.inputs, self.run_state))

    def snapshot(self, *, evaluate_again: bool) -> Float[np.ndarray, "rows runs N M"]:
        """Return the model's values of the present members, with NaN for those that break a limit."""
        members, costs, violation = self.run_state.population
        costs, violation = np.array(costs).swapaxes(2, 3), np.array(violation)
        signs = self.problems[0].signs
        if evaluate_again:
            for row, run in np.ndindex(self.grid.run.shape):
                true = self.problems[row].evaluate(*(part.T for part in indexed(members, (row, run))))
                costs[row, run], violation[row, run] = true.costs(signs), true.violation
        return np.where(violation[..., None] == 0, costs * signs, np.nan)

    def outputs(self) -> tuple[Portfolios, Portfolios | None, np.ndarray, np.ndarray]:
        """Fetch the live jobs' members, polished members, counts of invalid evaluations and snapshots."""
        return indexed((*self.populations, self.run_state.invalid, self.snapshots), self.grid.live)

    def state(self) -> Arrays:
        """Return what a checkpoint needs to go on from the present generation."""
        run_state = self.run_state or zeros_like(self.programs.start.shapes)
        return {**self.grid._asdict(), **by_name(run_state, _STATE), "snapshots": self.snapshots}

    def restore(self, saved: Arrays, rows: slice) -> None:
        """Take over these rows of a round's saved state."""
        run_state = indexed(from_names(self.programs.start.shapes, saved, _STATE), rows)
        self.run_state = jax.device_put(run_state, self.device)
        self.snapshots = saved["snapshots"][rows].copy()


class Workers:
    """Compiles a group's programs, and calls them on the batches of a round.

    `devices` has an entry for each batch of a round. On a CPU they are all the same one.
    """

    def __init__(
        self,
        group: JobGroup,
        devices: Sequence[Any],
        batch_rows: int,
        threads: Executor,
        compiler: Executor,
        seconds: dict[str, float],
    ) -> None:
        self._group, self._options = group, group.setting.options
        self.threads, self._compiler, self._seconds = threads, compiler, seconds
        self.spec, self.platform = group.setting.program, devices[0].platform
        # Each batch's rows of a round, and its device.
        self.places = [(slice(n * batch_rows, (n + 1) * batch_rows), d) for n, d in enumerate(devices)]
        self._chunk = _chunk_length(group.setting, self.platform)
        self._snapshots = snapshot_generations(group.setting, self.platform)
        self._programs: dict[Hashable, Compiled] = {}
        self._on_devices: dict[Hashable, Any] = {}

    def prefetch(self, grid: JobGrid, window: Window | None = None) -> list[Batch]:
        """Put a round's data on the devices. In a chain, `window` is the one that the jobs have come to."""
        # Data that the last round had on a device stays there.
        before, self._on_devices = self._on_devices, {}
        batches = []
        for rows, device in self.places:
            own = grid.rows(rows)
            jobs = [
                [self._group.rows[row][run] for run in runs]
                for row, runs in zip(own.row, own.run, strict=True)
            ]
            if window is not None:
                jobs = [[job._replace(window=window) for job in row] for row in jobs]
            problems = [row[0].problem() for row in jobs]
            place = device, *problems
            if place not in self._on_devices:
                self._on_devices[place] = before.get(place) or _put_problems(problems, device)
            keys = jax.device_put(np.array([[job.key for job in row] for row in jobs]), device)
            shape = *own.run.shape, len(self._snapshots), self._options.population, len(problems[0].signs)
            inputs = BatchInputs(self._on_devices[place], keys)
            batches.append(Batch(own, device, inputs, problems, np.zeros(shape, np.float32)))
        return batches

    def compile(self, batches: list[Batch]) -> None:
        """Give each batch its programs. XLA compiles one on another core while Python traces the next."""
        functions = search_programs(self.spec, self._chunk, self.platform)
        chunks = "" if self.platform == "cpu" else f" in chunks of {self._chunk}"

        def program(batch: Batch, name: str, *rest: Any) -> Compiled:
            return self.compiled(batch.device, name + chunks, getattr(functions, name), (batch.inputs, *rest))

        with self.timing("compile"):
            for batch in batches:
                start = program(batch, "start", None)
                advance = program(batch, "advance", start.shapes, *[np.int32(0)] * 3)
                polish = program(batch, "polish", start.shapes) if self._options.polish else None
                batch.programs = SearchPrograms(start, advance, polish)

    def compiled(
        self, device: Any, name: str, function: Any, arguments: tuple[Any, ...], *, in_float64: bool = False
    ) -> Compiled:
        """Compile a function once for each device. `name` must tell it from the group's other functions."""
        # In a chain, a user's function of a series may see windows of several lengths.
        key = name, device, np.shape(arguments[0].data.market.returns)
        if key not in self._programs:
            owner = self._group.token if self.spec.has_users_code else None
            full_name = f"{name} {self.spec.cache_name}"
            self._programs[key] = compiled(
                function, arguments, device, full_name, self._compiler, owner=owner, in_float64=in_float64
            )
        return self._programs[key]

    def evolve(self, batches: list[Batch], saved: Arrays, on_chunk: OnChunk) -> None:
        """Make the generations and the polish of the batches that have live jobs."""
        options, live = self._options, [batch for batch in batches if batch.is_live]
        self.wait_for(program for batch in live for program in (batch.programs.start, batch.programs.advance))
        # The polish compiles beside the search, unless snapshots show that the search is being measured.
        if options.polish and self._snapshots:
            self.wait_for(batch.programs.polish for batch in live)
        made = self._restore(batches, saved) if "made" in saved else 0
        while made < options.generations:
            first, made = made, min(made + self._chunk, options.generations)
            with self.timing("search"):
                list(self.threads.map(functools.partial(self._advance, first, made), live))
            on_chunk(made / options.generations, functools.partial(_state_to_save, batches, made))
        if options.polish:
            self.wait_for(batch.programs.polish for batch in live)
            with self.timing("search"):
                list(self.threads.map(Batch.polish, live))

    def wait_for(self, programs: Iterable[Compiled]) -> None:
        """Wait until programs are compiled, so that the phase of their first call is not charged for it."""
        with self.timing("compile"):
            for program in programs:
                program.executable()

    @contextlib.contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Add the time that the block takes to a phase's seconds."""
        began = time.perf_counter()
        yield
        self._seconds[phase] += time.perf_counter() - began

    def _advance(self, first: int, stop: int, batch: Batch) -> None:
        batch.advance(first, stop, self._options.generations)
        if stop in self._snapshots:
            # A user's algorithm may keep any members, and any costs beside them.
            values = batch.snapshot(evaluate_again=self.spec.algorithm.is_plug_in)
            batch.snapshots[:, :, self._snapshots.index(stop)] = values

    def _restore(self, batches: list[Batch], saved: Arrays) -> int:
        for batch, (rows, _) in zip(batches, self.places, strict=True):
            batch.restore(saved, rows)
        return int(saved["made"])


def _put_problems(problems: Sequence[HostProblem], device: Any) -> Any:
    return jax.device_put(stack([in_32_bits(problem.data) for problem in problems]), device)


def _state_to_save(batches: list[Batch], made: int) -> Arrays:
    return concatenate([batch.state() for batch in batches]) | {"made": np.array(made)}
