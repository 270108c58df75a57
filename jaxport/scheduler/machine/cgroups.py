"""The limits that Linux's control groups put on this process, as Slurm, Docker and Kubernetes set them.

A limit may sit on any group from the process's own up to the root, and in either version of cgroups.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def cpu_quota() -> float:
    """How many cores' worth of time the process may use. Infinite without a quota."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        words = _read(group / "cpu.max") or _read(group / "cpu.cfs_quota_us") + _read(
            group / "cpu.cfs_period_us"
        )
        with contextlib.suppress(ValueError):  # no such file, or "max"
            quota, period = map(int, words)
            if quota > 0 < period:
                quotas.append(quota / period)
    return min(quotas)


def memory_limit() -> float:
    """The bytes that the process's group may hold. Infinite without a limit."""
    return min(_memory_limits().values(), default=math.inf)


def memory_left() -> float:
    """The bytes that the process may still take. Infinite without a limit."""
    rooms = (max(0, limit - _memory_held(group)) for group, limit in _memory_limits().items())
    return min(rooms, default=math.inf)


def _memory_limits() -> dict[Path, int]:
    limits = {
        group: _number(group / "memory.max", group / "memory.limit_in_bytes") for group in _groups("memory")
    }
    return {group: limit for group, limit in limits.items() if limit is not None}


def _memory_held(group: Path) -> int:
    """What the group's processes use, less the cached files, which the kernel drops to make room."""
    used = _number(group / "memory.current", group / "memory.usage_in_bytes") or 0
    words = _read(group / "memory.stat")
    counts = dict(zip(words[::2], words[1::2], strict=False))
    # Version 1 counts the groups below only in the lines that begin with "total_".
    cached = (counts.get(f"total_{name}", counts.get(name, 0)) for name in ("active_file", "inactive_file"))
    return max(0, used - sum(map(int, cached)))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of every group above it that can be seen."""
    own = {}
    for line in _lines(PROCESS / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(",") or not controllers:
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(PROCESS / "mountinfo"):
        root, folder = line.split()[3:5]
        kind, *_, options = line.partition(" - ")[2].split()
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            # A container mounts its own group as the root.
            steps = own[kind].relative_to(root).parts if own[kind].is_relative_to(root) else ()
            yield from (Path(folder, *steps[:depth]) for depth in range(len(steps) + 1))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _read(path: Path) -> list[str]:
    return " ".join(_lines(path)).split()


def _number(*paths: Path) -> int | None:
    return next((int(word) for path in paths for word in _read(path) if word.isdecimal()), None)
