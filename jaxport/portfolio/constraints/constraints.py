"""What a user asks of every portfolio, before it meets any data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError, refuse_tracers
from jaxport.objectives import Objective
from jaxport.options import ConstraintOptions
from jaxport.options.numbers import parse_number
from jaxport.portfolio.constraints.groups import GroupBounds, group_bounds, ungrouped_notices
from jaxport.wording import html_view, listing, percent


@dataclass(frozen=True, init=False)
class Constraints(ConstraintOptions):
    """What a portfolio may hold. Weights are never negative and sum to 1, and bounds apply to held assets.

    Args:
        assets: How many to hold: a count, or (fewest, most). By default at most 10, or as many as
            the other constraints need.
        min_weight: The least weight of a held asset. With 0, a held asset still weighs 0.0001.
        max_weight: The greatest weight of an asset.
        bounds: Other bounds for some assets: a dict of name to (min, max), a DataFrame or a file.
        include: Assets that every portfolio holds.
        exclude: Assets that no portfolio holds.
        require: Limits on objectives and scores, such as `"fuzzy_skewness>=0"`, `"beta<=0.9"` or
            `(objective, ">=", 60)`.
        groups: Each asset's sector, country or class: a file, a DataFrame, a Series or a dict.
        max_group_weight: The greatest weight of every group, in every column of `groups`.
        group_limit: Limits on single groups, such as `"Energy<=10%"` or `("Energy", "<=", 0.1)`, with
            `<=`, `>=` or `=`. Write `"Sector:Other<=5%"` where two columns share a name.
        max_turnover: The most that may be traded from the holdings: purchases plus sales, as a share
            of the portfolio. Replacing one position of 10% trades 0.2.

    Example:
        Constraints((8, 12), min_weight=0.02, groups="sectors.csv", group_limit=["Energy<=10%"])
    """

    def __init__(
        self,
        assets: int | tuple[int, int] | None = None,
        *,
        min_weight: float = 0.0,
        max_weight: float = 1.0,
        bounds: Any = None,
        include: Sequence[str] = (),
        exclude: Sequence[str] = (),
        require: Sequence[str | tuple[str | Objective, str, float]] = (),
        groups: Any = None,
        max_group_weight: float | None = None,
        group_limit: Sequence[Any] = (),
        max_turnover: float | None = None,
    ) -> None:
        given = {
            "assets": assets,
            "min_weight": min_weight,
            "max_weight": max_weight,
            "bounds": bounds,
            "include": include,
            "exclude": exclude,
            "require": require,
            "groups": groups,
            "max_group_weight": max_group_weight,
            "group_limit": group_limit,
            "max_turnover": max_turnover,
        }
        refuse_tracers("Constraints", given)
        super().__init__(**given)
        checked_bounds(self.min_weight, self.max_weight, "an asset")
        if both := [name for name in self.include if name in self.exclude]:
            raise InputError(f"{both[0]} is both included and excluded; choose one")

    def group_bounds(self) -> GroupBounds:
        """Return the floor and cap of each limited (column, group), once `groups` has been read."""
        return group_bounds(self.groups, self.max_group_weight, self.group_limit)

    def notices(self, assets: Sequence[str]) -> list[str]:
        """Tell which of `assets` escape the limits on groups, and which columns of groups are capped."""
        usable = [asset for asset in assets if asset not in self.exclude]
        notices = ungrouped_notices(self.groups, self.group_bounds(), usable)
        if self.max_group_weight is not None:
            noun = "columns" if len(self.groups) > 1 else "column"
            columns = f"{noun} {', '.join(self.groups)}"
            notices.append(f"Every group in the {columns} is capped at {percent(self.max_group_weight)}.")
        return notices

    def _repr_html_(self) -> str:
        count = "{} to {}".format(*self.assets) if isinstance(self.assets, tuple) else self.assets
        facts = {
            "Assets held": count or "at most 10, or as many as the other constraints need",
            "Weight of a held asset": f"{percent(self.min_weight)} to {percent(self.max_weight)}",
            "Other bounds": _source(self.bounds),
            "Included": listing(self.include, 20),
            "Excluded": listing(self.exclude, 20),
            "Limits on objectives": "; ".join(map(_limit_text, self.require)),
            "Groups": _source(self.groups),
            "Greatest weight of a group": percent(self.max_group_weight),
            "Limits on groups": "; ".join(f"{name}{sign}{percent(x)}" for name, sign, x in self.group_limit),
            "Greatest turnover": percent(self.max_turnover),
        }
        return html_view("Constraints", {name: text for name, text in facts.items() if text})

    def bounds_of(self, asset: str) -> tuple[float, float]:
        """Return the least and the greatest weight of an asset if it is held, once `bounds` has been read."""
        pair = (self.bounds or {}).get(asset, (None, None))
        least, most = (
            default if given is None or (isinstance(given, float) and math.isnan(given)) else given
            for given, default in zip(pair, (self.min_weight, self.max_weight), strict=True)
        )
        # A cap of 0 means "never hold it", whatever the floor.
        return (0.0, 0.0) if most == 0 else checked_bounds(least, most, asset)


def _source(given: Any) -> str:
    if isinstance(given, Mapping):
        return listing(map(str, given))
    return "" if given is None else f"a table of {len(given)} rows" if hasattr(given, "shape") else str(given)


def _limit_text(limit: Any) -> str:
    parts = limit if isinstance(limit, tuple | list) else [limit]
    return "".join(str(getattr(part, "name", part)) for part in parts)


def checked_bounds(least: float, most: float, what: str) -> tuple[float, float]:
    """Return a pair of bounds as numbers, or refuse it in the name of `what`."""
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
