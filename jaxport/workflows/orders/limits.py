"""What the portfolio must meet after the orders, and by how much it misses that."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxport.wording import counted

TOLERANCE = 1e-9
PerAsset = Float[np.ndarray, " assets"]


class Exposure(NamedTuple):
    """A limit on a weighted sum: a group's weight, or a score."""

    subject: str
    loadings: PerAsset  # NaN for an asset with no score, which may then not be held
    floor: float
    cap: float
    is_weight: bool = False

    @property
    def size(self) -> float:
        """Dividing by this puts a breach in terms of weight."""
        return float(np.nanmax(np.abs(self.loadings), initial=0)) or 1.0


@dataclasses.dataclass(frozen=True)
class Limits:
    """Weights are shares of the worth after costs, and turnover is a share of the worth before."""

    names: Sequence[str]
    lower: PerAsset  # for an asset that is held
    upper: PerAsset
    included: Bool[np.ndarray, " assets"]
    excluded: Bool[np.ndarray, " assets"]
    count: tuple[int, int]
    exposures: Sequence[Exposure]
    turnover: float

    @property
    def forbidden(self) -> Bool[np.ndarray, " assets"]:
        return np.any([self.excluded, *(np.isnan(each.loadings) for each in self.exposures)], axis=0)

    def widened(self, margin: float) -> "Limits":
        """With room around fixed weights, which whole shares hit only by chance."""
        room = margin * (self.lower == self.upper) * (self.lower > 0)
        exposures = [
            each._replace(floor=each.floor - margin * each.size, cap=each.cap + margin * each.size)
            if each.floor == each.cap != 0
            else each
            for each in self.exposures
        ]
        return dataclasses.replace(
            self, lower=self.lower - room, upper=self.upper + room, exposures=exposures
        )

    def breach(self, weights: PerAsset, turnover: float, remaining: float = 1.0) -> float:
        """The sum of all breaches, as a share of the worth before costs, of which `remaining` is left.

        An asset too many or too few counts as the whole portfolio.
        """
        held = weights > 0
        assets = _beyond(held.sum(), *self.count) + _beyond(held, self.included, ~self.forbidden)
        shares = _beyond(weights, self.lower * held, self.upper) + sum(
            _beyond(
                np.nansum(each.loadings * weights) / each.size, each.floor / each.size, each.cap / each.size
            )
            for each in self.exposures
        )
        return assets + remaining * shares + _beyond(turnover, 0, self.turnover)

    def broken(self, weights: PerAsset, turnover: float) -> Iterator[str]:
        """A sentence for each limit that is not met."""
        held, names, (fewest, most) = weights > 0, np.array(self.names, object), self.count
        if not fewest <= held.sum() <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            yield f"the portfolio holds {counted(held.sum(), 'asset')}, not {wanted}"
        yield from (f"{name} must be included, but gets no shares" for name in names[self.included & ~held])
        yield from (f"{name} is excluded, but still held" for name in names[self.excluded & held])
        for at in np.flatnonzero(held):
            yield from _told(f"{names[at]} weighs", weights[at], self.lower[at], self.upper[at])
        for each in self.exposures:
            value = each.loadings[held] @ weights[held]
            if unscored := ", ".join(names[held & np.isnan(each.loadings)]):
                yield f"{each.subject} unknown, since the portfolio still holds {unscored} with no score"
            else:
                yield from _told(each.subject, value, each.floor, each.cap, each.size, each.is_weight)
        yield from _told("the turnover is", turnover, 0, self.turnover)


def limits_of(
    settings: Mapping[str, Any], names: pd.Index, on_scores: Sequence[Exposure], *, has_holdings: bool
) -> Limits | None:
    """The limits in a result's settings, and those on scores. A first purchase has no limit on turnover."""
    if not settings and not on_scores:
        return None
    usual = settings.get("min_weight", 0.0), settings.get("max_weight", 1.0)
    lower, upper = np.array([settings.get("bounds", {}).get(name, usual) for name in names], float).T
    count = settings.get("assets") or (0, len(names))
    return Limits(
        list(names),
        lower,
        upper,
        included=names.isin(settings.get("include", ())),
        excluded=names.isin(settings.get("exclude", ())),
        count=(count, count) if isinstance(count, int) else (count[0], count[1]),
        exposures=[*_on_groups(settings, names), *on_scores],
        turnover=greatest_turnover(settings) if has_holdings else np.inf,
    )


def greatest_turnover(settings: Mapping[str, Any]) -> float:
    caps = [cap for *subject, cap in settings.get("require", ()) if subject == ["turnover", "<="]]
    return min(cap for cap in (*caps, settings.get("max_turnover"), np.inf) if cap is not None)


def _on_groups(settings: Mapping[str, Any], names: pd.Index) -> Iterator[Exposure]:
    if groups := settings.get("groups"):
        from jaxport.constraints.groups import group_bounds

        bounds = group_bounds(groups, settings["max_group_weight"], settings["group_limit"])
        for (column, group), (floor, cap) in bounds.items():
            members = np.array([groups[column].get(name) == group for name in names], float)
            yield Exposure(f"the group {group} weighs", members, floor, cap, is_weight=True)


def _beyond(value: Any, least: Any, most: Any) -> float:
    excess = np.maximum(least - 1.0 * value, 1.0 * value - most)
    return float(np.sum(excess, where=excess > TOLERANCE))


def _told(
    subject: str, value: float, least: float, most: float, size: float = 1.0, percent: bool = True
) -> Iterator[str]:
    if _beyond(value / size, least / size, most / size):
        side, limit = ("below", least) if value < least else ("above", most)
        forms = (f".{digits}%" if percent else f"#.{digits + 2}g" for digits in range(2, 12))
        form = next(form for form in forms if format(value, form) != format(limit, form))
        shown = f"{100 * limit:g}%" if percent else f"{limit:g}"
        yield f"{subject} {value:{form}}, {side} its limit of {shown}"
