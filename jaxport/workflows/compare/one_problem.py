"""All settings on one problem: their searches, their scores and their portfolios."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxport.core.inspection import saved_settings
from jaxport.options import CHOICE, SearchOptions, settle
from jaxport.results.comparison import Comparison, setting_part
from jaxport.results.rank_tests import can_be_significant
from jaxport.results.selection import Rule
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.jobs import Solution, run_jobs
from jaxport.scheduler.pipeline import Populations
from jaxport.storage.records import Arrays, Record, as_part
from jaxport.workflows.choosing import front_parts
from jaxport.workflows.compare.problems import Problem
from jaxport.workflows.compare.scoring import Runs, score
from jaxport.workflows.compare.settings import LISTED, budget_notices, budgeted
from jaxport.workflows.lifecycle import SearchOutput, closing_record, describe_job

VARIED = (*LISTED, "generations")
DEFAULT_CHOICE = settle(CHOICE, {})


class _Searched(NamedTuple):
    runs: Runs
    diagnostics: Diagnostics
    # What its Front has beside the problem's own. There is none if no portfolio had a value.
    front_record: Record | None
    front_arrays: Arrays


class ProblemComparison:
    """Making one checks that the problem can be run, and searches nothing."""

    def __init__(
        self, problem: Problem, options: Mapping[str, SearchOptions], equal_evaluations: bool
    ) -> None:
        self.problem, request = problem, problem.request
        self._window = request.window(request.search(next(iter(options.values()))), problem.eligible)
        self._settings = budgeted(options, request, self._window, equal_evaluations)
        self._saved = {name: saved_settings(own.search, self._window) for name, own in self._settings.items()}
        job = describe_job(Comparison.kind, request, self._job_settings())
        self._data_notices = job.notices
        self.job = job._replace(notices=(*job.notices, *budget_notices(self._settings, equal_evaluations)))

    def run(self, context: Context) -> SearchOutput:
        names, searched = list(self._settings), {}
        # Largest first, so that a population that cannot fit is refused before time is spent on the others.
        for done, name in enumerate(sorted(names, key=lambda name: -self._settings[name].search.population)):
            searched[name] = self._search(name, context.part(f"setting-{done}", done, 1, len(names)))
        searched = {name: searched[name] for name in names}
        arrays, details = score(self.problem.request, [own.runs for own in searched.values()])
        arrays["eligible"] = self.problem.eligible
        for number, own in enumerate(searched.values()):
            arrays |= as_part(setting_part(number), own.front_arrays)
        details["seconds_by_setting"] = {name: own.diagnostics.seconds for name, own in searched.items()}
        details["fronts"] = {name: own.front_record for name, own in searched.items()}
        diagnostics = Diagnostics.total(own.diagnostics for own in searched.values())
        return SearchOutput(arrays, details, diagnostics, tuple(self._notices(searched)))

    def _job_settings(self) -> dict[str, Any]:
        common = {key: value for key, value in next(iter(self._saved.values())).items() if key not in VARIED}
        if plug_ins := {k: v for own in self._saved.values() for k, v in own.get("plug_ins", {}).items()}:
            common["plug_ins"] = plug_ins
        compared = {
            name: {key: own[key] for key in VARIED} | {"evaluations": self._settings[name].evaluations}
            for name, own in self._saved.items()
        }
        # The names are listed too because their order is that of the result's rows.
        return common | {"order": list(compared), "compared": compared}

    def _search(self, name: str, context: Context) -> _Searched:
        setting, start = self._settings[name], time.perf_counter()
        solution = run_jobs(setting.search, [self._window], context)
        final = Populations(**solution.kept)
        objectives = final.values[..., : len(self.problem.request.goals)]
        meets_limits = final.on_front & (final.violation == 0)
        runs = Runs(
            [values[chosen] for values, chosen in zip(objectives, meets_limits, strict=True)],
            final.trace,
            [setting.evaluations_after(made) for made in solution.snapshot_generations],
        )
        if not final.on_front.any():
            return _Searched(runs, solution.diagnostics, None, {})
        front = self._front(name, solution)
        record = closing_record(self._data_notices, front, time.perf_counter() - start)
        settings = self._saved[name] | DEFAULT_CHOICE
        return _Searched(runs, solution.diagnostics, record | {"settings": settings}, front.arrays)

    def _front(self, name: str, solution: Solution) -> SearchOutput:
        """The one that `optimize` would make."""
        request, search = self.problem.request, self._settings[name].search
        rule = Rule(
            DEFAULT_CHOICE["select"], request.goals, request.reference, 0.0, request.market.has_history
        )
        arrays, details, notices = front_parts(solution.kept, request, search, self._window, rule)
        return SearchOutput(arrays, details, solution.diagnostics, notices)

    def _notices(self, searched: Mapping[str, _Searched]) -> Iterator[str]:
        runs = self.job.record["settings"]["runs"]
        for name, own in searched.items():
            if failed := np.count_nonzero([not len(front) for front in own.runs.fronts]):
                yield (
                    f"{name}: {failed} of {runs} runs found no portfolio within the limits, "
                    "and count as empty fronts, which score worst."
                )
        if len(searched) > 1 and not can_be_significant(runs, len(searched)):
            yield f"With --runs {runs}, no difference among {len(searched)} settings can be significant."
