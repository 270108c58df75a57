"""One portfolio of each front for each rule, and the search of windows that do not depend on each other."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxport.core.finishing import Measured, measure_exactly
from jaxport.core.inputs import Window
from jaxport.core.settings import SearchSettings
from jaxport.portfolio.encoding import space_numbers
from jaxport.results.best_ratio import RatioMaximiser, is_squeezed
from jaxport.results.selection import Rule
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.jobs import Solution, run_jobs
from jaxport.scheduler.pipeline import Populations
from jaxport.storage.records import Arrays
from jaxport.workflows.backtest.study import Study


class Picks(NamedTuple):
    """What was picked from each front, as in `Measured`. Thin windows hold zeros."""

    assets: Int[np.ndarray, "*rules runs windows k"]
    weights: Float[np.ndarray, "*rules runs windows k"]
    values: Float[np.ndarray, "*rules runs windows searched"]
    violation: Float[np.ndarray, "*rules runs windows"]
    fallback: Int[np.ndarray, "*rules runs windows"]  # a key of FALLBACKS, or 0
    needed_turnover: Any = None  # likewise, where a limit on turnover had to give way

    def of_rule(self, number: int) -> "Picks":
        return jax.tree.map(lambda table: table[number], self)


class Decisions(NamedTuple):
    picks: Picks
    diagnostics: Diagnostics


@dataclass(frozen=True)
class SomeWindows(Sequence[Window]):
    """Made on demand, by their numbers in the schedule."""

    study: Study
    search: SearchSettings
    numbers: list[int]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: Any) -> Any:
        return self.study.window(self.search, self.numbers[position])

    def rules_of(self, position: int) -> list[Rule]:
        return self.study.rules_at(self.numbers[position])


def decide_at_once(study: Study, search: SearchSettings, context: Context) -> Decisions:
    """In one batch, unless a user's objective must see each window's rows without padding."""
    traded = np.array(study.traded)
    shapes = study.schedule.rows_seen[traded] * study.needs_exact_rows
    solutions: list[Solution] = []
    for shape in np.unique(shapes):
        windows = SomeWindows(study, search, traded[shapes == shape].tolist())
        own = context.part(f"rows-{shape}", int((shapes < shape).sum()), len(windows), len(traded))
        keep = functools.partial(keep_choices, search, windows, windows.rules_of)
        solutions.append(run_jobs(search, windows, own, keep))
    order, by_window = np.argsort(np.argsort(shapes, kind="stable")), {}
    for name, first in solutions[0].kept.items():
        jobs = np.concatenate([solution.kept[name] for solution in solutions])
        by_window[name] = jobs.reshape(-1, search.runs, *first.shape[1:])[order]
    return Decisions(arranged(by_window, study), Diagnostics.total(part.diagnostics for part in solutions))


def keep_choices(
    search: SearchSettings,
    windows: Sequence[Window],
    rules_of: Callable[[int], Sequence[Rule]],
    batch: Populations,
) -> Arrays:
    """[jobs, rules, ...]. `rules_of` takes a position in `windows`."""
    picks = [
        [_pick(search, windows, rule, batch, job) for rule in rules_of(position)]
        for job, position in enumerate(batch.window.tolist())
    ]
    return {name: np.array([[pick[name] for pick in job] for job in picks]) for name in picks[0][0]}


def _pick(
    search: SearchSettings, windows: Sequence[Window], rule: Rule, batch: Populations, job: int
) -> Arrays:
    """What `Front.select` would take, refined where it would be."""
    on_front = batch.on_front[job]
    values = {objective.name: batch.values[job, :, i] for i, objective in enumerate(search.measured)}
    member, fallback = rule.choose(values, on_front)
    pick = {name: getattr(batch, name)[job, member] for name in Measured._fields}
    if search.polish and not fallback and is_squeezed(rule, values, member, on_front):
        window = windows[int(batch.window[job])]
        maximiser = RatioMaximiser(rule, search.model.levels, window.history, window.space, search.limits)
        if better := maximiser.refine(pick["assets"], pick["weights"]):
            exact = measure_exactly(
                search, window, space_numbers(window.space, *better)[:, None], better[1][:, None]
            )
            pick = {name: part[0] for name, part in exact._asdict().items()}
    return pick | {"fallback": fallback}


def arranged(by_window: Arrays, study: Study) -> Picks:
    """From tables of [traded windows, runs, rules, ...]."""
    chosen = {}
    for name, traded in by_window.items():
        table = np.zeros((len(study.schedule), *traded.shape[1:]), traded.dtype)
        table[study.universe.trades] = traded
        chosen[name] = table.swapaxes(0, 2)
    return Picks(**chosen)
