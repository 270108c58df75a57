"""The limits that Linux's control groups put on this process, as Slurm, Docker and Kubernetes set them.

A limit may sit on any group from the process's own up to the root, and in either version of cgroups.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def cpu_quota() -> float:
    """Return how many cores' worth of time the process may use. It is infinite without a quota."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        words = _words(group / "cpu.max")
        if not words:  # version 1 has a file for each number
            words = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        with contextlib.suppress(ValueError):  # no such file, or "max"
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                quotas.append(quota / period)
    return min(quotas)


def memory_limit() -> float:
    """Return the bytes that the process's group may hold. They are infinite without a limit."""
    return min(_memory_limits().values(), default=math.inf)


def memory_left() -> float:
    """Return the bytes that the process may still take. They are infinite without a limit."""
    rooms = (max(0, limit - _memory_used(group)) for group, limit in _memory_limits().items())
    return min(rooms, default=math.inf)


def _memory_limits() -> dict[Path, int]:
    """Return the limit in bytes of each group that has one."""
    limits = {}
    for group in _groups("memory"):
        limit = _first_number(group / "memory.max", group / "memory.limit_in_bytes")
        if limit is not None:
            limits[group] = limit
    return limits


def _memory_used(group: Path) -> int:
    """Return what the group's processes use, less the cached files, which the kernel drops to make room."""
    used = _first_number(group / "memory.current", group / "memory.usage_in_bytes") or 0
    words = _words(group / "memory.stat")
    counts = dict(zip(words[::2], words[1::2], strict=False))
    # Version 1 counts the groups below only in the lines that begin with "total_".
    cached = (counts.get(f"total_{name}", counts.get(name, 0)) for name in ("active_file", "inactive_file"))
    return max(0, used - sum(map(int, cached)))


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's group and of every group above it that can be seen."""
    own_groups = {}
    for line in _lines(PROCESS / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:  # version 2 has one group for all controllers
            own_groups["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            own_groups["cgroup"] = PurePosixPath(path)
    for line in _lines(PROCESS / "mountinfo"):
        root, folder = line.split()[3:5]
        kind, *_, options = line.partition(" - ")[2].split()
        if kind in own_groups and (kind == "cgroup2" or controller in options.split(",")):
            # A container mounts its own group as the root.
            steps = own_groups[kind].relative_to(root).parts if own_groups[kind].is_relative_to(root) else ()
            for depth in range(len(steps) + 1):
                yield Path(folder, *steps[:depth])


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _words(path: Path) -> list[str]:
    return " ".join(_lines(path)).split()


def _first_number(*paths: Path) -> int | None:
    for path in paths:
        for word in _words(path):
            if word.isdecimal():
                return int(word)
    return None
