"""Checks an installation: what is installed, which devices JAX offers, and whether they compute right."""

import dataclasses
import itertools
import os
import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.kernels import cache_folder
from jaxport.kernels.platforms import is_tested_version, why_no_hints
from jaxport.objectives import Model
from jaxport.options.search import ALGORITHMS
from jaxport.scheduler.machine import nvidia
from jaxport.scheduler.machine.devices import describe, find_devices, usable_cores, worker_devices
from jaxport.scheduler.machine.memory import format_size, free_host_memory
from jaxport.workflows.doctor import speed
from jaxport.workflows.doctor.searches import TOLERANCE, checked_search
from jaxport.workflows.progress import progress_bar

LIBRARIES = "jaxport", "jax", "jaxlib", "numpy", "pandas", "scipy"


class Finding(NamedTuple):
    """One line of a checkup. It is a problem unless it is `ok`."""

    topic: str
    text: str
    ok: bool = True


class _Device(NamedTuple):
    """A device to check: one accelerator, or all the CPU's cores together."""

    name: str
    kind: str
    choice: Any  # what a search is given, to run there alone


@dataclasses.dataclass(frozen=True, repr=False)
class Checkup:
    """What `doctor` found. It prints as `jaxport doctor` does."""

    findings: tuple[Finding, ...]
    speeds: tuple[speed.Speed, ...] = ()  # of `benchmark=True`

    @property
    def ok(self) -> bool:
        """False if a device computes wrongly or not at all, or if an NVIDIA GPU goes unused."""
        return all(finding.ok for finding in self.findings)

    def __repr__(self) -> str:
        lines = [f"{topic:<10}{'' if ok else 'PROBLEM: '}{text}" for topic, text, ok in self.findings]
        if self.speeds:
            lines += ["", speed.as_markdown(self.speeds)]
        return "\n".join(lines)


def doctor(*, benchmark: bool = False, progress: bool = False) -> Checkup:
    """List the versions, the devices and the cache, and say why a GPU that is present is not used.

    Each device runs a tiny search, whose values are checked against float64. With `benchmark`, each device
    that passes also times every algorithm at a few sizes, which takes a minute or two and shows a bar if
    `progress` is set.

    >>> print(jaxport.doctor())
    """
    nvidia.allocate_on_demand()  # a check must not crowd out the other users of a GPU
    findings = [*_software_findings(), *_machine_findings()]
    devices, unavailable = _devices()
    trials = [_try_search(device) for device in devices]
    passed = [device for device, trial in zip(devices, trials, strict=True) if trial.ok]
    speeds, problems = _benchmark(passed, progress) if benchmark else ([], [])
    return Checkup((*findings, *unavailable, *trials, *problems), tuple(speeds))


def _software_findings() -> Iterator[Finding]:
    """Report the versions, whether XLA takes the kernels' hints, and the variables that affect JAX."""
    yield Finding("Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}")
    versions = [f"{name} {metadata.version(name)}" for name in LIBRARIES]
    versions += [f"jax-cuda{cuda}-plugin {version}" for cuda, version in nvidia.installed_plugins().items()]
    yield Finding("Versions", ", ".join(versions))
    if reason := why_no_hints():
        yield Finding("Hints", f"off, so searches on the CPU are several times slower: {reason}")
    else:
        evidence = "tested with" if is_tested_version() else "they passed a trial on"
        yield Finding("Hints", f"on: {evidence} this jax")
    prefixes = "JAX_", "JAXPORT_", "XLA_", "CUDA_VISIBLE_DEVICES"
    settings = [f"{name}={value}" for name, value in os.environ.items() if name.startswith(prefixes)]
    if settings:
        yield Finding("Settings", " ".join(sorted(settings)))


def _machine_findings() -> Iterator[Finding]:
    """Report the cores, the free memory and the cache of compiled programs."""
    yield Finding(
        "Machine", f"usable cores: {usable_cores()}; free memory: {format_size(free_host_memory())}"
    )
    if (folder := cache_folder.find()) is None:
        yield Finding(
            "Cache", "none, so every start compiles; set JAXPORT_CACHE_DIR to a folder that is yours alone"
        )
    else:
        sizes = [path.stat().st_size for path in folder.glob("*" + cache_folder.PROGRAM)]
        yield Finding("Cache", f"{folder} (compiled programs: {len(sizes)}, {format_size(sum(sizes))})")


def _devices() -> tuple[list[_Device], list[Finding]]:
    """List the devices that can search, and findings that say why others cannot."""
    try:
        default = find_devices("auto")
    except InputError as error:
        return [], [Finding("Devices", str(error), ok=False)]
    devices = [
        _Device(f"{device.platform.upper()} {device.id}", device.device_kind, device)
        for device in default
        if device.platform != "cpu"
    ]
    unavailable = [] if devices else [_why_no_gpu()]
    try:
        threads = worker_devices("cpu")
    except InputError:
        unavailable.append(Finding("CPU", "not available for searches, as JAX_PLATFORMS leaves it out"))
    else:
        devices.append(_Device("CPU", describe(threads[0], [len(threads)]), "cpu"))
    return devices, unavailable


def _why_no_gpu() -> Finding:
    if driver := nvidia.find_driver():
        cards = ", ".join(map(str, driver.cards)) or "an NVIDIA GPU"
        return Finding("GPU", f"{cards} is not used: {nvidia.why_unused(driver)}", ok=False)
    return Finding("GPU", "none: this machine has no NVIDIA driver")


def _try_search(device: _Device) -> Finding:
    """Run a tiny search on `device`, and report whether its values agree with float64."""
    model = Model(["mean", "variance", "cvar"])
    try:
        error = checked_search(model, device.choice, population=40, generations=5, runs=1).error
    except Exception as failure:  # whatever stops a search is what the user came to learn
        return _failure_finding(device, "a tiny search", failure)
    return _accuracy_finding(device, "a tiny search", error)


def _benchmark(devices: list[_Device], progress: bool) -> tuple[list[speed.Speed], list[Finding]]:
    """Time every algorithm and size on one device at a time. Also return the problems that were met.

    A search that fails or errs is a problem, and the others still run.
    """
    speeds, problems = [], []
    cases = list(itertools.product(devices, ALGORITHMS, speed.SIZES))
    with progress_bar("Timing", shown=progress) as report:
        for done, (device, algorithm, (runs, population)) in enumerate(cases, 1):
            search = f"{algorithm} with {runs} runs of {population:,}"
            try:
                rate, error = speed.time_search(device.choice, algorithm, runs, population)
            except Exception as failure:
                problems.append(_failure_finding(device, search, failure))
            else:
                label = f"{device.name}: {device.kind}"
                speeds.append(speed.Speed(label, algorithm, runs, population, rate, error))
                if error > TOLERANCE:
                    problems.append(_accuracy_finding(device, search, error))
            report(done / len(cases))
    return speeds, problems


def _failure_finding(device: _Device, search: str, failure: Exception) -> Finding:
    reason = str(failure).partition("\n")[0] or type(failure).__name__
    return Finding(device.name, f"{device.kind}: {search} failed: {reason}", ok=False)


def _accuracy_finding(device: _Device, search: str, error: float) -> Finding:
    if error <= TOLERANCE:
        return Finding(device.name, f"{device.kind}: {search} agrees with float64 to {error:.0e}")
    text = f"{device.kind}: {search} differs from float64 by {error:.0e}; do not trust this device"
    return Finding(device.name, text, ok=False)
