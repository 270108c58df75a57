"""Takes one wave of jobs from its first generation to its measured populations."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Float, Int

from jaxport.engine.checkpoint import Arrays
from jaxport.engine.devices import fetch, place
from jaxport.engine.finishing import Populations, compile_measures, finish
from jaxport.engine.inputs import Goals, Recipe, Window
from jaxport.engine.program import Progress, Wave, build_program
from jaxport.engine.search import Search
from jaxport.engine.tiling import Layout
from jaxport.kernels.platforms import compiler_options
from jaxport.kernels.random import job_key

# Long enough to hide the cost of a call, and short enough for progress and Ctrl-C to answer at once.
EVALUATIONS_PER_CHUNK = 15_000
LONGEST_CHUNK = 50

# Called between chunks with the generations made, and a function that gives the wave's state to save.
OnChunk = Callable[[int, Callable[[], Arrays]], None]


def stack_wave(windows: Sequence[Window], layout: Layout, seed: int) -> Wave:
    history, space = jax.tree.map(lambda *parts: np.stack(parts), *(window[:2] for window in windows))
    keys = [
        [job_key(seed, window.number, window.first_run + run) for run in runs]
        for window, runs in zip(windows, layout.run.tolist(), strict=True)
    ]
    return Wave(history, space, np.array(keys))


class Runner:
    def __init__(self, search: Search, mesh: Mesh) -> None:
        self.seconds = {"compile": 0.0, "search": 0.0, "finish": 0.0}
        self._search, self._mesh = search, mesh
        self._chunk = max(1, min(LONGEST_CHUNK, EVALUATIONS_PER_CHUNK // search.population))
        if search.snapshots:
            self._chunk = max(1, min(self._chunk, search.generations // search.snapshots))
        stops = np.minimum(np.arange(0, search.generations, self._chunk) + self._chunk, search.generations)
        spread = np.linspace(len(stops) - 1, 0, min(search.snapshots, len(stops))).round().astype(int)
        self.snapshot_generations: list[int] = stops[spread[::-1]].tolist()
        self._program = build_program(Recipe.of(search), self._chunk, mesh, mesh.devices.flat[0].platform)
        self._goals = place(Goals.of(search), mesh, split=False)
        self._compiled: dict[str, Any] = {}

    def run(
        self, layout: Layout, windows: Sequence[Window], saved: Arrays | None, on_chunk: OnChunk
    ) -> tuple[Populations | None, Int[np.ndarray, " J"]]:
        """The live jobs' populations, if any, and how many of each job's evaluations gave no number."""
        wave = place(stack_wave(windows, layout, self._search.seed), self._mesh, split=True)
        if not self._compiled:
            self._compile(wave, windows[0])
        progress, trace = self._evolve(layout, wave, saved, on_chunk)
        polished = self._call("polish", wave, progress) if self._search.polish else None
        with self._clock("search"):
            progress, polished = fetch((progress, polished))
        if not layout.live.any():  # a host that the last wave leaves idle
            return None, progress.invalid[layout.live]
        with self._clock("finish"):
            assets, weights = progress.state.population.members
            jobs = [
                finish(
                    self._search,
                    windows[at[0]],
                    assets[at],
                    weights[at],
                    None if polished is None else (polished.assets[at], polished.weights[at]),
                )
                for at in zip(*np.nonzero(layout.live), strict=True)
            ]
        window = layout.window[np.nonzero(layout.live)[0]]
        fields = (
            window,
            layout.run[layout.live],
            *map(np.stack, zip(*jobs, strict=True)),
            trace[layout.live],
        )
        return Populations._make(fields), progress.invalid[layout.live]

    def _evolve(
        self, layout: Layout, wave: Wave, saved: Arrays | None, on_chunk: OnChunk
    ) -> tuple[Progress, Float[np.ndarray, "windows runs snapshots N M"]]:
        search, identity = self._search, layout._asdict()
        progress, made = self._call("start", wave), 0
        shape = (
            *layout.run.shape,
            len(self.snapshot_generations),
            search.population,
            len(search.model.names),
        )
        trace = np.zeros(shape, np.float32)
        if saved is not None:
            leaves, structure = jax.tree.flatten(progress)
            restored = jax.tree.unflatten(
                structure, [saved[f"state_{number}"] for number in range(len(leaves))]
            )
            progress, made, trace = (
                place(restored, self._mesh, split=True),
                int(saved["made"]),
                saved["trace"],
            )

        def state_to_save() -> Arrays:
            state = {f"state_{number}": leaf for number, leaf in enumerate(jax.tree.leaves(fetch(progress)))}
            return {**identity, **state, "made": np.array(made), "trace": trace}

        while made < search.generations:
            previous = progress
            progress = self._call("advance", wave, progress, np.int32(made), np.int32(search.generations))
            made = min(made + self._chunk, search.generations)
            with self._clock("search"):
                # Waiting for the chunk before this one keeps the devices busy while the host works.
                previous.invalid.block_until_ready()
                if made in self.snapshot_generations:
                    costs, violation = fetch(progress.state.population[1:])
                    values = np.where(
                        violation[..., None] == 0, costs.swapaxes(2, 3) * search.model.signs, np.nan
                    )
                    trace[:, :, self.snapshot_generations.index(made)] = values
            on_chunk(made, state_to_save)
        return progress, trace

    def _compile(self, wave: Wave, window: Window) -> None:
        """XLA compiles one part on another core while Python traces the next."""
        options = compiler_options(self._mesh.devices.flat[0].platform)
        with self._clock("compile"), ThreadPoolExecutor() as pool:
            start = self._program.start.lower(self._goals, wave)
            pending = {"start": pool.submit(start.compile, options)}
            sharding = jax.tree.leaves(wave)[0].sharding
            progress = jax.tree.map(
                lambda part: jax.ShapeDtypeStruct(part.shape, part.dtype, sharding=sharding), start.out_info
            )
            advance = self._program.advance.lower(self._goals, wave, progress, np.int32(0), np.int32(0))
            pending["advance"] = pool.submit(advance.compile, options)
            if self._search.polish:
                polish = self._program.polish.lower(self._goals, wave, progress)
                pending["polish"] = pool.submit(polish.compile, options)
            compile_measures(self._search, window)
            self._compiled = {name: future.result() for name, future in pending.items()}

    def _call(self, name: str, *arguments: Any) -> Any:
        with self._clock("search"):
            return self._compiled[name](self._goals, *arguments)

    @contextlib.contextmanager
    def _clock(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[phase] += time.perf_counter() - start
