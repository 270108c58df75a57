"""The scheduler's programs with the shapes of their arguments, to lower or compile without running them."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxport.search.inputs import Preferences, ProgramSpec, Window, in_32_bits
from jaxport.search.settings import SearchSettings

import jaxport as jp
from jaxport.kernels.compiling import compile_with_known_options
from jaxport.kernels.platforms import compiler_options, jax_settings, sharding_on
from jaxport.objectives import make_market_arrays
from jaxport.portfolio.feasibility import build_space
from jaxport.scheduler.programs import BatchInputs, search_programs, stack_data, stack_keys
from jaxport.scheduler.rounds import BatchShape, rounds

CHUNK = 7
REFERENCE = 0.004, 0.009, 0.028  # within reach of `masdvar` on the simulated market


class Call(NamedTuple):
    function: Any
    arguments: tuple
    in_float64: bool = False

    def trace(self) -> Any:
        with jax_settings(float64=self.in_float64):
            return self.function.trace(*self.arguments)

    def compile(self, options: dict[str, Any] | None = None) -> Any:
        """With the options that a search has on the arguments' device, and these beside them."""
        (device,) = jax.tree.leaves(self.arguments)[0].sharding.device_set
        with jax_settings(float64=self.in_float64):
            lowered = self.trace().lower()
            return compile_with_known_options(lowered, compiler_options(device.platform) | (options or {}))


def shapes_on(device: Any, arrays: Any) -> Any:
    sharding = sharding_on(device)
    return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), arrays)


def simulated_window(
    search: SearchSettings, assets: int = 33, rows: int = 165, held: int = 9, number: int = 0
) -> Window:
    market = jp.simulated_market(seed=number, assets=assets, weeks=rows)
    tables = market.returns.to_numpy(), market.liquidity.to_numpy()
    history = make_market_arrays(search.measured, search.model.levels, *tables, market.assets)
    return Window(history, build_space(jp.Constraints(held), market.assets), number)


def program_calls(
    search: SearchSettings,
    window: Window,
    batch: BatchShape,
    device: Any,
    platform: str = "",
    carry: Any = None,
) -> dict[str, Call]:
    """`start`, `advance` and `polish` for one batch on one device."""
    shapes = functools.partial(shapes_on, device)
    start, advance, polish = map(
        jax.jit, search_programs(ProgramSpec.of(search), CHUNK, platform or device.platform)
    )
    windows, grid = [window] * batch.windows, next(rounds(*batch, batch, batches=1))
    inputs = BatchInputs(*stack_data(windows), stack_keys(windows, grid, search.seed), carry)
    given = shapes((in_32_bits(Preferences.of(search)), inputs))
    run_state, generation = shapes(jax.eval_shape(start, *given, None)), shapes(np.int32(0))
    return {
        "start": Call(start, (*given, None)),
        "advance": Call(advance, (*given, run_state, generation, generation, generation)),
        "polish": Call(polish, (*given, run_state)),
    }


def device_bytes(compiled: Any) -> int:
    sizes = compiled.memory_analysis()
    return sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
