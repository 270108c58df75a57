"""The options of a comparison: those of a search, some of them as lists."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.option import comma_list, option, same_as
from jaxport.options.search import SearchOptions


def _sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in comma_list(text)]
    except ValueError:
        raise ValueError("give whole numbers such as 100,300") from None


def _one_or_several(name: str, given: Any) -> tuple[Any, ...]:
    """Return the values to compare. A plug-in is one value even if it can be iterated, as a NamedTuple."""
    is_one = isinstance(given, str) or hasattr(given, "step" if name == "algorithm" else "breed")
    values = tuple(given) if isinstance(given, Iterable) and not is_one else (given,)
    if not values:
        raise InputError(f"the list for {name} is empty: give at least one value, or leave it out")
    return values


def _listed(declared: Any, **changes: Any) -> Any:
    """Declare a search's option as a list. Each value is checked when its setting is made."""
    return same_as(declared, check=functools.partial(_one_or_several, declared.name), **changes)


@dataclass(frozen=True, init=False)
class ComparisonOptions(SearchOptions):
    """How to compare. Each combination of an algorithm, operators and a population is a setting."""

    algorithm: Any = _listed(
        SearchOptions.algorithm,
        metavar="A,B",
        parse=comma_list,
        shown="all that can run, if nothing else varies",
    )
    operators: Any = _listed(SearchOptions.operators, metavar="A,B", parse=comma_list)
    population: Any = _listed(SearchOptions.population, metavar="N,M", parse=_sizes)
    runs: int = same_as(SearchOptions.runs, default=10)
    equal_evaluations: bool = option(
        None,
        "Whether smaller populations get more generations, for equal budgets.",
        default=True,
        shown="equal evaluations",
        spelling="--equal-evaluations/--equal-generations",
    )
