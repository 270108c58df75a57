"""Compiled programs, kept in memory and on disk under keys that need no tracing.

A stale program is far worse than a slow start, so a key covers jaxport's source, the libraries, JAX's
configuration, the processor and the arguments' shapes. Users' own code is traced anew for every job, and
never reaches the disk.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import stat
import sys
import tempfile
from collections.abc import Callable, Hashable
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxport.kernels.compiling import RecentPrograms, compile_by_trace, digest, has_failed
from jaxport.kernels.platforms import compiler_options, float64, on_cpu, tracing_for

MOST_BYTES = 256 * 2**20
SUFFIX = ".program"

_in_memory = RecentPrograms()


class Compiled(NamedTuple):
    """The shapes of the results are known at once, while XLA may still be at work on the code."""

    shapes: Any
    code: Future[Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.code.result()(*arguments)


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
    """`function` for arguments of these shapes. `name` must tell it from every other function.

    A function with a user's code in it has an `owner`, and counts as unchanged for that owner alone.
    """
    sharding = jax.sharding.SingleDeviceSharding(device)
    with float64(in_float64), tracing_for(device.platform):
        shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), arguments)
        leaves, structure = jax.tree.flatten(arguments)
        key = digest(name, structure, [(leaf.shape, leaf.dtype) for leaf in leaves], _surroundings(device))
        found = _in_memory.get((key, owner)) or (owner is None and _load(key, device))
        if found and not has_failed(found.code):
            return _in_memory.store((key, owner), found)
        traced = jax.jit(lambda *arguments: function(*arguments)).trace(*shapes)
        lowered = traced.lower()
    results = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), lowered.out_info)
    if owner is None:
        code = pool.submit(lowered.compile, compiler_options(device.platform))
        code.add_done_callback(functools.partial(_store, key, results))
    else:
        code = compile_by_trace(traced, lowered, device, pool)
    return _in_memory.store((key, owner), Compiled(results, code))


def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


# Taken at import, since the files may be upgraded under a notebook that goes on with the old code.
_SOURCE = _source_digest()


@functools.cache
def _processor() -> str:
    """Machine code is made for this very CPU, and a cluster's nodes may share a home folder."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()


def _surroundings(device: Any) -> tuple[Any, ...]:
    versions = (
        sys.version,
        jax.__version__,
        jaxlib.__version__,
        np.__version__,
        device.client.platform_version,
    )
    settings = sorted((name, str(value)) for name, value in jax.config.values.items() if "log" not in name)
    hardware = device.platform, device.device_kind, device.id, _processor(), on_cpu()
    flags = os.environ.get("XLA_FLAGS"), compiler_options(device.platform)
    return _SOURCE, versions, settings, hardware, flags


def cache_folder() -> Path | None:
    """The user's own cache folder. None if there is none that is safe, and then starts are only slower."""
    from platformdirs import user_cache_path

    try:
        folder = Path(os.environ.get("JAXPORT_CACHE_DIR") or user_cache_path("jaxport")).expanduser()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    # Whoever can write to the cache can run code as this user.
    is_shared = hasattr(os, "geteuid") and (
        status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    )
    return None if is_shared else folder


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def _load(key: str, device: Any) -> Compiled | None:
    if (folder := cache_folder()) is None:
        return None
    path = folder / (key + SUFFIX)
    try:
        content = path.read_bytes()
        if content[:32] != _checksum(key, content[32:]):
            return None
        shapes, (executable, inputs, outputs) = pickle.loads(content[32:])
        code: Future[Any] = Future()
        code.set_result(
            serialize_executable.deserialize_and_load(
                executable, inputs, outputs, backend=device.client, execution_devices=[device]
            )
        )
    except Exception:  # whatever is wrong with an entry, it is built again
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return Compiled(shapes, code)


def _store(key: str, shapes: Any, code: Future[Any]) -> None:
    if (folder := cache_folder()) is None:
        return
    with contextlib.suppress(Exception):  # a full disk, or a backend that cannot, only slows the next start
        payload = pickle.dumps((shapes, serialize_executable.serialize(code.result())))
        with tempfile.NamedTemporaryFile(dir=folder, suffix=SUFFIX, delete=False) as draft:
            draft.write(_checksum(key, payload) + payload)
        os.replace(draft.name, folder / (key + SUFFIX))
        _drop_the_oldest(folder)


def _drop_the_oldest(folder: Path) -> None:
    entries, total = [(path.stat(), path) for path in folder.glob("*" + SUFFIX)], 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (total := total + status.st_size) > MOST_BYTES:
            path.unlink(missing_ok=True)
