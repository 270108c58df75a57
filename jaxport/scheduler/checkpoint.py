"""Saves finished jobs and the round in progress, so that a killed search goes on where it was."""

import io
import os
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxport.errors import InputError
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.rounds import JobGrid

FORMAT_VERSION = 3
DEFAULT_SECONDS = 10.0
ROUND_FILE, SECONDS_FILE = "round.npz", "seconds.npz"


def by_name(tree: Any, prefix: str) -> Arrays:
    """Name the leaves of a pytree, as a checkpoint holds them."""
    return {f"{prefix}{number}": np.asarray(leaf) for number, leaf in enumerate(jax.tree.leaves(tree))}


def from_names(like: Any, arrays: Arrays, prefix: str) -> Any:
    """Undo `by_name`, for a pytree with the structure of `like`."""
    structure: Any = jax.tree.structure(like)
    return structure.unflatten([arrays[f"{prefix}{number}"] for number in range(structure.num_leaves)])


def saved_rows(saved: Arrays, grid: JobGrid, rows: slice) -> Arrays:
    """Return what a `saved` round holds for these rows of the grid.

    Jobs that were saved under other batches lose their generations, and so start their window again.
    """
    if not saved:
        return {}
    before = JobGrid(*(saved[name] for name in JobGrid._fields))
    if all(map(np.array_equal, before, grid)):
        return {name: part[rows] if part.ndim else part for name, part in saved.items()}
    if (places := grid.places_in(before)) is None:
        return {}
    at = np.unravel_index(places[rows], before.run.shape)
    return {name: part[at] for name, part in saved.items() if part.ndim > 1}


def _seconds_between_saves() -> float:
    text = os.environ.get("JAXPORT_CHECKPOINT_SECONDS") or DEFAULT_SECONDS
    try:
        return float(text)
    except ValueError:
        raise InputError(f"JAXPORT_CHECKPOINT_SECONDS is {text!r}; set it to a number of seconds") from None


class Checkpoint:
    """One group's saved progress: its finished jobs, the round that is running, and the seconds so far.

    `done-<first job>.npz` files are written once, and the other two are replaced. Without a folder, and in
    every process but the lead, it holds nothing and saving does nothing. A file of an older format counts as
    absent, since another release would not have made the same generations.
    """

    def __init__(self, folder: Path | None) -> None:
        self.is_wanted = folder is not None
        self._folder = folder if hosts.is_lead_process() else None
        self._interval = _seconds_between_saves()
        self._saved_at = time.monotonic()

    def is_due(self) -> bool:
        """Say whether it is time to save, by the lead's clock so that all processes agree."""
        is_late = np.array(time.monotonic() - self._saved_at >= self._interval)
        return self.is_wanted and bool(hosts.from_lead({"due": is_late})["due"])

    def finished_from(self, job: int) -> Arrays:
        return self._read(f"done-{job}.npz")

    def save_finished(self, first_job: int, arrays: Arrays) -> None:
        self._write(f"done-{first_job}.npz", arrays)

    def round(self) -> Arrays:
        return self._read(ROUND_FILE)

    def save_round(self, arrays: Arrays) -> None:
        self._write(ROUND_FILE, arrays)

    def search_seconds(self) -> float:
        """Return the time that the saved generations took."""
        return float(self._read(SECONDS_FILE).get("search", 0))

    def save_search_seconds(self, seconds: float) -> None:
        self._write(SECONDS_FILE, {"search": np.array(seconds)})

    def _read(self, name: str) -> Arrays:
        if self._folder is None or not (path := self._folder / name).exists():
            return {}
        content = io.BytesIO(path.read_bytes())
        try:
            with np.load(content, allow_pickle=False) as stored:
                arrays = dict(stored)
            version = int(arrays.pop("format_version"))
            # Checksums cover each array, but not the archive's list of them.
            if version == FORMAT_VERSION and arrays.pop("array_names").tolist() != sorted(arrays):
                raise ValueError("arrays are missing")
        except MemoryError:
            raise
        except Exception as error:  # zipfile and numpy have a dozen ways to reject wrong bytes
            raise InputError(f"the checkpoint {path} is damaged; delete it to redo that part") from error
        if version > FORMAT_VERSION:
            raise InputError(f"the checkpoint {path} has the newer format {version}; upgrade jaxport")
        return arrays if version == FORMAT_VERSION else {}

    def _write(self, name: str, arrays: Arrays) -> None:
        if self._folder is not None:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = self._folder / "draft"
            try:
                with draft.open("wb") as file:
                    header = {
                        "format_version": np.array(FORMAT_VERSION),
                        "array_names": np.array(sorted(arrays)),
                    }
                    np.savez(file, **header, **arrays)  # type: ignore[arg-type]
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self._folder / name)
            finally:
                draft.unlink(missing_ok=True)
        self._saved_at = time.monotonic()
