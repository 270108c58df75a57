"""All settings on one problem: their searches, their scores and their portfolios."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from jaxport.options import CHOICE, GivenSearch, settle
from jaxport.results.comparison import Comparison, setting_part
from jaxport.results.rank_tests import can_be_significant
from jaxport.results.storage.records import Arrays, Record, as_part
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.main_loop import run_jobs
from jaxport.search.selection import Rule
from jaxport.workflows.compare.problems import Problem
from jaxport.workflows.compare.scoring import Runs, score
from jaxport.workflows.compare.settings import LISTED, Setting, budget_notices, budgeted
from jaxport.workflows.front_and_pick import front_parts
from jaxport.workflows.lifecycle import SearchOutput, closing_record, pending_result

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

    def __init__(self, problem: Problem, options: Mapping[str, GivenSearch], equal_evaluations: bool) -> None:
        self.problem, request = problem, problem.request
        self._window = request.window(request.search(next(iter(options.values()))), problem.eligible)
        self._settings = budgeted(options, request, self._window, equal_evaluations)
        pending = pending_result(Comparison.kind, request, _job_settings(self._settings))
        self._data_notices = pending.notices
        self.pending = pending._replace(
            notices=(*pending.notices, *budget_notices(self._settings, equal_evaluations))
        )

    def run(self, context: Context) -> SearchOutput:
        settings, searched = self._settings, {}
        # Largest first, so that a population that cannot fit is refused before time is spent on the others.
        for done, name in enumerate(sorted(settings, key=lambda name: -settings[name].search.population)):
            part = context.part(setting_part(done), done, 1, len(settings))
            searched[name] = self._search(settings[name], part)
        searched = {name: searched[name] for name in settings}
        arrays, details = score(self.problem.request, [own.runs for own in searched.values()])
        arrays["eligible"] = self.problem.eligible
        for number, own in enumerate(searched.values()):
            arrays |= as_part(setting_part(number), own.front_arrays)
        details["seconds_by_setting"] = {name: own.diagnostics.seconds for name, own in searched.items()}
        details["fronts"] = {name: own.front_record for name, own in searched.items()}
        diagnostics = Diagnostics.total(own.diagnostics for own in searched.values())
        notices = tuple(_notices(searched, self.pending.record["settings"]["runs"]))
        return SearchOutput(arrays, details, diagnostics, notices)

    def _search(self, setting: Setting, context: Context) -> _Searched:
        request, search, start = self.problem.request, setting.search, time.perf_counter()
        final, diagnostics, snapshot_generations = run_jobs(search, [self._window], context)
        objectives = final.values[..., : len(request.goals)]
        meets_limits = final.on_front & (final.violation == 0)
        runs = Runs(
            [values[chosen] for values, chosen in zip(objectives, meets_limits, strict=True)],
            final.trace,
            [setting.evaluations_after(made) for made in snapshot_generations],
        )
        if not final.on_front.any():
            return _Searched(runs, diagnostics, None, {})
        # The rest makes the Front that `optimize` would.
        rule = Rule(
            DEFAULT_CHOICE["select"], request.goals, request.reference, 0.0, request.market.has_history
        )
        arrays, details, notices = front_parts(final, request, search, self._window, rule)
        front = SearchOutput(arrays, details, diagnostics, notices)
        record = closing_record(self._data_notices, front, time.perf_counter() - start)
        return _Searched(runs, diagnostics, record | {"settings": setting.saved | DEFAULT_CHOICE}, arrays)


def _job_settings(settings: Mapping[str, Setting]) -> dict[str, Any]:
    saved = [setting.saved for setting in settings.values()]
    common = {key: value for key, value in saved[0].items() if key not in VARIED}
    if plug_ins := {name: code for own in saved for name, code in own.get("plug_ins", {}).items()}:
        common["plug_ins"] = plug_ins
    compared = {
        name: {key: setting.saved[key] for key in VARIED} | {"evaluations": setting.evaluations}
        for name, setting in settings.items()
    }
    # The names are listed too because their order is that of the result's rows.
    return common | {"order": list(compared), "compared": compared}


def _notices(searched: Mapping[str, _Searched], runs: int) -> Iterator[str]:
    for name, own in searched.items():
        if failed := sum(not len(front) for front in own.runs.fronts):
            yield (
                f"{name}: {failed} of {runs} runs found no portfolio within the limits, "
                "and count as empty fronts, which score worst."
            )
    if len(searched) > 1 and not can_be_significant(runs, len(searched)):
        yield f"With --runs {runs}, no difference among {len(searched)} settings can be significant."
