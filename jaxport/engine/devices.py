"""Which devices run the jobs. Importing jaxport changes nothing in JAX; these calls do."""

import math
import os
import stat
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxport.engine import cgroups, nvidia
from jaxport.engine.program import JOBS_AXIS
from jaxport.errors import InputError

CACHE_BYTES = 256 * 2**20


def usable_cores() -> int:
    """The cores that this process may run on, or fewer under a quota of CPU time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cgroups.cpu_quota()))


def use_all_cores() -> None:
    """Give JAX one CPU device a core, so that runs go side by side. Call it before any JAX computation."""
    set_by_flag = "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if set_by_flag or jax.config.values["jax_num_cpu_devices"] > 0:
        return
    try:
        jax.config.update("jax_num_cpu_devices", usable_cores())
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
    platforms = jax.config.values["jax_platforms"]
    if device == "cpu" and platforms and "cpu" not in platforms.split(","):
        raise InputError(
            f"the CPU was asked for, but JAX_PLATFORMS={platforms} leaves it out; unset that variable"
        )
    try:
        return jax.local_devices(backend=None if device == "auto" else device)
    # JAX fails an assertion when it is told to use CUDA alone and sees no GPU.
    except (RuntimeError, AssertionError) as error:
        if device != "gpu" and not platforms:
            return jax.local_devices(backend="cpu")  # it started before the plugin that failed
        raise InputError(_why_not_started(device, platforms, error)) from error


def _why_not_started(device: str, platforms: str | None, error: Exception) -> str:
    if platforms and {"cuda", "gpu"} & set(platforms.split(",")):
        return (
            f"JAX_PLATFORMS={platforms} asks for a GPU, but {nvidia.why_unused(nvidia.find_driver())}. "
            "To run on the CPU, unset that variable"
        )
    if device == "gpu":
        return (
            f"a GPU was asked for, but {nvidia.why_unused(nvidia.find_driver())}. Otherwise use --device cpu"
        )
    reason = str(error).partition("\n")[0]
    return f"JAX cannot start with JAX_PLATFORMS={platforms}; unset that variable: {reason}"


def fallback_notice(device: str) -> str | None:
    """Why `auto` takes the CPU of a machine that has an NVIDIA driver, and how to mend that."""
    if device != "auto" or find_devices(device)[0].platform != "cpu":
        return None
    driver = nvidia.find_driver()
    return f"running on the CPU, not on the NVIDIA GPU: {nvidia.why_unused(driver)}" if driver else None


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
