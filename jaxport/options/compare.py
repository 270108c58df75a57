"""The options of a comparison: those of a search, some of them as lists."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jaxport.options.constraints import CONSTRAINTS
from jaxport.options.option import Option, comma_list
from jaxport.options.problem import MODEL
from jaxport.options.search import OUTPUT, SEARCH


def _sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in comma_list(text)]
    except ValueError:
        raise ValueError("give whole numbers such as 100,300") from None


def _as_lists(options: Iterable[Option], **metavars: str) -> tuple[Option, ...]:
    """Each of the named options takes several values, and makes a problem of each."""

    def as_list(option: Option) -> Option:
        return replace(
            option,
            metavar=metavars[option.name],
            help=f"{option.help} Each of several makes a problem.",
            parse=lambda text: [option.parse(item) for item in comma_list(text) or [text]],
        )

    return tuple(as_list(option) if option.name in metavars else option for option in options)


# fmt: off
_FOR_COMPARE: dict[str, dict[str, Any]] = {
    "algorithm": {"metavar": "A,B", "parse": comma_list, "shown": "all that can run, if nothing else varies"},
    "operators": {"metavar": "A,B", "parse": comma_list},
    "population": {"metavar": "N,M", "parse": _sizes},
    "runs": {"default": 10},
}
COMPARE = (
    *(replace(option, **_FOR_COMPARE.get(option.name, {})) for option in SEARCH),
    Option("equal_evaluations", None, "Whether smaller populations get more generations, for equal budgets.",
        default=True, shown="equal evaluations", spelling="--equal-evaluations/--equal-generations"),
)
# These are the command line's. Python takes several markets, models or constraints, and has `front`.
PROBLEMS = (
    *_as_lists((*MODEL, *CONSTRAINTS), model="A,B", assets="N,MIN:MAX"),
    Option("separately", None, "Make each file a problem of its own, and do not join them."),
)
FRONT_OF_A_SETTING = (
    Option("setting", "NAME", "The setting, such as nsga2/tuned/256."),
    Option("problem", "NAME", "The problem, if the comparison has several."),
    *(option for option in OUTPUT if option.name != "resume"),
)
# fmt: on
