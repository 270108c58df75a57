"""Turns lists of options into the settings that are compared, and gives each its generations."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.options import ComparisonOptions, SearchOptions, options_from
from jaxport.options.search import ALGORITHMS
from jaxport.search.methods import resolve_algorithm
from jaxport.search.plugin_traces import Evaluations, inspect_setting
from jaxport.search.problem import Formulation, HostProblem
from jaxport.search.setting import Setting
from jaxport.wording import listing

SNAPSHOTS = 20
LISTED = ("algorithm", "operators", "population")
# Whole generations rarely make budgets exactly equal. A greater shortfall than this gets a notice.
MOST_SHORTFALL = 0.05


class ComparedSetting(NamedTuple):
    """A setting with its budget of evaluations."""

    setting: Setting
    saved: dict[str, Any]  # its search options, for JSON
    counted: Evaluations | None  # None where their number depends on the data

    @property
    def assumed(self) -> Evaluations:
        """The evaluations that were counted, or else one population in each generation."""
        return self.counted or Evaluations(0, self.setting.options.population)

    def evaluations_after(self, generations: int) -> int | None:
        return None if self.counted is None else self.counted.after(generations)

    @property
    def evaluations(self) -> int | None:
        return self.evaluations_after(self.setting.options.generations)


def combinations(options: ComparisonOptions, formulations: Sequence[Formulation]) -> dict[str, SearchOptions]:
    """Return the options of each setting by its name. All cases get the same, so that they can be ranked."""
    # The default algorithm of the model with the most objectives suits all the models.
    formulation = max(formulations, key=lambda formulation: len(formulation.model.names))
    algorithms = options.algorithm or (None,)
    if algorithms == (None,) and len(options.operators) == len(options.population) == 1:
        algorithms = [
            name
            for name in ALGORITHMS
            if formulation.reference or not resolve_algorithm(name).needs_reference
        ]

    named = {}
    for values in itertools.product(algorithms, options.operators, options.population):
        search = options_from(SearchOptions, vars(options), **dict(zip(LISTED, values, strict=True)))
        program = Setting(formulation, search).program
        name = f"{program.algorithm.name}/{program.operators.name}/{program.population}"
        if name in named:
            raise InputError(
                f"the setting {name} comes twice: name each algorithm, operator set and population once, "
                "and give plug-ins of one class a `name` each"
            )
        named[name] = (
            replace(search, algorithm=program.algorithm.name) if search.algorithm is None else search
        )
    return named


def budgeted(
    searches: Mapping[str, SearchOptions], problem: HostProblem, equal_evaluations: bool
) -> dict[str, ComparedSetting]:
    """Make each setting. With `equal_evaluations`, all run until they have evaluated as much as any does."""
    settings = {}
    for name, search in searches.items():
        setting = Setting(problem.formulation, search)
        settings[name] = ComparedSetting(setting, *inspect_setting(setting, problem.data))
    budget = max(own.assumed.after(own.setting.options.generations) for own in settings.values())
    for name, own in settings.items():
        at_start, per_generation = own.assumed
        generations = own.setting.options.generations
        if equal_evaluations and per_generation:
            generations = round((budget - at_start) / per_generation)
        search = replace(own.setting.options, generations=generations)
        setting = Setting(problem.formulation, search, snapshots=min(SNAPSHOTS, generations))
        settings[name] = ComparedSetting(setting, own.saved | {"generations": generations}, own.counted)
    return settings


def budget_notices(settings: Mapping[str, ComparedSetting], equal_evaluations: bool) -> Iterator[str]:
    """Tell where the settings' budgets cannot be counted, or are not equal."""
    if unknown := [name for name, setting in settings.items() if setting.counted is None]:
        yield (
            f"The evaluations of {listing(unknown)} cannot be counted, since a while_loop or a cond decides "
            "their number. The budgets may not be equal, so a lead proves nothing: fix the loop's length."
        )
    made = {name: count for name, setting in settings.items() if (count := setting.evaluations) is not None}
    if equal_evaluations and made and min(made.values()) < (1 - MOST_SHORTFALL) * max(made.values()):
        least, most = min(made, key=made.__getitem__), max(made, key=made.__getitem__)
        yield (
            f"The budgets are not equal: {least} makes {made[least]:,} evaluations and {most} "
            f"{made[most]:,}, since a run has a whole number of generations."
        )
