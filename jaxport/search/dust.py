"""Drops dust, which is a position too small to be worth holding, where no objective suffers noticeably."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, space_numbers
from jaxport.portfolio.exact_weights import NOISE
from jaxport.portfolio.mandates.fitting import fit_budget_exactly
from jaxport.portfolio.mandates.slot_limits import SlotLimits
from jaxport.portfolio.positions import is_held
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.finalising import DevicePopulation, evaluate_on_device
from jaxport.search.population import EvaluatedPortfolios, Signs
from jaxport.search.problem import HostProblem, ProblemData

DUST = 0.001
# To lose its dust, a portfolio may worsen in an objective by this share of the value, but by no less and no
# more than these shares of the objective's range on its run's front.
UNNOTICED, UNNOTICED_OF_RANGE = 0.005, (1e-4, 2e-3)


def is_dust(portfolios: EvaluatedPortfolios, data: ProblemData) -> Bool[Any, "*P k"]:
    """Mark the tiny positions. One that is merely left as the investor holds it is not dust."""
    return is_held(portfolios.weights) & (portfolios.weights < DUST) & ~_untouched(portfolios, data)


def allows_dropping(space: Space) -> bool:
    """Say whether the bounds allow dust at all, and the count allows a portfolio to lose it."""
    numbers: Any = np.arange(np.size(space.lower))
    is_optional = space.is_eligible(numbers) & space.may_leave(numbers)
    return bool(np.less(space.fewest, space.most) and (is_optional & np.less(space.lower, DUST)).any())


def drop_dust(problem: HostProblem, populations: EvaluatedPortfolios) -> EvaluatedPortfolios:
    """Drop the dust on each run's front, and mark the fronts again. The axes are [runs, members]."""
    if not allows_dropping(problem.data.space):
        return populations
    numbers = space_numbers(problem.data.space, populations.assets, populations.weights)
    dropped = _droppable(populations, numbers, problem.data)
    has_dust = dropped.any(axis=-1)
    if not has_dust.any():
        return populations
    kept = np.where(dropped, 0, populations.weights)
    tidied = EvaluatedPortfolios(*map(np.copy, populations))
    evaluated = problem.evaluate_columns(populations.assets[has_dust], kept[has_dust])
    for whole, part in zip(tidied, evaluated, strict=True):
        whole[has_dust] = part
    wins = _is_harmless(tidied, populations, dropped, problem.data, problem.signs)
    return populations.replaced(wins, tidied).with_front(problem.signs, among=populations.on_front)


def drop_dust_on_device(problem: DeviceProblem, final: DevicePopulation) -> DevicePopulation:
    """Do what `drop_dust` does, for one job whose `problem` holds float64 data."""
    population, is_exact = final
    numbers = _space_numbers_on_device(problem.data.space, population)
    dropped = _droppable(population, numbers, problem.data)
    kept = Portfolios(jnp.where(dropped, EMPTY, numbers).T, jnp.where(dropped, 0, population.weights).T)
    tidied, tidied_is_exact = evaluate_on_device(problem, _reinvested(kept, problem.data.space))
    wins = tidied_is_exact & _is_harmless(tidied, population, dropped, problem.data, problem.signs)
    return population.replaced(wins, tidied).with_front(
        problem.signs, among=population.on_front
    ), is_exact | wins


def _droppable(
    portfolios: EvaluatedPortfolios, numbers: Int[Any, "*P k"], data: ProblemData
) -> Bool[Any, "*P k"]:
    """Mark the dust on the front that is not required, smallest first, for as long as the count allows."""
    xp, weights = namespace(portfolios.weights), portfolios.weights
    spare = is_held(weights).sum(axis=-1, keepdims=True, dtype=np.int32) - data.space.fewest
    loose = is_dust(portfolios, data) & data.space.may_leave(numbers) & portfolios.on_front[..., None]
    order = xp.argsort(xp.where(loose, weights, np.inf), axis=-1, stable=True)
    return loose & (xp.argsort(order, axis=-1).astype(np.int32) < spare)


def _is_harmless(
    tidied: EvaluatedPortfolios,
    before: EvaluatedPortfolios,
    dropped: Bool[Any, "*P k"],
    data: ProblemData,
    signs: Signs,
) -> Bool[Any, "*P"]:
    """Mark the portfolios that are as good as before, and much the same, without their `dropped` slots."""
    xp = namespace(before.weights)
    with np.errstate(invalid="ignore"):  # members off the front may hold anything
        worsening = tidied.costs(signs) - before.costs(signs)
        is_unnoticed = (worsening <= _unnoticed(before, signs)).all(axis=-1)
    # Where a mandate needs the dust, the repair puts quite another portfolio in its place.
    kept = xp.where(dropped, 0, before.weights)
    moved = abs(xp.sort(tidied.weights, axis=-1) - xp.sort(kept, axis=-1)).sum(axis=-1)
    return (
        dropped.any(axis=-1)
        & is_unnoticed
        & (tidied.violation <= before.violation)
        & (moved <= 3 * DUST * dropped.sum(axis=-1, dtype=moved.dtype))
        & (_untouched(tidied, data).sum(axis=-1) >= _untouched(before, data).sum(axis=-1))
    )


def _unnoticed(populations: EvaluatedPortfolios, signs: Signs) -> Float[Any, "*P M"]:
    """Return how far each portfolio may worsen in each objective."""
    costs, on_front = populations.costs(signs), populations.on_front[..., None]
    xp = namespace(costs)
    worst = costs.max(axis=-2, keepdims=True, where=on_front, initial=-np.inf)
    best = costs.min(axis=-2, keepdims=True, where=on_front, initial=np.inf)
    span = xp.where(worst > best, worst - best, abs(costs))
    return xp.clip(UNNOTICED * abs(costs), *(share * span for share in UNNOTICED_OF_RANGE))


def _untouched(portfolios: EvaluatedPortfolios, data: ProblemData) -> Bool[Any, "*P k"]:
    """Mark the positions that the investor already holds at just that weight."""
    xp, weights = namespace(portfolios.weights), portfolios.weights
    if data.market.holdings is None:
        return xp.zeros(weights.shape, bool)
    return is_held(weights) & (weights == xp.asarray(data.market.holdings)[portfolios.assets])


def _reinvested(kept: Portfolios, space: Space) -> Portfolios:
    """Spread the dropped weight over the rest as the host does. With a mandate, the evaluation does that."""
    if space.mandate is not None:
        return kept
    return kept._replace(weights=fit_budget_exactly(kept.weights, SlotLimits.of(space, kept.assets), NOISE))


def _space_numbers_on_device(space: Space, portfolios: EvaluatedPortfolios) -> Int[Array, "N k"]:
    numbers = jnp.arange(jnp.size(space.columns), dtype=jnp.int32)
    by_column = (
        jnp.zeros_like(numbers).at[space.columns].max(jnp.where(space.is_eligible(numbers), numbers, EMPTY))
    )
    return jnp.where(is_held(portfolios.weights), by_column[portfolios.assets], EMPTY)
