"""The options of a comparison: those of a search, some of them as lists."""

from dataclasses import replace
from typing import Any

from jaxport.options.option import Option, comma_list
from jaxport.options.search import SEARCH


def _sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in comma_list(text)]
    except ValueError:
        raise ValueError("give whole numbers such as 100,300") from None


# fmt: off
_FOR_COMPARE: dict[str, dict[str, Any]] = {
    "algorithm": {"metavar": "A,B", "parse": comma_list, "shown": "the papers' own, if nothing else varies"},
    "operators": {"metavar": "A,B", "parse": comma_list},
    "population": {"metavar": "N,M", "parse": _sizes},
    "runs": {"default": 10},
}
COMPARE = (
    *(replace(option, **_FOR_COMPARE.get(option.name, {})) for option in SEARCH),
    Option("equal_evaluations", None, "Whether smaller populations get more generations than the largest.",
        default=True, shown="equal evaluations", spelling="--equal-evaluations/--equal-generations"),
)
# fmt: on
