import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.kernels import compiling
from jaxport.kernels.platforms import jax_settings
from jaxport.objectives import (
    OBJECTIVES,
    Model,
    Objective,
    UnfitFunction,
    evaluate,
    evaluate_float64,
    make_market_arrays,
)
from jaxport.options import RiskParameters

NAMES = list("ABCDEF")
RNG = np.random.default_rng(0)
RETURNS = RNG.standard_t(4, (83, 6)) * 0.02
WEIGHTS = RNG.dirichlet(np.ones(6), 200)
ASSETS = np.tile(np.arange(6, dtype=np.int32), (200, 1))


def evaluated(*objectives, returns=RETURNS, **keywords):
    arrays = make_market_arrays(objectives, RiskParameters(), returns, None, NAMES)
    return evaluate_float64(objectives, arrays, ASSETS, WEIGHTS, **keywords).T


@dataclasses.dataclass
class Distance:
    target: np.ndarray

    def __call__(self, weights):
        return abs(weights - self.target).sum()


def test_functions_see_vectors_without_padding():
    scores = pd.Series(np.arange(6.0), NAMES)
    model = [
        Objective.from_weights("tilt", "min", lambda weights: weights[1] - weights[-3] ** 2),
        Objective.from_returns("last", "max", lambda returns: returns[-1] / len(returns)),
        Objective.from_scores("esg", "max", scores[::-1]),
    ]
    market = jp.Market.from_returns(pd.DataFrame(RETURNS, columns=NAMES))
    tilt, last, esg = jp.evaluate(market, WEIGHTS, model).to_numpy().T
    np.testing.assert_allclose(tilt, WEIGHTS[:, 1] - WEIGHTS[:, 3] ** 2, atol=1e-15)
    np.testing.assert_allclose(last, WEIGHTS @ RETURNS[-1] / 83, atol=1e-15)
    np.testing.assert_allclose(esg, WEIGHTS @ scores, atol=1e-14)


def test_a_function_sees_what_it_reads_today_and_few_programs_are_kept(monkeypatch):
    monkeypatch.setattr(compiling, "MOST_IN_MEMORY", 2)
    distance = Distance(np.zeros(6))
    objective = Objective.from_weights("distance", "min", distance)
    for row in range(3):
        distance.target[:] = WEIGHTS[row]
        np.testing.assert_allclose(evaluated(objective)[0], abs(WEIGHTS - WEIGHTS[row]).sum(1), atol=1e-15)
    assert len(compiling._by_trace._programs) == 2


def test_a_callback_is_not_stale():
    for factor in (2.0, 3.0):

        def scaled(weights, factor=factor):
            return jax.pure_callback(lambda w: factor * w, weights[0], weights[0], vmap_method="expand_dims")

        found = evaluated(Objective.from_weights("scaled", "min", scaled))[0]
        np.testing.assert_allclose(found, factor * WEIGHTS[:, 0], rtol=1e-6)


def with_a_jitted_helper(target):
    helper = jax.jit(lambda weights: abs(weights - target))
    return lambda weights: helper(weights).sum()


@pytest.mark.parametrize(
    ("make", "x64"),
    [
        (Distance, False),
        pytest.param(Distance, True, marks=pytest.mark.slow),
        pytest.param(lambda target: jax.jit(Distance(target).__call__), False, marks=pytest.mark.slow),
        pytest.param(with_a_jitted_helper, False, marks=pytest.mark.slow),
    ],
)
def test_float64_constants_serve_the_search_and_the_host_in_turn(make, x64):
    objectives = [Objective.from_weights("distance", "min", make(WEIGHTS[0].copy()))]
    arrays = make_market_arrays(objectives, RiskParameters(), RETURNS, None, NAMES)
    expected = abs(WEIGHTS - WEIGHTS[0]).sum(1)
    for size in (8, 16):
        with jax_settings(float64=x64):
            program = jax.jit(lambda *arguments: evaluate(objectives, *arguments))
            found = program(arrays, ASSETS[:size].T, WEIGHTS[:size].T.astype(np.float32))
            assert found.dtype == np.float32
            np.testing.assert_allclose(found[0], expected[:size], atol=1e-6)
            np.testing.assert_allclose(evaluated(*objectives)[0], expected, atol=1e-15)


def test_a_function_for_another_length_is_refused_or_left_blank():
    recent = Objective.from_returns("recent", "max", lambda returns: returns @ jnp.ones(40))
    with pytest.raises(UnfitFunction, match=r"recent .* 83 returns"):
        evaluated(recent)
    blank, mean = evaluated(recent, OBJECTIVES["mean"], blank_unfit=True)
    assert np.isnan(blank).all()
    np.testing.assert_allclose(mean, WEIGHTS @ RETURNS.mean(0), atol=1e-15)


def test_an_unhashable_function_makes_a_model_that_hashes_and_pickles():
    first, second = (Model(["mean", Objective.from_weights("own", "min", Distance(w))]) for w in WEIGHTS[:2])
    assert len({first, first, second}) == 2
    np.testing.assert_array_equal(
        evaluated(*pickle.loads(pickle.dumps(first)).objectives), evaluated(*first.objectives)
    )


def test_an_own_objective_may_still_be_called_turnover():
    own = Model(["mean", Objective.from_weights("turnover", "min", Distance(WEIGHTS[0]))]).objectives[1]
    np.testing.assert_allclose(evaluated(own)[0], abs(WEIGHTS - WEIGHTS[0]).sum(1), atol=1e-15)


def test_no_cpu_backend_is_needed(monkeypatch):
    devices = jax.local_devices()

    def without_a_cpu(backend=None):
        if backend == "cpu":
            raise RuntimeError("Unknown backend cpu")
        return devices

    monkeypatch.setattr(jax, "local_devices", without_a_cpu)
    worst = evaluated(Objective.from_returns("worst", "max", jnp.min))[0]
    np.testing.assert_allclose(worst, (RETURNS @ WEIGHTS.T).min(0), atol=1e-15)
