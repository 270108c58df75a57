"""What a mandate asks of the weights of some portfolios, and whether they meet it.

The search runs this in float32, and the finish in float64, on NumPy's arrays or on JAX's.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.kernels.platforms import materialise
from jaxport.portfolio.encoding import Space

Slots = Float[Any, "k N"]  # of JAX or of NumPy
Box = tuple[Slots, Slots]

SEARCH_TOLERANCE = 1e-5  # well below the least weight of a held asset
EXACT_TOLERANCE = 1e-11


class Column(NamedTuple):
    """Each slot's group, and that group's limits. Stacked columns have one more axis in front."""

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
        groups, trading, _, excess = space.mandate or (None,) * 4
        look_up: Any = (
            (lambda table, at: table[..., at]) if isinstance(assets, np.ndarray) else materialise(take)
        )
        return cls(
            look_up(space.lower, assets),
            look_up(space.upper, assets),
            groups and Column(*(look_up(table, assets) for table in groups[:3]), groups.all_floors),  # type: ignore[call-arg]
            trading and look_up(trading.holdings, assets),
            trading.most_bought if trading else math.inf,
            None if excess is None else look_up(excess, assets),
        )

    def each_column(self) -> list[Column]:
        return [] if self.columns is None else [Column(*parts) for parts in zip(*self.columns, strict=True)]

    def each_score(self) -> list[Slots]:
        return [] if self.score_excess is None else list(self.score_excess)

    def snapped(self, weights: Slots, noise: float) -> Slots:
        """A weight within `noise` of a bound or of its holding is put there."""
        xp = namespace(weights)
        for mark in (self.lower, self.upper, self.holdings):
            if mark is not None:
                weights = xp.where(abs(weights - mark) < noise, mark, weights)
        return xp.clip(weights, self.lower, self.upper)

    def same_side(self, weights: Slots) -> Box:
        """The bounds within which a purchase stays one, a sale stays one, and the rest stay untouched."""
        if self.holdings is None:
            return self.lower, self.upper
        xp = namespace(weights)
        return (
            xp.where(weights >= self.holdings, xp.maximum(self.lower, self.holdings), self.lower),
            xp.where(weights <= self.holdings, xp.minimum(self.upper, self.holdings), self.upper),
        )

    def bought(self, weights: Slots) -> Float[Any, "1 N"]:
        return total(namespace(weights).maximum(weights - self.holdings, 0))


def rounding(weights: Slots) -> float:
    """A gap so small is no reason to move them."""
    return 1e-14 if weights.dtype == np.float64 else 1e-6


def total(values: Float[Any, "k *rest"]) -> Float[Any, "1 *rest"]:
    # NumPy's own sum takes another order for a single portfolio, which would change its last bit.
    return sum(values[1:], values[:1]) if isinstance(values, np.ndarray) else values.sum(0, keepdims=True)


def group_totals(number: Int[Any, "k N"], values: Slots) -> Slots:
    """For each slot, the sum of `values` over the slots of its group."""
    if isinstance(values, np.ndarray):
        bins = number * values.shape[1] + np.arange(values.shape[1])
        return np.bincount(bins.ravel(), values.ravel())[bins]
    return _pairwise_totals(number, values)


@materialise
def _pairwise_totals(number: Int[Array, "k N"], values: Float[Array, "k N"]) -> Float[Array, "k N"]:
    return jnp.where(number[:, None] == number[None], values[:, None], 0).sum(0)


def share_of(wanted: Slots, available: Slots) -> Slots:
    """How much of what is available is wanted, from 0 to 1."""
    xp = namespace(available)
    return xp.clip(wanted / xp.maximum(available, 1e-30), 0, 1)


def is_hopeless(limits: SlotLimits) -> Bool[Array, " N"]:
    """A quick test that finds most sets of assets that admit no weights."""
    miss = jnp.zeros_like(limits.lower[:1])
    for number, floor, _, all_floors in limits.each_column():
        reach = group_totals(number, limits.upper)
        miss = jnp.maximum(miss, all_floors - total(limits.upper * share_of(floor, reach)))
    if limits.holdings is not None:
        kept = total(jnp.minimum(limits.holdings, limits.upper))
        miss = jnp.maximum(miss, jnp.maximum(1 - kept, limits.bought(limits.lower)) - limits.most_bought)
    return miss[0] > SEARCH_TOLERANCE


def meets_mandate(weights: Slots, limits: SlotLimits) -> Bool[Any, " N"]:
    """For weights within their own bounds."""
    xp = namespace(weights)
    miss = xp.abs(1 - total(weights))
    for number, floor, cap, all_floors in limits.each_column():
        totals = group_totals(number, weights)
        outside = xp.maximum(floor - totals, totals - cap).max(0, keepdims=True)
        absent = all_floors - total(floor * share_of(weights, totals))
        miss = xp.maximum(miss, xp.maximum(outside, absent))
    for excess in limits.each_score():
        miss = xp.maximum(miss, total(excess * weights))
    if limits.holdings is not None:
        miss = xp.maximum(miss, limits.bought(weights) - limits.most_bought)
    return miss[0] <= (EXACT_TOLERANCE if weights.dtype == np.float64 else SEARCH_TOLERANCE)
