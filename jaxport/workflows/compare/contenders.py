"""From lists of options to one SearchSettings for each combination."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Any

from jaxport.core.settings import SearchSettings
from jaxport.errors import InputError
from jaxport.options import COMPARE, SearchOptions, settle
from jaxport.workflows.request import Request

SNAPSHOTS = 20
OF_THE_PAPERS = ("wasfga", "gwasfga", "nsga2", "moead")


def line_up(request: Request, options: SearchOptions, equal_evaluations: bool) -> dict[str, SearchSettings]:
    """Each setting by its name. Those with smaller populations run for longer if `equal_evaluations`."""
    given = options._asdict() | {"equal_evaluations": equal_evaluations}
    listed = ("algorithm", "operators", "population")
    common = settle([option for option in COMPARE if option.name not in listed], given)
    lists = [_as_list(name, given.get(name)) for name in listed]
    if lists[0] == [None] and all(len(values) == 1 for values in lists):  # or there is nothing to compare
        lists[0] = [name for name in OF_THE_PAPERS if name != "wasfga" or request.reference is not None]
    searches = [
        request.search(options._replace(runs=common["runs"], **dict(zip(listed, setting, strict=True))))
        for setting in itertools.product(*lists)
    ]
    largest = max(searches, key=lambda search: search.population)
    budget = largest.population * largest.generations
    contenders = {}
    for search in searches:
        name = f"{search.algorithm.name}/{search.operators.name}/{search.population}"
        if name in contenders:
            raise InputError(
                f"the setting {name} comes twice: name each algorithm, operator set and population once, "
                "and give plug-ins of one class a `name` each"
            )
        generations = (
            round(budget / search.population) if common["equal_evaluations"] else largest.generations
        )
        contenders[name] = dataclasses.replace(
            search, generations=generations, snapshots=min(SNAPSHOTS, generations)
        )
    return contenders


def _as_list(name: str, values: Any) -> list[Any]:
    is_one = isinstance(values, str) or hasattr(values, "step" if name == "algorithm" else "breed")
    values = list(values) if isinstance(values, Iterable) and not is_one else [values]
    if not values:
        raise InputError(f"the list for {name} is empty: give at least one value, or leave it out")
    return values
