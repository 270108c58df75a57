"""Which devices run the jobs. Importing jaxport changes nothing in JAX; these calls do."""

import contextlib
import math
import os
from typing import Any

import jax

from jaxport.errors import InputError
from jaxport.kernels.platforms import why_no_hints
from jaxport.scheduler.machine import cgroups, nvidia


def usable_cores() -> int:
    """Count the cores that this process may run on, or fewer under a quota of CPU time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cgroups.cpu_quota()))


def use_all_cores() -> None:
    """Give JAX one CPU device a core, if it has not started yet. jaxport uses all cores without this."""
    set_by_flag = "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not set_by_flag and jax.config.values["jax_num_cpu_devices"] <= 0:
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", usable_cores())


def find_devices(device: str) -> list[Any]:
    """Return this host's devices of the kind "auto", "cpu" or "gpu". A JAX device stands for itself."""
    if isinstance(device, jax.Device):
        return [device]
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


def worker_devices(device: str) -> list[Any]:
    """Return the device of each worker thread.

    All cores share one CPU device, so JAX needs no configuring for them.
    """
    devices = find_devices(device)
    if devices[0].platform != "cpu":
        return devices
    is_configured = len(devices) > 1 or jax.config.values["jax_num_cpu_devices"] > 0
    threads = len(devices) if is_configured else usable_cores()
    return [devices[0]] * threads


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
    """Say why a search on the CPU is slower than this machine allows, and how to mend that, if it is."""
    is_on_cpu = device == "cpu" or (device == "auto" and find_devices(device)[0].platform == "cpu")
    if not is_on_cpu:
        return None
    causes = []
    driver = nvidia.find_driver() if device == "auto" else None
    if driver:
        causes.append(f"running on the CPU, not on the NVIDIA GPU: {nvidia.why_unused(driver)}")
    if reason := why_no_hints():
        causes.append(f"the search is several times slower without the hints to XLA's compiler: {reason}")
    return ". Also, ".join(causes) or None


def describe(device: Any, counts: list[int]) -> str:
    """Name the devices of a search, as in "8 x CPU core". `counts` has their number on each host."""
    kind = "CPU core" if device.platform == "cpu" else device.device_kind
    name = f"{sum(counts)} x {kind}"
    return name if len(counts) == 1 else f"{name} in {len(counts)} processes"
