"""What has been kept of the finished jobs, in order, and how much of it the checkpoint holds."""

from collections.abc import Sequence
from concurrent.futures import Future

import numpy as np

from jaxport.machine import hosts
from jaxport.scheduler.checkpoint import Arrays, Checkpoint

INVALID, REPAIRED = "invalid_evaluations", "repaired"  # counts of each job


def concatenate(parts: Sequence[Arrays]) -> Arrays:
    """Join along the first axis. A scalar is the same in every part."""
    return {
        name: np.concatenate([part[name] for part in parts]) if first.ndim else first
        for name, first in parts[0].items()
    }


class FinishedJobs:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.done = 0
        self._checkpoint = checkpoint
        self._parts: list[Arrays] = []
        self._awaited: Future[Arrays] | None = None
        while part := hosts.from_lead(checkpoint.finished_from(self.done)):
            self._add(part)
        self._saved_parts, self._saved_jobs = len(self._parts), self.done

    def expect(self, share: Future[Arrays]) -> None:
        """This host's share of a round, which is being finished while the next one runs."""
        self.catch_up()
        self._awaited = share

    def catch_up(self) -> None:
        if self._awaited is not None:
            share, self._awaited = self._awaited, None
            for part in filter(None, hosts.exchange(share.result())):
                self._add(part)

    def joined(self) -> Arrays:
        self.catch_up()
        return concatenate(self._parts)

    def save(self) -> None:
        self.catch_up()
        if self.done > self._saved_jobs:
            self._checkpoint.save_finished(self._saved_jobs, concatenate(self._parts[self._saved_parts :]))
            self._saved_parts, self._saved_jobs = len(self._parts), self.done

    def _add(self, part: Arrays) -> None:
        self._parts.append(part)
        self.done += len(part[INVALID])
