"""The platform that code is traced for, and every hint to XLA's compilers.

A hint tells XLA how to compile something, such as which arrays to store or which loop to make one kernel. It
changes the speed, and at most the rounding.
"""

import contextlib
import functools
import importlib
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxport.kernels import hint_verdict
from jaxport.kernels.numpy_or_jax import namespace

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# A hint that XLA does not expect can abort the process, so versions that CI does not test get a trial.
HINTED_VERSIONS = "0.7", "0.10", "0.11", "0.12"

_target: ContextVar[str | None] = ContextVar("target", default=None)


@contextlib.contextmanager
def tracing_for(platform: str) -> Iterator[None]:
    """Name the platform that the code traced inside will run on. Otherwise it is JAX's default one."""
    token = _target.set(platform)
    try:
        yield
    finally:
        _target.reset(token)


def without_hints() -> contextlib.AbstractContextManager[None]:
    """Trace the accelerator's branches: plain JAX, which any platform runs and any transformation takes."""
    return tracing_for("any")


def on_cpu() -> bool:
    """Tell whether code is being traced for a CPU. The answer is static, so shapes may depend on it."""
    return (_target.get() or jax.default_backend()) == "cpu"


@contextlib.contextmanager
def jax_settings(*, float64: bool) -> Iterator[None]:
    """Set, for this thread, the precision and rules that the array code needs, whatever the user has set.

    One of them is that `jit` is on. Without it, a trace would unroll every loop and take hours.
    """
    home = jax if hasattr(jax, "enable_x64") else importlib.import_module("jax.experimental")
    with home.enable_x64(float64), jax.numpy_dtype_promotion("standard"), jax.disable_jit(False):
        yield


def sharding_on(device: Any) -> Any:
    """Return the sharding that puts a whole array on this device, in any version of jax."""
    make = getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
    return make(device)


def _jax_version() -> str:
    """Return jax's major and minor version, such as "0.10"."""
    return ".".join(jax.__version__.split(".")[:2])


def is_tested_version() -> bool:
    """Tell whether the hints are known to work with the installed version of jax."""
    return _jax_version() in HINTED_VERSIONS


def why_no_hints() -> str | None:
    """Return the reason why XLA's CPU compiler gets no hints, or None if it gets them."""
    if os.environ.get("JAXPORT_HINTS") == "0":
        return "JAXPORT_HINTS is 0"
    return None if is_tested_version() else hint_verdict.objection()


def uses_hints() -> bool:
    """Tell whether XLA's CPU compiler gets hints."""
    return why_no_hints() is None


def compiler_options(platform: str) -> dict[str, Any]:
    """Return the options with which XLA compiles a search for this platform."""
    if platform == "gpu":
        # Autotuning times rival kernels, which round differently, so each compilation could choose others.
        # The options for determinism would also rewrite the scatters, for a tenth more launches. Ours need
        # none: updates that meet are integers, or minima, or zero but for one.
        return {"xla_gpu_autotune_level": 0}
    if platform != "cpu" or not uses_hints():
        return {}
    # Every core is busy with a job of its own, so splitting an operation among threads only adds waits.
    options: dict[str, Any] = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    if _jax_version() != "0.7":
        # YNN's reductions need their operands stored first, which costs more than they save on small arrays.
        options["xla_cpu_experimental_ynn_fusion_type"] = ""
    if _jax_version() == "0.10":
        options["xla_cpu_use_fusion_emitters"] = False  # the older ones compile a third faster
    return options


def _with_hints(result: Result, **hints: str) -> Result:
    from jax.experimental.xla_metadata import set_xla_metadata

    return set_xla_metadata(result, **hints)


def as_one_cpu_kernel(
    function: Callable[..., Result], *, mostly_writes: bool = False
) -> Callable[..., Result]:
    """Ask XLA to compile a loop of tiny steps as one machine function.

    jax 0.10 otherwise dispatches each operation of each step, which triples the time. It is only a
    hint and changes no result. `function` must not sort, scatter or call a library. It must close over
    its constants: XLA moves a constant argument inside, and then aborts on the unused parameter.

    In such a kernel jax 0.11 goes through a whole table to write one row, so there a loop that
    `mostly_writes` rows is five times as fast without the hint.
    """

    def hinted(*arguments: Any) -> Result:
        return _with_hints(jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false")

    is_slower_with_hint = mostly_writes and _jax_version() == "0.11"
    return hinted if uses_hints() and not is_slower_with_hint else function


def opaque(arrays: Result) -> Result:
    """Return the same values, hidden so that XLA cannot take them for constants.

    A kernel of `as_one_cpu_kernel` aborts if one of its arguments is constant.
    """
    is_true = lax.rng_uniform(np.float32(0), np.float32(1), ()) < 2  # which XLA never evaluates itself
    return jax.tree.map(lambda part: jnp.where(is_true, part, jnp.zeros_like(part)), arrays)


def materialised(arrays: Result) -> Result:
    """Return the same arrays. A CPU stores them here, so that XLA does not recompute them for each use.

    `lax.optimization_barrier` would do, but jax 0.10 removes it before it fuses. NumPy arrays pass through.
    """
    if namespace(*jax.tree.leaves(arrays)) is np or not (on_cpu() and uses_hints()):
        return arrays
    return _stored_without_tangents(arrays) if _jax_version() == "0.7" else _stored(arrays)


def _stored(arrays: Result) -> Result:
    return _with_hints(_identity(arrays), inlineable="false")


# jax 0.7 cannot transpose a hint.
_stored_without_tangents = jax.custom_jvp(_stored)
_stored_without_tangents.defjvp(lambda primals, tangents: (_stored(*primals), tangents[0]))


def materialise(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Wrap a function so that its results are `materialised`. This keeps the hint out of its mathematics."""

    @functools.wraps(function)
    def materialising(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return materialised(function(*arguments, **keywords))

    return materialising


@jax.jit
def _identity(arrays: Result) -> Result:
    return arrays
