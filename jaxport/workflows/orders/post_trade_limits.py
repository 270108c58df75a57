"""What the portfolio must meet after the orders, and by how much it misses that."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxport.portfolio.positions import is_held
from jaxport.wording import counted

TOLERANCE = 1e-9
PerAsset = Float[np.ndarray, " assets"]


class ExposureLimit(NamedTuple):
    """A limit on a weighted sum: a group's weight, or a score."""

    subject: str  # how a sentence about it begins, such as "beta is"
    loadings: PerAsset  # NaN for an asset with no score, which may then not be held
    floor: float
    cap: float
    is_weight: bool = False

    @property
    def scale(self) -> float:
        """The largest loading in size. Dividing by it puts a breach in terms of weight."""
        return float(np.nanmax(np.abs(self.loadings), initial=0)) or 1.0

    def breach(self, weights: PerAsset) -> float:
        """Return by how much `weights` miss the limit, in terms of weight."""
        scale = self.scale
        return _excess(np.nansum(self.loadings * weights) / scale, self.floor / scale, self.cap / scale)

    def widened(self, margin: float) -> Self:
        """Allow `margin`, in terms of weight, on both sides of an exposure that is fixed and not zero."""
        if self.floor != self.cap or self.cap == 0:
            return self
        room = margin * self.scale
        return self._replace(floor=self.floor - room, cap=self.cap + room)


@dataclasses.dataclass(frozen=True)
class PostTradeLimits:
    """The limits on the portfolio that the orders leave.

    Weights are shares of the worth after costs, and turnover is a share of the worth before.
    """

    names: pd.Index
    lower: PerAsset  # for an asset that is held
    upper: PerAsset
    included: Bool[np.ndarray, " assets"]
    excluded: Bool[np.ndarray, " assets"]
    min_assets: int
    max_assets: int
    exposures: Sequence[ExposureLimit]
    turnover: float

    @property
    def forbidden(self) -> Bool[np.ndarray, " assets"]:
        """The assets that may not be held, since they are excluded or lack a score that is limited."""
        unscored = [np.isnan(limit.loadings) for limit in self.exposures]
        return np.any([self.excluded, *unscored], axis=0)

    def widened(self, margin: float) -> Self:
        """Allow `margin` around fixed weights and exposures, which whole shares hit only by chance."""
        is_fixed = (self.lower == self.upper) & (self.lower > 0)
        room = np.where(is_fixed, margin, 0.0)
        exposures = [limit.widened(margin) for limit in self.exposures]
        return dataclasses.replace(
            self, lower=self.lower - room, upper=self.upper + room, exposures=exposures
        )

    def breach(self, weights: PerAsset, turnover: float, share_after_costs: float) -> float:
        """Add up all breaches, as a share of the worth before costs.

        An asset too many or too few counts as the whole portfolio.
        """
        held = is_held(weights)
        on_count = _excess(held.sum(), self.min_assets, self.max_assets)
        on_assets = _excess(held, self.included, ~self.forbidden)
        on_weights = _excess(weights, self.lower * held, self.upper)
        on_exposures = sum(limit.breach(weights) for limit in self.exposures)
        on_turnover = _excess(turnover, 0, self.turnover)
        return on_count + on_assets + share_after_costs * (on_weights + on_exposures) + on_turnover

    def describe_breaches(self, weights: PerAsset, turnover: float) -> Iterator[str]:
        """Yield a sentence for each limit that is not met."""
        held, names = is_held(weights), self.names
        fewest, most = self.min_assets, self.max_assets
        if not fewest <= held.sum() <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            yield f"the portfolio holds {counted(held.sum(), 'asset')}, not {wanted}"
        for name in names[self.included & ~held]:
            yield f"{name} must be included, but gets no shares"
        for name in names[self.excluded & held]:
            yield f"{name} is excluded, but still held"
        for asset in np.flatnonzero(held):
            subject = f"{names[asset]} weighs"
            yield from _describe_breach(subject, weights[asset], self.lower[asset], self.upper[asset])
        for limit in self.exposures:
            unscored = ", ".join(names[held & np.isnan(limit.loadings)])
            if unscored:
                yield f"{limit.subject} unknown, since the portfolio still holds {unscored} with no score"
            else:
                exposure = limit.loadings[held] @ weights[held]
                yield from _describe_breach(
                    limit.subject, exposure, limit.floor, limit.cap, limit.scale, limit.is_weight
                )
        yield from _describe_breach("the turnover is", turnover, 0, self.turnover)


def _excess(values: Any, floor: Any, cap: Any) -> float:
    """Add up by how much the values, which may be booleans, lie outside their bounds."""
    values = np.asarray(values, float)
    excess = np.maximum(floor - values, values - cap)
    return float(np.sum(excess, where=excess > TOLERANCE))


def _describe_breach(
    subject: str, value: float, floor: float, cap: float, scale: float = 1.0, as_percent: bool = True
) -> Iterator[str]:
    """Yield a sentence if `value` is out of bounds, with enough digits to tell it from its limit."""
    if not _excess(value / scale, floor / scale, cap / scale):
        return
    side, limit = ("below", floor) if value < floor else ("above", cap)
    for digits in range(2, 12):
        style = f".{digits}%" if as_percent else f"#.{digits + 2}g"
        if format(value, style) != format(limit, style):
            break
    shown_limit = f"{100 * limit:g}%" if as_percent else f"{limit:g}"
    yield f"{subject} {value:{style}}, {side} its limit of {shown_limit}"
