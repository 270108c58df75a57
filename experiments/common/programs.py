"""The engine's programs with the shapes of their arguments, to lower or compile without running them."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

import jaxport as jp
from jaxport.engine import Search, Window
from jaxport.engine.devices import make_mesh
from jaxport.engine.inputs import Goals, Recipe
from jaxport.engine.program import JOBS_AXIS, build_program
from jaxport.engine.runner import stack_wave
from jaxport.engine.tiling import Tile, waves
from jaxport.kernels.platforms import compiler_options
from jaxport.objectives import make_history
from jaxport.portfolio import build_space

CHUNK = 7
REFERENCE = 0.004, 0.009, 0.028  # within reach of `masdvar` on the simulated market


class Call(NamedTuple):
    function: Any
    arguments: tuple

    def compile(self, options: dict[str, Any] | None = None) -> Any:
        return self.function.lower(*self.arguments).compile(options or compiler_options("cpu"))


def simulated_window(
    search: Search, assets: int = 33, rows: int = 165, held: int = 9, number: int = 0
) -> Window:
    market = jp.simulated_market(seed=number, assets=assets, weeks=rows)
    tables = market.returns.to_numpy(), market.liquidity.to_numpy()
    history = make_history(search.measured, search.model.levels, *tables, market.assets)
    return Window(history, build_space(jp.Constraints(held), market.assets), number)


def program_calls(
    search: Search, window: Window, tile: Tile, device: Any, platform: str = ""
) -> dict[str, Call]:
    """`start`, `advance` and `polish` for one tile on one device."""
    mesh = make_mesh([device])

    def shapes(arrays: Any, *axes: str) -> Any:
        sharding = NamedSharding(mesh, PartitionSpec(*axes))
        return jax.tree.map(
            lambda part: jax.ShapeDtypeStruct(part.shape, f"{part.dtype.kind}4", sharding=sharding), arrays
        )

    program = build_program(Recipe.of(search), CHUNK, mesh, platform or device.platform)
    wave = stack_wave([window] * tile.windows, next(waves(*tile, tile, devices=1)), search.seed)
    given = shapes(Goals.of(search)), shapes(wave, JOBS_AXIS)
    progress, generation = shapes(jax.eval_shape(program.start, *given), JOBS_AXIS), shapes(np.int32(0))
    return {
        "start": Call(program.start, given),
        "advance": Call(program.advance, (*given, progress, generation, generation)),
        "polish": Call(program.polish, (*given, progress)),
    }


def device_bytes(compiled: Any) -> int:
    sizes = compiled.memory_analysis()
    return sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
