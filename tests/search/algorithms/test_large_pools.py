"""The methods that skip most of a large pool, on both kinds of device, against the definitions."""

import jax
import moocore
import numpy as np
import pytest

from jaxport.kernels.platforms import jax_settings, tracing_for
from jaxport.kernels.spatial_index import MOST_IN_ONE_BLOCK, compact_blocks
from jaxport.search.evolution import asf_survival
from jaxport.search.evolution.dominance import first_front, front_numbers
from jaxport.search.evolution.epsilon_clearing import cleared
from jaxport.search.evolution.scalarising import Candidates, Directions
from tests.kernels.helpers import one_at_a_time

SIZE = MOST_IN_ONE_BLOCK + 77
OBJECTIVES = [3, *(pytest.param(count, marks=pytest.mark.slow) for count in (2, 6))]
on_both_devices = pytest.mark.parametrize("platform", ["cpu", pytest.param("gpu", marks=pytest.mark.slow)])


def pools(objectives, dtype=np.float32):
    """Make pools: scattered, near one front, on a coarse grid, in one chain, all alike, half penalised."""
    rng, shape = np.random.default_rng(objectives), (objectives, SIZE)
    near_front = rng.dirichlet(np.ones(objectives), SIZE).T + rng.exponential(0.01, shape)
    chain = np.tile(rng.permutation(SIZE), (objectives, 1)) / SIZE
    penalised = np.where(rng.random(SIZE) < 0.5, rng.choice([1e20, 1e30, 1e38], SIZE), near_front)
    grid = rng.integers(-4, 5, shape) / 8
    return np.array([rng.normal(size=shape), near_front, grid, chain, np.ones(shape), penalised], dtype)


def for_each(function, arguments, platform):
    with tracing_for(platform):
        return jax.tree.map(np.asarray, jax.jit(jax.vmap(function))(arguments))


def plain_fronts(costs):
    fronts = np.full(SIZE, SIZE + 1)
    distinct = np.unique(costs, axis=1, return_index=True)[1]
    ranks = moocore.pareto_rank(costs.T[distinct])
    fronts[distinct] = ranks - ranks.min()
    return fronts


@on_both_devices
@pytest.mark.parametrize("objectives", OBJECTIVES)
def test_fronts_are_those_of_moocore_until_enough_are_numbered(objectives, platform):
    cases, needed = pools(objectives), SIZE // 2
    found = for_each(lambda costs: front_numbers(costs, needed), cases, platform)
    for costs, numbers in zip(cases, found, strict=True):
        expected = plain_fronts(costs)
        expected[(expected > np.sort(expected)[needed - 1]) & (expected < SIZE)] = SIZE
        np.testing.assert_array_equal(numbers, expected)


@pytest.mark.slow
def test_the_first_front_sees_differences_beyond_float32():
    cases = 1 + 1e-10 * pools(4, np.float64)
    with jax_settings(float64=True):
        found = for_each(first_front, cases, "cpu")
    np.testing.assert_array_equal(found, [plain_fronts(costs) == 0 for costs in cases])


@pytest.mark.parametrize(
    ("objectives", "least_weight"),
    [(3, 0), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(2, 0), (6, 0), (3, -0.2)])],
)
def test_picks_are_those_made_one_at_a_time(objectives, least_weight):
    costs, rng = pools(objectives), np.random.default_rng(0)
    distances = np.where(costs < 1e19, costs, 0)
    cases = Candidates(distances, 0.001 * distances.sum(1) + np.where(costs < 1e19, 0, costs)[:, 0])
    # Nearly all are taken, so blocks run empty and penalties are reached.
    weights = rng.dirichlet(np.ones(objectives), SIZE - 5).round(1) + least_weight
    directions = Directions(np.float32(weights), np.float32(rng.choice([-0.01, 1.01], len(weights))))
    found = for_each(lambda among: asf_survival.pick_in_turn(among, directions), cases, "cpu")
    expected = for_each(lambda among: one_at_a_time(among, directions), cases, "cpu")
    np.testing.assert_array_equal(found, expected)


@on_both_devices
@pytest.mark.parametrize("objectives", OBJECTIVES[:2])
def test_clearing_is_that_done_one_at_a_time(objectives, platform):
    cases, among, epsilon = pools(objectives)[:-1], np.arange(SIZE) % 7 > 0, 0.05
    found = for_each(lambda points: cleared(points, among, epsilon), cases, platform)
    for points, marks in zip(cases, found, strict=True):
        expected = np.zeros(SIZE, bool)
        for turn in np.flatnonzero(among):
            if not expected[turn]:
                is_near = ((points - points[:, [turn]]) ** 2).sum(0) < epsilon**2
                expected |= is_near & among & (np.arange(SIZE) > turn)
        np.testing.assert_array_equal(marks, expected)


def test_only_the_last_block_has_fillers_even_where_rows_widen():
    keys = jax.ShapeDtypeStruct((2, 1_200_000), np.int32)
    blocks, rows, width = jax.eval_shape(compact_blocks, keys).shape
    assert width > 32 and 0 <= blocks * rows * width - keys.shape[1] < rows * width
