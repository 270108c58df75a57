"""All settings on one case: their jobs, their scores and their fronts."""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxport.options import FrontOptions, SearchOptions, saved
from jaxport.results.comparison import Comparison, setting_part
from jaxport.results.rank_tests import can_be_significant
from jaxport.results.storage.records import Arrays, Record, as_part
from jaxport.scheduler.finished_jobs import Diagnostics, FinishedRuns
from jaxport.scheduler.jobs import list_jobs
from jaxport.search.problem import build_problem
from jaxport.search.selection import Rule
from jaxport.workflows.compare.cases import ComparisonCase
from jaxport.workflows.compare.scoring import Runs, score
from jaxport.workflows.compare.settings import LISTED, ComparedSetting, budget_notices, budgeted
from jaxport.workflows.front_output import front_of, front_output
from jaxport.workflows.lifecycle import SearchOutput, closing_record, pending_result

VARIED = (*LISTED, "generations")


class CaseComparison:
    """Compares the settings on one case. Making it checks that the case can be run, and searches nothing."""

    def __init__(
        self, case: ComparisonCase, searches: Mapping[str, SearchOptions], equal_evaluations: bool
    ) -> None:
        self.case = case
        self._problem = build_problem(case.request.formulation, case.window)
        self._settings = budgeted(searches, self._problem, equal_evaluations)
        self.jobs = list_jobs([case.window], [compared.setting for compared in self._settings.values()])
        pending = pending_result(Comparison.kind, case.request, _job_settings(self._settings))
        self._data_notices = pending.notices
        self.pending = pending._replace(
            notices=(*pending.notices, *budget_notices(self._settings, equal_evaluations))
        )

    def output(self, finished: Mapping[str, FinishedRuns]) -> SearchOutput:
        """Score each setting's runs, and make the front that `optimize` would make of them."""
        runs = {name: self._runs_to_score(self._settings[name], own) for name, own in finished.items()}
        arrays, details = score(self._problem.formulation, list(runs.values()))
        arrays["eligible"] = self.case.window.eligible
        details["seconds_by_setting"] = {name: own.diagnostics.seconds for name, own in finished.items()}
        details["fronts"] = {}
        for number, (name, own) in enumerate(finished.items()):
            details["fronts"][name], front_arrays = self._front(self._settings[name], own)
            arrays |= as_part(setting_part(number), front_arrays)
        diagnostics = Diagnostics.total(own.diagnostics for own in finished.values())
        notices = tuple(_notices(runs, self.pending.record["settings"]["runs"]))
        return SearchOutput(arrays, details, diagnostics, notices)

    def _runs_to_score(self, compared: ComparedSetting, finished: FinishedRuns) -> Runs:
        populations = finished.results.portfolios
        values = populations.values[..., : len(self._problem.signs)]
        meets_limits = populations.on_front & (populations.violation == 0)
        assert finished.results.snapshots is not None
        return Runs(
            [own[kept] for own, kept in zip(values, meets_limits, strict=True)],
            finished.results.snapshots,
            [compared.evaluations_after(made) for made in finished.snapshot_generations],
        )

    def _front(self, compared: ComparedSetting, finished: FinishedRuns) -> tuple[Record | None, Arrays]:
        """Return what a setting's `Front` has beside the case's own. There is none if nothing had a value."""
        populations, request, options = finished.results.portfolios, self.case.request, FrontOptions()
        if not populations.on_front.any():
            return None, {}
        formulation = request.formulation
        rule = Rule(
            options.select, formulation.model_info, formulation.reference, 0.0, request.market.has_history
        )
        front = front_of(self._problem, populations)
        found = front_output(self._problem, compared.setting, front, rule, request, finished.diagnostics)
        record = closing_record(self._data_notices, found, sum(finished.diagnostics.seconds.values()))
        return record | {"settings": compared.saved | saved(options)}, found.arrays


def _job_settings(settings: Mapping[str, ComparedSetting]) -> dict[str, Any]:
    each = [setting.saved for setting in settings.values()]
    common = {key: value for key, value in each[0].items() if key not in VARIED}
    if plug_ins := {name: code for own in each for name, code in own.get("plug_ins", {}).items()}:
        common["plug_ins"] = plug_ins
    compared = {
        name: {key: setting.saved[key] for key in VARIED} | {"evaluations": setting.evaluations}
        for name, setting in settings.items()
    }
    # The names are listed too because their order is that of the result's rows.
    return common | {"order": list(compared), "compared": compared}


def _notices(searched: Mapping[str, Runs], runs: int) -> Iterator[str]:
    for name, own in searched.items():
        if failed := sum(not len(front) for front in own.fronts):
            yield (
                f"{name}: {failed} of {runs} runs found no portfolio within the limits, "
                "and count as empty fronts, which score worst."
            )
    if len(searched) > 1 and not can_be_significant(runs, len(searched)):
        yield f"With --runs {runs}, no difference among {len(searched)} settings can be significant."
