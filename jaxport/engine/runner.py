"""Takes one wave of tiles from its first generation to its last, on a thread for each core or device."""

import dataclasses
import itertools
import time
from collections.abc import Callable, Sequence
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
from jaxport.engine.staging import in_32_bits, stack_data, stack_keys, stack_starts
from jaxport.engine.tiling import Layout
from jaxport.portfolio import Portfolios

# Long enough to hide the cost of a call, and short enough for progress and Ctrl-C to answer at once.
EVALUATIONS_PER_CHUNK = 40_000
LONGEST_CHUNK = 128
# An accelerator computes whole chunks, so it has a few lengths, and a short run gets a short one.
ACCELERATOR_CHUNKS = 1, 5, 25

# Called between chunks with the generations made, and a function that gives the wave's state to save.
OnChunk = Callable[[int, Callable[[], Arrays]], None]


class Evolved(NamedTuple):
    """What the live jobs of a wave came to, on the host. Every array has a leading axis of jobs."""

    members: Portfolios
    polished: Portfolios | None
    invalid: np.ndarray  # evaluations that gave no number
    trace: Float[np.ndarray, "J snapshots N M"]


@dataclasses.dataclass
class _Tile:
    layout: Layout
    device: Any
    goals: Goals
    jobs: Jobs
    trace: Float[np.ndarray, "windows runs snapshots N M"]
    progress: Any = None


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
        self._search, self._devices, self._lanes, self._compiler = search, devices, lanes, compiler
        self._platform = devices[0].platform
        self._chunk = _chunk_length(search, self._platform)
        self._snapshots = snapshot_generations(search, self._platform)
        self._goals = {device: jax.device_put(in_32_bits(Goals.of(search)), device) for device in {*devices}}
        self._programs: dict[Any, dict[str, Compiled]] = {}
        self._placed: dict[Any, Any] = {}

    def stage(self, layout: Layout, windows: Sequence[Window]) -> list[_Tile]:
        """Put a wave's data on the devices. `windows` has an entry for each row of the layout."""
        search, height = self._search, len(layout.window) // len(self._devices)
        before, self._placed, tiles = self._placed, {}, []
        for number, device in enumerate(self._devices):
            rows = slice(number * height, (number + 1) * height)
            own, seen = layout.rows(rows), windows[rows]
            if (place := (device, *own.window.tolist())) not in self._placed:
                self._placed[place] = before.get(place) or jax.device_put(stack_data(seen), device)
            first = None if seen[0].start is None else stack_starts(seen, search.population)
            own_parts = jax.device_put((stack_keys(seen, own, search.seed), first), device)
            jobs = Jobs._make((*self._placed[place], *own_parts))
            shape = *own.run.shape, len(self._snapshots), search.population, len(search.model.names)
            tiles.append(_Tile(own, device, self._goals[device], jobs, np.zeros(shape, np.float32)))
        return tiles

    def evolve(self, tiles: list[_Tile], saved: Arrays | None, on_chunk: OnChunk) -> Evolved | None:
        """None on a host that the last wave leaves idle."""
        began = time.perf_counter()
        for tile in tiles:
            if tile.device not in self._programs:
                self._programs[tile.device] = self._compile(tile)
        for programs in self._programs.values():
            programs["advance"].code.result()  # the polish goes on compiling beside the search
        self._seconds["compile"] += (started := time.perf_counter()) - began

        made = 0 if saved is None else self._restore(tiles, saved)
        live = [tile for tile in tiles if tile.layout.live.any()]
        while made < self._search.generations:
            first, made = made, min(made + self._chunk, self._search.generations)
            list(self._lanes.map(self._advance, live, itertools.repeat(first), itertools.repeat(made)))
            on_chunk(made, lambda made=made: self._state_to_save(tiles, made))  # type: ignore[misc]
        parts = list(self._lanes.map(self._conclude, live))
        self._seconds["search"] += time.perf_counter() - started
        return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts) if parts else None

    def _compile(self, tile: _Tile) -> dict[str, Compiled]:
        """XLA compiles one part on another core while Python traces the next."""
        search, recipe = self._search, Recipe.of(self._search)
        program = build_program(recipe, self._chunk, self._platform)
        name = recipe.name + ("" if self._platform == "cpu" else f" in chunks of {self._chunk}")
        owner = search.token if search.has_users_code else None

        def part(which: str, *arguments: Any) -> Compiled:
            function, given = getattr(program, which), (tile.goals, tile.jobs, *arguments)
            return compiled(function, given, tile.device, f"{which} {name}", self._compiler, owner=owner)

        parts = {"start": part("start", None)}
        parts["advance"] = part("advance", parts["start"].shapes, *[np.int32(0)] * 3)
        return parts | ({"polish": part("polish", parts["start"].shapes)} if search.polish else {})

    def _call(self, which: str, tile: _Tile, *arguments: Any) -> Any:
        return self._programs[tile.device][which](tile.goals, tile.jobs, *arguments)

    def _advance(self, tile: _Tile, first: int, stop: int) -> None:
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

    def _conclude(self, tile: _Tile) -> Evolved:
        polished = self._call("polish", tile, tile.progress) if self._search.polish else None
        whole = Evolved(tile.progress.state.population.members, polished, tile.progress.invalid, tile.trace)
        return jax.tree.map(lambda part: np.asarray(part)[tile.layout.live], whole)

    def _state_to_save(self, tiles: list[_Tile], made: int) -> Arrays:
        def arrays(tile: _Tile) -> Arrays:
            shapes = self._programs[tile.device]["start"].shapes
            state = tile.progress or jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), shapes)
            leaves = {f"state_{number}": leaf for number, leaf in enumerate(jax.tree.leaves(state))}
            return {**tile.layout._asdict(), **leaves, "trace": tile.trace}

        return concatenate([arrays(tile) for tile in tiles]) | {"made": np.array(made)}

    def _restore(self, tiles: list[_Tile], saved: Arrays) -> int:
        for number, tile in enumerate(tiles):
            own = {name: np.split(part, len(tiles))[number] for name, part in saved.items() if part.ndim}
            structure: Any = jax.tree.structure(self._programs[tile.device]["start"].shapes)
            leaves = [own[f"state_{leaf}"] for leaf in range(structure.num_leaves)]
            tile.progress, tile.trace = (
                jax.device_put(structure.unflatten(leaves), tile.device),
                own["trace"].copy(),
            )
        return int(saved["made"])
