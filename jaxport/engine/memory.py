"""Plans memory before anything compiles."""

import re
from typing import Any, NamedTuple

import numpy as np

from jaxport.engine import cgroups, nvidia
from jaxport.engine.footprint import estimate_footprint
from jaxport.engine.inputs import Window
from jaxport.engine.search import Search
from jaxport.errors import InputError

# Enough to fill any GPU. Larger tiles would only make progress and checkpoints coarser.
MOST_INDIVIDUALS_PER_TILE = 2**20

_SIZE = re.compile(r"(\d{1,30}(?:\.\d*)?|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)


class Plan(NamedTuple):
    devices: list[Any]
    most_jobs: int  # on each device at a time


def parse_size(size: int | str) -> int:
    """Bytes, from a number or from text such as 4GB or 512MiB."""
    amount = 0.0
    if isinstance(size, str):
        if match := _SIZE.fullmatch(size.strip()):
            number, prefix, binary = match.groups()
            amount = float(number) * (1024 if binary else 1000) ** " kmgt".index((prefix or " ").lower())
    elif isinstance(size, int | float | np.number) and not isinstance(size, bool):
        amount = float(size)
    if not 1 <= amount < np.inf:
        raise InputError(f"the memory limit {size!r} is not a size; write it like 4GB or 512MiB")
    return int(amount)


def format_size(size: int, *, round_up: bool = False) -> str:
    """With `round_up`, a limit of the size shown is enough."""
    power = min((len(str(size)) - 1) // 3, 4)
    tenths = -(-10 * size // 1000**power) if round_up else 10 * size // 1000**power
    return f"{tenths / 10:.1f}".removesuffix(".0") + " " + ("B", "kB", "MB", "GB", "TB")[power]


def free_host_memory() -> int:
    """What the system has available, or what a container or a scheduler still allows if that is less."""
    import psutil

    return int(min(psutil.virtual_memory().available, cgroups.memory_left()))


def avoid_preallocation(max_memory: int | str | None) -> None:
    """Under a limit, keep JAX from taking most of a GPU. Call it before JAX starts."""
    if max_memory is not None:
        nvidia.allocate_on_demand()


def is_out_of_memory(error: BaseException) -> bool:
    """XLA gives a failed allocation no class of its own, and may wrap it in another status."""
    return isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError | ValueError)
        and bool(re.search("RESOURCE_EXHAUSTED|out.of.memory", str(error), re.IGNORECASE))
    )


def plan_memory(
    search: Search,
    window: Window,
    windows: int,
    devices: list[Any],
    max_memory: int | str | None,
    *,
    keeps_all: bool = True,
    in_order: bool = False,
) -> Plan:
    """As many devices and jobs at a time as fit. Refuses a search of which not even one job does."""
    limit = None if max_memory is None else parse_size(max_memory)
    on_cpu = devices[0].platform == "cpu"
    needs = estimate_footprint(search, window, on_cpu=on_cpu, keeps_all=keeps_all, in_order=in_order)
    results = windows * search.runs * needs.result
    one_job = needs.job + needs.window

    if on_cpu:
        room, source = (free_host_memory(), "is free") if limit is None else (limit, "is allowed")
        shared = results + needs.measuring
        _require(shared + one_job + needs.staged, room, source, search, results)
        # One job a device is the fastest on a CPU, and keeps a run's bytes the same in any company.
        return Plan(devices[: (room - shared) // (one_job + needs.staged)], 1)

    host_room = free_host_memory() - needs.measuring
    _require(results + needs.staged, host_room, "is free on the host", search, results)
    # The allocator's limit, unlike what is free at the moment, gives the same tiles at every start.
    rooms = [((device.memory_stats() or {}).get("bytes_limit"), "is on the device") for device in devices]
    known = [(size, name) for size, name in [*rooms, (limit, "is allowed")] if size is not None]
    room, source = min(known, default=(host_room, "is free on the host"))
    _require(one_job, room, source, search, 0)
    most_jobs = min(
        (room - needs.window) // (needs.job + -(-needs.window // search.runs)),
        (host_room - results) // (needs.staged * len(devices)),
        MOST_INDIVIDUALS_PER_TILE // search.population,
    )
    return Plan(devices, max(1, most_jobs))


def _require(needed: int, room: int, source: str, search: Search, results: int) -> None:
    if needed <= room:
        return
    fix = "lower --runs or --population" if 2 * results > needed else "lower --population or --assets"
    if source == "is allowed":
        fix = f"raise --max-memory, or {fix}"
    raise InputError(
        f"this search needs about {format_size(needed, round_up=True)} of memory, "
        f"but only {format_size(max(room, 0))} {source}; {fix}"
    )
