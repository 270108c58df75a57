"""Plans how many jobs fit in memory at a time, before anything compiles."""

from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.scheduler.footprint import Footprint
from jaxport.scheduler.jobs import JobGroup
from jaxport.scheduler.machine.memory import format_size, parse_size

# A core takes several jobs of a round in turn, which evens out the load and lets the host finalise in bulk.
BATCHES_PER_CORE = 64
# Enough to fill any GPU. Larger batches would only make progress and checkpoints coarser.
MOST_INDIVIDUALS_PER_BATCH = 2**20


class MemoryPlan(NamedTuple):
    """The most batches that a round may have, and the most jobs that a batch may have."""

    batches: int
    most_jobs: int


def plan_memory(
    group: JobGroup,
    needs: Footprint,
    devices: list[Any],
    max_memory: int | str | None,
    free: int,
    other_threads: int = 0,
) -> MemoryPlan:
    """Find how many jobs fit at a time, with `free` bytes on the host. Refuse if not even one does.

    For checkpoints, the lead gathers as many jobs from each of the `other_threads` as one of its own has.
    """
    limit = None if max_memory is None else parse_size(max_memory)
    results, one_job, gathered = needs.results, needs.job + needs.problem, other_threads * needs.gathered
    in_round = needs.in_round + -(-gathered // len(devices))

    if devices[0].platform == "cpu":
        room, source = (free, "is free") if limit is None else (limit, "is allowed")
        # The other hosts keep their threads even if this one gives some up.
        shared = results + needs.float64 + gathered
        _require(shared + one_job + in_round, room, source, results)
        # One job a device is the fastest on a CPU, and keeps a run's bytes the same in any company.
        return MemoryPlan(min((room - shared) // (one_job + in_round), BATCHES_PER_CORE * len(devices)), 1)

    host_room = free - needs.float64
    _require(results + needs.in_round + gathered, host_room, "is free on the host", results)
    # The allocator's limit, unlike what is free at the moment, gives the same batches at every start.
    rooms = [((device.memory_stats() or {}).get("bytes_limit"), "is on the device") for device in devices]
    known = [(size, name) for size, name in [*rooms, (limit, "is allowed")] if size is not None]
    room, source = min(known, default=(host_room, "is free on the host"))
    _require(one_job, room, source, 0)
    most_jobs = min(
        (room - needs.problem) // (needs.job + -(-needs.problem // group.runs)),
        (host_room - results) // (in_round * len(devices)),
        MOST_INDIVIDUALS_PER_BATCH // group.setting.options.population,
    )
    return MemoryPlan(len(devices), max(1, most_jobs))


def _require(needed: int, room: int, source: str, results: int) -> None:
    if needed <= room:
        return
    fix = "lower --runs or --population" if 2 * results > needed else "lower --population or --assets"
    if source == "is allowed":
        fix = f"raise --max-memory, or {fix}"
    raise InputError(
        f"this search needs about {format_size(needed, round_up=True)} of memory, "
        f"but only {format_size(max(room, 0))} {source}; {fix}"
    )
