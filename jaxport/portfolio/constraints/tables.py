"""Constraints as arrays over the market's columns, for the host to reason about."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.errors import InputError
from jaxport.portfolio.constraints.constraints import Constraints
from jaxport.portfolio.constraints.objective_limits import Limit

LEAST_HELD_WEIGHT = 1e-4
DEFAULT_MOST_ASSETS = 10
BUDGET_TOLERANCE = 1e-10
NO_CAP = 1e3  # above any sum of weights, even of those that are not yet repaired


class ConstraintTables(NamedTuple):
    """The constraints for n assets and C columns of groups.

    Attributes:
        lower, upper: Each asset's bounds, if it is held.
        included, allowed: Which assets must be held, and which may be.
        fewest, most: How many assets a portfolio holds at least and at most.
        groups: Each asset's group. Limited groups are numbered from 1 through all the columns, and group 0
            has no limits.
        floors, caps: Each group's limits. A column's row of floors is 0 for the groups of other columns.
        score_excess: How far each asset alone would break each of L limits on scores. `with_scores` fills it.
    """

    lower: Float[np.ndarray, " n"]
    upper: Float[np.ndarray, " n"]
    included: Bool[np.ndarray, " n"]
    allowed: Bool[np.ndarray, " n"]
    fewest: int
    most: int
    groups: Int[np.ndarray, "C n"]
    floors: Float[np.ndarray, "C groups"]
    caps: Float[np.ndarray, " groups"]
    score_excess: Float[np.ndarray, "L n"]

    def with_scores(self, limits: Sequence[Limit], names: Sequence[str]) -> "ConstraintTables":
        """Add these limits on scores, with each row of `score_excess` scaled to at most 1 in size."""
        excess = np.zeros((len(limits), len(names)))
        for row, limit in zip(excess, limits, strict=True):
            scores = np.array([(limit.objective.scores or {}).get(name, np.nan) for name in names])
            row[self.allowed] = limit.slope * (scores[self.allowed] - limit.value)
            row /= np.abs(row).max() or 1
        return self._replace(score_excess=excess)

    def among(self, eligible: Bool[np.ndarray, " n"] | None) -> "ConstraintTables":
        """Allow only the eligible assets. An included asset that is not eligible need not be held."""
        allowed = self.allowed if eligible is None else self.allowed & eligible
        return self._replace(allowed=allowed, included=self.included & allowed)


def constraint_tables(constraints: Constraints, names: Sequence[str]) -> ConstraintTables:
    """Tabulate the constraints for the assets in `names`, and refuse a name that is not among them.

    A default count allows for the caps and the included assets, but not yet for the groups.
    """
    column_of = {name: column for column, name in enumerate(names)}
    _refuse_unknown_names(constraints, column_of)
    bounds = np.tile([constraints.min_weight, constraints.max_weight], (len(names), 1)).astype(float)
    for name in constraints.bounds or ():
        bounds[column_of[name]] = constraints.bounds_of(name)
    upper = bounds[:, 1]
    lower = np.where(bounds[:, 0] > 0, bounds[:, 0], np.minimum(LEAST_HELD_WEIGHT, upper))
    included = np.zeros(len(names), bool)
    allowed = upper > 0
    for name in constraints.include:
        if not allowed[column_of[name]]:
            raise InputError(f"{name} is included, but its cap is 0; raise it")
        included[column_of[name]] = True
    allowed[[column_of[name] for name in constraints.exclude]] = False
    fewest, most = _count_range(constraints, upper[allowed], included[allowed])
    groups, floors, caps = _group_tables(constraints, names)
    return ConstraintTables(
        lower, upper, included, allowed, fewest, most, groups, floors, caps, np.zeros((0, len(names)))
    )


def _refuse_unknown_names(constraints: Constraints, known: dict[str, int]) -> None:
    for option in ("include", "exclude", "bounds"):
        for name in getattr(constraints, option) or ():
            if name not in known:
                near = difflib.get_close_matches(str(name).upper(), known, n=1)
                advice = f"did you mean {near[0]}?" if near else f"the assets begin {', '.join([*known][:5])}"
                raise InputError(f"{option} names {name}, which is not an asset of the data; {advice}")


def _count_range(
    constraints: Constraints, caps: Float[np.ndarray, " n"], included: Bool[np.ndarray, " n"]
) -> tuple[int, int]:
    """Return the fewest and most assets. A default grows until the included assets and a total of 1 fit."""
    if isinstance(constraints.assets, tuple):
        return constraints.assets
    if constraints.assets is not None:
        return constraints.assets, constraints.assets
    included_then_largest = np.lexsort((-caps, ~included))
    needed = int((np.cumsum(caps[included_then_largest]) < 1 - BUDGET_TOLERANCE).sum()) + 1
    return 1, max(DEFAULT_MOST_ASSETS, needed, int(included.sum()))


def _group_tables(
    constraints: Constraints, names: Sequence[str]
) -> tuple[Int[np.ndarray, "C n"], Float[np.ndarray, "C groups"], Float[np.ndarray, " groups"]]:
    """Return the `groups`, `floors` and `caps` of `ConstraintTables`."""
    bounds = constraints.group_bounds()
    number = {key: place for place, key in enumerate(bounds, 1)}
    columns = list(dict.fromkeys(column for column, _ in bounds))
    groups = np.zeros((len(columns), len(names)), np.int32)
    floors = np.zeros((len(columns), len(bounds) + 1))
    for row, column in enumerate(columns):
        groups[row] = [number.get((column, constraints.groups[column].get(name)), 0) for name in names]
        floors[row, 1:] = [floor if key[0] == column else 0 for key, (floor, _) in bounds.items()]
    return groups, floors, np.array([NO_CAP, *(cap for _, cap in bounds.values())])
