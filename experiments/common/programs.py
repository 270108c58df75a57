"""The scheduler's programs with the shapes of their arguments, to lower or compile without running them."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxport as jp
from jaxport.kernels.compiling import compile_with_known_options
from jaxport.kernels.platforms import compiler_options, jax_settings, sharding_on
from jaxport.objectives import ModelLike, resolve_model
from jaxport.options import SearchOptions
from jaxport.scheduler.footprint import Footprint, estimate_footprint
from jaxport.scheduler.jobs import JobGroup, group_by_program, list_jobs, rows_of
from jaxport.scheduler.programs import BatchInputs, search_programs
from jaxport.scheduler.rounds import BatchShape
from jaxport.scheduler.trees import repeated
from jaxport.search.dataset import Dataset
from jaxport.search.device_problem import in_32_bits
from jaxport.search.problem import Formulation, Window, build_problem
from jaxport.search.setting import Setting

CHUNK = 7
REFERENCE = 0.004, 0.009, 0.028  # within reach of `masdvar` on the simulated market


class Call(NamedTuple):
    """A jitted function with the shapes of its arguments."""

    function: Any
    arguments: tuple
    in_float64: bool = False

    def trace(self) -> Any:
        with jax_settings(float64=self.in_float64):
            return self.function.trace(*self.arguments)

    def compile(self, options: dict[str, Any] | None = None) -> Any:
        """Compile with the options that a search has on the arguments' device, and these beside them."""
        (device,) = jax.tree.leaves(self.arguments)[0].sharding.device_set
        with jax_settings(float64=self.in_float64):
            lowered = self.trace().lower()
            return compile_with_known_options(lowered, compiler_options(device.platform) | (options or {}))


def shapes_on(device: Any, arrays: Any) -> Any:
    """Describe arrays as if they were on a device, which need not be there."""
    sharding = sharding_on(device)
    return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), arrays)


def setting_of(
    model: ModelLike, held: int = 9, reference: Sequence[float] | None = None, **options: Any
) -> Setting:
    """Make the setting of a search for `held` assets. The `options` are those of `SearchOptions`."""
    point = None if reference is None else tuple(reference)
    return Setting(Formulation(resolve_model(model), jp.Constraints(held), point), SearchOptions(**options))


def simulated_window(setting: Setting, assets: int = 33, rows: int = 165, *, number: int = 0) -> Window:
    """Make a window of a simulated market, whose seed is the window's number."""
    market = jp.simulated_market(seed=number, assets=assets, weeks=rows)
    liquidity = market.liquidity.to_numpy() if setting.formulation.needs_liquidity else None
    dataset = Dataset(market.assets, market.returns.to_numpy(), liquidity)
    return Window(dataset, np.ones(assets, bool), number=number)


def group_of(settings: Sequence[Setting], windows: Sequence[Window]) -> JobGroup:
    """Return the jobs of these settings on these windows, which must share one program."""
    (group,) = group_by_program(rows_of(list_jobs(windows, settings)))
    return group


def footprint_of(
    setting: Setting, window: Window, *, on_cpu: bool, chain: Sequence[Window] = ()
) -> Footprint:
    """Estimate the memory of one setting's runs on one window, or through a `chain` of windows."""
    return estimate_footprint(group_of([setting], [window]), on_cpu=on_cpu, chain=chain)


def program_calls(
    setting: Setting,
    window: Window,
    batch: BatchShape,
    device: Any,
    platform: str = "",
    carry: Any = None,
) -> dict[str, Call]:
    """Return the calls of `start`, `advance` and `polish` for one batch on one device."""
    shapes = functools.partial(shapes_on, device)
    start, advance, polish = map(
        jax.jit, search_programs(setting.program, CHUNK, platform or device.platform)
    )
    data = repeated(in_32_bits(build_problem(setting.formulation, window).data), batch.rows)
    inputs = shapes(BatchInputs(data, np.zeros((*batch, 2), np.uint32), carry))
    run_state, generation = shapes(jax.eval_shape(start, inputs, None)), shapes(np.int32(0))
    return {
        "start": Call(start, (inputs, None)),
        "advance": Call(advance, (inputs, run_state, generation, generation, generation)),
        "polish": Call(polish, (inputs, run_state)),
    }


def device_bytes(compiled: Any) -> int:
    """Return the memory that a compiled program takes, with its arguments and results."""
    sizes = compiled.memory_analysis()
    return sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
