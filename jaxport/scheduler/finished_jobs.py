"""The results of the finished jobs, in order, and how many of them the checkpoint holds."""

from concurrent.futures import Future
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Int

from jaxport.scheduler.checkpoint import Checkpoint
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.trees import concatenate

Kept = TypeVar("Kept", bound=NamedTuple)

_INVALID, _REPAIRED = "invalid_evaluations", "repaired"


class JobResults(NamedTuple, Generic[Kept]):
    """A record of arrays, and the counts of `Diagnostics`. All have the same leading axes of jobs."""

    kept: Kept
    invalid: Int[np.ndarray, "..."]
    repaired: Int[np.ndarray, "..."] | None = None

    def as_arrays(self) -> Arrays:
        """As they are saved, and sent to other hosts."""
        named = {**self.kept._asdict(), _INVALID: self.invalid, _REPAIRED: self.repaired}
        return {name: part for name, part in named.items() if part is not None}

    @classmethod
    def from_arrays(cls, record: type[Kept], arrays: Arrays) -> "JobResults[Any]":
        return cls(record._make(map(arrays.get, record._fields)), arrays[_INVALID], arrays.get(_REPAIRED))


class FinishedJobs:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.count = 0
        self._checkpoint = checkpoint
        self._parts: list[Arrays] = []
        self._awaited: Future[Arrays] | None = None
        while part := hosts.from_lead(checkpoint.finished_from(self.count)):
            self._add(part)
        self._saved_parts, self._saved_jobs = len(self._parts), self.count

    def expect(self, share: Future[Arrays]) -> None:
        """This host's share of a round, which is being finished while the next one runs."""
        self.catch_up()
        self._awaited = share

    def catch_up(self) -> None:
        if self._awaited is not None:
            share, self._awaited = self._awaited, None
            for part in filter(None, hosts.exchange(share.result())):
                self._add(part)

    def joined(self, record: type[Kept]) -> JobResults[Kept]:
        return JobResults.from_arrays(record, concatenate(self._parts))

    def save(self) -> None:
        self.catch_up()
        if self.count > self._saved_jobs:
            self._checkpoint.save_finished(self._saved_jobs, concatenate(self._parts[self._saved_parts :]))
            self._saved_parts, self._saved_jobs = len(self._parts), self.count

    def _add(self, part: Arrays) -> None:
        self._parts.append(part)
        self.count += len(part[_INVALID])
