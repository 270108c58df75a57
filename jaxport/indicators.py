"""Quality indicators of fronts.

A front is a result of `optimize`, or a DataFrame with a row a portfolio and a column an objective, in
the objectives' own signs. The sense of a built-in objective is known from its name; give any other as
`senses={"esg": "max"}`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.errors import InputError

__all__ = ["Scale", "coverage", "hypervolume", "igd_plus", "partial_correlations"]

CORNER = 1.1
"""Where volumes end on the unit scale: beyond the worst value, so that extreme portfolios count too."""

_TARGETS_AT_ONCE = 512

Senses = Mapping[str, str] | None
Points = Float[np.ndarray, "portfolios objectives"]


@dataclass(frozen=True)
class Scale:
    """Maps each objective's `best` value to 0 and its `worst` to 1. Only figures on one scale compare."""

    best: Mapping[str, float]
    worst: Mapping[str, float]

    def __post_init__(self) -> None:
        if set(self.best) != set(self.worst):
            raise InputError(
                f"the scale's best names {list(self.best)}, its worst {list(self.worst)}: match them"
            )
        for name, best in self.best.items():
            if best == self.worst[name] or not np.isfinite([best, self.worst[name]]).all():
                raise InputError(f"the scale of {name} has no extent: give two different, finite values")

    @classmethod
    def of(cls, *fronts: Any, senses: Senses = None) -> "Scale":
        """Return the scale that spans all of `fronts`."""
        if not any(len(_table(front)) for front in fronts):
            raise InputError("a scale needs at least one portfolio: give the fronts that you will compare")
        signs = _signs(fronts[0], senses)
        costs = np.concatenate([_costs(front, signs) for front in fronts])
        best, worst = costs.min(axis=0), costs.max(axis=0)
        # An objective on which all portfolios agree still needs a direction.
        default_extent = np.where(best == 0, 1.0, np.abs(best))
        worst = np.where(worst > best, worst, best + default_extent)
        return cls((best * signs).to_dict(), (worst * signs).to_dict())

    def _normalise(self, values: np.ndarray) -> np.ndarray:
        best = np.array(list(self.best.values()))
        worst = np.array([self.worst[name] for name in self.best])
        return (values - best) / (worst - best)

    def _points(self, front: Any) -> Points:
        """Return the front's portfolios on this scale, where less is better in every objective."""
        return self._normalise(_values(front, list(self.best)))


def hypervolume(
    front: Any, scale: Scale, *, reference: Sequence[float] | None = None, achievable: bool | None = None
) -> float:
    """Return the volume that `front` dominates on `scale`, up to 1.1 in every objective. More is better.

    With a `reference` q, only the region of interest of Ruiz et al. counts. If q is achievable, those are
    the portfolios at least as good as q in every objective, and the volume ends at q. If not, they are the
    portfolios no better than q in any objective. `achievable` defaults to whether `front` achieves q: to
    compare fronts, give them all the same answer.
    """
    points = scale._points(front)
    corner = np.full(points.shape[1], CORNER)
    if reference is not None:
        aspiration = np.asarray(reference, dtype=float)
        if aspiration.shape != corner.shape or not np.isfinite(aspiration).all():
            raise InputError(
                f"the reference is {reference}: give a number for each of {', '.join(scale.best)}"
            )
        aspiration = scale._normalise(aspiration)
        meets = (points <= aspiration).all(axis=1)
        if achievable is None:
            achievable = bool(meets.any())
        if achievable:
            points, corner = points[meets], aspiration
        else:
            points = points[(points >= aspiration).all(axis=1)]
    return float(moocore.hypervolume(points, ref=corner)) if len(points) else 0.0


def igd_plus(front: Any, best_known: Any, scale: Scale) -> float:
    """Return the mean distance on `scale` by which `front` falls short of each point of `best_known`.

    Less is better, and 0 means that `front` matches or dominates them all. An empty front gets infinity.
    """
    points, targets = scale._points(front), scale._points(best_known)
    if not len(targets):
        raise InputError("IGD+ needs something to measure against: give best_known at least one portfolio")
    if not len(points):
        return float("inf")
    if len(targets) <= _TARGETS_AT_ONCE:
        return float(moocore.igd_plus(points, ref=targets))
    return _igd_plus_in_groups(points, targets)


def _igd_plus_in_groups(points: Points, targets: Points) -> float:
    """Measure neighbouring targets together, against only the points that could be nearest to one."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    targets_by_neighbourhood = targets[KDTree(targets).indices]
    total = 0.0
    for group in np.array_split(targets_by_neighbourhood, math.ceil(len(targets) / _TARGETS_AT_ONCE)):
        _, neighbours = tree.query(group, eps=1)
        upper_bound = _shortfall(points[neighbours], group).max()
        lower_bounds = _shortfall(points, group.max(axis=0))
        candidates = points[lower_bounds <= upper_bound]
        total += len(group) * moocore.igd_plus(candidates, ref=group)
    return float(total / len(targets))


def _shortfall(points: Points, targets: np.ndarray) -> Float[np.ndarray, " portfolios"]:
    """Return the distance of IGD+, which counts only the objectives in which a point is worse."""
    return np.linalg.norm(np.maximum(points - targets, 0), axis=1)


def coverage(a: Any, b: Any, *, senses: Senses = None) -> float:
    """Return C(A, B), the share of `b` that some portfolio of `a` dominates. It is NaN if `b` is empty."""
    signs = _signs(a, senses)
    costs_a = _costs(a, signs)
    costs_b = _costs(b, signs)
    if not len(costs_b):
        return float("nan")
    # None of `b` dominates another of its own rank, so whatever drops out beside `a` is dominated by `a`.
    ranks = moocore.pareto_rank(costs_b)
    dominated = 0
    for rank in np.unique(ranks):
        kept = moocore.is_nondominated(np.vstack([costs_a, costs_b[ranks == rank]]), keep_weakly=True)
        dominated += int((~kept[len(costs_a) :]).sum())
    return dominated / len(costs_b)


def partial_correlations(front: Any) -> pd.DataFrame:
    """Return Spearman's correlation of each pair of objectives, with the other objectives held fixed.

    A pair is NaN where one of the two is constant, or where its ranks follow from those of the others.
    """
    names = list(_table(front).columns)
    ranks = pd.DataFrame(_values(front, names)).rank()
    centred = (ranks - ranks.mean()).to_numpy()
    correlations = np.eye(len(names))
    for first, second in zip(*np.triu_indices(len(names), 1), strict=True):
        pair = centred[:, [first, second]]
        others = np.delete(centred, [first, second], axis=1)
        residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
        lengths = np.linalg.norm(residuals, axis=0)
        is_defined = (lengths > 1e-9 * np.linalg.norm(pair, axis=0)).all()
        value = np.clip(residuals[:, 0] @ residuals[:, 1] / lengths.prod(), -1, 1) if is_defined else np.nan
        correlations[first, second] = correlations[second, first] = value
    return pd.DataFrame(correlations, index=names, columns=names)


def _table(front: Any) -> pd.DataFrame:
    """Return the objectives of a result or a DataFrame, and refuse anything else."""
    table = front if isinstance(front, pd.DataFrame) else getattr(front, "objectives", None)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{type(front).__name__} is not a front: give a result of optimize, or a DataFrame of objectives"
        )
    return table


def _values(front: Any, names: list[str]) -> Points:
    """Return these columns of the front, and refuse one that is missing or not finite."""
    table = _table(front)
    for name in names:
        if name not in table.columns:
            raise InputError(f"a front has no column {name!r}: compare fronts of the same objectives")
        if not np.isfinite(pd.to_numeric(table[name], errors="coerce").to_numpy(dtype=float)).all():
            raise InputError(
                f"a front's column {name!r} holds a value that is not a finite number: drop its row"
            )
    return table[names].to_numpy(dtype=float)


def _costs(front: Any, signs: pd.Series) -> Points:
    """Return the objectives that `signs` names, signed so that less is better."""
    return _values(front, list(signs.index)) * signs.to_numpy()


def _signs(front: Any, senses: Senses) -> pd.Series:
    """Return +1 for each objective to minimise and -1 for each to maximise, by name."""
    from jaxport.objectives import OBJECTIVES

    known: dict[str, str] = {name: objective.sense for name, objective in OBJECTIVES.items()}
    if not isinstance(front, pd.DataFrame):
        known |= {info.name: info.sense for info in getattr(front, "_objective_infos", ())}
    known |= senses or {}
    names = _table(front).columns
    for name in names:
        if known.get(name) not in ("min", "max"):
            raise InputError(
                f"is more or less of {name!r} better? Give senses={{{name!r}: 'min' or 'max'}}, "
                "or drop the column if it is not an objective"
            )
    return pd.Series([1.0 if known[name] == "min" else -1.0 for name in names], index=names)
