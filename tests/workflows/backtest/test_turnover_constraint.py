import dataclasses

import jax
import numpy as np
import pytest

from jaxport.kernels.platforms import jax_settings
from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.feasibility import build_space, least_turnover
from jaxport.workflows.backtest.chain.turnover_constraint import TurnoverConstraint, turnover_constraint
from tests.portfolio.mandates import NAMES, SLOTS, Job, assert_meets, dense, random_job

compiled = jax.jit(turnover_constraint)


def found_on_device(job):
    space = build_space(job.constraints, NAMES, job.eligible)
    holdings = np.pad(job.holdings, (0, len(space.columns) - 1 - len(NAMES)))
    with jax_settings(float64=True):
        position, is_found = jax.device_get(
            compiled(space, holdings, job.outside_weight, job.constraints.max_turnover)
        )
    return position, dense(space.columns[position.anchor][None], position.anchor_weights[None]), is_found


@pytest.mark.parametrize(
    ("columns", "at_least"), [(0, 0.7), (1, 0.5), pytest.param(2, 0.3, marks=pytest.mark.slow)]
)
def test_a_position_that_is_found_is_feasible_and_is_the_host_s(columns, at_least):
    successes = []
    for job in (random_job(seed, columns) for seed in range(40)):
        position, anchor, is_found = found_on_device(job)
        successes.append(is_found)
        if is_found:
            assert_meets(anchor, job, 1e-9)
            expected = TurnoverConstraint.of(job.space(), job.holdings, job.outside_weight)
            for ours, theirs in zip(*(jax.tree.leaves(p[:3]) for p in (position, expected)), strict=True):
                np.testing.assert_allclose(ours, theirs, atol=1e-10)
    assert np.mean(successes) >= at_least


@pytest.mark.parametrize("lost", [0, 1, 2, SLOTS])
def test_after_drift_and_delistings_just_the_limits_that_can_be_met_are_found(lost):
    rng = np.random.default_rng(lost)
    for _ in range(10):
        held, holdings = rng.permutation(len(NAMES))[:SLOTS], np.zeros(len(NAMES))
        holdings[held] = rng.dirichlet(np.full(SLOTS, 6))
        constraints = Constraints(SLOTS, min_weight=0.1, max_weight=0.25)
        eligible = ~np.isin(np.arange(len(NAMES)), held[:lost])
        least = least_turnover(constraints, NAMES, eligible, holdings)
        for limit in np.clip([least - 1e-6, least + 1e-9], 0, 2):
            job = Job(dataclasses.replace(constraints, max_turnover=limit), eligible, holdings, 0.0)
            assert found_on_device(job)[2] == (limit >= least - 1e-12)
