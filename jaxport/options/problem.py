"""The options of a model and of constraints."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from jaxport.errors import InputError
from jaxport.numbers import parse_number, whole_number
from jaxport.options.option import Option, comma_list, names, number

TAIL = 0.05
LR_PERCENTILES = (3, 20, 40, 60, 80, 97)
TRAPEZOID_PERCENTILES = (5, 40, 60, 95)


def _tail(given: Any) -> float:
    if not 0 < (tail := parse_number(given)) < 0.5:
        raise InputError(f"the tail must lie between 0 and 0.5, such as 0.05 or 5%, not {tail:g}")
    return tail


def _estimator(given: Any) -> str:
    if not isinstance(given, str) or given not in ("plain", "smooth"):
        raise InputError(
            f"--percentiles must be plain or smooth, not {given!r}; "
            "to set the levels, use --lr-percentiles or --trapezoid-percentiles"
        )
    return str(given)


def _percentiles(name: str, kind: str, default: tuple[int, ...]) -> Option:
    example = ",".join(map(str, default))

    def parse(text: str) -> list[float]:
        return [number(item.removesuffix("%")) for item in comma_list(text)]

    def check(given: Sequence[float]) -> tuple[float, ...]:
        levels = tuple(map(parse_number, given))
        rising = all(low <= high for low, high in itertools.pairwise((0, *levels, 100)))
        if len(levels) != len(default) or not rising or levels[-1] <= 1:
            raise InputError(
                f"the {kind} percentiles must be {len(default)} rising numbers from 0 to 100, "
                f"such as {example}"
            )
        return levels

    text = f"The percentiles that make each {kind} fuzzy number."
    return Option(name, "LIST", text, default=default, shown=example, parse=parse, check=check)


def _count_in(text: str) -> int | tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?", text)):
        raise ValueError("give a count such as 9, or a range such as 5:12")
    return int(match[1]) if match[2] is None else (int(match[1]), int(match[2]))


def _count(assets: Any) -> int | tuple[int, int]:
    if not isinstance(assets, tuple | list) or len(assets) != 2:
        return whole_number(assets, "the number of assets", 1)
    fewest, most = (whole_number(count, "the number of assets", 1) for count in assets)
    if fewest > most:
        raise InputError(f"the range of assets {fewest}:{most} runs backwards; write {most}:{fewest}")
    return fewest, most


def _limits(given: Any) -> tuple[Any, ...]:
    is_one = isinstance(given, str) or (len(given) == 3 and given[1] in (">=", "<=", "="))
    return (given,) if is_one else tuple(given)


# fmt: off
MODEL = (
    Option("model", "NAME", "masdvar, mdrs, semivariance-liquidity, cvar-liquidity, mean-variance, "
        "mean-cvar, masdvar-published or cvar-liquidity-published.", default="masdvar"),
    Option("objectives", "A,B,C", "Two to six objectives, in place of a model.", parse=comma_list),
)
LEVELS = (
    Option("tail", "SHARE", "The tail of every VaR and CVaR.",
        default=TAIL, shown="5%", parse=number, check=_tail),
    _percentiles("lr_percentiles", "LR-power", LR_PERCENTILES),
    _percentiles("trapezoid_percentiles", "trapezoid", TRAPEZOID_PERCENTILES),
    Option("percentiles", "KIND", "How fuzzy numbers estimate percentiles: plain, as in the papers, or "
        "smooth (Harrell-Davis), which is harder to game.", default="plain", check=_estimator),
)
CONSTRAINTS = (
    Option("assets", "N|MIN:MAX", "How many assets to hold (the cardinality).",
        shown="at most 10", parse=_count_in, check=_count),
    Option("min_weight", "SHARE", "The least weight of a held asset. With 0, it still weighs 0.01%.",
        default=0.0, shown="0", parse=number, check=parse_number),
    Option("max_weight", "SHARE", "The greatest weight of an asset.",
        default=1.0, shown="100%", parse=number, check=parse_number),
    Option("bounds", "FILE", "Other bounds for some assets, under the header asset,min,max."),
    Option("include", "A,B", "Assets that every portfolio holds. Repeatable.",
        default=(), repeatable=True, check=names, save=sorted),
    Option("exclude", "A,B", "Assets that no portfolio holds. Repeatable.",
        default=(), repeatable=True, check=names, save=sorted),
    Option("require", "LIMIT", "A limit on any objective, such as 'masd<=1.2%'. Repeatable.",
        default=(), repeatable=True, parse=comma_list, check=_limits),
)
# fmt: on
