"""The user's cache folder, which keeps compiled programs and the verdict on hints between starts."""

import contextlib
import functools
import hashlib
import os
import platform
import stat
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

MOST_BYTES = 256 * 2**20
PROGRAM, VERDICT = ".program", ".verdict"  # the suffixes of the two kinds of entry
CHECKSUM_BYTES = 32  # at the start of each entry


def digest(*parts: Any) -> str:
    """Hash the `repr` of these parts into a name for a cache entry."""
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


# Taken at import, since the files may be upgraded under a notebook that goes on with the old code.
_SOURCE = _source_digest()


@functools.cache
def _processor() -> str:
    """Describe this CPU. Machine code is made for it alone, and a cluster's nodes may share a home folder."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()


def installation() -> tuple[Any, ...]:
    """Return what every cache key must include: jaxport's source, the versions, the CPU and XLA's flags."""
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return _SOURCE, versions, _processor(), os.environ.get("XLA_FLAGS")


def find() -> Path | None:
    """Return the cache folder, made if need be, or None if no safe one exists, which only slows starts."""
    from platformdirs import user_cache_path

    try:
        folder = Path(os.environ.get("JAXPORT_CACHE_DIR") or user_cache_path("jaxport")).expanduser()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    # Whoever can write to the cache can run code as this user.
    is_shared = hasattr(os, "geteuid") and (
        status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    )
    return None if is_shared else folder


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def read(name: str) -> bytes | None:
    """Return an entry's payload and mark it as recently used, or None if it is missing or damaged."""
    if (folder := find()) is None:
        return None
    try:
        content = (folder / name).read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        (folder / name).touch()
    checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
    return payload if checksum == _checksum(name, payload) else None


def write(name: str, payload: bytes) -> None:
    """Store an entry atomically, and keep the programs in the folder within MOST_BYTES."""
    if (folder := find()) is None:
        return
    with contextlib.suppress(OSError):  # a full disk only slows the next start
        with tempfile.NamedTemporaryFile(dir=folder, suffix=PROGRAM, delete=False) as draft:
            draft.write(_checksum(name, payload) + payload)
        os.replace(draft.name, folder / name)
        _drop_the_oldest_programs(folder)


def _drop_the_oldest_programs(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*" + PROGRAM)]
    newest_first = sorted(entries, key=lambda entry: -entry[0].st_mtime)
    total_bytes = 0
    for status, path in newest_first:
        total_bytes += status.st_size
        if total_bytes > MOST_BYTES:
            path.unlink(missing_ok=True)
