"""Replaces several files of a folder as one step, whenever the process dies or the disk fills.

The new files are written aside, in STAGED. Renaming that folder to COMMITTED is the one step: before it the
old files are untouched, and after it `current` finds the new ones, moved into place yet or not.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

WORK = ".jaxport"
STAGED = Path(WORK, "staged")
COMMITTED = Path(WORK, "committed")
OBSOLETE = ".obsolete.json"


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(path.name + ".partial")
    _write(partial, content)
    partial.replace(path)


def replace_files(folder: Path, files: Mapping[str, bytes], obsolete: Iterable[str]) -> None:
    """Write `files` into `folder` and delete the `obsolete` ones: all of it, or nothing."""
    staged = folder / STAGED
    try:
        staged.mkdir(parents=True)
        for name, content in {**files, OBSOLETE: json.dumps(sorted(obsolete)).encode()}.items():
            _write(staged / name, content)
        _sync_folder(staged)
        staged.replace(folder / COMMITTED)
        _sync_folder(staged.parent)
    finally:
        finish_or_drop(folder)


def finish_or_drop(folder: Path) -> None:
    """Finish a replacement that was committed, and drop one that was not."""
    shutil.rmtree(folder / STAGED, ignore_errors=True)
    committed = folder / COMMITTED
    if not committed.is_dir():
        return
    if (listing := committed / OBSOLETE).exists():
        obsolete = json.loads(listing.read_bytes())
        for path in folder.iterdir():  # so that no listed name reaches outside the folder
            if path.name in obsolete and path.is_file():
                path.unlink()
        listing.unlink()
    for path in sorted(committed.iterdir()):
        path.replace(folder / path.name)
    _sync_folder(folder)
    committed.rmdir()


def current(folder: Path, name: str) -> Path:
    """Return the path of the newest committed version of a file."""
    waiting = folder / COMMITTED / name
    return waiting if waiting.exists() else folder / name


def _write(path: Path, content: bytes) -> None:
    try:
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path)  # a failed write does not name its file
        raise


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network drives cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
