"""The user's cache folder, and what everything in it depends on."""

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


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


# Taken at import, since the files may be upgraded under a notebook that goes on with the old code.
_SOURCE = _source_digest()


@functools.cache
def _processor() -> str:
    """Machine code is made for this very CPU, and a cluster's nodes may share a home folder."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()


def installation() -> tuple[Any, ...]:
    """What belongs in every key."""
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return _SOURCE, versions, _processor(), os.environ.get("XLA_FLAGS")


def find() -> Path | None:
    """None if there is none that is safe, and then starts are only slower."""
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
    """None if the entry is missing or damaged."""
    if (folder := find()) is None:
        return None
    try:
        content = (folder / name).read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        (folder / name).touch()
    return content[32:] if content[:32] == _checksum(name, content[32:]) else None


def write(name: str, payload: bytes) -> None:
    if (folder := find()) is None:
        return
    with contextlib.suppress(OSError):  # a full disk only slows the next start
        with tempfile.NamedTemporaryFile(dir=folder, suffix=PROGRAM, delete=False) as draft:
            draft.write(_checksum(name, payload) + payload)
        os.replace(draft.name, folder / name)
        _drop_the_oldest_programs(folder)


def _drop_the_oldest_programs(folder: Path) -> None:
    entries, total = [(path.stat(), path) for path in folder.glob("*" + PROGRAM)], 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (total := total + status.st_size) > MOST_BYTES:
            path.unlink(missing_ok=True)
