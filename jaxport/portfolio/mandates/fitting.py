"""Moves weights inside the limits on groups and turnover, with the assets fixed.

The search runs this in float32, and the finish in float64, on NumPy's arrays or on JAX's. With one column of
groups it finds feasible weights whenever the assets admit any. Several columns are fitted in turn.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import stage
from jaxport.objectives.guards import namespace
from jaxport.portfolio.encoding import Space

Slots = Float[Any, "k N"]  # of JAX or of NumPy
Box = tuple[Slots, Slots]

SWEEPS = 3  # over the columns, where there are several
SEARCH_TOLERANCE = 1e-5  # well below the least weight of a held asset
EXACT_TOLERANCE = 1e-11


class Tier(NamedTuple):
    """Bounds within which weights may move. An inner tier leaves alone those that sit on either bound."""

    lower: Slots
    upper: Slots
    inner: bool = False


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

    @classmethod
    def of(cls, space: Space, assets: Int[Any, "k N"]) -> "SlotLimits":
        groups, trading, _ = space.mandate or (None, None, None)
        look_up: Any = (lambda table, at: table[..., at]) if isinstance(assets, np.ndarray) else stage(take)
        return cls(
            look_up(space.lower, assets),
            look_up(space.upper, assets),
            groups and Column(*(look_up(table, assets) for table in groups[:3]), groups.all_floors),  # type: ignore[call-arg]
            trading and look_up(trading.holdings, assets),
            trading.most_bought if trading else math.inf,
        )

    def each_column(self) -> list[Column]:
        return [] if self.columns is None else [Column(*parts) for parts in zip(*self.columns, strict=True)]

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
        return _total(namespace(weights).maximum(weights - self.holdings, 0))


def _is_double(weights: Slots) -> bool:
    return weights.dtype == np.float64


def _total(values: Slots) -> Float[Any, "1 N"]:
    # NumPy's own sum takes another order for a single portfolio, which would change its last bit.
    return sum(values[1:], values[:1]) if isinstance(values, np.ndarray) else values.sum(0, keepdims=True)


def group_totals(number: Int[Any, "k N"], values: Slots) -> Slots:
    """For each slot, the sum of `values` over the slots of its group."""
    if isinstance(values, np.ndarray):
        bins = number * values.shape[1] + np.arange(values.shape[1])
        return np.bincount(bins.ravel(), values.ravel())[bins]
    return _pairwise_totals(number, values)


@stage
def _pairwise_totals(number: Int[Array, "k N"], values: Float[Array, "k N"]) -> Float[Array, "k N"]:
    return jnp.where(number[:, None] == number[None], values[:, None], 0).sum(0)


def _part(wanted: Slots, available: Slots) -> Slots:
    """How much of what is available is wanted, from 0 to 1."""
    xp = namespace(available)
    return xp.clip(wanted / xp.maximum(available, 1e-30), 0, 1)


def _stored(function: Callable[..., Any]) -> Callable[..., Any]:
    """`stage`, for a function whose first argument may be NumPy's."""
    return lambda first, *rest: (function if isinstance(first, np.ndarray) else stage(function))(first, *rest)


@_stored
def _room(weights: Slots, gap: Slots, tier: Tier) -> Slots:
    """How far each weight may move to close the gap. A gap that is only rounding moves nothing."""
    xp = namespace(weights)
    above, below = tier.upper - weights, weights - tier.lower
    room = xp.minimum(above, below) if tier.inner else xp.where(gap > 0, above, below)
    return xp.where(xp.abs(gap) > (1e-14 if _is_double(weights) else 1e-6), xp.maximum(room, 0), 0)


@_stored
def _moved(values: Slots, gap: Slots, room: Slots, all_room: Slots) -> Slots:
    xp = namespace(values)
    return values + xp.sign(gap) * room * _part(xp.abs(gap), all_room)


def _fit_column(weights: Slots, column: Column | None, tiers: Sequence[Tier]) -> Slots:
    """Bring each group within its limits, then the total to 1. Each tier takes up what the last left."""
    xp = namespace(weights)
    if column is not None:
        totals = group_totals(column.number, weights)
        for tier in tiers:
            gap = xp.clip(totals, column.floor, column.cap) - totals
            room = _room(weights, gap, tier)
            group_room = group_totals(column.number, room)
            weights, totals = _moved(weights, gap, room, group_room), _moved(totals, gap, *[group_room] * 2)
    for tier in tiers:
        gap = 1 - _total(weights)
        room = _room(weights, gap, tier)
        if column is not None:
            group_room = group_totals(column.number, room)
            usable = _part(xp.where(gap > 0, column.cap - totals, totals - column.floor), group_room)
            room = room * usable
            totals = _moved(totals, gap, group_room * usable, _total(room))
        weights = _moved(weights, gap, room, _total(room))
    return weights


def _fit_columns(weights: Slots, limits: SlotLimits, tiers: Sequence[Tier]) -> Slots:
    """Several columns take turns. What another column holds at a limit moves only in the last tier."""
    xp, columns = namespace(weights), limits.each_column()
    if len(columns) < 2:
        return _fit_column(weights, columns[0] if columns else None, tiers)

    def turn(weights: Slots, which: Any) -> tuple[Slots, None]:
        least, most = xp.zeros_like(weights), xp.ones_like(weights)
        for other, (number, floor, cap, _) in enumerate(columns):
            totals = group_totals(number, weights)
            least = xp.where((other != which) & (totals < floor + SEARCH_TOLERANCE), weights, least)
            most = xp.where((other != which) & (totals > cap - SEARCH_TOLERANCE), weights, most)
        held_back = [
            Tier(xp.maximum(tier.lower, least), xp.minimum(tier.upper, most))
            for tier in tiers
            if not tier.inner
        ]
        column = jax.tree.map(lambda part: xp.asarray(part)[which], limits.columns)
        return _fit_column(weights, column, [*held_back, tiers[-1]]), None

    turns = np.tile(np.arange(len(columns), dtype=np.int32), SWEEPS)
    if xp is jnp:
        return lax.scan(turn, weights, turns)[0]
    for which in turns:
        weights, _ = turn(weights, which)
    return weights


def fit_mandate(weights: Slots, limits: SlotLimits) -> Slots:
    """Nearby weights that meet the limits, if `meets_mandate` says so.

    Weights that sit on a bound move only if the others cannot, and untouched positions move last of all.
    Trades beyond the turnover limit are then scaled back, toward the least that these assets need.
    """
    xp, bounds = namespace(weights), (limits.lower, limits.upper)
    weights = xp.clip(weights, *bounds)
    side = limits.same_side(weights)
    tiers = [Tier(*side, inner=True), Tier(*side)] + [Tier(*bounds)] * (limits.holdings is not None)
    weights = _fit_columns(weights, limits, tiers)
    if limits.holdings is not None and (xp is jnp or (limits.bought(weights) > limits.most_bought).any()):
        # Between the holdings and these weights, turnover is linear and reaches its least.
        least = xp.clip(limits.holdings, *bounds)
        between = xp.minimum(least, weights), xp.maximum(least, weights)
        least = _fit_columns(least, limits, [Tier(*between)])
        bought = limits.bought(weights)
        excess = bought - limits.most_bought
        back = xp.where(excess > 1e-14, _part(excess, bought - limits.bought(least)), 0)
        weights = weights + back * (least - weights)
    return xp.clip(weights, *bounds)


def is_hopeless(limits: SlotLimits) -> Bool[Array, " N"]:
    """A quick test that finds most sets of assets that admit no weights."""
    miss = jnp.zeros_like(limits.lower[:1])
    for number, floor, _, all_floors in limits.each_column():
        reach = group_totals(number, limits.upper)
        miss = jnp.maximum(miss, all_floors - _total(limits.upper * _part(floor, reach)))
    if limits.holdings is not None:
        kept = _total(jnp.minimum(limits.holdings, limits.upper))
        miss = jnp.maximum(miss, jnp.maximum(1 - kept, limits.bought(limits.lower)) - limits.most_bought)
    return miss[0] > SEARCH_TOLERANCE


def meets_mandate(weights: Slots, limits: SlotLimits) -> Bool[Any, " N"]:
    """For weights within their own bounds."""
    xp = namespace(weights)
    miss = xp.abs(1 - _total(weights))
    for number, floor, cap, all_floors in limits.each_column():
        totals = group_totals(number, weights)
        outside = xp.maximum(floor - totals, totals - cap).max(0, keepdims=True)
        absent = all_floors - _total(floor * _part(weights, totals))
        miss = xp.maximum(miss, xp.maximum(outside, absent))
    if limits.holdings is not None:
        miss = xp.maximum(miss, limits.bought(weights) - limits.most_bought)
    return miss[0] <= (EXACT_TOLERANCE if _is_double(weights) else SEARCH_TOLERANCE)
