"""The folder that a job writes to: its lock, its checkpoint and its earlier result."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from jaxport.errors import InputError
from jaxport.results.storage import atomic_files, records
from jaxport.results.storage.identity import differences, identity
from jaxport.results.storage.records import RECORD_FILE, Record

CHECKPOINT_VERSION = 1
LOCK_FILE = ".jaxport.lock"

Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class OutputFolder:
    """The folder of a job, which only `open_folder` makes. On all hosts but the first, `writes` is off."""

    path: Path
    writes: bool

    @property
    def checkpoint(self) -> Path:
        """The folder in which the scheduler keeps its progress."""
        return self.path / atomic_files.WORK / "checkpoint"

    @property
    def _job_file(self) -> Path:
        """The file that says whose checkpoint it is. It is deleted first, which makes the rest void."""
        return self.path / atomic_files.WORK / "job.json"

    def has_progress(self) -> bool:
        return self._job_file.exists() and self.checkpoint.is_dir() and any(self.checkpoint.iterdir())

    def resumes(self, record: Record) -> bool:
        """Say whether this job was begun here, and refuse the checkpoint of another job."""
        if not self._job_file.exists():
            return False
        try:
            saved = dict(json.loads(self._job_file.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{self._job_file} is damaged: start again with --overwrite alone") from None
        if changes := "; ".join(differences(saved, _job(record))):
            raise InputError(
                f"cannot resume the job in {self.path}: {changes}. "
                "Repeat the first command, or discard its progress with --overwrite in place of --resume"
            )
        return True

    def holds_finished(self, record: Record, *, overwrite: bool) -> bool:
        """Say whether the saved result is this job's. Another's is refused, unless it may be overwritten."""
        path = atomic_files.current(self.path, RECORD_FILE)
        if not path.exists():
            return False
        try:
            if changes := "; ".join(differences(identity(records.read_record(path)), identity(record))):
                raise InputError(
                    f"cannot resume: {self.path} holds the result of another job ({changes}). "
                    "Choose another folder, or replace it with --overwrite"
                )
        except InputError:
            if overwrite:
                return False
            raise
        return True

    def make_room(self, names: Iterable[str], *, overwrite: bool) -> None:
        """Refuse to lose a file of one of these names, or saved progress, unless told to overwrite."""
        taken = [name for name in names if os.path.lexists(atomic_files.current(self.path, name))]
        for name in taken:
            if (self.path / name).is_dir():
                raise InputError(f"{self.path / name} is a folder, where a file must go: move it away")
        if self.has_progress() and not overwrite:
            raise InputError(
                f"{self.path} holds an unfinished job: go on with --resume, or discard it with --overwrite"
            )
        if taken and not overwrite:
            raise InputError(
                f"{self.path} already holds {', '.join(taken)}: "
                "choose another folder, or replace the earlier result with --overwrite"
            )

    def begin(self, record: Record) -> None:
        """Start this job's checkpoint from nothing."""
        if self.writes:
            self._drop_checkpoint()
            self.checkpoint.mkdir(parents=True)
            atomic_files.write_atomically(self._job_file, records.as_json(_job(record)))

    def publish(self, files: Mapping[str, bytes]) -> None:
        """Put a result in place of the earlier one. Only files that the earlier one lists are deleted."""
        try:
            earlier = set(records.read_record(self.path / RECORD_FILE)["files"])
        except InputError:
            earlier = set()
        atomic_files.replace_files(self.path, files, obsolete=earlier - set(files))
        self._drop_checkpoint()

    def _drop_checkpoint(self) -> None:
        self._job_file.unlink(missing_ok=True)
        if self.checkpoint.exists():
            shutil.rmtree(self.checkpoint)

    def tidy(self) -> None:
        """Leave nothing of ours behind but results and progress."""
        with contextlib.suppress(OSError):
            if not self.has_progress():
                self._drop_checkpoint()
                (self.path / atomic_files.WORK).rmdir()
        with contextlib.suppress(OSError):  # filelock notices a lock file that was deleted under it
            (self.path / LOCK_FILE).unlink()


@contextlib.contextmanager
def open_folder(folder: Folder, *, writes: bool = True) -> Iterator[OutputFolder]:
    """Hold `folder` against other processes, and finish a save that was cut short."""
    import filelock

    output = OutputFolder(Path(folder).expanduser(), writes)
    if not writes:
        yield output
        return
    is_new = not output.path.exists()
    lock = filelock.FileLock(output.path / LOCK_FILE, blocking=False)
    try:
        output.path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{output.path} is in use by another jaxport process: wait for it, or choose another folder"
        ) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"cannot write a result to {output.path} ({error.strerror}): choose another folder"
        ) from None
    try:
        atomic_files.finish_or_drop(output.path)
        yield output
    finally:
        output.tidy()
        lock.release()
        if is_new:
            with contextlib.suppress(OSError):
                output.path.rmdir()  # only if the job left nothing in it


def _job(record: Record) -> Record:
    release = {"checkpoint format": CHECKPOINT_VERSION, "jaxport version": record["versions"]["jaxport"]}
    return release | identity(record)
