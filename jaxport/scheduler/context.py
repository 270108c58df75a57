"""What the scheduler is told beside the search, and what it tells beside the results."""

import collections
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple


class Context(NamedTuple):
    """`progress` takes the share that is done. The caller vouches that `checkpoint` belongs to this job."""

    device: str = "auto"
    max_memory: int | str | None = None
    checkpoint: Path | None = None
    progress: Callable[[float], None] = lambda share: None

    def part(self, name: str, done: int = 0, size: int = 1, total: int = 1) -> "Context":
        """For `size` parts of a job, after `done` of `total`, with a checkpoint of their own."""
        return self._replace(
            checkpoint=self.checkpoint and self.checkpoint / name,
            progress=lambda share: self.progress((done + size * share) / total),
        )


class Diagnostics(NamedTuple):
    device: str
    seconds: dict[str, float]  # of each phase
    invalid: int = 0  # evaluations that gave no number
    repaired: int = 0  # final members that a user's algorithm had left infeasible

    @classmethod
    def total(cls, parts: Iterable["Diagnostics"]) -> "Diagnostics":
        devices, times, invalid, repaired = zip(*parts, strict=True)
        seconds: collections.Counter[str] = collections.Counter()
        for own in times:
            seconds.update(own)
        return cls(devices[0], dict(seconds), sum(invalid), sum(repaired))
