"""Takes one wave of tiles from its first generation to its last, on a thread for each core or device."""

import contextlib
import dataclasses
import functools
import itertools
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxport.engine.cache import Compiled, compiled
from jaxport.engine.checkpoint import Arrays
from jaxport.engine.inputs import Goals, Recipe, Window
from jaxport.engine.ledger import concatenate
from jaxport.engine.program import Jobs, build_program
from jaxport.engine.search import Search
from jaxport.engine.staging import by_name, from_names, in_32_bits, stack_data, stack_keys
from jaxport.engine.tiling import Layout
from jaxport.portfolio import Portfolios

# Long enough to hide the cost of a call, and short enough for progress and Ctrl-C to answer at once.
EVALUATIONS_PER_CHUNK = 40_000
LONGEST_CHUNK = 128
# An accelerator computes whole chunks, so it has a few lengths, and a short run gets a short one.
ACCELERATOR_CHUNKS = 1, 5, 25
_STATE = "state_"

# Called between chunks with the share that is done, and a function that gives the wave's state to save.
OnChunk = Callable[[float, Callable[[], Arrays]], None]


class Evolved(NamedTuple):
    """What the live jobs of a wave came to, on the host. Every array has a leading axis of jobs."""

    members: Portfolios
    polished: Portfolios | None
    invalid: np.ndarray  # evaluations that gave no number
    trace: Float[np.ndarray, "J snapshots N M"]


@dataclasses.dataclass
class Staged:
    """A tile on its device."""

    layout: Layout
    device: Any
    goals: Goals
    jobs: Jobs
    trace: Float[np.ndarray, "windows runs snapshots N M"]
    progress: Any = None

    @property
    def kind(self) -> Hashable:
        """Tiles of one kind run the same programs."""
        return self.device, np.shape(self.jobs.history.returns)


def _chunk_length(search: Search, platform: str) -> int:
    most = min(LONGEST_CHUNK, EVALUATIONS_PER_CHUNK // search.population)
    most = max(1, min(most, search.generations // max(1, search.snapshots)))
    return most if platform == "cpu" else max(length for length in ACCELERATOR_CHUNKS if length <= most)


def snapshot_generations(search: Search, platform: str) -> list[int]:
    chunk = _chunk_length(search, platform)
    stops = np.minimum(np.arange(0, search.generations, chunk) + chunk, search.generations)
    spread = np.linspace(len(stops) - 1, 0, min(search.snapshots, len(stops))).round().astype(int)
    return stops[spread[::-1]].tolist()


class Runner:
    """`devices` has an entry for each tile of a wave. On a CPU they are all the same one."""

    def __init__(
        self,
        search: Search,
        devices: Sequence[Any],
        lanes: Executor,
        compiler: Executor,
        seconds: dict[str, float],
    ) -> None:
        self._seconds = seconds
        self._search, self._devices, self.lanes, self._compiler = search, devices, lanes, compiler
        self.recipe = Recipe.of(search)
        self._platform = devices[0].platform
        self._chunk = _chunk_length(search, self._platform)
        self._snapshots = snapshot_generations(search, self._platform)
        self._goals = {device: jax.device_put(in_32_bits(Goals.of(search)), device) for device in {*devices}}
        self._programs: dict[Any, dict[str, Compiled]] = {}
        self._placed: dict[Any, Any] = {}

    def shares(self, layout: Layout) -> Iterator[tuple[slice, Any]]:
        """Each tile's rows of a wave, and its device."""
        height = len(layout.window) // len(self._devices)
        for number, device in enumerate(self._devices):
            yield slice(number * height, (number + 1) * height), device

    def stage(self, layout: Layout, windows: Sequence[Window]) -> list[Staged]:
        """Put a wave's data on the devices. `windows` has an entry for each row of the layout."""
        search, before, self._placed, tiles = self._search, self._placed, {}, []
        for rows, device in self.shares(layout):
            own, seen = layout.rows(rows), windows[rows]
            if (place := (device, *own.window.tolist(), *(w.number for w in seen))) not in self._placed:
                self._placed[place] = before.get(place) or jax.device_put(stack_data(seen), device)
            keys = jax.device_put(stack_keys(seen, own, search.seed), device)
            jobs = Jobs._make((*self._placed[place], keys, None))
            shape = *own.run.shape, len(self._snapshots), search.population, len(search.model.names)
            tiles.append(Staged(own, device, self._goals[device], jobs, np.zeros(shape, np.float32)))
        return tiles

    def evolve(self, tiles: list[Staged], saved: Arrays, on_chunk: OnChunk) -> Evolved | None:
        """None on a host that the last wave leaves idle."""
        with self.timing("compile"):
            self.compile(tiles)
        live = self.search(tiles, saved, on_chunk)
        with self.timing("search"):
            parts = list(self.lanes.map(self._conclude, live))
        return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts) if parts else None

    def search(self, tiles: list[Staged], saved: Arrays, on_chunk: OnChunk) -> list[Staged]:
        """Make the generations of the tiles that have live jobs, and return those tiles."""
        with self.timing("compile"):
            for tile in tiles:
                self._programs[tile.kind]["advance"].code.result()  # the rest compiles beside the search
        with self.timing("search"):
            made, total = self._restore(tiles, saved) if "made" in saved else 0, self._search.generations
            live = [tile for tile in tiles if tile.layout.live.any()]
            while made < total:
                first, made = made, min(made + self._chunk, total)
                list(self.lanes.map(self._advance, live, itertools.repeat(first), itertools.repeat(made)))
                on_chunk(made / total, functools.partial(self._state_to_save, tiles, made))
        return live

    @contextlib.contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._seconds[phase] += time.perf_counter() - began

    def compile(self, tiles: list[Staged]) -> None:
        for tile in tiles:
            if tile.kind not in self._programs:
                self._programs[tile.kind] = self._compile(tile)

    def _compile(self, tile: Staged) -> dict[str, Compiled]:
        """XLA compiles one part on another core while Python traces the next."""
        program = build_program(self.recipe, self._chunk, self._platform)
        chunks = "" if self._platform == "cpu" else f" in chunks of {self._chunk}"

        def part(which: str, *arguments: Any) -> Compiled:
            return self.compiled(
                getattr(program, which), (tile.goals, tile.jobs, *arguments), tile, which + chunks
            )

        parts = {"start": part("start", None)}
        parts["advance"] = part("advance", parts["start"].shapes, *[np.int32(0)] * 3)
        return parts | ({"polish": part("polish", parts["start"].shapes)} if self._search.polish else {})

    def compiled(
        self, function: Any, arguments: tuple[Any, ...], tile: Staged, part: str, *, in_float64: bool = False
    ) -> Compiled:
        """`part` must tell the function from the others of this search."""
        name = f"{part} {self.recipe.name}"
        owner = self._search.token if self._search.has_users_code else None
        return compiled(
            function, arguments, tile.device, name, self._compiler, owner=owner, in_float64=in_float64
        )

    def populations(self, tile: Staged) -> tuple[Portfolios, Portfolios | None]:
        """The final members and the polished ones, still on the device."""
        polished = self._call("polish", tile, tile.progress) if self._search.polish else None
        return tile.progress.state.population.members, polished

    def population_shapes(self, tile: Staged) -> tuple[Any, Any]:
        members = self._programs[tile.kind]["start"].shapes.state.population.members
        return members, members if self._search.polish else None

    def _call(self, which: str, tile: Staged, *arguments: Any) -> Any:
        return self._programs[tile.kind][which](tile.goals, tile.jobs, *arguments)

    def _advance(self, tile: Staged, first: int, stop: int) -> None:
        progress = tile.progress or self._call("start", tile, None)
        tile.progress = self._call(
            "advance", tile, progress, *map(np.int32, (first, stop, self._search.generations))
        )
        tile.progress.invalid.block_until_ready()
        if stop in self._snapshots:
            costs, violation = map(np.asarray, tile.progress.state.population[1:])
            values = np.where(
                violation[..., None] == 0, costs.swapaxes(2, 3) * self._search.model.signs, np.nan
            )
            tile.trace[:, :, self._snapshots.index(stop)] = values

    def _conclude(self, tile: Staged) -> Evolved:
        whole = Evolved(*self.populations(tile), tile.progress.invalid, tile.trace)
        return jax.tree.map(lambda part: np.asarray(part)[tile.layout.live], whole)

    def _state_to_save(self, tiles: list[Staged], made: int) -> Arrays:
        def arrays(tile: Staged) -> Arrays:
            shapes = self._programs[tile.kind]["start"].shapes
            state = tile.progress or jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), shapes)
            return {**tile.layout._asdict(), **by_name(state, _STATE), "trace": tile.trace}

        return concatenate([arrays(tile) for tile in tiles]) | {"made": np.array(made)}

    def _restore(self, tiles: list[Staged], saved: Arrays) -> int:
        for number, tile in enumerate(tiles):
            own = {name: np.split(part, len(tiles))[number] for name, part in saved.items() if part.ndim}
            state = from_names(self._programs[tile.kind]["start"].shapes, own, _STATE)
            tile.progress, tile.trace = jax.device_put(state, tile.device), own["trace"].copy()
        return int(saved["made"])
