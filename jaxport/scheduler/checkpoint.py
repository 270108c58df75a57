"""Saves finished jobs and the round in progress, so that a killed search goes on where it was."""

import io
import os
import time
from pathlib import Path

import numpy as np

from jaxport.errors import InputError

FORMAT_VERSION = 2
DEFAULT_SECONDS = 10.0
ROUND_FILE, SECONDS_FILE = "round.npz", "seconds.npz"

Arrays = dict[str, np.ndarray]


def _seconds_between_saves() -> float:
    text = os.environ.get("JAXPORT_CHECKPOINT_SECONDS") or DEFAULT_SECONDS
    try:
        return float(text)
    except ValueError:
        raise InputError(f"JAXPORT_CHECKPOINT_SECONDS is {text!r}; set it to a number of seconds") from None


class Checkpoint:
    """`done-<first job>.npz` files hold finished jobs and are written once. The other two are replaced.

    Without a folder it holds nothing, and saving does nothing. A file of an older format counts as absent,
    since another release would not have made the same generations.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._interval = _seconds_between_saves()
        self._saved_at = time.monotonic()

    def is_due(self) -> bool:
        return self._folder is not None and time.monotonic() - self._saved_at >= self._interval

    def finished_from(self, job: int) -> Arrays:
        return self._read(f"done-{job}.npz")

    def save_finished(self, first_job: int, arrays: Arrays) -> None:
        self._write(f"done-{first_job}.npz", arrays)

    def round(self) -> Arrays:
        return self._read(ROUND_FILE)

    def save_round(self, arrays: Arrays) -> None:
        self._write(ROUND_FILE, arrays)

    def search_seconds(self) -> float:
        """What the saved generations took."""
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
