"""Every algorithm with every operator set, on a problem whose exact front is known."""

import itertools
import logging

import moocore
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.options.search import ALGORITHMS
from jaxport.search.operators import OPERATORS

MARKET = jp.simulated_market(assets=12, weeks=40)
SCORES = pd.DataFrame(np.random.default_rng(1).random((12, 3)), MARKET.assets, ["a", "b", "risk"])
FLOOR, CAP, MOST_RISK = 0.1, 0.6, 0.6
POPULATION = 32


def search(algorithm, operators, scores=SCORES, *, most_risk=MOST_RISK, held="SIM01", **options):
    """Minimise two scores. The third is limited as a mean return, which algorithms must meet by ranking."""
    a, b = (jp.Objective.from_scores(name, "min", scores[name]) for name in "ab")
    constraints = jp.Constraints(
        (2, 4), min_weight=FLOOR, max_weight=CAP, include=[held], require=[("mean", "<=", most_risk / 100)]
    )
    defaults = {"reference": (0.6, 0.6), "generations": 150, "runs": 2, "polish": False}
    return jp.optimize(
        MARKET,
        [a, b],
        constraints,
        forecasts=(scores["risk"] / 100).to_dict(),
        algorithm=algorithm,
        operators=operators,
        population=POPULATION,
        **defaults | options,
    )


@pytest.fixture(scope="module")
def exact_front():
    """The front of all portfolios whose weights are multiples of 5%."""
    points = []
    for count in (2, 3, 4):
        grid = np.array(list(itertools.product(np.linspace(FLOOR, CAP, 11), repeat=count)))
        grid = grid[np.isclose(grid.sum(1), 1)]
        points += [
            grid @ SCORES.to_numpy()[[0, *others]]
            for others in itertools.combinations(range(1, 12), count - 1)
        ]
    points = np.vstack(points)
    return moocore.filter_dominated(points[points[:, 2] <= MOST_RISK, :2])


@pytest.mark.parametrize(
    "operators", [pytest.param(name, marks=[pytest.mark.slow] * (name != "tuned")) for name in OPERATORS]
)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_run_is_feasible_and_near_the_exact_front(algorithm, operators, exact_front):
    # R-NSGA-II seeks nearness to the reference, also to one that is worse than the front.
    runs = search(algorithm, operators, **{"reference": (0.1, 0.1)} if algorithm == "rnsga2" else {}).runs
    weights = runs[list(MARKET.assets)].to_numpy()
    held = weights > 0
    assert np.abs(weights.sum(1) - 1).max() < 1e-9
    assert FLOOR - 1e-9 < weights[held].min() <= weights.max() < CAP + 1e-9
    assert held[:, 0].all()
    assert set(held.sum(1)) <= {2, 3, 4}
    values = weights @ SCORES.to_numpy()
    assert values[:, 2].max() <= MOST_RISK + 1e-9
    np.testing.assert_allclose(runs[["a", "b"]], values[:, :2], rtol=1e-12)
    for _, run in runs.groupby("run"):
        assert len(run) <= POPULATION
        assert moocore.is_nondominated(run[["a", "b"]]).all()
        if algorithm == "rnsga2":  # it seeks one spot of the front, and not the whole
            assert np.median((run[["a", "b"]].to_numpy()[:, None] - exact_front).min(2).max(1)) < 0.01
        else:
            volume, exact = (moocore.hypervolume(f, ref=[1, 1]) for f in (run[["a", "b"]], exact_front))
            assert volume > 0.95 * exact


@pytest.fixture
def compiles(caplog):
    """A function that makes a call, and says whether JAX compiled anything for it, on any thread."""

    def call(function, *arguments, **options):
        caplog.clear()
        function(*arguments, **options)
        return "Compiling" in caplog.text

    caplog.set_level(logging.DEBUG, "jax._src.interpreters.pxla")
    return call


def test_other_scores_assets_seeds_and_lengths_compile_nothing(compiles):
    search("wasfga", "tuned")
    other = {"most_risk": 0.7, "held": "SIM05", "reference": (0.5, 0.7), "generations": 7, "seed": 3}
    assert not compiles(search, "wasfga", "tuned", 1 - SCORES, runs=3, **other)


def test_only_shapes_compile(compiles):
    def optimize(population=7, reference=(0.01, 0.02), limit="cvar<=20%", cap=0.6, bounds=None, **parameters):
        model = jp.Model(["trapezoid_return", "fuzzy_var"], **parameters)
        bounds = bounds or {"SIM02": (0, 0.5)}
        constraints = jp.Constraints(3, max_weight=cap, bounds=bounds, require=[limit])
        size = {"population": population, "generations": 2, "runs": 1, "polish": False}
        return jp.optimize(MARKET, model, constraints, reference=reference, **size)

    optimize()
    for other in (
        {"tail": 0.1},
        {"lr_percentiles": (5, 25, 45, 55, 75, 95)},
        {"trapezoid_percentiles": (10, 30, 70, 90)},
        {"cap": 0.5},
        {"bounds": {"SIM03": (0.1, 0.4), "SIM04": (0, 0.2)}},
        {"limit": "cvar<=15%"},
        {"reference": (0.005, 0.03)},
    ):
        assert not compiles(optimize, **other), other
    assert compiles(optimize, population=5)  # which no other test's search of this model has
