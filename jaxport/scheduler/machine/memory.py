"""Amounts of memory: how they are written, and how much is free."""

import re

import numpy as np

from jaxport.errors import InputError
from jaxport.scheduler.machine import cgroups, slurm

_SIZE = re.compile(r"(\d{1,30}(?:\.\d*)?|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)
_POWER_OF_PREFIX = {"k": 1, "m": 2, "g": 3, "t": 4}
_UNITS = "B", "kB", "MB", "GB", "TB"


def parse_size(size: int | str) -> int:
    """Read a number of bytes from a number, or from text such as 4GB or 512MiB."""
    amount = 0.0
    if isinstance(size, str):
        if match := _SIZE.fullmatch(size.strip()):
            number, prefix, binary = match.groups()
            base = 1024 if binary else 1000
            power = _POWER_OF_PREFIX[prefix.lower()] if prefix else 0
            amount = float(number) * base**power
    elif isinstance(size, int | float | np.number) and not isinstance(size, bool):
        amount = float(size)
    if not 1 <= amount < np.inf:
        raise InputError(f"the memory limit {size!r} is not a size; write it like 4GB or 512MiB")
    return int(amount)


def format_size(size: int, *, round_up: bool = False) -> str:
    """Write bytes as in "1.5 GB", rounded down. With `round_up`, a limit of the size shown is enough."""
    digits = len(str(size))
    power = min((digits - 1) // 3, len(_UNITS) - 1)
    tenths, remainder = divmod(10 * size, 1000**power)
    if round_up and remainder:
        tenths += 1
    number = f"{tenths / 10:.1f}".removesuffix(".0")
    return f"{number} {_UNITS[power]}"


def free_host_memory() -> int:
    """Return the bytes that the system has available, or fewer if a container or a scheduler limits them."""
    import psutil

    return _own_share(min(psutil.virtual_memory().available, cgroups.memory_left()))


def total_host_memory() -> int:
    """Return the bytes that this process could take if nothing were in use."""
    import psutil

    return _own_share(min(psutil.virtual_memory().total, cgroups.memory_limit()))


def _own_share(size: float) -> int:
    """Divide `size` among the tasks of this node, since Slurm's --mem is for all of them together."""
    return int(size) // slurm.running_tasks()


def is_out_of_memory(error: BaseException) -> bool:
    """Tell whether `error` is a failed allocation.

    XLA gives that no class of its own, and may wrap it in another status.
    """
    if isinstance(error, RuntimeError | ValueError):
        return bool(re.search("RESOURCE_EXHAUSTED|out.of.memory", str(error), re.IGNORECASE))
    return isinstance(error, MemoryError)
