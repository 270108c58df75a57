"""From lists of options to the settings that are compared, and the generations that each is given."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.options import COMPARE, GivenSearch, settle
from jaxport.options.search import ALGORITHMS
from jaxport.search.inputs import Window
from jaxport.search.methods import resolve_algorithm
from jaxport.search.plugin_traces import Evaluations, inspect_search
from jaxport.search.settings import SearchSettings
from jaxport.wording import listing
from jaxport.workflows.request import Request

SNAPSHOTS = 20
LISTED = ("algorithm", "operators", "population")
# Whole generations rarely make budgets exactly equal. A greater shortfall than this gets a notice.
MOST_SHORTFALL = 0.05


class Setting(NamedTuple):
    search: SearchSettings
    saved: dict[str, Any]  # the search's settings, for JSON
    counted: Evaluations | None  # None where it depends on the data

    @property
    def assumed(self) -> Evaluations:
        return self.counted or Evaluations(0, self.search.population)

    def evaluations_after(self, generations: int) -> int | None:
        return None if self.counted is None else self.counted.after(generations)

    @property
    def evaluations(self) -> int | None:
        return self.evaluations_after(self.search.generations)


def combinations(options: GivenSearch, requests: Sequence[Request]) -> dict[str, GivenSearch]:
    """The options of each setting by its name. All problems get the same, so that they can be ranked."""
    given = options._asdict()
    common = options._replace(**settle([option for option in COMPARE if option.name == "runs"], given))
    algorithms, operators, populations = (_as_list(name, given[name]) for name in LISTED)
    request = max(requests, key=lambda request: len(request.goals))  # its default algorithm suits them all
    if algorithms == [None] and len(operators) == len(populations) == 1:
        algorithms = [name for name in ALGORITHMS if request.reference or not _needs_reference(name)]
    named = {}
    for values in itertools.product(algorithms, operators, populations):
        own = common._replace(**dict(zip(LISTED, values, strict=True)))
        search = request.search(own)
        name = f"{search.algorithm.name}/{search.operators.name}/{search.population}"
        if name in named:
            raise InputError(
                f"the setting {name} comes twice: name each algorithm, operator set and population once, "
                "and give plug-ins of one class a `name` each"
            )
        named[name] = own._replace(algorithm=search.algorithm.name) if own.algorithm is None else own
    return named


def budgeted(
    options: Mapping[str, GivenSearch], request: Request, window: Window, equal_evaluations: bool
) -> dict[str, Setting]:
    """With `equal_evaluations`, all run until they have evaluated as much as the one that evaluates most."""
    searches = {name: request.search(own) for name, own in options.items()}
    settings = {name: Setting(search, *inspect_search(search, window)) for name, search in searches.items()}
    budget = max(own.assumed.after(own.search.generations) for own in settings.values())
    for name, own in settings.items():
        (at_start, per_generation), generations = own.assumed, own.search.generations
        if equal_evaluations and per_generation:
            generations = round((budget - at_start) / per_generation)
        search = replace(own.search, generations=generations, snapshots=min(SNAPSHOTS, generations))
        settings[name] = Setting(search, own.saved | {"generations": generations}, own.counted)
    return settings


def budget_notices(settings: Mapping[str, Setting], equal_evaluations: bool) -> Iterator[str]:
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


def _needs_reference(algorithm: str) -> bool:
    return getattr(resolve_algorithm(algorithm).code, "needs_reference", False)


def _as_list(name: str, values: Any) -> list[Any]:
    is_one = isinstance(values, str) or hasattr(values, "step" if name == "algorithm" else "breed")
    values = list(values) if isinstance(values, Iterable) and not is_one else [values]
    if not values:
        raise InputError(f"the list for {name} is empty: give at least one value, or leave it out")
    return values
