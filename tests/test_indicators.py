import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxport import InputError, indicators
from jaxport.indicators import Scale, coverage, hypervolume, igd_plus, partial_correlations

NAMES = ["mean", "variance", "skewness"]
SIGNS = np.array([-1, 1, -1])
UNIT = Scale(best={"mean": 1, "variance": 0}, worst={"mean": 0, "variance": 1})


def table(rows):
    return pd.DataFrame(rows, columns=NAMES[: np.shape(rows)[1]], dtype=float)


def random_front(seed, size=7):
    return table(np.random.default_rng(seed).integers(0, 6, (size, 3)) * [0.01, 3.0, -1.0])


def on_unit_scale(front, both):
    costs = both.to_numpy() * SIGNS
    return (front.to_numpy() * SIGNS - costs.min(axis=0)) / np.ptp(costs, axis=0)


@pytest.mark.parametrize("seed", range(5))
def test_hypervolume_is_the_union_of_boxes(seed):
    front, other = random_front(seed), random_front(seed + 10)
    points = on_unit_scale(front, pd.concat([front, other]))
    union = sum(
        (-1) ** (size + 1) * np.prod(1.1 - np.max(boxes, axis=0))
        for size in range(1, len(points) + 1)
        for boxes in itertools.combinations(points, size)
    )
    assert hypervolume(front[NAMES[::-1]], Scale.of(front, other)) == pytest.approx(union)


def test_an_achievable_reference_bounds_the_region_of_interest():
    front = table([[0.9, 0.8], [0.7, 0.3], [0.6, 0.1], [0.2, 0.0]])
    assert hypervolume(front, UNIT, reference=(0.5, 0.5)) == pytest.approx(0.2 * 0.2 + 0.1 * 0.2)


def test_an_unachievable_reference_counts_the_portfolios_that_it_dominates():
    front = table([[0.9, 0.8], [0.7, 0.3], [0.2, 0.0]])
    assert hypervolume(front, UNIT, reference=(0.8, 0.2)) == pytest.approx(0.8 * 0.8)
    assert hypervolume(front, UNIT, reference=(0.8, 0.2), achievable=True) == 0


@pytest.mark.parametrize("seed", range(5))
def test_coverage_follows_its_definition_with_ties_and_any_objectives(seed):
    names, signs = NAMES[: 1 + seed % 3], SIGNS[: 1 + seed % 3]
    a, b = (random_front(seed + size, size)[names].rank(pct=True).mul(4).round() for size in (5, 40))
    dominated = [any(all(x <= y) and any(x < y) for x in a.to_numpy() * signs) for y in b.to_numpy() * signs]
    assert coverage(a, b) == pytest.approx(np.mean(dominated))


def test_a_portfolio_does_not_cover_its_equal():
    front = table([[0.9, 0.8], [0.7, 0.3]])
    assert coverage(front, front) == 0


@pytest.mark.parametrize("at_once", [3, 512])
@pytest.mark.parametrize("seed", range(5))
def test_igd_plus_follows_its_definition(seed, at_once, monkeypatch):
    monkeypatch.setattr(indicators, "_TARGETS_AT_ONCE", at_once)
    front, best = random_front(seed, 20), random_front(seed + 10, 40)
    points, targets = (on_unit_scale(part, pd.concat([front, best])) for part in (front, best))
    shortfalls = [min(np.linalg.norm(np.maximum(x - z, 0)) for x in points) for z in targets]
    assert igd_plus(front, best, Scale.of(front, best)) == pytest.approx(np.mean(shortfalls))


def test_partial_correlations_follow_the_textbook_formula():
    front = random_front(0, 60)
    front["variance"] += 200 * front["mean"] + front["skewness"]
    rho = stats.spearmanr(front).statistic
    for x, y, z in itertools.permutations(range(3)):
        expected = (rho[x, y] - rho[x, z] * rho[y, z]) / np.sqrt((1 - rho[x, z] ** 2) * (1 - rho[y, z] ** 2))
        assert partial_correlations(front).iloc[x, y] == pytest.approx(expected)


def test_partial_correlations_of_degenerate_fronts():
    assert partial_correlations(table([[1, 1], [2, 4], [3, 9]])).iloc[0, 1] == pytest.approx(1)
    locked = partial_correlations(table([[1, 1, 3], [2, 4, 1], [3, 9, 4], [4, 16, 2]]))
    assert locked.loc["mean", "variance"] == pytest.approx(1)
    assert np.isnan(locked.loc["mean", "skewness"])


def test_senses_are_given_for_other_objectives():
    good, bad = (
        pd.DataFrame({"esg": [2.0], "variance": [1.0]}),
        pd.DataFrame({"esg": [1.0], "variance": [1.0]}),
    )
    assert coverage(good, bad, senses={"esg": "max"}) == 1
    assert coverage(good, bad, senses={"esg": "min"}) == 0
    scale = Scale.of(good, bad, senses={"esg": "max"})
    assert (hypervolume(good, scale), hypervolume(bad, scale)) == pytest.approx((1.1 * 1.1, 0.1 * 1.1))


def test_an_empty_front_scores_worst():
    front = table([[0.9, 0.8]])
    assert hypervolume(front[:0], UNIT) == coverage(front[:0], front) == 0
    assert igd_plus(front[:0], front, UNIT) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scale.of(pd.DataFrame({"esg": [1.0], "mean": [1.0]})), "senses="),
        (lambda: Scale.of(), "at least one portfolio"),
        (lambda: Scale({"mean": 1.0}, {"mean": 1.0}), "no extent"),
        (lambda: hypervolume(np.ones((2, 2)), UNIT), "not a front"),
        (lambda: hypervolume(table([[1.0]]), UNIT), "no column 'variance'"),
        (lambda: hypervolume(table([[1.0, np.nan]]), UNIT), "not a finite number"),
        (lambda: hypervolume(table([[1.0, 1.0]]), UNIT, reference=(1, 2, 3)), "each of mean, variance"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
