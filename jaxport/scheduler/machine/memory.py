"""Amounts of memory: how they are written, and how much is free."""

import re

import numpy as np

from jaxport.errors import InputError
from jaxport.scheduler.machine import cgroups, slurm

_SIZE = re.compile(r"(\d{1,30}(?:\.\d*)?|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)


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

    return _own_share(min(psutil.virtual_memory().available, cgroups.memory_left()))


def total_host_memory() -> int:
    """Likewise, if nothing were in use."""
    import psutil

    return _own_share(min(psutil.virtual_memory().total, cgroups.memory_limit()))


def _own_share(size: float) -> int:
    """Slurm's --mem is for all the tasks of a node together."""
    return int(size) // slurm.running_tasks()


def is_out_of_memory(error: BaseException) -> bool:
    """XLA gives a failed allocation no class of its own, and may wrap it in another status."""
    return isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError | ValueError)
        and bool(re.search("RESOURCE_EXHAUSTED|out.of.memory", str(error), re.IGNORECASE))
    )
