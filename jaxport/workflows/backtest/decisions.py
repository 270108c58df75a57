"""One portfolio of each front for each rule, and the search of windows that do not depend on each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.portfolio.encoding import space_numbers
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.main_loop import run_pipeline
from jaxport.scheduler.pipeline import IndependentWindows, Populations
from jaxport.scheduler.trees import concatenate, indexed, stack
from jaxport.search.best_ratio import RatioMaximiser, is_too_coarse
from jaxport.search.finishing import Measured, measure_exactly
from jaxport.search.inputs import Window
from jaxport.search.selection import Rule
from jaxport.search.settings import SearchSettings
from jaxport.workflows.backtest.plan import BacktestPlan


class Picks(NamedTuple):
    """What was picked from some fronts, as in `Measured`. In a chain, they are on a device at first."""

    assets: Int[Any, "*picks k"]
    weights: Float[Any, "*picks k"]
    values: Float[Any, "*picks searched"]
    violation: Float[Any, "*picks"]
    fallback: Int[Any, "*picks"]  # a key of FALLBACKS, or 0
    needed_turnover: Any = None  # where a limit on turnover had to give way

    def of_rule(self, number: int) -> "Picks":
        return indexed(self, number)


class Decisions(NamedTuple):
    picks: Picks  # [rules, runs, windows], with zeros in thin windows
    diagnostics: Diagnostics


@dataclass(frozen=True)
class SomeWindows(Sequence[Window]):
    """Made on demand, by their numbers in the schedule."""

    study: BacktestPlan
    search: SearchSettings
    numbers: list[int]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        return self.study.window(self.search, self.numbers[index])

    def rules_of(self, index: int) -> list[Rule]:
        return self.study.rules_at(self.numbers[index])

    def pick(self, populations: Populations) -> Picks:
        """[jobs, rules]"""

        def of_job(job: int, index: int) -> Picks:
            final, on_front = populations.measured(job), populations.on_front[job]
            return pick_by_rules(self.search, lambda: self[index], self.rules_of(index), final, on_front)

        return stack([of_job(job, index) for job, index in enumerate(populations.window.tolist())])


def decide_at_once(study: BacktestPlan, search: SearchSettings, context: Context) -> Decisions:
    """In one batch, unless a user's objective must see each window's rows without padding."""
    traded = np.array(study.traded)
    shapes = study.schedule.rows_seen[traded] * study.needs_exact_rows
    solutions = []
    for shape in np.unique(shapes):
        windows = SomeWindows(study, search, traded[shapes == shape].tolist())
        own = context.part(f"rows-{shape}", int((shapes < shape).sum()), len(windows), len(traded))
        solutions.append(run_pipeline(IndependentWindows(search, windows, Picks, windows.pick), own))
    order = np.argsort(np.argsort(shapes, kind="stable"))
    jobs = concatenate([part.kept for part in solutions])
    by_window = jax.tree.map(lambda table: table.reshape(-1, search.runs, *table.shape[1:])[order], jobs)
    return Decisions(by_rule(by_window, study), Diagnostics.total(part.diagnostics for part in solutions))


def pick_by_rules(
    search: SearchSettings,
    make_window: Callable[[], Window],
    rules: Sequence[Rule],
    final: Measured,
    on_front: Bool[np.ndarray, " N"],
) -> Picks:
    """What `Front.select` would take from one population. Only a pick that is refined needs the window."""
    values = {objective.name: final.values[:, i] for i, objective in enumerate(search.measured)}
    picks = []
    for rule in rules:
        member, fallback = rule.choose(values, on_front)
        pick = indexed(final, member)
        if search.polish and not fallback and is_too_coarse(rule, values, member, on_front):
            window = make_window()
            maximiser = RatioMaximiser(rule, search.model.levels, window.history, window.space, search.limits)
            if better := maximiser.refine(pick.assets, pick.weights):
                assets, weights = space_numbers(window.space, *better), better[1]
                pick = indexed(measure_exactly(search, window, assets[:, None], weights[:, None]), 0)
        picks.append(Picks(*pick, fallback))
    return stack(picks)


def by_rule(by_window: Picks, study: BacktestPlan) -> Picks:
    """From [traded windows, runs, rules] to the axes of `Decisions`."""

    def rearranged(traded: np.ndarray) -> np.ndarray:
        table = np.zeros((len(study.schedule), *traded.shape[1:]), traded.dtype)
        table[study.universe.trades] = traded
        return table.swapaxes(0, 2)

    return jax.tree.map(rearranged, by_window)
