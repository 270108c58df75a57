"""Moves weights inside a mandate with the assets fixed, and finds feasible ones whenever any exist.

Groups that do not overlap, with or without a limit on turnover, are fitted in a few passes. Limits that cut
across each other, as several columns of groups and scores do, take a projection.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.kernels.platforms import materialise
from jaxport.portfolio.mandates.projection import project
from jaxport.portfolio.mandates.slot_limits import (
    Column,
    SlotLimits,
    Slots,
    group_totals,
    meets_mandate,
    rounding,
    share_of,
    total,
)

SMALL_CHANGE = 1e-4


class Tier(NamedTuple):
    """Bounds within which weights may move. An inner tier leaves alone those that sit on either bound."""

    lower: Slots
    upper: Slots
    inner: bool = False


def fit_mandate(weights: Slots, limits: SlotLimits) -> Slots:
    """Nearby weights that meet the limits, if `meets_mandate` says so.

    Weights that sit on a bound move only if the others cannot, and untouched positions move last of all.
    """
    xp, bounds = namespace(weights), (limits.lower, limits.upper)
    weights = xp.clip(weights, *bounds)
    if len(columns := limits.each_column()) > 1 or limits.each_score():
        return project(weights, limits)
    column, side = columns[0] if columns else None, limits.same_side(weights)
    tiers = [Tier(*side, inner=True), Tier(*side)] + [Tier(*bounds)] * (limits.holdings is not None)
    weights = _fit_column(weights, column, tiers)
    if limits.holdings is not None and (xp is jnp or (limits.bought(weights) > limits.most_bought).any()):
        # Scale the trades back. Between the holdings and these weights, turnover is linear and least.
        least = xp.clip(limits.holdings, *bounds)
        between = xp.minimum(least, weights), xp.maximum(least, weights)
        least = _fit_column(least, column, [Tier(*between)])
        bought = limits.bought(weights)
        excess = bought - limits.most_bought
        back = xp.where(excess > 1e-14, share_of(excess, bought - limits.bought(least)), 0)
        weights = weights + back * (least - weights)
    return xp.clip(weights, *bounds)


def fit_exactly(weights: Slots, limits: SlotLimits, noise: float) -> tuple[Slots, Bool[Any, " N"]]:
    """Float64 weights from some that are good to within `noise`, and which of them meet the mandate."""
    weights = fit_mandate(_with_small_change_placed(limits.snapped(weights, noise), limits), limits)
    return weights, meets_mandate(weights, limits)


def fit_budget_exactly(weights: Slots, limits: SlotLimits, noise: float) -> Slots:
    """`fit_exactly` where there is no mandate. The weights inside their bounds move first."""
    weights, bounds = limits.snapped(weights, noise), (limits.lower, limits.upper)
    is_inside = (weights > limits.lower) & (weights < limits.upper)
    for lower, upper in ([np.where(is_inside, bound, weights) for bound in bounds], bounds):
        weights = np.clip(_fit_column(weights, None, [Tier(lower, upper)]), *bounds)
    return weights


def _with_small_change_placed(weights: Slots, limits: SlotLimits) -> Slots:
    """Where nothing else is traded, a few cents of cash go to one position and not to all."""
    if limits.holdings is None:
        return weights
    gap = 1 - sum(weights)[None]  # type: ignore[index]
    is_small = (
        (weights == limits.holdings).all(0, keepdims=True) & (abs(gap) > 1e-14) & (abs(gap) < SMALL_CHANGE)
    )
    roomiest = (limits.upper - weights).argmax(axis=0, keepdims=True)
    return weights + gap * (is_small & (np.arange(len(weights))[:, None] == roomiest))


@materialise
def _room(weights: Slots, gap: Slots, tier: Tier) -> Slots:
    """How far each weight may move to close the gap. A gap that is only rounding moves nothing."""
    xp = namespace(weights)
    above, below = tier.upper - weights, weights - tier.lower
    room = xp.minimum(above, below) if tier.inner else xp.where(gap > 0, above, below)
    return xp.where(xp.abs(gap) > rounding(weights), xp.maximum(room, 0), 0)


@materialise
def _moved(values: Slots, gap: Slots, room: Slots, all_room: Slots) -> Slots:
    xp = namespace(values)
    return values + xp.sign(gap) * room * share_of(xp.abs(gap), all_room)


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
        gap = 1 - total(weights)
        room = _room(weights, gap, tier)
        if column is not None:
            group_room = group_totals(column.number, room)
            usable = share_of(xp.where(gap > 0, column.cap - totals, totals - column.floor), group_room)
            room = room * usable
            totals = _moved(totals, gap, group_room * usable, total(room))
        weights = _moved(weights, gap, room, total(room))
    return weights
