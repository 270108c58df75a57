"""The pure core, under the transformations that its users apply."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxport as jp
from jaxport import functional
from jaxport.kernels.platforms import jax_settings
from jaxport.kernels.random import job_key
from jaxport.objectives import OBJECTIVES
from tests.search.test_plugins import Chaos

MARKETS = [jp.simulated_market(seed, assets=8, weeks=60 - seed) for seed in range(2)]
CONSTRAINTS = jp.Constraints(4, min_weight=0.1, max_weight=0.5, exclude="SIM03")
TASKS = [functional.problem(market, "mean-variance", CONSTRAINTS) for market in MARKETS]
SMALL = {"population": 12, "generations": 8}
KEY = jax.random.key(0)


def run(key, task):
    return functional.run(key, task, polish=False, **SMALL)


def assert_true_and_feasible(found, market, model="mean-variance"):
    weights = np.asarray(found.weights, np.float64)
    held = weights[weights > 0].reshape(len(weights), 4)
    assert 0.1 - 1e-6 < held.min() <= held.max() < 0.5 + 1e-6 and not weights[:, 2].any()
    np.testing.assert_allclose(weights.sum(1), 1, atol=1e-5)
    np.testing.assert_allclose(found.objectives, jp.evaluate(market, weights, model), rtol=2e-4, atol=1e-7)


def test_a_run_is_the_one_that_optimize_makes_from_the_same_key():
    found = run(jax.random.wrap_key_data(job_key(3, 0, 0)), TASKS[0])
    front = jp.optimize(MARKETS[0], "mean-variance", CONSTRAINTS, runs=1, seed=3, polish=False, **SMALL)
    assert np.abs(front.weights.to_numpy()[:, None] - np.asarray(found.weights)).max(2).min(1).max() < 1e-5
    assert_true_and_feasible(found, MARKETS[0])


@pytest.mark.slow
def test_seeds_and_markets_map():
    keys, stacked = jax.random.split(KEY, 3), jax.tree.map(lambda *parts: jnp.stack(parts), *TASKS)
    found = jax.jit(jax.vmap(jax.vmap(run, (0, None)), (None, 0)))(keys, stacked)
    assert found.weights.shape == (2, 3, 12, 8) and not np.allclose(found.weights[0, 0], found.weights[0, 1])
    np.testing.assert_allclose(found.weights[1, 2], run(keys[2], TASKS[1]).weights, atol=1e-6)
    assert_true_and_feasible(jax.tree.map(lambda part: part[1, 0], found), MARKETS[1])


def test_keys_of_every_kind_work():
    np.testing.assert_array_equal(run(jax.random.PRNGKey(0), TASKS[0]).weights, run(KEY, TASKS[0]).weights)
    first, second = (run(key, TASKS[0]) for key in jax.random.split(jax.random.key(0, impl="rbg")))
    assert not np.allclose(first.weights, second.weights)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", [None, optax.lbfgs()], ids=["default", "lbfgs"])
def test_a_loop_of_ones_own_is_a_run_and_its_polish_harms_nobody(optimizer):
    state = functional.init(KEY, TASKS[0], **SMALL)
    assert_true_and_feasible(state, MARKETS[0])
    state, _ = jax.lax.scan(lambda last, _: (functional.step(KEY, last, TASKS[0]), None), state, length=8)
    np.testing.assert_allclose(state.weights, run(KEY, TASKS[0]).weights, atol=1e-6)
    polished = functional.polish(state, TASKS[0], optimizer)
    gains = (polished.objectives - state.objectives) / np.abs(state.objectives) * np.array([1, -1])
    assert state.generation == 8 and gains.min() > -1e-5 and gains.max() > 1e-3
    assert_true_and_feasible(polished, MARKETS[0])


@pytest.mark.slow
def test_whatever_a_plug_in_keeps_comes_out_feasible():
    found = functional.run(KEY, TASKS[0], Chaos(), polish=False, **SMALL)
    assert_true_and_feasible(found, MARKETS[0])


@pytest.mark.slow
def test_constants_abort_nothing_even_in_float64():
    program = """
import jax, jaxport as jp
from jaxport import functional
jax.config.update("jax_enable_x64", True)
task = functional.problem(jp.simulated_market(assets=8, weeks=60), ["masd", "cvar"])
def best(seed):
    return functional.run(jax.random.key(seed), task, population=8, generations=1).objectives.min(0)
print(jax.jit(lambda: jax.vmap(best)(jax.numpy.arange(2)))().min() > 0)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "True\n"


@pytest.mark.parametrize("first", range(0, len(OBJECTIVES), 6))
def test_objectives_have_the_values_and_slopes_of_evaluate(first):
    market, names = MARKETS[0], [*OBJECTIVES, *OBJECTIVES][first : first + 6]
    given = {
        "benchmark": market.returns.mean(axis=1).rename("return"),
        "holdings": {"SIM01": 0.5, "SIM02": 0.5},
    }
    weights = np.r_[np.random.default_rng(0).dirichlet(np.ones(7)), 0]
    change = 1e-7 * np.r_[0, 0, -1, 0, 0, 0, 0, 1]  # into an asset that is not held
    before, after = jp.evaluate(market, np.stack([weights, weights + change]), names, **given).to_numpy()
    with jax_settings(float64=True):
        with pytest.warns(UserWarning, match="Benchmark"):
            task = functional.problem(market, names, **given)
        values, slopes = jax.jit(lambda w: jax.jvp(lambda w: functional.objectives(task, w), [w], [change]))(
            weights
        )
    np.testing.assert_allclose(values, before, rtol=1e-9)
    np.testing.assert_allclose(slopes, after - before, rtol=1e-3, atol=1e-14)


def test_the_hessian_of_the_variance_is_twice_the_covariance():
    hessian = jax.jit(jax.hessian(lambda weights: functional.objectives(TASKS[0], weights)[1]))(
        np.full(8, 1 / 8)
    )
    np.testing.assert_allclose(hessian, 2 * MARKETS[0].returns.cov(), rtol=1e-3, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jax.jit(lambda seed: jp.optimize(MARKETS[0], seed=seed))(0), "jaxport.functional"),
        (lambda: jax.grad(lambda w: jp.evaluate(MARKETS[0], {"SIM01": w}))(1.0), "jaxport.functional"),
        (lambda: jax.vmap(lambda cap: jp.Constraints(max_weight=cap))(jnp.ones(2)), "jaxport.functional"),
        (lambda: jax.jit(lambda size: functional.run(KEY, TASKS[0], population=size))(8), "static"),
        (lambda: functional.run(0, TASKS[0]), "JAX key"),
        (lambda: functional.run(jax.random.split(KEY), TASKS[0]), "several keys"),
        (lambda: functional.run(KEY, jax.tree.map(lambda part: part[None], TASKS[0])), "stacked"),
        (lambda: functional.run(KEY, MARKETS[0]), "functional.problem"),
        (lambda: functional.run(KEY, TASKS[0], "wasfga"), "reference"),
        (lambda: functional.run(KEY, TASKS[0], polish=optax.adam), "optax.adam"),
        (lambda: functional.objectives(TASKS[0], np.ones(4)), "8 assets"),
        (lambda: jp.evaluate(MARKETS[0], np.ones(4) / 4), "8 assets"),
    ],
)
def test_a_misuse_is_told_what_to_do(call, message):
    with pytest.raises(jp.InputError, match=message):
        call()


@pytest.mark.slow
def test_the_users_settings_of_jax_change_nothing(tmp_path):
    script = """
import jax, jaxport as jp
from jaxport import functional
market, rules = jp.simulated_market(assets=8, weeks=60), jp.Constraints(3)
print(jp.optimize(market, "masdvar", rules, population=8, generations=3, runs=1).objectives.to_csv())
task = functional.problem(market, "masdvar", rules)
weights = functional.init(jax.random.key(0), task, population=8).weights[0]
print(weights, jax.jacobian(functional.objectives, argnums=1)(task, weights).round(4))
"""

    def printed(**settings):
        environment = os.environ | settings | {"JAXPORT_CACHE_DIR": str(tmp_path / str(len(settings)))}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, timeout=300)

    assert printed(JAX_DISABLE_JIT="1", JAX_NUMPY_DTYPE_PROMOTION="strict") == printed()
