"""All the limits of a mandate at once, against general solvers."""

import jax
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from jaxport.kernels.platforms import tracing_for
from jaxport.portfolio.mandates.projection import project
from jaxport.portfolio.mandates.slot_limits import Column, SlotLimits, meets_mandate

SLOTS, SIZE = 8, 80


def random_limits(seed, most_bought=None):
    """Make three columns and a score, about a portfolio that meets them unless its groups are shaken."""
    rng, shape = np.random.default_rng(seed), (SLOTS, SIZE)
    witness, start, other = rng.dirichlet(np.full(SLOTS, 4), (3, SIZE)).swapaxes(1, 2)
    number = rng.integers(3, size=(3, *shape))
    shaken = witness + rng.normal(0, 0.08, (3, *shape)) * (rng.random(SIZE) < 0.3)
    shares = ((number[:, :, None] == number[:, None]) * shaken[:, :, None]).sum(1).clip(1e-3)
    below, above = np.take_along_axis(rng.choice([0, 0, 0.05, 1], (2, 3, 3, SIZE)), number[None], axis=2)
    scores = rng.normal(size=shape)
    limits = SlotLimits(
        np.full(shape, 0.01),
        np.full(shape, 0.35),
        Column(number, (shares - below).clip(0), shares + above, np.zeros(3)),
        most_bought and np.where(rng.random(shape) < 0.3, start, other),
        np.float64(most_bought or np.inf),
        (scores - (scores * witness).sum(0))[None] / 3,
    )
    return start.clip(0.01, 0.35), limits


def linear_limits(limits, one):
    columns = limits.each_column()
    rows = [(np.ones((1, SLOTS)), [1], [1]), (limits.score_excess[:, :, one], [-np.inf], [0])]
    rows += [(c.number[:, one] == c.number[:, one, None], c.floor[:, one], c.cap[:, one]) for c in columns]
    return [np.concatenate(part) for part in zip(*rows, strict=True)]


def is_possible(limits, one):
    """Solve a linear program in the weights and the purchases."""
    (rows, floors, caps), eye = linear_limits(limits, one), np.eye(SLOTS)
    constraints = [LinearConstraint(np.c_[rows, 0 * rows], floors, caps)]
    if limits.holdings is not None:
        constraints += [
            LinearConstraint(np.c_[eye, -eye], ub=limits.holdings[:, one]),
            LinearConstraint(np.repeat([0, 1], SLOTS), ub=limits.most_bought),
        ]
    bounds = Bounds(np.repeat([0.01, 0], SLOTS), np.repeat([0.35, 1], SLOTS))
    return milp(np.zeros(2 * SLOTS), constraints=constraints, bounds=bounds).success


@pytest.mark.parametrize("most_bought", [None, 0.2])
def test_weights_are_found_whenever_any_exist(most_bought):
    start, limits = random_limits(0, most_bought)
    possible = np.array([is_possible(limits, one) for one in range(SIZE)])
    assert 0.3 < possible.mean() < 0.9
    assert meets_mandate(project(start, limits), limits).tolist() == possible.tolist()


@pytest.mark.parametrize("platform", ["cpu", pytest.param("gpu", marks=pytest.mark.slow)])
def test_the_search_finds_nearly_all_of_them_in_float32(platform):
    start, limits = random_limits(0, 0.2)
    possible = meets_mandate(project(start, limits), limits)
    rough = tracing_for(platform)(jax.jit(lambda *given: project(*given)))(start, limits)
    assert rough.dtype == np.float32
    assert meets_mandate(np.asarray(rough), limits)[possible].mean() > 0.9


def test_they_are_the_nearest():
    start, limits = random_limits(1)
    start = 0.02 + 0.9 * start  # a weight on its bound would prefer to stay there
    found = project(start, limits)
    for one in np.flatnonzero(meets_mandate(found, limits))[:15]:
        rows, floors, caps = linear_limits(limits, one)
        rows, room = np.r_[rows, -rows], np.r_[caps, -floors.clip(-9)] + 1e-9
        nearest = minimize(
            lambda weights, one=one: ((weights - start[:, one]) ** 2).sum(),
            start[:, one],
            bounds=[(0.01, 0.35)] * SLOTS,
            constraints=LinearConstraint(rows, ub=room),
            tol=1e-12,
        )
        np.testing.assert_allclose(found[:, one], nearest.x, atol=1e-5)
