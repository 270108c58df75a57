"""What a user asks of every portfolio, before it meets any data."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.numbers import parse_number
from jaxport.objectives import Objective
from jaxport.options import CONSTRAINTS, settle


@dataclass(frozen=True)
class Constraints:
    """Weights are never negative and sum to 1. Bounds apply to held assets only.

    Args:
        assets: How many to hold: a count, or (fewest, most). By default at most 10, or as many as
            the caps and `include` need.
        min_weight: The least weight of a held asset. With 0, a held asset still weighs 0.0001.
        max_weight: The greatest weight of an asset.
        bounds: Other bounds for some assets: a dict of name to (min, max), a DataFrame or a file.
        include: Assets that every portfolio holds.
        exclude: Assets that no portfolio holds.
        require: Limits on objectives, such as `"fuzzy_skewness>=0"` or `(objective, ">=", 60)`.
    """

    assets: int | tuple[int, int] | None = None
    _: KW_ONLY
    min_weight: float = 0.0
    max_weight: float = 1.0
    bounds: Any = None
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    require: Sequence[str | tuple[str | Objective, str, float]] = ()

    def __post_init__(self) -> None:
        for name, value in settle(CONSTRAINTS, vars(self)).items():
            object.__setattr__(self, name, value)
        checked_bounds(self.min_weight, self.max_weight, "an asset")
        if both := [name for name in self.include if name in self.exclude]:
            raise InputError(f"{both[0]} is both included and excluded; choose one")

    def bounds_of(self, asset: str) -> tuple[float, float]:
        pair = (self.bounds or {}).get(asset, (None, None))
        least, most = (
            default if given is None or (isinstance(given, float) and math.isnan(given)) else given
            for given, default in zip(pair, (self.min_weight, self.max_weight), strict=True)
        )
        # A cap of 0 means "never hold it", whatever the floor.
        return (0.0, 0.0) if most == 0 else checked_bounds(least, most, asset)


def checked_bounds(least: float, most: float, what: str) -> tuple[float, float]:
    least, most = parse_number(least), parse_number(most)
    for kind, bound in (("least", least), ("greatest", most)):
        if not 0 <= bound <= 1:
            fix = f"for percent write {bound:g}%" if 1 < bound <= 100 else "short positions are not supported"
            raise InputError(f"the {kind} weight of {what} is {bound:g}, but weights lie from 0 to 1; {fix}")
    if least > most:
        raise InputError(
            f"the least weight of {what}, {least:g}, is above its greatest, {most:g}; change one"
        )
    return least, most
