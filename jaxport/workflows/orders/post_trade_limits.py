"""What the portfolio must meet after the orders, and by how much it misses that."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxport.wording import counted

TOLERANCE = 1e-9
PerAsset = Float[np.ndarray, " assets"]


class ExposureLimit(NamedTuple):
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

    def breach(self, weights: PerAsset) -> float:
        size = self.size
        return _excess(np.nansum(self.loadings * weights) / size, self.floor / size, self.cap / size)


@dataclasses.dataclass(frozen=True)
class PostTradeLimits:
    """Weights are shares of the worth after costs, and turnover is a share of the worth before."""

    names: pd.Index
    lower: PerAsset  # for an asset that is held
    upper: PerAsset
    included: Bool[np.ndarray, " assets"]
    excluded: Bool[np.ndarray, " assets"]
    fewest: int
    most: int
    exposures: Sequence[ExposureLimit]
    turnover: float

    @property
    def forbidden(self) -> Bool[np.ndarray, " assets"]:
        return np.any([self.excluded, *(np.isnan(each.loadings) for each in self.exposures)], axis=0)

    def widened(self, margin: float) -> Self:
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

    def breach(self, weights: PerAsset, turnover: float, remaining: float) -> float:
        """The sum of all breaches, as a share of the worth before costs, of which `remaining` is left.

        An asset too many or too few counts as the whole portfolio.
        """
        held = weights > 0
        assets = _excess(held.sum(), self.fewest, self.most) + _excess(held, self.included, ~self.forbidden)
        on_exposures = sum(each.breach(weights) for each in self.exposures)
        shares = _excess(weights, self.lower * held, self.upper) + on_exposures
        return assets + remaining * shares + _excess(turnover, 0, self.turnover)

    def broken(self, weights: PerAsset, turnover: float) -> Iterator[str]:
        """A sentence for each limit that is not met."""
        held, names, fewest, most = weights > 0, self.names, self.fewest, self.most
        if not fewest <= held.sum() <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            yield f"the portfolio holds {counted(held.sum(), 'asset')}, not {wanted}"
        yield from (f"{name} must be included, but gets no shares" for name in names[self.included & ~held])
        yield from (f"{name} is excluded, but still held" for name in names[self.excluded & held])
        for at in np.flatnonzero(held):
            yield from _describe(f"{names[at]} weighs", weights[at], self.lower[at], self.upper[at])
        for each in self.exposures:
            value = each.loadings[held] @ weights[held]
            if unscored := ", ".join(names[held & np.isnan(each.loadings)]):
                yield f"{each.subject} unknown, since the portfolio still holds {unscored} with no score"
            else:
                yield from _describe(each.subject, value, each.floor, each.cap, each.size, each.is_weight)
        yield from _describe("the turnover is", turnover, 0, self.turnover)


def _excess(value: Any, least: Any, most: Any) -> float:
    """By how much the values, which may be booleans, lie outside their bounds in all."""
    excess = np.maximum(least - 1.0 * value, 1.0 * value - most)
    return float(np.sum(excess, where=excess > TOLERANCE))


def _describe(
    subject: str, value: float, least: float, most: float, size: float = 1.0, percent: bool = True
) -> Iterator[str]:
    """A sentence if `value` is out of bounds, with enough digits to tell it from its limit."""
    if _excess(value / size, least / size, most / size):
        side, limit = ("below", least) if value < least else ("above", most)
        forms = (f".{digits}%" if percent else f"#.{digits + 2}g" for digits in range(2, 12))
        form = next(form for form in forms if format(value, form) != format(limit, form))
        shown = f"{100 * limit:g}%" if percent else f"{limit:g}"
        yield f"{subject} {value:{form}}, {side} its limit of {shown}"
