"""Move weights inside a mandate with the assets fixed, and find feasible ones whenever any exist.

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

LITTLE_CASH = 1e-4  # of the portfolio


class Tier(NamedTuple):
    """Bounds within which weights may move. An inner tier leaves alone those that sit on either bound."""

    lower: Slots
    upper: Slots
    inner: bool = False


def fit_mandate(weights: Slots, limits: SlotLimits) -> Slots:
    """Return nearby weights that meet the limits if any do. Ask `meets_mandate` whether they do.

    Weights that sit on a bound move only if the others cannot, and untouched positions move last of all.
    """
    xp = namespace(weights)
    bounds = limits.lower, limits.upper
    weights = xp.clip(weights, *bounds)
    columns = limits.each_column()
    if len(columns) > 1 or limits.each_score():
        return project(weights, limits)
    column = columns[0] if columns else None
    same_side = limits.same_side(weights)
    tiers = [Tier(*same_side, inner=True), Tier(*same_side)]
    if limits.holdings is not None:
        tiers.append(Tier(*bounds))
    weights = _fit_column(weights, column, tiers)
    # Only NumPy can look at the values to skip this step.
    if limits.holdings is not None and (xp is jnp or (limits.bought(weights) > limits.most_bought).any()):
        weights = _within_turnover(weights, column, limits)
    return xp.clip(weights, *bounds)


def _within_turnover(weights: Slots, column: Column | None, limits: SlotLimits) -> Slots:
    """Scale the trades back until they meet the turnover limit, toward the weights that trade least.

    Those lie between the holdings and these weights, where turnover is linear.
    """
    xp = namespace(weights)
    least = xp.clip(limits.holdings, limits.lower, limits.upper)
    between = Tier(xp.minimum(least, weights), xp.maximum(least, weights))
    least = _fit_column(least, column, [between])
    bought = limits.bought(weights)
    excess = bought - limits.most_bought
    way_back = xp.where(excess > 1e-14, share_of(excess, bought - limits.bought(least)), 0)
    return weights + way_back * (least - weights)


def fit_exactly(weights: Slots, limits: SlotLimits, noise: float) -> tuple[Slots, Bool[Any, " N"]]:
    """Fit float64 weights that are good to within `noise`. Also mark those that now meet the limits."""
    weights = fit_mandate(_with_little_cash_invested(limits.snapped(weights, noise), limits), limits)
    return weights, meets_mandate(weights, limits)


def fit_budget_exactly(weights: Slots, limits: SlotLimits, noise: float) -> Slots:
    """Fit weights as `fit_exactly` does, where there is no mandate. Those inside their bounds move first."""
    xp = namespace(weights)
    weights = limits.snapped(weights, noise)
    is_inside = (weights > limits.lower) & (weights < limits.upper)
    only_inside = Tier(xp.where(is_inside, limits.lower, weights), xp.where(is_inside, limits.upper, weights))
    for tier in (only_inside, Tier(limits.lower, limits.upper)):
        weights = xp.clip(_fit_column(weights, None, [tier]), limits.lower, limits.upper)
    return weights


def _with_little_cash_invested(weights: Slots, limits: SlotLimits) -> Slots:
    """Where nothing else is traded, put a few cents of cash into one position and not into all of them."""
    if limits.holdings is None:
        return weights
    gap = 1 - sum(weights)[None]  # type: ignore[index]
    is_untouched = (weights == limits.holdings).all(0, keepdims=True)
    is_small = is_untouched & (abs(gap) > 1e-14) & (abs(gap) < LITTLE_CASH)
    roomiest = (limits.upper - weights).argmax(axis=0, keepdims=True)
    return weights + gap * (is_small & (np.arange(len(weights))[:, None] == roomiest))


@materialise
def _room(weights: Slots, gap: Slots, tier: Tier) -> Slots:
    """Return how far each weight may move to close the gap. A gap that is only rounding moves nothing."""
    xp = namespace(weights)
    above, below = tier.upper - weights, weights - tier.lower
    room = xp.minimum(above, below) if tier.inner else xp.where(gap > 0, above, below)
    return xp.where(xp.abs(gap) > rounding(weights), xp.maximum(room, 0), 0)


@materialise
def _moved(values: Slots, gap: Slots, room: Slots, all_room: Slots) -> Slots:
    """Close as much of the gap as `all_room` allows, moving each value in proportion to its own room."""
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
            weights = _moved(weights, gap, room, group_room)
            totals = _moved(totals, gap, group_room, group_room)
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
