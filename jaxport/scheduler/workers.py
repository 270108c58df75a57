"""Takes one round of batches from its first generation to its polish, on a thread for each core or device."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxport.portfolio import Portfolios
from jaxport.scheduler.checkpoint import by_name, from_names
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.program_cache import Compiled, compiled
from jaxport.scheduler.programs import BatchInputs, SearchPrograms, search_programs, stack_data, stack_keys
from jaxport.scheduler.rounds import JobGrid
from jaxport.scheduler.trees import concatenate, indexed, zeros_like
from jaxport.search.finishing import measure_exactly
from jaxport.search.inputs import Preferences, ProgramSpec, Window, in_32_bits
from jaxport.search.settings import SearchSettings

# Long enough to hide the cost of a call, and short enough for progress and Ctrl-C to answer at once.
EVALUATIONS_PER_CHUNK = 40_000
LONGEST_CHUNK = 128
# An accelerator computes whole chunks, so it has a few lengths, and a short run gets a short one.
ACCELERATOR_CHUNKS = 1, 5, 25
_STATE = "state_"

# Called between chunks with the share that is done, and a function that gives the round's state to save.
OnChunk = Callable[[float, Callable[[], Arrays]], None]


def _chunk_length(search: SearchSettings, platform: str) -> int:
    most = min(LONGEST_CHUNK, EVALUATIONS_PER_CHUNK // search.population)
    most = max(1, min(most, search.generations // max(1, search.snapshots)))
    return most if platform == "cpu" else max(length for length in ACCELERATOR_CHUNKS if length <= most)


def snapshot_generations(search: SearchSettings, platform: str) -> list[int]:
    chunk = _chunk_length(search, platform)
    stops = np.minimum(np.arange(0, search.generations, chunk) + chunk, search.generations)
    spread = np.linspace(len(stops) - 1, 0, min(search.snapshots, len(stops))).round().astype(int)
    return stops[spread[::-1]].tolist()


class Evolved(NamedTuple):
    """What live jobs came to, on the host. Every array has a leading axis of jobs."""

    members: Portfolios
    polished: Portfolios | None
    invalid: np.ndarray  # evaluations that gave no number
    trace: Float[np.ndarray, "J snapshots N M"]


@dataclasses.dataclass
class Batch:
    """Some jobs on their device."""

    grid: JobGrid
    device: Any
    preferences: Preferences
    inputs: BatchInputs
    windows: Sequence[Window]  # on the host
    trace: Float[np.ndarray, "windows runs snapshots N M"]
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
        given = self.preferences, self.inputs
        run_state = self.run_state or self.programs.start(*given, None)
        self.run_state = self.programs.advance(*given, run_state, *map(np.int32, (first, stop, total)))
        self.run_state.invalid.block_until_ready()

    def polish(self) -> None:
        self.polished = jax.block_until_ready(
            self.programs.polish(self.preferences, self.inputs, self.run_state)
        )

    def snapshot(self, search: SearchSettings) -> Float[np.ndarray, "windows runs N M"]:
        members, costs, violation = self.run_state.population
        costs, violation = np.array(costs).swapaxes(2, 3), np.array(violation)
        if search.algorithm.is_plug_in:  # which may keep any members, and any costs beside them
            for job in np.ndindex(self.grid.run.shape):
                true = measure_exactly(search, self.windows[job[0]], *indexed(members, job))
                costs[job], violation[job] = true.costs(search), true.violation
        return np.where(violation[..., None] == 0, costs * search.model.signs, np.nan)

    def evolved(self) -> Evolved:
        return indexed(Evolved(*self.populations, self.run_state.invalid, self.trace), self.grid.live)

    def state(self) -> Arrays:
        run_state = self.run_state or zeros_like(self.programs.start.shapes)
        return {**self.grid._asdict(), **by_name(run_state, _STATE), "trace": self.trace}

    def restore(self, saved: Arrays, rows: slice) -> None:
        run_state = indexed(from_names(self.programs.start.shapes, saved, _STATE), rows)
        self.run_state, self.trace = jax.device_put(run_state, self.device), saved["trace"][rows].copy()


class Workers:
    """`devices` has an entry for each batch of a round. On a CPU they are all the same one."""

    def __init__(
        self,
        search: SearchSettings,
        devices: Sequence[Any],
        batch_rows: int,
        threads: Executor,
        compiler: Executor,
        seconds: dict[str, float],
    ) -> None:
        self._search, self.threads, self._compiler, self._seconds = search, threads, compiler, seconds
        self.spec, self.platform = ProgramSpec.of(search), devices[0].platform
        # Each batch's rows of a round, and its device.
        self.places = [(slice(n * batch_rows, (n + 1) * batch_rows), d) for n, d in enumerate(devices)]
        self._chunk = _chunk_length(search, self.platform)
        self._snapshots = snapshot_generations(search, self.platform)
        self._preferences = {
            device: jax.device_put(in_32_bits(Preferences.of(search)), device) for device in {*devices}
        }
        self._programs: dict[Hashable, Compiled] = {}
        self._placed: dict[Hashable, Any] = {}

    def stage(self, grid: JobGrid, windows: Sequence[Window]) -> list[Batch]:
        """Put a round's data on the devices. `windows` has an entry for each row of the grid."""
        search, before, self._placed, batches = self._search, self._placed, {}, []
        for rows, device in self.places:
            own, seen = grid.rows(rows), windows[rows]
            if (place := (device, *own.window.tolist(), *(w.number for w in seen))) not in self._placed:
                self._placed[place] = before.get(place) or jax.device_put(stack_data(seen), device)
            history, space = self._placed[place]
            inputs = BatchInputs(history, space, jax.device_put(stack_keys(seen, own, search.seed), device))
            shape = *own.run.shape, len(self._snapshots), search.population, len(search.model.names)
            batches.append(
                Batch(own, device, self._preferences[device], inputs, seen, np.zeros(shape, np.float32))
            )
        return batches

    def compile(self, batches: list[Batch]) -> None:
        """XLA compiles one program on another core while Python traces the next."""
        functions = search_programs(self.spec, self._chunk, self.platform)
        chunks = "" if self.platform == "cpu" else f" in chunks of {self._chunk}"

        def program(batch: Batch, name: str, *rest: Any) -> Compiled:
            arguments = batch.preferences, batch.inputs, *rest
            return self.compiled(batch, name + chunks, getattr(functions, name), arguments)

        with self.timing("compile"):
            for batch in batches:
                start = program(batch, "start", None)
                advance = program(batch, "advance", start.shapes, *[np.int32(0)] * 3)
                polish = program(batch, "polish", start.shapes) if self._search.polish else None
                batch.programs = SearchPrograms(start, advance, polish)

    def compiled(
        self, batch: Batch, name: str, function: Any, arguments: tuple[Any, ...], *, in_float64: bool = False
    ) -> Compiled:
        """`name` must tell the function from the others of this search. Batches of one shape share it."""
        if (key := (name, batch.device, np.shape(batch.inputs.history.returns))) not in self._programs:
            owner = self._search.token if self._search.has_users_code else None
            name = f"{name} {self.spec.name}"
            self._programs[key] = compiled(
                function, arguments, batch.device, name, self._compiler, owner=owner, in_float64=in_float64
            )
        return self._programs[key]

    def evolve(self, batches: list[Batch], saved: Arrays, on_chunk: OnChunk) -> None:
        """Make the generations and the polish of the batches that have live jobs."""
        search, live = self._search, [batch for batch in batches if batch.is_live]
        self.wait_for(program for batch in live for program in (batch.programs.start, batch.programs.advance))
        # The polish compiles beside the search, unless snapshots show that the search is being measured.
        if search.polish and self._snapshots:
            self.wait_for(batch.programs.polish for batch in live)
        made = self._restore(batches, saved) if "made" in saved else 0
        while made < search.generations:
            first, made = made, min(made + self._chunk, search.generations)
            with self.timing("search"):
                list(self.threads.map(functools.partial(self._advance, first, made), live))
            on_chunk(made / search.generations, functools.partial(_state_to_save, batches, made))
        if search.polish:
            self.wait_for(batch.programs.polish for batch in live)
            with self.timing("search"):
                list(self.threads.map(Batch.polish, live))

    def wait_for(self, programs: Iterable[Compiled]) -> None:
        """Otherwise a first call would wait, and its phase would be charged for the compiling."""
        with self.timing("compile"):
            for program in programs:
                program.executable()

    @contextlib.contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._seconds[phase] += time.perf_counter() - began

    def _advance(self, first: int, stop: int, batch: Batch) -> None:
        batch.advance(first, stop, self._search.generations)
        if stop in self._snapshots:
            batch.trace[:, :, self._snapshots.index(stop)] = batch.snapshot(self._search)

    def _restore(self, batches: list[Batch], saved: Arrays) -> int:
        for batch, (rows, _) in zip(batches, self.places, strict=True):
            batch.restore(saved, rows)
        return int(saved["made"])


def _state_to_save(batches: list[Batch], made: int) -> Arrays:
    return concatenate([batch.state() for batch in batches]) | {"made": np.array(made)}
