"""The engine's two ends: windows made on demand, and one portfolio kept of each front."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxport.engine import Populations, Search, Window
from jaxport.performance.schedule import Schedule
from jaxport.results.selection import Rule
from jaxport.storage.records import Arrays
from jaxport.workflows.backtest.universe import Universe
from jaxport.workflows.request import Request


@dataclass(frozen=True)
class TradedWindows(Sequence[Window]):
    """All windows but the thin ones. Each keeps its number in the schedule, which seeds its search."""

    request: Request
    search: Search
    schedule: Schedule
    universe: Universe

    def __len__(self) -> int:
        return int(self.universe.trades.sum())

    def __getitem__(self, position: Any) -> Any:
        number = int(np.flatnonzero(self.universe.trades)[position])
        return self.request.window(
            self.search, self.universe.eligible[number], self.schedule.seen(number), number
        )


def keep_choice(search: Search, rule: Rule, batch: Populations) -> Arrays:
    values = {objective.name: batch.values[..., i] for i, objective in enumerate(search.measured)}
    member, fallback = rule.choose(values, batch.on_front)
    chosen = np.arange(len(member)), member
    fields = ("assets", "weights", "values", "violation")
    return {name: getattr(batch, name)[chosen] for name in fields} | {"fallback": fallback}


def by_run_and_window(kept: Arrays, runs: int, universe: Universe) -> Arrays:
    """The engine's jobs as [runs, windows, ...]. Thin windows hold zeros."""
    arranged = {}
    for name, jobs in kept.items():
        table = np.zeros((runs, len(universe.trades), *jobs.shape[1:]), jobs.dtype)
        table[:, universe.trades] = jobs.reshape(-1, runs, *jobs.shape[1:]).swapaxes(0, 1)
        arranged[name] = table
    return arranged


def target_weights(chosen: Arrays, universe: Universe) -> np.ndarray:
    """[runs + 1, windows, assets]: what each run buys, and last equal weight over the eligible assets."""
    targets = np.zeros((len(chosen["weights"]) + 1, *universe.eligible.shape))
    run, window, slot = np.nonzero(chosen["weights"])
    targets[run, window, chosen["assets"][run, window, slot]] = chosen["weights"][run, window, slot]
    targets[-1] = universe.eligible / np.maximum(universe.eligible.sum(axis=1, keepdims=True), 1)
    return targets
