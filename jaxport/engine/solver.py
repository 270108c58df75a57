"""Runs every job of a search, wave after wave, and gathers what the caller keeps of each."""

import contextlib
import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxport.engine import hosts
from jaxport.engine.chains import Chain
from jaxport.engine.checkpoint import Arrays, Checkpoint
from jaxport.engine.devices import describe
from jaxport.engine.finishing import Populations
from jaxport.engine.footprint import estimate_footprint
from jaxport.engine.in_order import InOrder
from jaxport.engine.inputs import Window
from jaxport.engine.ledger import INVALID, Ledger, concatenate
from jaxport.engine.memory import format_size, is_out_of_memory, plan_memory
from jaxport.engine.runner import Runner, snapshot_generations
from jaxport.engine.search import Search
from jaxport.engine.sharing import Share, divide, find_lanes, places_in_a_wave
from jaxport.engine.tiling import Layout, waves
from jaxport.engine.workloads import SideBySide, Workload
from jaxport.errors import InputError


class Solution(NamedTuple):
    kept: Arrays  # each with a leading axis of jobs, window by window
    invalid: int  # evaluations that gave no number
    device: str
    seconds: dict[str, float]
    snapshot_evaluations: tuple[int, ...]


def _identity(search: Search, workload: Workload, checkpoint: Path | None) -> dict[str, Any]:
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(workload.other_facts()):
        digest.update(np.asarray(leaf).tobytes())
    for history, *rest in workload.windows:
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


def _own_part(saved: Arrays, layout: Layout, rows: slice) -> Arrays:
    """Jobs that were saved under other tiles lose their generations, and so start their window again."""
    if not saved:
        return {}
    before = Layout(*(saved[name] for name in Layout._fields))
    if all(map(np.array_equal, before, layout)):
        return {name: part[rows] if part.ndim else part for name, part in saved.items()}
    if (places := layout.places_in(before)) is None:
        return {}
    at = np.unravel_index(places[rows], before.run.shape)
    return {name: part[at] for name, part in saved.items() if part.ndim > 1}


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
    workload = SideBySide(search, windows, keep or Populations._asdict)
    return _run(
        search, workload, workload.window_at(0), device, max_memory, progress, checkpoint, keeps_all=not keep
    )


def solve_in_order(
    search: Search,
    chain: Chain,
    *,
    device: str = "auto",
    max_memory: int | str | None = None,
    progress: Callable[[float], None] | None = None,
    checkpoint: Path | None = None,
) -> Solution:
    """As `solve`, but each job goes through all windows, and its picks in each are kept."""
    longest, workload = chain.windows[len(chain.windows) - 1], InOrder(search, chain)
    return _run(search, workload, longest, device, max_memory, progress, checkpoint, keeps_all=False)


def _run(
    search: Search,
    workload: Workload,
    sample: Window,
    device: str,
    max_memory: int | str | None,
    progress: Callable[[float], None] | None,
    checkpoint: Path | None,
    *,
    keeps_all: bool,
) -> Solution:
    if hosts.count() > 1:
        hosts.require_agreement(_identity(search, workload, checkpoint))
    lanes, in_order = find_lanes(device), isinstance(workload, InOrder)
    searches = len(workload.windows) * (workload.rows if in_order else 1)
    plan = plan_memory(
        search, sample, searches, places_in_a_wave(lanes), max_memory, keeps_all=keeps_all, in_order=in_order
    )
    store = Checkpoint(checkpoint if hosts.is_lead_process() else None)
    work = _Work(search, workload, progress, store if checkpoint else None, Ledger(store))
    while True:
        share = divide(search, workload.rows, len(lanes), plan)
        try:
            work.run(share)
            break
        except Exception as error:
            if not is_out_of_memory(error) or hosts.count() > 1:  # the other hosts would not know to retry
                raise
            if (jobs := share.tile.windows * share.tile.runs) == 1:
                raise _too_large(search, sample, lanes[0].platform, in_order) from None
            plan = plan._replace(most_jobs=jobs // 2)
            work.ledger.catch_up()
    if checkpoint is not None:
        work.ledger.save()

    kept = work.ledger.joined()
    evaluations = tuple(search.population * made for made in snapshot_generations(search, lanes[0].platform))
    used = describe(lanes[0], share.lane_counts)
    return Solution(kept, int(kept.pop(INVALID).sum()), used, work.seconds, evaluations)


def _too_large(search: Search, window: Window, platform: str, in_order: bool) -> InputError:
    needs = estimate_footprint(search, window, on_cpu=platform == "cpu", in_order=in_order)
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
    workload: Workload
    progress: Callable[[float], None] | None
    store: Checkpoint | None
    ledger: Ledger
    seconds: dict[str, float] = dataclasses.field(
        default_factory=lambda: {"compile": 0.0, "search": 0.0, "finish": 0.0}
    )

    def run(self, share: Share) -> None:
        saved = hosts.from_lead(self.store.wave()) if self.store else {}
        done = self.ledger.done
        layouts = list(waves(self.workload.rows, self.search.runs, share.tile, share.tiles, done))
        with _threads(share.lanes) as lanes, _threads(3) as compiler, _threads(1) as host:
            runner = Runner(self.search, share.devices, lanes, compiler, self.seconds)

            def stage(layout: Layout) -> Future[Any]:
                return host.submit(self.workload.stage, runner, layout.rows(share.rows))

            ahead = [stage(layout) for layout in layouts[:1]]
            for number, layout in enumerate(layouts):
                staged = ahead.pop().result()
                ahead += map(stage, layouts[number + 1 : number + 2])
                on_chunk = functools.partial(self._on_chunk, done, jobs := int(layout.live.sum()))
                evolved = self.workload.evolve(runner, staged, _own_part(saved, layout, share.rows), on_chunk)
                self.ledger.expect(
                    host.submit(self._finish, runner, layout.rows(share.rows), staged, evolved)
                )
                done += jobs
            self.ledger.catch_up()

    def _on_chunk(self, done: int, jobs: int, share: float, wave_state: Callable[[], Arrays]) -> None:
        if self.store and hosts.from_lead({"due": np.array(self.store.is_due())})["due"]:
            self.ledger.save()
            self.store.save_wave(concatenate(hosts.exchange(wave_state())))
        if self.progress is not None:
            self.progress((done + jobs * share) / (self.workload.rows * self.search.runs))

    def _finish(self, runner: Runner, layout: Layout, staged: Any, evolved: Any) -> Arrays:
        with runner.timing("finish"):
            return {} if evolved is None else self.workload.finish(layout, staged, evolved)
