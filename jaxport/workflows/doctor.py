"""Checks an installation: what is installed, which devices JAX offers, and whether they compute right."""

import dataclasses
import os
import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from jaxport.constraints import Constraints
from jaxport.core.inputs import Window
from jaxport.core.settings import SearchSettings
from jaxport.errors import InputError
from jaxport.kernels.platforms import uses_hints
from jaxport.machine import nvidia
from jaxport.machine.devices import find_devices, usable_cores
from jaxport.machine.memory import format_size, free_host_memory
from jaxport.market import simulated_market
from jaxport.objectives import Model, make_history
from jaxport.portfolio import build_space
from jaxport.scheduler import cache
from jaxport.scheduler.context import Context
from jaxport.scheduler.jobs import run_jobs

LIBRARIES = "jaxport", "jax", "jaxlib", "numpy", "pandas", "scipy"
# Of each objective's largest value. Float32 errs by about 1e-6, and a GPU's TF32 by about 1e-3.
TOLERANCE = 1e-4


class Finding(NamedTuple):
    topic: str
    text: str
    ok: bool = True


@dataclasses.dataclass(frozen=True, repr=False)
class Checkup:
    """What `doctor` found. It prints as `jaxport doctor` does."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """False if a device computes wrongly or not at all, or if an NVIDIA GPU goes unused."""
        return all(finding.ok for finding in self.findings)

    def __repr__(self) -> str:
        lines = (f"{topic:<10}{'' if ok else 'PROBLEM: '}{text}" for topic, text, ok in self.findings)
        return "\n".join(lines)


def doctor() -> Checkup:
    """List the versions, the devices and the cache, and say why a GPU that is present is not used.

    Each device runs a tiny search, whose values are checked against float64.

    >>> print(jaxport.doctor())
    """
    nvidia.allocate_on_demand()  # a check must not crowd out the other users of a GPU
    return Checkup((*_software(), *_machine(), *_devices()))


def _software() -> Iterator[Finding]:
    yield Finding("Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}")
    versions = [f"{name} {metadata.version(name)}" for name in LIBRARIES]
    versions += [f"jax-cuda{cuda}-plugin {version}" for cuda, version in nvidia.installed_plugins().items()]
    yield Finding("Versions", ", ".join(versions))
    if not uses_hints():
        why = "JAXPORT_HINTS is 0" if os.environ.get("JAXPORT_HINTS") == "0" else "untested with this jax"
        yield Finding("OperatorHints", f"off ({why}), so searches on the CPU are slower")
    prefixes = "JAX_", "JAXPORT_", "XLA_", "CUDA_VISIBLE_DEVICES"
    if settings := [f"{name}={value}" for name, value in os.environ.items() if name.startswith(prefixes)]:
        yield Finding("Settings", " ".join(sorted(settings)))


def _machine() -> Iterator[Finding]:
    yield Finding(
        "Machine", f"usable cores: {usable_cores()}; free memory: {format_size(free_host_memory())}"
    )
    if (folder := cache.cache_folder()) is None:
        yield Finding(
            "Cache", "none, so every start compiles; set JAXPORT_CACHE_DIR to a folder that is yours alone"
        )
    else:
        sizes = [path.stat().st_size for path in folder.glob("*" + cache.SUFFIX)]
        yield Finding("Cache", f"{folder} (compiled programs: {len(sizes)}, {format_size(sum(sizes))})")


def _devices() -> Iterator[Finding]:
    try:
        default = find_devices("auto")
    except InputError as error:
        yield Finding("Devices", str(error), ok=False)
        return
    if default[0].platform != "cpu":
        yield from _try_out("auto", default)
    elif driver := nvidia.find_driver():
        cards = ", ".join(map(str, driver.cards)) or "an NVIDIA GPU"
        yield Finding("GPU", f"{cards} is not used: {nvidia.why_unused(driver)}", ok=False)
    else:
        yield Finding("GPU", "none: this machine has no NVIDIA driver")
    try:
        cpu = find_devices("cpu")[:1]
    except InputError:
        yield Finding("CPU", "not available for searches, as JAX_PLATFORMS leaves it out")
    else:
        yield from _try_out("cpu", cpu)


def _try_out(kind: str, devices: list[Any]) -> Iterator[Finding]:
    names = ["CPU" if d.platform == "cpu" else f"{d.platform.upper()} {d.id}" for d in devices]
    try:
        errors = _rounding_errors(kind, len(devices))
    except Exception as error:  # whatever stops a search is what the user came to learn
        reason = str(error).partition("\n")[0] or type(error).__name__
        yield Finding(names[0], f"a tiny search failed: {reason}", ok=False)
        return
    for name, device, gap in zip(names, devices, errors, strict=True):
        model = "" if device.platform == "cpu" else f"{device.device_kind}: "
        if gap <= TOLERANCE:
            yield Finding(name, f"{model}a tiny search agrees with float64 to {gap:.0e}")
        else:
            text = f"{model}a tiny search differs from float64 by {gap:.0e}; do not trust this device"
            yield Finding(name, text, ok=False)


def _rounding_errors(kind: str, devices: int) -> list[float]:
    """With as many runs as devices, each device makes one. Its last snapshot holds its own values."""
    model, market = Model(["mean", "variance", "cvar"]), simulated_market()
    search = SearchSettings(model, population=40, generations=5, runs=devices, snapshots=1, polish=False)
    history = make_history(search.measured, model.levels, market.returns.to_numpy(), None, market.assets)
    window = Window(history, build_space(Constraints(5), market.assets))
    kept = run_jobs(search, [window], Context(kind)).kept
    exact = kept["values"][..., : len(model.names)]
    gaps = np.abs(kept["trace"][:, -1] - exact) / np.abs(exact).max(1, keepdims=True)
    return gaps.max((1, 2)).tolist()
