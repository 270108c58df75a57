"""The saved form of a result: result.json for the record, arrays.npz for the numbers. Nothing is pickled."""

import hashlib
import io
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from jaxport.errors import InputError
from jaxport.results.storage.migrations import migrated

FORMAT_VERSION = 4
RECORD_FILE = "result.json"
ARRAYS_FILE = "arrays.npz"
REPORT_FILE = "report.html"

Record = dict[str, Any]
Arrays = dict[str, np.ndarray]


def versions() -> dict[str, str]:
    packages = ("jaxport", "jax", "jaxlib", "numpy", "pandas")
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}


def as_json(content: Mapping[str, Any]) -> bytes:
    """Encode a record as strict JSON. Tuples become lists, and NumPy's numbers become plain ones."""
    return (json.dumps(content, indent=2, allow_nan=False, default=lambda x: x.tolist()) + "\n").encode()


def as_part(part: str, arrays: Arrays) -> Arrays:
    """Name the arrays of a result that is kept inside another, so that `part_of` finds them again."""
    return {f"{part}/{name}": array for name, array in arrays.items()}


def part_of(arrays: Arrays, part: str) -> Arrays:
    prefix = f"{part}/"
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def encode(record: Record, arrays: Arrays, exports: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return every file of a result by its name. `exports` are for people, and are never read back."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    files = {**exports, ARRAYS_FILE: buffer.getvalue()}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return files | {RECORD_FILE: as_json({**record, "files": digests})}


def read_record(path: Path) -> Record:
    """Read and check a result.json, and bring it up to the present format."""
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path.parent} holds no {RECORD_FILE}: name the folder that a result was saved in"
        ) from None
    except ValueError:
        raise damaged(path, "it is not JSON") from None
    version = record.get("format_version") if isinstance(record, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is not a result of jaxport: name the folder that a result was saved in")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, newer than the format {FORMAT_VERSION} that this release reads: "
            "upgrade jaxport"
        )
    for key in ("files", "settings", "data"):
        if not isinstance(record.get(key), dict):
            raise damaged(path, f"it has no {key!r}")
    return record if version == FORMAT_VERSION else migrated(record) | {"format_version": FORMAT_VERSION}


def read_arrays(path: Path, record: Record) -> Arrays:
    """Read an arrays.npz, which must be the one that the record describes."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    if hashlib.sha256(content).hexdigest() != record["files"].get(ARRAYS_FILE):
        raise damaged(path, f"it is not the file that {RECORD_FILE} describes")
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return dict(archive)
    except ValueError:
        raise damaged(path, "it holds something other than plain arrays") from None


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged ({cause}): restore it from a copy, or run the job again")
