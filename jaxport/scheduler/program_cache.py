"""Compiled programs, kept in memory and on disk under keys that need no tracing.

A stale program is far worse than a slow start, so a key covers jaxport's source, the libraries, JAX's
configuration, the processor and the arguments' shapes. Users' own code is traced anew for every job, and
never reaches the disk.
"""

import contextlib
import functools
import pickle
from collections.abc import Callable, Hashable
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import jax

from jaxport.kernels import cache_folder
from jaxport.kernels.compiling import MachineCode, RecentPrograms, compile_by_trace, has_failed
from jaxport.kernels.platforms import compiler_options, jax_settings, on_cpu, sharding_on, tracing_for

_in_memory = RecentPrograms()


class _Entry(NamedTuple):
    """A cached program, which serves all devices of one kind."""

    shapes: Any
    code: Future[MachineCode]


class Compiled(NamedTuple):
    """A program to call. Its results' `shapes` are known at once, while XLA may still be compiling it."""

    shapes: Any
    executable: Callable[[], Any]
    in_float64: bool

    def __call__(self, *arguments: Any) -> Any:
        with jax_settings(float64=self.in_float64):
            return self.executable()(*arguments)


def compiled(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    device: Any,
    name: str,
    pool: Executor,
    *,
    owner: Hashable | None = None,
    in_float64: bool = False,
) -> Compiled:
    """Compile `function` for arguments of these shapes, or find it in a cache.

    `name` must tell it from every other function. One with a user's code in it has an `owner`, and counts as
    unchanged for that owner alone.
    """
    shapes = _shapes_of(arguments, sharding_on(device))

    def trace_and_lower() -> tuple[Any, Any]:
        with jax_settings(float64=in_float64), tracing_for(device.platform):
            traced = jax.jit(lambda *arguments: function(*arguments)).trace(*shapes)
            return traced, traced.lower()

    with jax_settings(float64=in_float64), tracing_for(device.platform):
        leaves, structure = jax.tree.flatten(arguments)
        sizes = [(leaf.shape, leaf.dtype) for leaf in leaves]
        key = cache_folder.digest(name, structure, sizes, _surroundings(device))
        entry = _in_memory.get((key, owner)) or (owner is None and _load(key, device))
    if not entry or has_failed(entry.code):
        traced, lowered = trace_and_lower()
        results = _shapes_of(lowered.out_info)
        if owner is None:
            code = pool.submit(MachineCode.compile, lowered, device)
            code.add_done_callback(functools.partial(_store, key, results))
        else:
            code = compile_by_trace(traced, lowered, device, pool)
        entry = _Entry(results, code)
    results, code = _in_memory.store((key, owner), entry)
    return Compiled(results, lambda: code.result().on(device, lambda: trace_and_lower()[1]), in_float64)


def _shapes_of(arrays: Any, sharding: Any = None) -> Any:
    return jax.tree.map(lambda part: jax.ShapeDtypeStruct(part.shape, part.dtype, sharding=sharding), arrays)


def _surroundings(device: Any) -> tuple[Any, ...]:
    """Return all that a program depends on beside its function and its arguments' shapes."""
    # Logging changes no program, and neither does which of a node's GPUs a task was given.
    settings = sorted(
        (name, str(value))
        for name, value in jax.config.values.items()
        if "log" not in name and "visible_devices" not in name
    )
    hardware = device.platform, device.device_kind, device.client.platform_version, on_cpu()
    return cache_folder.installation(), settings, hardware, compiler_options(device.platform)


def _load(key: str, device: Any) -> _Entry | None:
    if (payload := cache_folder.read(key + cache_folder.PROGRAM)) is None:
        return None
    code: Future[MachineCode] = Future()
    try:
        shapes, serialized = pickle.loads(payload)
        code.set_result(MachineCode.load(serialized, device))
    except Exception:  # whatever is wrong with an entry, it is built again
        return None
    return _Entry(shapes, code)


def _store(key: str, shapes: Any, code: Future[MachineCode]) -> None:
    with contextlib.suppress(Exception):  # whoever calls the program learns why it did not compile
        if serialized := code.result().serialized:
            cache_folder.write(key + cache_folder.PROGRAM, pickle.dumps((shapes, serialized)))
