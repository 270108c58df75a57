"""Each survival rule against a short plain-Python version."""

import itertools

import jax
import moocore
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from jaxport.kernels.random import Draws, job_key
from jaxport.plugins import Population
from jaxport.search.algorithms import gwasfga, moead, nsga2, wasfga
from jaxport.search.evolution.dominance import front_numbers, tournament
from jaxport.search.evolution.reference_directions import inverted_weights, simplex_points

SIZE = 37
SEEDS = range(12)


def random_pool(seed, objectives=3):
    """Make a pool. Odd seeds give ties and copies, and every third gives broken limits and NaN values."""
    rng = np.random.default_rng(seed)
    costs = (
        rng.integers(-2, 3, (objectives, 2 * SIZE)) if seed % 2 else rng.normal(size=(objectives, 2 * SIZE))
    )
    violation = rng.choice([0, 0.5, 2, 3, np.inf], 2 * SIZE) if seed % 3 == 0 else 0
    return Population((), costs.astype(np.float32), np.zeros(2 * SIZE, np.float32) + np.float32(violation))


def test_fronts_agree_with_moocore():
    for objectives, seed in itertools.product((2, 5), SEEDS):
        costs = random_pool(seed, objectives).costs
        found = np.asarray(jax.jit(front_numbers)(costs, 2 * SIZE))
        distinct = np.sort(np.unique(costs, axis=1, return_index=True)[1])
        ranks = moocore.pareto_rank(costs.T[distinct])
        np.testing.assert_array_equal(found[distinct], ranks - ranks.min())
        assert (np.delete(found, distinct) == 2 * SIZE + 1).all()


def test_penalties_give_constrained_domination():
    pool = random_pool(0)
    penalised = np.asarray(pool.penalised_costs).T

    def dominates(a, b):
        return (a <= b).all() and (a < b).any()

    for i, j in itertools.permutations(range(2 * SIZE), 2):
        both_feasible = pool.violation[i] == pool.violation[j] == 0
        expected = (
            dominates(pool.costs[:, i], pool.costs[:, j])
            if both_feasible
            else pool.violation[i] < pool.violation[j]
        )
        assert dominates(penalised[i], penalised[j]) == expected


def plain_nsga2(points):
    remaining = [i for i, point in enumerate(points) if point not in points[:i]]
    ranked = []
    while remaining:
        front = [
            i
            for i in remaining
            if not any(j != i and max(np.subtract(points[j], points[i])) <= 0 for j in remaining)
        ]
        distance = dict.fromkeys(front, np.float32(0))
        for values in np.array(points, np.float32).T:
            order = sorted(front, key=values.__getitem__)
            for before, i, after in zip(order, order[1:], order[2:], strict=False):
                distance[i] += (values[after] - values[before]) / (np.ptp(values[front]) or 1)
            distance[order[0]] = distance[order[-1]] = np.inf
        ranked += sorted(front, key=lambda i: -distance[i])
        remaining = [i for i in remaining if i not in front]
    return ranked


@pytest.mark.parametrize("seed", SEEDS)
def test_nsga2_survivors(seed):
    costs = np.asarray(random_pool(seed).penalised_costs)
    found = jax.jit(nsga2.survivors, static_argnums=1)(costs, SIZE).tolist()
    expected = plain_nsga2(costs.T.tolist())[:SIZE]
    assert found[: len(expected)] == expected
    assert len(set(found)) == SIZE


def assert_each_takes_its_best(found, pool, references, span):
    remaining = list(range(2 * SIZE))
    for pick, mu, q in zip(found.tolist(), inverted_weights(SIZE, 3), references, strict=False):
        d = (pool.costs.T.astype(float) - q) / span
        asf = np.where(pool.violation == 0, (mu * d).max(1) + 0.001 * d.sum(1), 0)
        best = min(remaining, key=lambda i: (pool.violation[i], round(asf[i], 12)))
        is_same_point = (pool.costs[:, pick] == pool.costs[:, best]).all() or pool.violation[best] > 0
        # Different points can tie to rounding, which float32 may settle either way.
        assert pick == best or (
            not is_same_point and pool.violation[pick] == 0 and asf[pick] - asf[best] < 1e-6
        )
        remaining.remove(pick)


@pytest.mark.parametrize("seed", SEEDS)
def test_wasfga_survivors(seed):
    pool, reference = random_pool(seed), np.array([0.3, -0.4, 1], np.float32)
    found = jax.jit(wasfga.survivors, static_argnums=2)(pool, reference, SIZE)
    assert_each_takes_its_best(
        found, pool, itertools.repeat(reference), np.ptp(pool.costs[:, pool.has_costs], axis=1)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_gwasfga_survivors(seed):
    pool, ideal, nadir = random_pool(seed), np.float32([-3, -4, -3.5]), np.float32([1, 2, 1.5])
    found = jax.jit(gwasfga.survivors, static_argnums=3)(pool, ideal, nadir, SIZE)
    margin = 0.01 * (nadir - ideal)
    assert_each_takes_its_best(found, pool, itertools.cycle([nadir + margin, ideal - margin]), nadir - ideal)


@pytest.mark.parametrize("seed", SEEDS)
def test_moead_survivors(seed):
    pool, rng = random_pool(seed), np.random.default_rng(seed)
    rivals, ideal = moead.neighbourhoods(SIZE, 3), pool.costs.min(1)
    turn = rng.permuted(np.tile(np.arange(20, dtype=np.int32)[:, None], SIZE), axis=0)
    weights = np.maximum(simplex_points(SIZE, 3), 1e-4).astype(np.float32)
    distances = (pool.costs.T - ideal) / (pool.costs[:, pool.violation == 0].max(1) - ideal)

    def tchebycheff(i, subproblem):
        return pool.violation[i], 0 if pool.violation[i] else (weights[subproblem] * distances[i]).max()

    expected = list(range(SIZE))
    for child in range(SIZE):
        tried = rivals[np.argsort(turn[:, child]), child]
        for s in [s for s in tried if tchebycheff(SIZE + child, s) < tchebycheff(s, s)][:2]:
            expected[s] = min(expected[s], SIZE + child, key=lambda i: tchebycheff(i, s))
    expected = [winner if pool.has_costs[s] else SIZE + s for s, winner in enumerate(expected)]
    assert jax.jit(moead.survivors)(pool, ideal, rivals, turn).tolist() == expected


def test_a_dominated_individual_wins_a_tournament_only_against_its_like():
    costs = np.repeat(np.float32([[0, 1], [0, 1]]), 5000, axis=1)
    winners = jax.jit(lambda key: tournament(Draws(key), costs))(job_key(0, 0, 0))
    assert (np.asarray(winners) >= 5000).mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(("count", "objectives"), [(4, 6), (5, 2), (220, 3), (300, 3), (101, 4), (300, 6)])
def test_weight_vectors_are_spread_for_any_size(count, objectives):
    inverse = 1 / inverted_weights(count, objectives)
    points = inverse / inverse.sum(1, keepdims=True)
    assert points.shape == (count, objectives)
    assert points.min() == pytest.approx(0.005, rel=1e-4)
    assert pdist(points).min() > 0.5 * count ** (-1 / (objectives - 1))
    assert (points.max(0) > 0.97).sum() == min(count, objectives)
