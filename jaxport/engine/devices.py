"""Which devices run the jobs. Importing jaxport changes nothing in JAX; these calls do."""

import os
import stat
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxport.engine.program import JOBS_AXIS
from jaxport.errors import InputError

CACHE_BYTES = 256 * 2**20


def use_all_cores() -> None:
    """Give JAX one CPU device a core, so that runs go side by side. Call it before any JAX computation."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    set_by_flag = "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if set_by_flag or jax.config.values["jax_num_cpu_devices"] > 0:
        return
    try:
        jax.config.update("jax_num_cpu_devices", cores)
    except RuntimeError as error:
        raise InputError("JAX has already started; call use_all_cores() before any computation") from error


def enable_compilation_cache() -> None:
    """Keep compiled programs in the user's own cache folder. Without one, starts are only slower."""
    from platformdirs import user_cache_path

    if jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = Path(os.environ.get("JAXPORT_CACHE_DIR") or user_cache_path("jaxport"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_private(folder):
            return
        _drop_unfinished_entries(folder)
    except OSError:
        return
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def _is_private(folder: Path) -> bool:
    """Whoever can write to the cache can run code as this user."""
    if not hasattr(os, "geteuid"):
        return True
    status = folder.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _drop_unfinished_entries(folder: Path) -> None:
    """JAX stamps an entry after writing it. One that a kill left unstamped makes every later write fail."""
    for entry in folder.glob("jit_*-cache"):
        if not entry.with_name(entry.name.removesuffix("cache") + "atime").exists():
            entry.unlink(missing_ok=True)


def find_devices(device: str) -> list[Any]:
    """This host's devices of that kind."""
    if device not in ("auto", "cpu", "gpu"):
        raise InputError(f"unknown device {device!r}; choose from auto, cpu, gpu")
    try:
        return jax.local_devices(backend=None if device == "auto" else device)
    except RuntimeError as error:
        if device != "gpu":
            raise
        raise InputError(
            "a GPU was asked for, but JAX finds none; install jaxport's cuda extra (pip install '.[cuda]') "
            "and an NVIDIA driver, or use --device cpu"
        ) from error


def describe(device: Any, counts: list[int]) -> str:
    """`counts` has the number of such devices on each host."""
    name = f"{sum(counts)} x {'CPU core' if device.platform == 'cpu' else device.device_kind}"
    return name if len(counts) == 1 else f"{name} in {len(counts)} processes"


def make_mesh(devices: list[Any]) -> Mesh:
    return Mesh(np.array(devices), (JOBS_AXIS,))


def place(arrays: Any, mesh: Mesh, *, split: bool) -> Any:
    """Host arrays in 32 bits on the devices: split along their first axis, or whole on each."""
    sharding = NamedSharding(mesh, PartitionSpec(JOBS_AXIS) if split else PartitionSpec())

    def put(array: Any) -> jax.Array:
        array = np.asarray(array)
        array = array.astype(f"{array.dtype.kind}{min(array.itemsize, 4)}", copy=False)
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)

    return jax.tree.map(put, arrays)


def fetch(arrays: Any) -> Any:
    return jax.device_get(arrays)
