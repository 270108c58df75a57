"""Polish portfolios by gradient steps on their weights, with the assets fixed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxport.kernels.numpy_or_jax import ratio_or_zero
from jaxport.kernels.platforms import materialise, on_cpu, without_hints
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.portfolio.mandates.fitting import fit_mandate
from jaxport.portfolio.mandates.slot_limits import (
    SEARCH_TOLERANCE,
    SlotLimits,
    group_totals,
    meets_mandate,
)
from jaxport.portfolio.repair import Weights, fit_budget

STEP_LENGTHS = np.geomspace(0.02, 0.0002, 80, dtype=np.float32)
MOMENTUM = 0.5
REWEIGHTING_RATE = 0.5  # how fast the weighted sum shifts to an objective that falls behind
# Rounds of centring the gradient and finding the weights that are free to move.
BUDGET_CENTRINGS = 3
MANDATE_CENTRINGS = 6

# Gives the costs and the violation of each portfolio.
Evaluate = Callable[[Portfolios], tuple[Float[Array, "M N"], Float[Array, " N"]]]

_materialised_where = materialise(jnp.where)


class _Descent(NamedTuple):
    """The state between two steps: a trial point that moves on, and the best point that it has passed."""

    trial: Weights
    optimizer_state: Any
    log_importance: Float[Array, "M N"]  # of each objective in the weighted sum
    best: Weights
    best_costs: Float[Array, "M N"]
    best_violation: Float[Array, " N"]


def _along_the_budget(gradient: Weights, weights: Weights, lower: Weights, upper: Weights) -> Weights:
    """Return the part of the gradient that keeps the total at 1 and pushes no weight through its bound."""

    def centre(_: int, state: tuple[Weights, Array]) -> tuple[Weights, Array]:
        free = state[1]
        centred = gradient - _mean_of_free(gradient, free)
        return centred, jnp.where(centred > 0, weights > lower, weights < upper)

    # A CPU compiles a loop sooner, and an accelerator launches less without one.
    centred, free = lax.fori_loop(0, BUDGET_CENTRINGS, centre, (gradient, upper > lower), unroll=not on_cpu())
    return jnp.where(free, centred, 0)


def _mean_of_free(slope: Weights, free: Bool[Array, "k N"]) -> Float[Array, "1 N"]:
    return ratio_or_zero((slope * free).sum(0, keepdims=True), free.sum(0, keepdims=True))


def _along_the_mandate(gradient: Weights, weights: Weights, limits: SlotLimits) -> Weights:
    """Return the part of the gradient that breaks neither the budget, nor a bound, nor a limit that binds.

    A group on a limit that the gradient presses against keeps its total, and so do the purchases at the
    turnover limit. Each column of groups, and the purchases, partition the slots into blocks, and the
    partitions are centred in turn.
    """
    one_block = jnp.zeros(weights.shape, jnp.int32)
    # Each partition gives every slot's block, and whether that block is at its floor and at its cap.
    budget_alone = one_block, one_block > 0, one_block > 0
    partitions = [budget_alone] if limits.columns is None else []
    for number, floor, cap, _ in limits.each_column():
        totals = group_totals(number, weights)
        partitions.append((number, totals < floor + SEARCH_TOLERANCE, totals > cap - SEARCH_TOLERANCE))
    if limits.holdings is not None:
        buys = limits.lower >= limits.holdings
        at_turnover_limit = limits.bought(weights) > limits.most_bought - SEARCH_TOLERANCE
        partitions.append((buys.astype(jnp.int32), one_block > 0, buys & at_turnover_limit))

    def centre(_: int, state: tuple[Weights, Array]) -> tuple[Weights, Array]:
        slope, free = state

        def block_means(blocks: Array) -> Weights:
            return ratio_or_zero(group_totals(blocks, slope * free), group_totals(blocks, 1.0 * free))

        for number, at_floor, at_cap in partitions:
            pressure = block_means(number) - _mean_of_free(slope, free)
            is_pressed = jnp.where(pressure > 0, at_floor, at_cap)
            # The blocks that no limit stops are centred together, as block -1.
            slope = slope - block_means(_materialised_where(is_pressed, number, -1))
        return slope, _materialised_where(slope > 0, weights > limits.lower, weights < limits.upper)

    slope, free = lax.fori_loop(0, MANDATE_CENTRINGS, centre, (gradient, limits.upper > limits.lower))
    return jnp.where(free, slope, 0)


def descend(
    evaluate: Evaluate, members: Portfolios, space: Space, span: Float[Array, "M 1"], optimizer: Any = None
) -> Weights:
    """Return feasible weights that are no worse than the members' in any cost or in the violation.

    A trial point descends a weighted sum of the costs, each divided by its `span`, and the sum shifts
    to whichever falls behind. The trial is kept only at steps where it beats the best so far in all.
    Untouched positions stay so, and no purchase turns into a sale.

    Each portfolio has a state of the optax `optimizer` to itself, and hands it gradients of length 1 that
    run along the constraints. So a learning rate is a distance in weights.
    """
    import optax  # here, since a start that finds its programs compiled has no use for it

    default = optax.sgd(lambda step: jnp.asarray(STEP_LENGTHS)[step], MOMENTUM)
    optimizer = optax.with_extra_args_support(optimizer or default)
    weights = members.weights
    lower, upper = space.bounds(members.assets)
    limits = None
    if space.mandate is not None:
        limits = SlotLimits.of(space, members.assets)
        lower, upper = limits.same_side(weights)
        limits = limits._replace(lower=lower, upper=upper)

    def along_the_constraints(gradient: Weights, trial: Weights) -> Weights:
        if limits is None:
            return _along_the_budget(gradient, trial, lower, upper)
        return _along_the_mandate(gradient, trial, limits)

    def fitted(trial: Weights, before: Weights) -> Weights:
        if limits is None:
            return fit_budget(trial, lower, upper)
        trial = fit_mandate(trial, limits)
        return _materialised_where(meets_mandate(trial, limits)[None], trial, before)

    def update(
        direction: Array, state: Any, trial: Array, assets: Array, factors: Array, value: Array
    ) -> Any:
        def value_fn(weights: Array) -> Array:  # for a line search
            return (evaluate(Portfolios(assets[:, None], weights[:, None]))[0][:, 0] * factors).sum()

        with without_hints():  # which do not survive `vmap`
            return optimizer.update(direction, state, trial, value=value, grad=direction, value_fn=value_fn)

    def step(last: _Descent, _: None) -> tuple[_Descent, None]:
        costs, pull_back, violation = jax.vjp(
            lambda trial: evaluate(members._replace(weights=trial)), last.trial, has_aux=True
        )
        keep = ((costs <= last.best_costs).all(0) & (violation <= last.best_violation))[None]

        # Shift the weighted sum to the objectives in which the trial is furthest behind the best.
        behind = jnp.where(jnp.isfinite(last.best_costs), costs - last.best_costs, 0) / span
        behind = ratio_or_zero(behind - behind.mean(0, keepdims=True), jnp.abs(behind).max(0, keepdims=True))
        factors = jax.nn.softmax(last.log_importance + behind * REWEIGHTING_RATE, axis=0) / span

        (gradient,) = pull_back(factors)
        # Tied percentiles have no derivative.
        gradient = along_the_constraints(_materialised_where(jnp.isfinite(gradient), gradient, 0), last.trial)
        length = jnp.linalg.norm(gradient, axis=0, keepdims=True)
        direction = ratio_or_zero(gradient, length)
        factors = ratio_or_zero(factors, length)
        weighted_sum = (costs * factors).sum(0)
        change, state = jax.vmap(update, in_axes=-1, out_axes=-1)(
            direction, last.optimizer_state, last.trial, members.assets, factors, weighted_sum
        )
        trial = optax.apply_updates(last.trial, change)
        return _Descent(
            trial=fitted(jnp.where(jnp.isfinite(trial), trial, last.trial), last.trial),
            optimizer_state=state,
            log_importance=last.log_importance + behind * REWEIGHTING_RATE / 4,
            best=jnp.where(keep, last.trial, last.best),
            best_costs=jnp.where(keep, costs, last.best_costs),
            best_violation=jnp.where(keep[0], violation, last.best_violation),
        ), None

    costs = jnp.full((len(span), weights.shape[1]), jnp.inf, weights.dtype)
    state = jax.vmap(optimizer.init, in_axes=-1, out_axes=-1)(weights)
    start = _Descent(weights, state, jnp.zeros_like(costs), weights, costs, costs[0])
    end, _ = lax.scan(step, start, length=len(STEP_LENGTHS))
    return end.best
