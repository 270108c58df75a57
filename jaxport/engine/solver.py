"""Runs every job of a search, wave after wave, and gathers what the caller keeps of each."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxport.engine import hosts
from jaxport.engine.checkpoint import Arrays, Checkpoint
from jaxport.engine.devices import describe, find_devices, make_mesh
from jaxport.engine.finishing import Populations
from jaxport.engine.inputs import Window
from jaxport.engine.memory import plan_memory
from jaxport.engine.runner import Runner
from jaxport.engine.search import Search
from jaxport.engine.tiling import Layout, Tile, choose_tile, count_tiles, waves

_INVALID = "invalid_evaluations"


class Solution(NamedTuple):
    kept: Arrays  # each with a leading axis of jobs, window by window
    invalid: int  # evaluations that gave no number
    device: str
    seconds: dict[str, float]
    snapshot_evaluations: tuple[int, ...]


class _Ledger:
    """What has been kept of the finished jobs, in order, and how much of it the checkpoint holds."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.done = 0
        self._checkpoint = checkpoint
        self._parts: list[Arrays] = []
        while part := hosts.from_lead(checkpoint.finished_from(self.done)):
            self.add(part)
        self._saved_parts, self._saved_jobs = len(self._parts), self.done

    def add(self, part: Arrays) -> None:
        self._parts.append(part)
        self.done += len(part[_INVALID])

    def joined(self) -> Arrays:
        return _concatenate(self._parts)

    def save(self) -> None:
        if self.done > self._saved_jobs:
            self._checkpoint.save_finished(self._saved_jobs, _concatenate(self._parts[self._saved_parts :]))
            self._saved_parts, self._saved_jobs = len(self._parts), self.done


def _concatenate(parts: Sequence[Arrays]) -> Arrays:
    """Join along the first axis. A scalar is the same in every part."""
    return {
        name: np.concatenate([part[name] for part in parts]) if first.ndim else first
        for name, first in parts[0].items()
    }


class _Share(NamedTuple):
    """How every wave is divided among the hosts."""

    tile: Tile
    device_counts: list[int]
    devices: list[Any]  # this host's
    rows: slice  # this host's, of a wave's layout


def _divide(search: Search, windows: int, devices: list[Any], most_jobs: int) -> _Share:
    offers = hosts.exchange({"devices": np.array(len(devices)), "most_jobs": np.array(most_jobs)})
    counts = [int(offer["devices"]) for offer in offers]
    tile = choose_tile(windows, search.runs, sum(counts), min(int(offer["most_jobs"]) for offer in offers))
    share = -(-count_tiles(windows, search.runs, tile) // len(counts))
    counts = [min(count, share) for count in counts]
    first, own = sum(counts[: hosts.own_number()]), counts[hosts.own_number()]
    return _Share(tile, counts, devices[:own], slice(first * tile.windows, (first + own) * tile.windows))


def _identity(search: Search, windows: Sequence[Window], checkpoint: Path | None) -> dict[str, Any]:
    digest = hashlib.sha256()
    for history, *rest in windows:
        # The sketch follows from the returns, and its last bits may differ between processors.
        for leaf in jax.tree.leaves((history.returns, history.scores, rest)):
            digest.update(np.asarray(leaf).tobytes())
    return search.settings() | {
        "objectives": [[objective.name for objective in search.measured], search.model.levels],
        "limits": [str(limit) for limit in search.limits],
        "data or constraints": digest.hexdigest(),
        "use of --out": checkpoint is not None,
    }


def _own_part(saved: Arrays, layout: Layout, rows: slice) -> Arrays | None:
    """A wave that was saved under other tiles starts again, which changes no result."""
    if not saved or not all(np.array_equal(saved[name], part) for name, part in layout._asdict().items()):
        return None
    return {name: part[rows] if part.ndim else part for name, part in saved.items()}


def solve(
    search: Search,
    windows: Sequence[Window],
    *,
    keep: Callable[[Populations], Arrays] | None = None,
    device: str = "auto",
    max_memory: int | str | None = None,
    progress: Callable[[float], None] | None = None,
    checkpoint: Path | None = None,
) -> Solution:
    """Make `search.runs` runs on each window. All windows have one shape, and may be built on demand.

    Only what `keep` returns of each wave is stored. The search goes on from whatever `checkpoint`
    holds: the caller vouches that it belongs to these windows and settings. Every host gets all results.
    """
    if hosts.count() > 1:
        hosts.require_agreement(_identity(search, windows, checkpoint))
    window_at = functools.lru_cache(maxsize=1)(windows.__getitem__)
    plan = plan_memory(
        search, window_at(0), len(windows), find_devices(device), max_memory, keeps_all=not keep
    )
    share = _divide(search, len(windows), *plan)
    runner = Runner(search, make_mesh(share.devices))
    store = Checkpoint(checkpoint if hosts.is_lead_process() else None)
    ledger, saved_wave = _Ledger(store), hosts.from_lead(store.wave())

    def on_chunk(jobs: int, generations: int, wave_state: Callable[[], Arrays]) -> None:
        if checkpoint is not None and hosts.from_lead({"due": np.array(store.is_due())})["due"]:
            ledger.save()
            store.save_wave(_concatenate(hosts.exchange(wave_state())))
        if progress is not None:
            progress((ledger.done + jobs * generations / search.generations) / (len(windows) * search.runs))

    for layout in waves(len(windows), search.runs, share.tile, sum(share.device_counts), ledger.done):
        own = layout.rows(share.rows)
        populations, invalid = runner.run(
            own,
            [window_at(number) for number in own.window.tolist()],
            _own_part(saved_wave, layout, share.rows),
            functools.partial(on_chunk, layout.live.sum()),
        )
        kept = (
            {} if populations is None else {**(keep or Populations._asdict)(populations), _INVALID: invalid}
        )
        for part in filter(None, hosts.exchange(kept)):
            ledger.add(part)
    if checkpoint is not None:
        ledger.save()

    kept = ledger.joined()
    evaluations = tuple(search.population * generation for generation in runner.snapshot_generations)
    used = describe(share.devices[0], share.device_counts)
    return Solution(kept, int(kept.pop(_INVALID).sum()), used, runner.seconds, evaluations)
