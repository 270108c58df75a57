"""Moves weights inside the limits on groups and turnover, with the assets fixed.

The search runs this on JAX arrays in float32, and the host on NumPy arrays in float64. With one column of
groups it finds feasible weights whenever the assets admit any. Several columns are fitted in turn.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import stage
from jaxport.portfolio.encoding import Space

Slots = Float[Any, "k N"]  # of JAX or of NumPy
Box = tuple[Slots, Slots]

SWEEPS = 5  # over the columns, where there are several
SEARCH_TOLERANCE = 1e-5  # well below the least weight of a held asset
EXACT_TOLERANCE = 1e-11
MOST_EXACT_ROUNDS = 60


class Column(NamedTuple):
    """Each slot's group, and that group's limits. Stacked columns have one more axis in front."""

    number: Int[Any, "*C k N"]
    floor: Float[Any, "*C k N"]
    cap: Float[Any, "*C k N"]
    all_floors: Float[Any, "*C"]


class Limits(NamedTuple):
    """All that the mandate asks of the weights of some portfolios, slot by slot."""

    lower: Slots
    upper: Slots
    columns: Column | None
    holdings: Slots | None
    most_bought: Float[Any, ""] | None

    @classmethod
    def of(cls, space: Space, assets: Int[Any, "k N"]) -> "Limits":
        assert space.mandate is not None
        groups, trading, _ = space.mandate
        look_up: Any = (lambda table, at: table[..., at]) if isinstance(assets, np.ndarray) else stage(take)
        return cls(
            look_up(space.lower, assets),
            look_up(space.upper, assets),
            groups and Column(*(look_up(table, assets) for table in groups[:3]), groups.all_floors),  # type: ignore[call-arg]
            trading and look_up(trading.holdings, assets),
            trading and trading.most_bought,
        )

    def each_column(self) -> list[Column]:
        return [] if self.columns is None else [Column(*parts) for parts in zip(*self.columns, strict=True)]

    def same_side(self, weights: Slots) -> Box:
        """The bounds within which a purchase stays one, a sale stays one, and the rest stay untouched."""
        if self.holdings is None:
            return self.lower, self.upper
        xp = _library(weights)
        return (
            xp.where(weights >= self.holdings, xp.maximum(self.lower, self.holdings), self.lower),
            xp.where(weights <= self.holdings, xp.minimum(self.upper, self.holdings), self.upper),
        )

    def bought(self, weights: Slots) -> Float[Any, "1 N"]:
        return _total(_library(weights).maximum(weights - self.holdings, 0))


def _library(array: Any) -> Any:
    return np if isinstance(array, np.ndarray) else jnp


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
    xp = _library(available)
    return xp.clip(wanted / xp.maximum(available, 1e-30), 0, 1)


def _stored(function: Callable[..., Any]) -> Callable[..., Any]:
    """`stage`, for a function whose first argument may be NumPy's."""
    return lambda first, *rest: (function if isinstance(first, np.ndarray) else stage(function))(first, *rest)


@_stored
def _room(weights: Slots, gap: Slots, box: Box, inner: bool) -> Slots:
    """How far each weight may move to close the gap. A gap that is only rounding moves nothing."""
    xp = _library(weights)
    above, below = box[1] - weights, weights - box[0]
    room = xp.minimum(above, below) if inner else xp.where(gap > 0, above, below)
    return xp.where(xp.abs(gap) > (1e-14 if xp is np else 1e-6), xp.maximum(room, 0), 0)


@_stored
def _moved(values: Slots, gap: Slots, room: Slots, all_room: Slots) -> Slots:
    xp = _library(values)
    return values + xp.sign(gap) * room * _part(xp.abs(gap), all_room)


def _fit_column(weights: Slots, column: Column | None, tiers: Sequence[tuple[Box, bool]]) -> Slots:
    """Bring each group within its limits, then the total to 1. Each tier takes up what the last left."""
    xp = _library(weights)
    if column is not None:
        totals = group_totals(column.number, weights)
        for box, inner in tiers:
            gap = xp.clip(totals, column.floor, column.cap) - totals
            room = _room(weights, gap, box, inner)
            group_room = group_totals(column.number, room)
            weights, totals = _moved(weights, gap, room, group_room), _moved(totals, gap, *[group_room] * 2)
    for box, inner in tiers:
        gap = 1 - _total(weights)
        room = _room(weights, gap, box, inner)
        if column is not None:
            group_room = group_totals(column.number, room)
            usable = _part(xp.where(gap > 0, column.cap - totals, totals - column.floor), group_room)
            room = room * usable
            totals = _moved(totals, gap, group_room * usable, _total(room))
        weights = _moved(weights, gap, room, _total(room))
    return weights


def _fit_columns(weights: Slots, limits: Limits, tiers: Sequence[tuple[Box, bool]]) -> Slots:
    columns = limits.each_column()
    if len(columns) < 2:
        return _fit_column(weights, columns[0] if columns else None, tiers)
    if isinstance(weights, np.ndarray):
        for column in columns * SWEEPS:
            weights = _fit_column(weights, column, tiers)
        return weights

    def turn(weights: Slots, which: Array) -> tuple[Slots, None]:
        column = jax.tree.map(lambda part: jnp.asarray(part)[which], limits.columns)
        return _fit_column(weights, column, tiers), None

    return lax.scan(turn, weights, np.tile(np.arange(len(columns), dtype=np.int32), SWEEPS))[0]


def fit_mandate(weights: Slots, limits: Limits) -> Slots:
    """Nearby weights that meet the limits, if `meets_mandate` says so.

    Weights that sit on a bound move only if the others cannot, and untouched positions move last of all.
    Trades beyond the turnover limit are then scaled back, toward the least that these assets need.
    """
    xp, bounds = _library(weights), (limits.lower, limits.upper)
    weights = xp.clip(weights, *bounds)
    side = limits.same_side(weights)
    tiers = [(side, True), (side, False)] + [(bounds, False)] * (limits.holdings is not None)
    weights = _fit_columns(weights, limits, tiers)
    if limits.holdings is not None:
        # Between the holdings and these weights, turnover is linear and reaches its least.
        least = xp.clip(limits.holdings, *bounds)
        between = xp.minimum(least, weights), xp.maximum(least, weights)
        least = _fit_columns(least, limits, [(between, False)])
        bought = limits.bought(weights)
        excess = bought - limits.most_bought
        back = xp.where(excess > 1e-14, _part(excess, bought - limits.bought(least)), 0)
        weights = weights + back * (least - weights)
    return xp.clip(weights, *bounds)


def meets_mandate(weights: Slots, limits: Limits) -> Bool[Any, " N"]:
    """For weights within their own bounds."""
    xp = _library(weights)
    miss = xp.abs(1 - _total(weights))
    for number, floor, cap, all_floors in limits.each_column():
        totals = group_totals(number, weights)
        outside = xp.maximum(floor - totals, totals - cap).max(0, keepdims=True)
        absent = all_floors - _total(floor * _part(weights, totals))
        miss = xp.maximum(miss, xp.maximum(outside, absent))
    if limits.holdings is not None:
        miss = xp.maximum(miss, limits.bought(weights) - limits.most_bought)
    return miss[0] <= (EXACT_TOLERANCE if xp is np else SEARCH_TOLERANCE)


def fit_exactly(
    weights: Float[np.ndarray, "k P"], limits: Limits, noise: float
) -> tuple[Float[np.ndarray, "k P"], Bool[np.ndarray, " P"]]:
    """Float64 weights, and which meet the mandate. One within `noise` of a bound or holding is put there."""
    weights = np.clip(weights.astype(np.float64), limits.lower, limits.upper)
    for mark in (limits.lower, limits.upper, limits.holdings):
        if mark is not None:
            weights = np.where(np.abs(weights - mark) < noise, mark, weights)
    if limits.holdings is not None:
        # A few cents of cash go to one position, so that the others stay untouched.
        gap = 1 - _total(weights)
        untouched = (weights == limits.holdings).all(0) & (np.abs(gap) > 1e-14) & (np.abs(gap) < 1e-4)
        roomiest = np.argmax(limits.upper - weights, axis=0)
        weights = weights + gap * (untouched & (np.arange(len(weights))[:, None] == roomiest))
    met, waiting = np.zeros(weights.shape[1], bool), np.arange(weights.shape[1])
    for _ in range(MOST_EXACT_ROUNDS if len(limits.each_column()) > 1 else 2):
        weights[:, waiting] = fitted = fit_mandate(weights[:, waiting], limits)
        met[waiting] = done = meets_mandate(fitted, limits)
        if done.all():
            break
        waiting = waiting[~done]
        limits = jax.tree.map(lambda part, left=~done: part[..., left] if np.ndim(part) > 1 else part, limits)
    return weights, met
