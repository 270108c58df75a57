"""What a mandate asks of the weights of some portfolios, and whether they meet it.

The search runs this in float32, and the exact fit in float64, on NumPy's arrays or on JAX's.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.kernels.platforms import materialise, materialised
from jaxport.portfolio.encoding import Space

Slots = Float[Any, "k N"]  # of JAX or of NumPy
Box = tuple[Slots, Slots]

SEARCH_TOLERANCE = 1e-5  # well below the least weight of a held asset
EXACT_TOLERANCE = 1e-11


class Column(NamedTuple):
    """One column of groups, such as the sectors: each slot's group, and that group's limits, as in `Groups`.

    Stacked columns have one more axis in front.
    """

    number: Int[Any, "*C k N"]
    floor: Float[Any, "*C k N"]
    cap: Float[Any, "*C k N"]
    all_floors: Float[Any, "*C"]


class SlotLimits(NamedTuple):
    """All that the mandate asks of the weights of some portfolios, slot by slot."""

    lower: Slots
    upper: Slots
    columns: Column | None
    holdings: Slots | None
    most_bought: Float[Any, ""] = math.inf
    score_excess: Float[Any, "L k N"] | None = None  # as in a Mandate

    @classmethod
    def of(cls, space: Space, assets: Int[Any, "k N"]) -> "SlotLimits":
        """Look up the limits for the assets in these slots."""

        def look_up(table: Any) -> Any:
            return table[..., assets] if isinstance(assets, np.ndarray) else materialised(take(table, assets))

        limits = cls(look_up(space.lower), look_up(space.upper), columns=None, holdings=None)
        if space.mandate is None:
            return limits
        groups, trading, _, score_excess = space.mandate
        if groups is not None:
            columns = Column(
                look_up(groups.number), look_up(groups.floor), look_up(groups.cap), groups.all_floors
            )
            limits = limits._replace(columns=columns)
        if trading is not None:
            limits = limits._replace(holdings=look_up(trading.holdings), most_bought=trading.most_bought)
        if score_excess is not None:
            limits = limits._replace(score_excess=look_up(score_excess))
        return limits

    def each_column(self) -> list[Column]:
        """List the columns of groups one by one."""
        return [] if self.columns is None else [Column(*parts) for parts in zip(*self.columns, strict=True)]

    def each_score(self) -> list[Slots]:
        """List the slots' `score_excess` for each limit on a score."""
        return [] if self.score_excess is None else list(self.score_excess)

    def snapped(self, weights: Slots, noise: float) -> Slots:
        """Put each weight that lies within `noise` of a bound or of its holding exactly there."""
        xp = namespace(weights)
        for mark in (self.lower, self.upper, self.holdings):
            if mark is not None:
                weights = xp.where(abs(weights - mark) < noise, mark, weights)
        return xp.clip(weights, self.lower, self.upper)

    def same_side(self, weights: Slots) -> Box:
        """Return the bounds within which a purchase or a sale stays one, and the rest stay untouched."""
        if self.holdings is None:
            return self.lower, self.upper
        xp = namespace(weights)
        return (
            xp.where(weights >= self.holdings, xp.maximum(self.lower, self.holdings), self.lower),
            xp.where(weights <= self.holdings, xp.minimum(self.upper, self.holdings), self.upper),
        )

    def bought(self, weights: Slots) -> Float[Any, "1 N"]:
        """Return each portfolio's sum of purchases from the holdings."""
        return total(namespace(weights).maximum(weights - self.holdings, 0))


def rounding(weights: Slots) -> float:
    """Return the largest gap that is only rounding at these weights' precision, and so moves nothing."""
    return 1e-14 if weights.dtype == np.float64 else 1e-6


def total(values: Float[Any, "k *rest"]) -> Float[Any, "1 *rest"]:
    """Sum over the slots, and keep that axis."""
    # NumPy's own sum takes another order for a single portfolio, which would change its last bit.
    return sum(values[1:], values[:1]) if isinstance(values, np.ndarray) else values.sum(0, keepdims=True)


def group_totals(number: Int[Any, "k N"], values: Slots) -> Slots:
    """Return, for each slot, the sum of `values` over the slots of its group."""
    if isinstance(values, np.ndarray):
        bins = number * values.shape[1] + np.arange(values.shape[1])
        return np.bincount(bins.ravel(), values.ravel())[bins]
    return _pairwise_totals(number, values)


@materialise
def _pairwise_totals(number: Int[Array, "k N"], values: Float[Array, "k N"]) -> Float[Array, "k N"]:
    return jnp.where(number[:, None] == number[None], values[:, None], 0).sum(0)


def share_of(wanted: Slots, available: Slots) -> Slots:
    """Return `wanted / available`, clipped to lie from 0 to 1."""
    xp = namespace(available)
    return xp.clip(wanted / xp.maximum(available, 1e-30), 0, 1)


def is_hopeless(limits: SlotLimits) -> Bool[Array, " N"]:
    """Mark sets of assets that cannot meet the mandate. This quick test finds most of them, but not all."""
    miss = jnp.zeros_like(limits.lower[:1])
    for number, floor, _, all_floors in limits.each_column():
        group_upper = group_totals(number, limits.upper)
        miss = jnp.maximum(miss, all_floors - total(limits.upper * share_of(floor, group_upper)))
    if limits.holdings is not None:
        kept = total(jnp.minimum(limits.holdings, limits.upper))
        miss = jnp.maximum(miss, jnp.maximum(1 - kept, limits.bought(limits.lower)) - limits.most_bought)
    return miss[0] > SEARCH_TOLERANCE


def meets_mandate(weights: Slots, limits: SlotLimits) -> Bool[Any, " N"]:
    """Mark the portfolios that meet the budget and the mandate. Their weights' own bounds are not checked."""
    xp = namespace(weights)
    miss = xp.abs(1 - total(weights))
    for number, floor, cap, all_floors in limits.each_column():
        totals = group_totals(number, weights)
        outside = xp.maximum(floor - totals, totals - cap).max(0, keepdims=True)
        # The floors of the groups in which the portfolio holds nothing.
        absent = all_floors - total(floor * share_of(weights, totals))
        miss = xp.maximum(miss, xp.maximum(outside, absent))
    for excess in limits.each_score():
        miss = xp.maximum(miss, total(excess * weights))
    if limits.holdings is not None:
        miss = xp.maximum(miss, limits.bought(weights) - limits.most_bought)
    return miss[0] <= (EXACT_TOLERANCE if weights.dtype == np.float64 else SEARCH_TOLERANCE)
