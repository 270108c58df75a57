"""Takes one round of batches from its first generation to its last, on a thread for each core or device."""

import contextlib
import dataclasses
import functools
import itertools
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxport.core.finishing import measure_exactly
from jaxport.core.inputs import Goals, Recipe, Window, in_32_bits
from jaxport.core.settings import SearchSettings
from jaxport.portfolio import Portfolios
from jaxport.scheduler.batches import JobGrid
from jaxport.scheduler.cache import Compiled, compiled
from jaxport.scheduler.checkpoint import Arrays
from jaxport.scheduler.finished_jobs import concatenate
from jaxport.scheduler.programs import Jobs, build_program
from jaxport.scheduler.staging import by_name, from_names, stack_data, stack_keys

# Long enough to hide the cost of a call, and short enough for progress and Ctrl-C to answer at once.
EVALUATIONS_PER_CHUNK = 40_000
LONGEST_CHUNK = 128
# An accelerator computes whole chunks, so it has a few lengths, and a short run gets a short one.
ACCELERATOR_CHUNKS = 1, 5, 25
_STATE = "state_"

# Called between chunks with the share that is done, and a function that gives the round's state to save.
OnChunk = Callable[[float, Callable[[], Arrays]], None]


class Evolved(NamedTuple):
    """What the live jobs of a round came to, on the host. Every array has a leading axis of jobs."""

    members: Portfolios
    polished: Portfolios | None
    invalid: np.ndarray  # evaluations that gave no number
    trace: Float[np.ndarray, "J snapshots N M"]


@dataclasses.dataclass
class Staged:
    """A batch on its device."""

    grid: JobGrid
    device: Any
    goals: Goals
    jobs: Jobs
    windows: Sequence[Window]  # on the host
    trace: Float[np.ndarray, "windows runs snapshots N M"]
    progress: Any = None

    @property
    def kind(self) -> Hashable:
        """Batches of one kind run the same programs."""
        return self.device, np.shape(self.jobs.history.returns)


def _chunk_length(search: SearchSettings, platform: str) -> int:
    most = min(LONGEST_CHUNK, EVALUATIONS_PER_CHUNK // search.population)
    most = max(1, min(most, search.generations // max(1, search.snapshots)))
    return most if platform == "cpu" else max(length for length in ACCELERATOR_CHUNKS if length <= most)


def snapshot_generations(search: SearchSettings, platform: str) -> list[int]:
    chunk = _chunk_length(search, platform)
    stops = np.minimum(np.arange(0, search.generations, chunk) + chunk, search.generations)
    spread = np.linspace(len(stops) - 1, 0, min(search.snapshots, len(stops))).round().astype(int)
    return stops[spread[::-1]].tolist()


class Workers:
    """`devices` has an entry for each batch of a round. On a CPU they are all the same one."""

    def __init__(
        self,
        search: SearchSettings,
        devices: Sequence[Any],
        threads: Executor,
        compiler: Executor,
        seconds: dict[str, float],
    ) -> None:
        self._seconds = seconds
        self._search, self._devices, self.threads, self._compiler = search, devices, threads, compiler
        self.recipe = Recipe.of(search)
        self._platform = devices[0].platform
        self._chunk = _chunk_length(search, self._platform)
        self._snapshots = snapshot_generations(search, self._platform)
        self._goals = {device: jax.device_put(in_32_bits(Goals.of(search)), device) for device in {*devices}}
        self._programs: dict[Any, dict[str, Compiled]] = {}
        self._placed: dict[Any, Any] = {}

    def batches_of(self, grid: JobGrid) -> Iterator[tuple[slice, Any]]:
        """Each batch's rows of a round, and its device."""
        height = len(grid.window) // len(self._devices)
        for number, device in enumerate(self._devices):
            yield slice(number * height, (number + 1) * height), device

    def stage(self, grid: JobGrid, windows: Sequence[Window]) -> list[Staged]:
        """Put a round's data on the devices. `windows` has an entry for each row of the grid."""
        search, before, self._placed, batches = self._search, self._placed, {}, []
        for rows, device in self.batches_of(grid):
            own, seen = grid.rows(rows), windows[rows]
            if (place := (device, *own.window.tolist(), *(w.number for w in seen))) not in self._placed:
                self._placed[place] = before.get(place) or jax.device_put(stack_data(seen), device)
            keys = jax.device_put(stack_keys(seen, own, search.seed), device)
            jobs = Jobs._make((*self._placed[place], keys, None))
            shape = *own.run.shape, len(self._snapshots), search.population, len(search.model.names)
            batches.append(Staged(own, device, self._goals[device], jobs, seen, np.zeros(shape, np.float32)))
        return batches

    def evolve(self, batches: list[Staged], saved: Arrays, on_chunk: OnChunk) -> Evolved | None:
        """None on a host that the last round leaves idle."""
        with self.timing("compile"):
            self.compile(batches)
        live = self.search(batches, saved, on_chunk)
        self.wait_for_programs(live, "polish")
        with self.timing("search"):
            parts = list(self.threads.map(self._conclude, live))
        return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts) if parts else None

    def search(self, batches: list[Staged], saved: Arrays, on_chunk: OnChunk) -> list[Staged]:
        """Make the generations of the batches that have live jobs, and return those batches."""
        live = [batch for batch in batches if batch.grid.live.any()]
        # The polish compiles beside the search, unless snapshots show that the search is being measured.
        self.wait_for_programs(live, "start", "advance", *["polish"] * bool(self._snapshots))
        made, total = self._restore(batches, saved) if "made" in saved else 0, self._search.generations
        while made < total:
            first, made = made, min(made + self._chunk, total)
            with self.timing("search"):
                list(self.threads.map(self._advance, live, itertools.repeat(first), itertools.repeat(made)))
            on_chunk(made / total, functools.partial(self._state_to_save, batches, made))
        return live

    def wait_for_programs(self, batches: list[Staged], *names: str) -> None:
        """Those of them that this search has."""
        kinds = [self._programs[kind] for kind in {batch.kind for batch in batches}]
        self.wait_for(programs[name] for programs in kinds for name in names if name in programs)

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

    def compile(self, batches: list[Staged]) -> None:
        for batch in batches:
            if batch.kind not in self._programs:
                self._programs[batch.kind] = self._compile(batch)

    def _compile(self, batch: Staged) -> dict[str, Compiled]:
        """XLA compiles one part on another core while Python traces the next."""
        program = build_program(self.recipe, self._chunk, self._platform)
        chunks = "" if self._platform == "cpu" else f" in chunks of {self._chunk}"

        def part(which: str, *arguments: Any) -> Compiled:
            return self.compiled(
                getattr(program, which), (batch.goals, batch.jobs, *arguments), batch, which + chunks
            )

        parts = {"start": part("start", None)}
        parts["advance"] = part("advance", parts["start"].shapes, *[np.int32(0)] * 3)
        return parts | ({"polish": part("polish", parts["start"].shapes)} if self._search.polish else {})

    def compiled(
        self, function: Any, arguments: tuple[Any, ...], batch: Staged, part: str, *, in_float64: bool = False
    ) -> Compiled:
        """`part` must tell the function from the others of this search."""
        name = f"{part} {self.recipe.name}"
        owner = self._search.token if self._search.has_users_code else None
        return compiled(
            function, arguments, batch.device, name, self._compiler, owner=owner, in_float64=in_float64
        )

    def populations(self, batch: Staged) -> tuple[Portfolios, Portfolios | None]:
        """The final members and the polished ones, still on the device."""
        polished = self._call("polish", batch, batch.progress) if self._search.polish else None
        return batch.progress.state.population.members, polished

    def population_shapes(self, batch: Staged) -> tuple[Any, Any]:
        members = self._programs[batch.kind]["start"].shapes.state.population.members
        return members, members if self._search.polish else None

    def _call(self, which: str, batch: Staged, *arguments: Any) -> Any:
        return self._programs[batch.kind][which](batch.goals, batch.jobs, *arguments)

    def _advance(self, batch: Staged, first: int, stop: int) -> None:
        progress = batch.progress or self._call("start", batch, None)
        batch.progress = self._call(
            "advance", batch, progress, *map(np.int32, (first, stop, self._search.generations))
        )
        batch.progress.invalid.block_until_ready()
        if stop in self._snapshots:
            batch.trace[:, :, self._snapshots.index(stop)] = self._snapshot(batch)

    def _snapshot(self, batch: Staged) -> Float[np.ndarray, "windows runs N M"]:
        search, (members, costs, violation) = self._search, batch.progress.state.population
        costs, violation = np.array(costs).swapaxes(2, 3), np.array(violation)
        if search.algorithm.is_plug_in:  # which may keep any members, and any costs beside them
            for job in np.ndindex(batch.grid.run.shape):
                true = measure_exactly(
                    search, batch.windows[job[0]], *(np.asarray(part)[job] for part in members)
                )
                costs[job], violation[job] = true.costs(search), true.violation
        return np.where(violation[..., None] == 0, costs * search.model.signs, np.nan)

    def _conclude(self, batch: Staged) -> Evolved:
        whole = Evolved(*self.populations(batch), batch.progress.invalid, batch.trace)
        return jax.tree.map(lambda part: np.asarray(part)[batch.grid.live], whole)

    def _state_to_save(self, batches: list[Staged], made: int) -> Arrays:
        def arrays(batch: Staged) -> Arrays:
            shapes = self._programs[batch.kind]["start"].shapes
            state = batch.progress or jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), shapes)
            return {**batch.grid._asdict(), **by_name(state, _STATE), "trace": batch.trace}

        return concatenate([arrays(batch) for batch in batches]) | {"made": np.array(made)}

    def _restore(self, batches: list[Staged], saved: Arrays) -> int:
        for number, batch in enumerate(batches):
            own = {name: np.split(part, len(batches))[number] for name, part in saved.items() if part.ndim}
            state = from_names(self._programs[batch.kind]["start"].shapes, own, _STATE)
            batch.progress, batch.trace = jax.device_put(state, batch.device), own["trace"].copy()
        return int(saved["made"])
