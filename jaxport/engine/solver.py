"""Runs every job of a search, wave after wave, and gathers what the caller keeps of each."""

import contextlib
import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxport.engine import hosts
from jaxport.engine.checkpoint import Arrays, Checkpoint
from jaxport.engine.devices import describe
from jaxport.engine.finishing import Populations, finish
from jaxport.engine.footprint import estimate_footprint
from jaxport.engine.inputs import Window
from jaxport.engine.ledger import INVALID, Ledger, concatenate
from jaxport.engine.memory import format_size, is_out_of_memory, plan_memory
from jaxport.engine.runner import Evolved, Runner, snapshot_generations
from jaxport.engine.search import Search
from jaxport.engine.sharing import Share, divide, find_lanes, places_in_a_wave
from jaxport.engine.tiling import Layout, waves
from jaxport.errors import InputError


class Solution(NamedTuple):
    kept: Arrays  # each with a leading axis of jobs, window by window
    invalid: int  # evaluations that gave no number
    device: str
    seconds: dict[str, float]
    snapshot_evaluations: tuple[int, ...]


def _identity(search: Search, windows: Sequence[Window], checkpoint: Path | None) -> dict[str, Any]:
    digest = hashlib.sha256()
    for history, *rest in windows:
        # The rest of a history follows from these, and its last bits may differ between processors.
        given = ("returns", "rows", "scores", "benchmark", "holdings", "sold", "cost_per_row")
        for leaf in jax.tree.leaves(([getattr(history, name) for name in given], rest)):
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
    window_at, lanes = functools.lru_cache(maxsize=1)(windows.__getitem__), find_lanes(device)
    plan = plan_memory(
        search, window_at(0), len(windows), places_in_a_wave(lanes), max_memory, keeps_all=not keep
    )
    store = Checkpoint(checkpoint if hosts.is_lead_process() else None)
    work = _Work(
        search, len(windows), window_at, keep, progress, store if checkpoint else None, Ledger(store)
    )
    while True:
        share = divide(search, len(windows), len(lanes), plan)
        try:
            work.run(share)
            break
        except Exception as error:
            if not is_out_of_memory(error) or hosts.count() > 1:  # the other hosts would not know to retry
                raise
            if (jobs := share.tile.windows * share.tile.runs) == 1:
                raise _too_large(search, window_at(0), lanes[0].platform) from None
            plan = plan._replace(most_jobs=jobs // 2)
            work.ledger.catch_up()
    if checkpoint is not None:
        work.ledger.save()

    kept = work.ledger.joined()
    evaluations = tuple(search.population * made for made in snapshot_generations(search, lanes[0].platform))
    used = describe(lanes[0], share.lane_counts)
    return Solution(kept, int(kept.pop(INVALID).sum()), used, work.seconds, evaluations)


def _too_large(search: Search, window: Window, platform: str) -> InputError:
    needs = estimate_footprint(search, window, on_cpu=platform == "cpu")
    return InputError(
        f"the device ran out of memory even for one run, which needs about "
        f"{format_size(needs.job + needs.window, round_up=True)}; end the other programs that use it, "
        "or lower --population or --assets"
    )


@contextlib.contextmanager
def _threads(count: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    except KeyboardInterrupt:  # other errors let a wave that is being finished reach the ledger
        pool.shutdown(cancel_futures=True)
        raise
    finally:
        pool.shutdown()


@dataclasses.dataclass
class _Work:
    """While the devices run a wave, the host finishes the one before and stages the one after."""

    search: Search
    windows: int
    window_at: Callable[[int], Window]
    keep: Callable[[Populations], Arrays] | None
    progress: Callable[[float], None] | None
    store: Checkpoint | None
    ledger: Ledger
    seconds: dict[str, float] = dataclasses.field(
        default_factory=lambda: {"compile": 0.0, "search": 0.0, "finish": 0.0}
    )

    def run(self, share: Share) -> None:
        saved = hosts.from_lead(self.store.wave()) if self.store else {}
        done = self.ledger.done
        layouts = list(waves(self.windows, self.search.runs, share.tile, share.tiles, done))
        with _threads(share.lanes) as lanes, _threads(3) as compiler, _threads(1) as host:
            runner = Runner(self.search, share.devices, lanes, compiler, self.seconds)

            def stage(layout: Layout) -> tuple[Layout, dict[int, Window], Any]:
                own = layout.rows(share.rows)
                seen = {number: self.window_at(number) for number in np.unique(own.window).tolist()}
                return own, seen, runner.stage(own, [seen[number] for number in own.window.tolist()])

            staged = [host.submit(stage, layout) for layout in layouts[:1]]
            for number, layout in enumerate(layouts):
                own, seen, tiles = staged.pop().result()
                staged += [host.submit(stage, following) for following in layouts[number + 1 : number + 2]]
                on_chunk = functools.partial(self._on_chunk, done, jobs := int(layout.live.sum()))
                evolved = runner.evolve(tiles, _own_part(saved, layout, share.rows), on_chunk)
                self.ledger.expect(host.submit(self._finish, own, seen, evolved))
                done += jobs
            self.ledger.catch_up()

    def _on_chunk(self, done: int, jobs: int, generations: int, wave_state: Callable[[], Arrays]) -> None:
        if self.store and hosts.from_lead({"due": np.array(self.store.is_due())})["due"]:
            self.ledger.save()
            self.store.save_wave(concatenate(hosts.exchange(wave_state())))
        if self.progress is not None:
            share = generations / self.search.generations
            self.progress((done + jobs * share) / (self.windows * self.search.runs))

    def _finish(self, layout: Layout, windows: dict[int, Window], evolved: Evolved | None) -> Arrays:
        if evolved is None:
            return {}
        began = perf_counter()
        kept = (self.keep or Populations._asdict)(finish(self.search, layout, windows, evolved))
        self.seconds["finish"] += perf_counter() - began
        return {**kept, INVALID: evolved.invalid}
