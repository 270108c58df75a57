"""Plans memory before anything compiles."""

from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.scheduler.footprint import Footprint
from jaxport.scheduler.machine.memory import format_size, parse_size
from jaxport.search.settings import SearchSettings

# A core takes several jobs of a round in turn, which evens out the load and lets the finish work in batches.
BATCHES_PER_CORE = 64
# Enough to fill any GPU. Larger batches would only make progress and checkpoints coarser.
MOST_INDIVIDUALS_PER_BATCH = 2**20


class MemoryPlan(NamedTuple):
    batches: int  # in a round
    most_jobs: int  # in a batch


def plan_memory(
    search: SearchSettings,
    needs: Footprint,
    devices: list[Any],
    max_memory: int | str | None,
    free: int,
    other_threads: int = 0,
) -> MemoryPlan:
    """As many jobs at a time as fit, with so much `free` on the host. Refuses if not even one does.

    For checkpoints, the lead gathers as many jobs from each of the `other_threads` as one of its own has.
    """
    limit = None if max_memory is None else parse_size(max_memory)
    results, one_job, gathered = needs.results, needs.job + needs.window, other_threads * needs.gathered
    staged = needs.staged + -(-gathered // len(devices))

    if devices[0].platform == "cpu":
        room, source = (free, "is free") if limit is None else (limit, "is allowed")
        # The other hosts keep their threads even if this one gives some up.
        shared = results + needs.measuring + gathered
        _require(shared + one_job + staged, room, source, search, results)
        # One job a device is the fastest on a CPU, and keeps a run's bytes the same in any company.
        return MemoryPlan(min((room - shared) // (one_job + staged), BATCHES_PER_CORE * len(devices)), 1)

    host_room = free - needs.measuring
    _require(results + needs.staged + gathered, host_room, "is free on the host", search, results)
    # The allocator's limit, unlike what is free at the moment, gives the same batches at every start.
    rooms = [((device.memory_stats() or {}).get("bytes_limit"), "is on the device") for device in devices]
    known = [(size, name) for size, name in [*rooms, (limit, "is allowed")] if size is not None]
    room, source = min(known, default=(host_room, "is free on the host"))
    _require(one_job, room, source, search, 0)
    most_jobs = min(
        (room - needs.window) // (needs.job + -(-needs.window // search.runs)),
        (host_room - results) // (staged * len(devices)),
        MOST_INDIVIDUALS_PER_BATCH // search.population,
    )
    return MemoryPlan(len(devices), max(1, most_jobs))


def _require(needed: int, room: int, source: str, search: SearchSettings, results: int) -> None:
    if needed <= room:
        return
    fix = "lower --runs or --population" if 2 * results > needed else "lower --population or --assets"
    if source == "is allowed":
        fix = f"raise --max-memory, or {fix}"
    raise InputError(
        f"this search needs about {format_size(needed, round_up=True)} of memory, "
        f"but only {format_size(max(room, 0))} {source}; {fix}"
    )
