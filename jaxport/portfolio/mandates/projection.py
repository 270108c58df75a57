"""Project weights onto all the limits of a mandate at once, for many portfolios side by side.

This is the dual active-set method of Goldfarb and Idnani (1983). It takes the most broken limit, and moves
toward it along those that are active. Then that limit becomes active, unless another gives way first. It
needs about one step for each limit that binds, and stops early where no weights meet them all.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.kernels.ordering import label_of_least
from jaxport.kernels.platforms import materialised, on_cpu
from jaxport.portfolio.mandates.slot_limits import SlotLimits, Slots, rounding, total

SEARCH_STEPS_PER_SLOT = 2  # at most, since the search gives up on a slow child
EXACT_STEPS_PER_SLOT = 8  # at most, in float64
NEVER = 1e25  # the multiplier of a limit that does not give way
RELUCTANCE = 1e4  # how much less readily an untouched position moves than a weight on its bound

PerPortfolio = Float[Any, "1 N"]


class _Rows(NamedTuple):
    """M weighted sums with their floors and caps."""

    normals: Float[Any, "k M N"]
    floors: Float[Any, "M N"]
    caps: Float[Any, "M N"]


class _HalfSpace(NamedTuple):
    """One limit, `normal @ weights >= level`, with its Lagrange multiplier."""

    normal: Slots
    level: PerPortfolio
    multiplier: PerPortfolio


class _State(NamedTuple):
    """The weights and the active limits between two steps.

    Active limits are independent, so k places hold them all. A free place has a multiplier of -1.
    """

    weights: Slots
    projector: Float[Any, "k k N"]  # onto the moves that keep every active limit
    inverse: Float[Any, "k places N"]  # the pseudo-inverse of their normals
    multipliers: Float[Any, "places N"]
    pinned: Float[Any, "places N"]  # see `_start`
    wanted: _HalfSpace  # the limit that the last step moved toward
    is_pending: Bool[Any, "1 N"]  # the last step did not reach the wanted limit
    is_done: Bool[Any, "1 N"]


def project(weights: Slots, limits: SlotLimits) -> Slots:
    """Return nearby weights that meet the limits if any do. The given ones must lie within their bounds."""
    rows = _rows(weights, limits)
    state = _start(weights, limits)
    steps_per_slot = EXACT_STEPS_PER_SLOT if weights.dtype == np.float64 else SEARCH_STEPS_PER_SLOT
    most_steps = steps_per_slot * len(weights) + 4

    def goes_on(turn: tuple[Any, _State]) -> Any:
        number, state = turn
        return (number < most_steps) & ~state.is_done.all()

    def step(turn: tuple[Any, _State]) -> tuple[Any, _State]:
        number, state = turn
        return number + 1, _step(state, rows, limits)

    turn = 0, state
    if isinstance(weights, np.ndarray):
        while goes_on(turn):
            turn = step(turn)
    elif on_cpu():
        turn = lax.while_loop(goes_on, step, turn)
    else:  # an accelerator would wait for the host at each test
        turn = lax.fori_loop(0, most_steps, lambda _, turn: step(turn), turn)
    _, state = turn
    return limits.snapped(state.weights, rounding(weights) / 4)


def _rows(weights: Slots, limits: SlotLimits) -> _Rows:
    """Collect the limits on sums: the budget, each slot's group in each column, and the scores."""
    xp = namespace(weights)
    ones = xp.ones_like(weights)
    parts = [(ones[:, None], ones[:1], ones[:1])]
    parts += [(number[:, None] == number[None], floor, cap) for number, floor, cap, _ in limits.each_column()]
    parts += [(excess[:, None], -NEVER * ones[:1], 0 * ones[:1]) for excess in limits.each_score()]
    return _Rows(*(xp.concatenate(part, axis=-2, dtype=weights.dtype) for part in zip(*parts, strict=True)))


def _start(weights: Slots, limits: SlotLimits) -> _State:
    """Make the first state, in which each weight on a bound or at its holding is pinned.

    A pinned weight is an active limit that yields only if nothing else can. `pinned` says how readily it
    does, and is negative where the weight may then move either way.
    """
    xp = namespace(weights)
    noise = rounding(weights) / 4
    # 1 on the floor, -1 on the cap, and otherwise 0.
    side = (weights < limits.lower + noise).astype(weights.dtype) - (weights > limits.upper - noise)
    pinned = abs(side)
    is_fixed = limits.lower == limits.upper
    if limits.holdings is not None:
        is_untouched = (weights == limits.holdings) & ~is_fixed
        pinned = xp.where(is_untouched, (2 * pinned - 1) / RELUCTANCE, pinned)
    is_active = is_fixed | (pinned != 0)
    zeros = xp.zeros_like(weights)
    identity = np.eye(len(weights), dtype=weights.dtype)[:, :, None]
    all_false = zeros[:1] > 0
    return _State(
        weights,
        projector=identity * ~is_active[None],
        inverse=identity * (is_active * xp.where(side < 0, zeros - 1, 1))[None],
        multipliers=xp.where(is_active, NEVER, zeros - 1),
        pinned=pinned,
        wanted=_HalfSpace(zeros, zeros[:1], zeros[:1]),
        is_pending=all_false,
        is_done=all_false,
    )


def _most_broken(weights: Slots, rows: _Rows, limits: SlotLimits) -> _HalfSpace:
    """Find the limit that the weights break by the most.

    An equality gets the multiplier NEVER. The turnover limit has many sides, of which one faces these
    weights.
    """
    xp = namespace(weights)
    slots = len(weights)
    sums = xp.concatenate([weights, total(rows.normals * weights[:, None])[0]])
    floors = xp.concatenate([limits.lower, rows.floors])
    caps = xp.concatenate([limits.upper, rows.caps])
    gaps = materialised(xp.clip(sums, floors, caps) - sums)
    worst = _argmax(abs(gaps))
    gap, floor, cap = materialised([xp.take_along_axis(part, worst, axis=0) for part in (gaps, floors, caps)])
    row = _vector_times(rows.normals.swapaxes(0, 1), _one_hot(worst - slots, len(rows.caps)))
    normal = xp.sign(gap) * (_one_hot(worst, slots) + row)
    level = xp.where(gap > 0, floor, -cap * (gap < 0))
    found = _HalfSpace(normal, level, multiplier=xp.where(floor == cap, NEVER, 0 * gap))
    if limits.holdings is None:
        return found
    buys = (weights > limits.holdings).astype(weights.dtype)
    turnover = _HalfSpace(-buys, -limits.most_bought - total(buys * limits.holdings), 0 * gap)
    return _either(limits.bought(weights) - limits.most_bought > abs(gap), turnover, found)


def _step(state: _State, rows: _Rows, limits: SlotLimits) -> _State:
    """Move toward the wanted limit. Make it active, or drop the active limit that gives way first."""
    weights, projector, inverse, multipliers, pinned = state[:5]
    xp = namespace(weights)
    slots = len(weights)
    noise = rounding(weights)
    normal, level, multiplier = materialised(
        _either(state.is_pending, state.wanted, _most_broken(weights, rows, limits))
    )
    gap = level - total(normal * weights)
    # A step along `direction` closes the gap at this `rate`, and takes `shifts` off the multipliers.
    direction, shifts = _vector_times(projector, normal), _vector_times(inverse, normal)
    rate = total(direction**2)
    can_move = rate > 10 * noise * total(normal**2)
    is_shifted = abs(shifts) > 100 * noise
    to_limit = xp.where(can_move, gap / xp.where(can_move, rate, 1), NEVER)
    may_yield = is_shifted & (shifts > 0) & (multipliers >= 0) & (multipliers < NEVER / 2)
    to_yield = xp.where(may_yield, multipliers / xp.where(may_yield, shifts, 1), NEVER)
    length = xp.minimum(to_limit, to_yield.min(0, keepdims=True))

    # Where no step is left, the pinned weight that helps most is let go. If none helps, no weights exist.
    is_stuck = length == NEVER
    helps = is_shifted * xp.where(pinned < 0, abs(pinned * shifts), pinned * shifts)
    is_done = state.is_done | (~state.is_pending & (gap <= noise)) | (is_stuck & (helps <= 0).all(0)[None])
    adds = ~is_done & ~is_stuck & (length == to_limit)
    drops = ~is_done & ~adds
    length = xp.where(is_done | is_stuck, 0, length)
    # A new limit takes a free place. Otherwise the place is that of the limit which is dropped.
    choice = xp.where(adds, multipliers < 0, xp.where(is_stuck, helps, -to_yield))
    place = _one_hot(_argmax(choice), slots) & ~is_done
    adds, drops, length, place, is_done = materialised((adds, drops, length, place, is_done))

    # Adding a limit and dropping one each change the two matrices by one outer product.
    freed = _vector_times(inverse.swapaxes(0, 1), place & drops)
    vector = xp.where(adds, direction, freed)
    scaled = vector / xp.where(is_done, 1, total(vector**2))
    signed = xp.where(adds, vector, -vector)
    factors = xp.where(adds, shifts - place, _vector_times(inverse, freed))
    scaled, signed, factors = materialised((scaled, signed, factors))
    staying = xp.where(multipliers < 0, -1, xp.maximum(multipliers - length * shifts, 0))
    return _State(
        weights=weights + length * can_move * direction,
        projector=projector - scaled[:, None] * signed[None],
        inverse=inverse - scaled[:, None] * factors[None],
        multipliers=xp.where(place, xp.where(adds, multiplier + length, -1), staying),
        pinned=xp.where(place, 0, pinned),
        wanted=_HalfSpace(normal, level, multiplier + length),
        is_pending=drops,
        is_done=is_done,
    )


def _vector_times(matrix: Float[Any, "k M N"], vector: Slots) -> Float[Any, "M N"]:
    """Return `vector @ matrix` for each portfolio."""
    return materialised(total(matrix * vector[:, None])[0])


def _argmax(values: Float[Any, "M N"]) -> Int[Any, "1 N"]:
    if isinstance(values, np.ndarray):
        return values.argmax(axis=0, keepdims=True)
    places: Any = np.arange(len(values), dtype=np.int32)[:, None]
    return materialised(label_of_least(-values, places, len(values).bit_length())[None])


def _one_hot(place: Int[Any, "1 N"], slots: int) -> Bool[Any, "k N"]:
    return place == np.arange(slots, dtype=np.int32)[:, None]


def _either(condition: Bool[Any, "1 N"], this: _HalfSpace, that: _HalfSpace) -> _HalfSpace:
    return _HalfSpace(*(namespace(condition).where(condition, a, b) for a, b in zip(this, that, strict=True)))
