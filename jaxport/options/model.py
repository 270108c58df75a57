"""The options that say what to optimise."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.numbers import parse_number
from jaxport.options.option import Option, Options, comma_list, number, option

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


def _percentiles(kind: str, default: tuple[int, ...]) -> Any:
    """Declare the percentiles that make one kind of fuzzy number."""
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
    return option("LIST", text, default=default, shown=example, parse=parse, check=check)


# These are arguments of their own in Python, so they travel in no group.
MODEL = Option(
    "model",
    "NAME",
    "masdvar, mdrs, semivariance-liquidity, cvar-liquidity, mean-variance, "
    "mean-cvar, masdvar-published or cvar-liquidity-published.",
    default="masdvar",
)
OBJECTIVES = Option(
    "objectives",
    "A,B,C",
    "Two to six objectives, in place of a model. A column of --scores takes a sense, as in max:esg.",
    parse=comma_list,
)
REFERENCE = Option(
    "reference",
    "LIST",
    "The value wished for in each objective, in the model's order, such as 0.8%,1.4%,4.82%.",
)


@dataclass(frozen=True, init=False)
class RiskParameters(Options):
    """What a model's objectives share: the size of the tail, and the percentiles of the fuzzy numbers."""

    tail: float = option(
        "SHARE", "The tail of every VaR and CVaR.", default=TAIL, shown="5%", parse=number, check=_tail
    )
    lr_percentiles: tuple[float, ...] = _percentiles("LR-power", LR_PERCENTILES)
    trapezoid_percentiles: tuple[float, ...] = _percentiles("trapezoid", TRAPEZOID_PERCENTILES)
    percentiles: str = option(
        "KIND",
        "How fuzzy numbers estimate percentiles: plain, as in the papers, or "
        "smooth (Harrell-Davis), which is harder to game.",
        default="plain",
        check=_estimator,
    )

    @property
    def lr(self) -> tuple[float, ...]:
        """The name under which `Model.levels` has released `lr_percentiles`."""
        return self.lr_percentiles

    @property
    def trapezoid(self) -> tuple[float, ...]:
        """The name under which `Model.levels` has released `trapezoid_percentiles`."""
        return self.trapezoid_percentiles
