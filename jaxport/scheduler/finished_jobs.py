"""What the scheduler keeps of finished jobs, and hands back to the verb."""

import collections
from collections.abc import Iterable
from concurrent.futures import Future
from typing import Any, NamedTuple

from jaxtyping import Float, Int

from jaxport.scheduler.checkpoint import Checkpoint
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.machine.connections import Arrays
from jaxport.scheduler.trees import concatenate
from jaxport.search.population import EvaluatedPortfolios


class JobResults(NamedTuple):
    """What some jobs found. Every array has a leading axis of jobs, and in a chain a second one of windows.

    Attributes:
        portfolios: Each job's final population or, if its setting has rules, the choice of each rule.
        invalid: How many of its evaluations gave no number.
        repaired: How many final members a user's algorithm had left infeasible.
        snapshots: The model's values along the way, with NaN for members that break a limit.
        fallback: For each rule, 0 or a key of `selection.FALLBACKS`.
        needed_turnover: In a chain, 0 or the turnover that it took where the limit had to give way.
    """

    portfolios: EvaluatedPortfolios
    invalid: Int[Any, "*jobs"]
    repaired: Int[Any, "*jobs"] | None = None
    snapshots: Float[Any, "*jobs snapshots N M"] | None = None
    fallback: Int[Any, "*jobs rules"] | None = None
    needed_turnover: Float[Any, "*jobs rules"] | None = None

    def as_arrays(self) -> Arrays:
        """Return the arrays by name, as they are saved and sent to other hosts."""
        named = self._asdict()
        named |= named.pop("portfolios")._asdict()
        return {name: part for name, part in named.items() if part is not None}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "JobResults":
        portfolios = EvaluatedPortfolios(*(arrays[name] for name in EvaluatedPortfolios._fields))
        return cls._make([portfolios, *map(arrays.get, cls._fields[1:])])


class Diagnostics(NamedTuple):
    """Where some jobs ran, how long they took, and what went wrong in them."""

    device: str
    seconds: dict[str, float]  # of each phase
    invalid: int = 0
    repaired: int = 0

    @classmethod
    def total(cls, parts: Iterable["Diagnostics"]) -> "Diagnostics":
        devices, times, invalid, repaired = zip(*parts, strict=True)
        seconds: collections.Counter[str] = collections.Counter()
        for own in times:
            seconds.update(own)
        return cls(devices[0], dict(seconds), sum(invalid), sum(repaired))


class FinishedRuns(NamedTuple):
    """The runs of one window and setting. Their seconds are an equal share of their group's."""

    results: JobResults
    diagnostics: Diagnostics
    snapshot_generations: tuple[int, ...]  # how many had been made at each snapshot


class FinishedJobs:
    """Collects the results of a group's jobs in order, and knows how many of them the checkpoint holds."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.count = 0
        self._checkpoint = checkpoint
        self._parts: list[Arrays] = []
        self._awaited: Future[Arrays] | None = None
        while part := hosts.from_lead(checkpoint.finished_from(self.count)):
            self._add(part)
        self._saved_parts, self._saved_jobs = len(self._parts), self.count

    def expect(self, share: Future[Arrays]) -> None:
        """Note this host's share of a round, which is being collected while the next round runs."""
        self.catch_up()
        self._awaited = share

    def catch_up(self) -> None:
        """Wait for the round that is being collected, and add every host's share of it."""
        if self._awaited is not None:
            share, self._awaited = self._awaited, None
            for part in filter(None, hosts.exchange(share.result())):
                self._add(part)

    def joined(self) -> JobResults:
        return JobResults.from_arrays(concatenate(self._parts))

    def save(self) -> None:
        """Write the jobs that have finished since the last save."""
        self.catch_up()
        if self.count > self._saved_jobs:
            self._checkpoint.save_finished(self._saved_jobs, concatenate(self._parts[self._saved_parts :]))
            self._saved_parts, self._saved_jobs = len(self._parts), self.count

    def _add(self, part: Arrays) -> None:
        self._parts.append(part)
        self.count += len(part["invalid"])
