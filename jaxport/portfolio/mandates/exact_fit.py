"""Takes weights that nearly meet the mandate to float64 weights that do."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxport.kernels.highs import milp
from jaxport.objectives.guards import namespace
from jaxport.portfolio.mandates.fitting import SlotLimits, Slots, fit_mandate, meets_mandate

ROUNDS = 6
SCALE = 1e6  # brings the solver's absolute tolerances down to ours
SMALL_CHANGE = 1e-4
RELUCTANCE = 1e3  # to move an untouched position


def fit_exactly(
    weights: Slots, limits: SlotLimits, noise: float, rounds: int = ROUNDS
) -> tuple[Slots, Bool[Any, " N"]]:
    """The weights, and which meet the mandate. One within `noise` of a bound or holding is put there.

    Several columns are fitted in turn for some `rounds`. On the host, a linear program takes what is left.
    """
    weights = _snapped(weights, limits, noise)
    if len(limits.each_column()) < 2:
        weights = fit_mandate(_with_small_change_placed(weights, limits), limits)
        return weights, meets_mandate(weights, limits)

    # Columns that take turns would spread their rounding over the untouched positions, and may stall.
    lower, upper = limits.same_side(weights)
    gentle = limits._replace(lower=lower, upper=upper)
    fitted: Slots = (
        _in_rounds_or_by_solver(weights, limits, gentle, rounds)
        if isinstance(weights, np.ndarray)
        else fit_in_rounds(weights, gentle, rounds)
    )
    fitted = _snapped(fitted, limits, 1e-14)
    return fitted, meets_mandate(fitted, limits)


def fit_in_rounds(
    weights: Float[Array, "k N"], limits: SlotLimits, rounds: int = ROUNDS
) -> Float[Array, "k N"]:
    """For a device, where every round takes all portfolios. One column needs only one."""

    def again(_: int, before: Array) -> Array:
        return jnp.where(meets_mandate(before, limits)[None], before, fit_mandate(before, limits))

    return lax.fori_loop(0, rounds if len(limits.each_column()) > 1 else 1, again, weights)


def _in_rounds_or_by_solver(
    weights: Float[np.ndarray, "k P"], limits: SlotLimits, gentle: SlotLimits, rounds: int
) -> Float[np.ndarray, "k P"]:
    fitted, waiting = weights.copy(), np.flatnonzero(~meets_mandate(weights, limits))
    for _ in range(rounds):
        if len(waiting):
            own = _of_some(gentle, waiting)
            fitted[:, waiting] = fit_mandate(fitted[:, waiting], own)
            waiting = waiting[~meets_mandate(fitted[:, waiting], own)]
    for one in waiting:
        fitted[:, one] = _nearest(weights[:, one], _of_some(limits, one))
    return fitted


def _of_some(limits: SlotLimits, portfolios: Any) -> SlotLimits:
    return jax.tree.map(lambda part: part[..., portfolios] if np.ndim(part) > 1 else part, limits)


def _snapped(weights: Slots, limits: SlotLimits, noise: float) -> Slots:
    xp = namespace(weights)
    for mark in (limits.lower, limits.upper, limits.holdings):
        if mark is not None:
            weights = xp.where(abs(weights - mark) < noise, mark, weights)
    return xp.clip(weights, limits.lower, limits.upper)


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


def _nearest(weights: Float[np.ndarray, " k"], limits: SlotLimits) -> Float[np.ndarray, " k"]:
    """By a linear program in each weight's rise, fall and purchase. With no solution, the same weights."""
    from scipy.optimize import Bounds, LinearConstraint

    ones, each = np.ones_like(weights), np.eye(len(weights))
    sums, least, most = [ones], [1.0], [1.0]
    for number, floor, cap, _ in limits.each_column():
        for slot in np.unique(number, return_index=True)[1]:
            sums, least, most = [*sums, number == number[slot]], [*least, floor[slot]], [*most, cap[slot]]
    rows = np.array(sums)
    bounds = ((np.array(limit) - rows @ weights) * SCALE for limit in (least, most))
    constraints, cost = [LinearConstraint(np.c_[rows, -rows, 0 * rows], *bounds)], ones
    if limits.holdings is not None:
        cost = np.where(weights == limits.holdings, RELUCTANCE, 1)
        constraints += [
            LinearConstraint(np.c_[each, -each, -each], ub=(limits.holdings - weights) * SCALE),
            LinearConstraint(np.r_[0 * ones, 0 * ones, ones], ub=limits.most_bought * SCALE),
        ]
    room = np.r_[limits.upper - weights, weights - limits.lower, ones] * SCALE
    solved = milp(np.r_[cost, cost, 0 * ones], constraints=constraints, bounds=Bounds(0, room))
    if solved.x is None:
        return weights
    rise, fall, _ = solved.x.reshape(3, -1) / SCALE
    return weights + rise - fall
