"""Algorithms and operators of a user's own, written with the public names alone."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxport as jp
from experiments.common.programs import setting_of, simulated_window
from jaxport.plugins import Draws, Population, Portfolios, unevaluated_population
from jaxport.search.plugin_traces import inspect_setting
from jaxport.search.problem import build_problem

MARKET = jp.simulated_market(assets=8, weeks=60)
CONSTRAINTS = jp.Constraints((2, 4), min_weight=0.1, max_weight=0.6, include="SIM02", exclude="SIM03")
SMALL = {"population": 12, "generations": 60, "runs": 2, "polish": False}


class State(NamedTuple):
    population: Population
    has_stepped: Any


@dataclasses.dataclass
class BestInOne:
    """Keeps the best in one objective."""

    objective: int = 0

    def init(self, key, problem):
        return State(unevaluated_population(key, problem), False)

    def step(self, key, state, problem):
        chosen = jax.random.randint(key, [problem.size], 0, problem.size)
        offspring = problem.evaluate(problem.breed(Draws(key), state.population, chosen))
        pool = state.population.join(offspring)
        best = jnp.argsort(pool.penalised_costs[self.objective])[: problem.size]
        return State(pool.take(best), jnp.bool(True)), offspring


class Vandal:
    def breed(self, draws, members, costs, chosen, space, hints):
        shape = members.assets.shape
        weights = jnp.where(draws.chance(0.2, *shape), jnp.nan, 9 * draws.uniform(*shape) - 3)
        return Portfolios(draws.below(14, *shape) - 2, weights)

    def mutate(self, draws, portfolios, space, hints):
        return self.breed(draws, portfolios, None, None, space, hints)


class Chaos(BestInOne):
    """Keeps random arrays, and claims costs that nothing could beat."""

    def step(self, key, state, problem):
        members = Vandal().mutate(Draws(key), state.population.members, None, None)
        population = Population(members, jnp.full_like(state.population.costs, -9), jnp.zeros(problem.size))
        return State(population, jnp.bool(True)), population


def optimize(**options):
    return jp.optimize(MARKET, "mean-variance", CONSTRAINTS, **SMALL | options)


def test_a_changed_plug_in_is_traced_again_and_does_not_resume(tmp_path):
    algorithm = BestInOne()
    bold = optimize(algorithm=algorithm, out=tmp_path)
    assert optimize(algorithm=BestInOne(), out=tmp_path, resume=True).objectives.equals(bold.objectives)
    algorithm.objective = 1
    assert (optimize(algorithm=algorithm).objectives.max() < bold.objectives.min()).all()
    with pytest.raises(jp.InputError, match="plug_ins BestInOne"):
        optimize(algorithm=algorithm, out=tmp_path, resume=True)
    assert jp.load(tmp_path).settings["algorithm"] == "BestInOne"


def test_a_change_in_what_a_plug_in_calls_does_not_resume(tmp_path, monkeypatch):
    optimize(algorithm=BestInOne(), out=tmp_path)
    monkeypatch.setattr(jax.random, "randint", lambda key, shape, *_: jnp.zeros(shape, jnp.int32))
    with pytest.raises(jp.InputError, match="plug_ins BestInOne"):
        optimize(algorithm=BestInOne(), out=tmp_path, resume=True)


@pytest.mark.slow
def test_an_optax_transformation_takes_the_steps_and_is_part_of_the_job(tmp_path):
    rough, still = (optimize(generations=1, polish=polish) for polish in (False, optax.set_to_zero()))
    np.testing.assert_allclose(still.objectives, rough.objectives, rtol=1e-5)
    moved = optimize(generations=1, polish=optax.adam(0.01), out=tmp_path)
    assert moved.objectives["variance"].min() < 0.999 * rough.objectives["variance"].min()
    with pytest.raises(jp.InputError, match="plug_ins polish"):
        optimize(generations=1, polish=optax.adam(0.02), out=tmp_path, resume=True)


def in_a_scan(evaluate, members):
    return jax.lax.map(lambda _: evaluate(members), jnp.arange(3))


def in_a_vmap(evaluate, members):
    return jax.vmap(lambda by: evaluate(members._replace(weights=by * members.weights)))(jnp.ones(5))


def in_a_gradient(evaluate, members):
    return jax.grad(lambda weights: evaluate(members._replace(weights=weights)).costs.sum())(members.weights)


def in_a_while_loop(evaluate, members):
    return jax.lax.while_loop(lambda x: x < 1, lambda x: x + evaluate(members).costs.sum(), 0.0)


def in_one_branch(evaluate, members):
    return jax.lax.cond(members.weights.sum() > 1, lambda: evaluate(members).costs.sum(), lambda: 0.0)


@pytest.mark.parametrize(
    ("more", "expected"),
    [(in_a_scan, 48), (in_a_vmap, 72), (in_a_gradient, 24), (in_a_while_loop, None), (in_one_branch, None)],
)
def test_evaluations_are_counted_from_the_trace(more, expected):
    class Busy:
        def init(self, key, problem):
            return State(problem.evaluate(problem.sample(Draws(key))), False)

        def step(self, key, state, problem):
            more(problem.evaluate, state.population.members)
            return state, problem.evaluate(state.population.members)

    setting = setting_of("mean-variance", algorithm=Busy(), population=12)
    problem = build_problem(setting.formulation, simulated_window(setting))
    assert inspect_setting(setting, problem.data).evaluations == (expected and (12, expected))


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "nsga2", "operators": Vandal()},
        {"algorithm": "moead", "operators": Vandal()},
        {"algorithm": Chaos(), "runs": 30, "generations": 1},
    ],
)
def test_whatever_a_plug_in_returns_is_repaired(options):
    front = optimize(**options)
    weights = front.runs[list(MARKET.assets)]
    assert len(weights) > 4 and ("operators" in options) != ("infeasible" in "".join(front.notices))
    np.testing.assert_allclose(front.runs["mean"], weights @ MARKET.returns.mean())
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-12)
    assert weights.gt(0).sum(axis=1).between(2, 4).all()
    assert ((weights == 0) | (weights >= 0.1) & (weights <= 0.6)).all(axis=None)
    assert (weights["SIM02"] > 0).all() and (weights["SIM03"] == 0).all()


@pytest.mark.slow
def test_studies_take_plug_ins_beside_names():
    study = jp.compare(MARKET, "mean-variance", CONSTRAINTS, algorithm=["nsga2", BestInOne()], **SMALL)
    volumes = study.summary["hypervolume_median"]
    assert volumes["nsga2/tuned/12"] > volumes["BestInOne/tuned/12"]
    options = {"window": 40, "step": 10, "algorithm": BestInOne(), "operators": Vandal()}
    held = jp.backtest(MARKET, "mean-variance", CONSTRAINTS, **SMALL, **options).weights
    np.testing.assert_allclose(held.sum(axis=1), 1)


def broken(base, **methods):
    return type("Broken", (base,), methods)()


def shrunk(self, key, state, problem):
    return state._replace(population=state.population.take(jnp.arange(3))), state.population


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": 7}, r"have a method init\(key, problem\)"),
        ({"algorithm": BestInOne}, r"an instance such as BestInOne\(\)"),
        ({"algorithm": broken(BestInOne, step=lambda self, key: 0)}, r"step\(key, state, problem\)"),
        ({"algorithm": broken(BestInOne, name="nsga2")}, "no built-in"),
        ({"algorithm": broken(BestInOne, needs_reference=True)}, "Broken needs a reference"),
        ({"algorithm": broken(BestInOne, init=lambda *_: {})}, "a field `population`"),
        ({"algorithm": broken(BestInOne, step=lambda s, key, state, p: state)}, "and the Population"),
        ({"algorithm": broken(BestInOne, step=shrunk)}, r"shapes.*\[4, 12\].*not.*\[4, 3\]"),
        ({"operators": broken(Vandal, mutate=None)}, r"mutate\(draws, portfolios, space, hints\)"),
        ({"operators": broken(Vandal, breed=lambda *a: a[2].weights)}, r"must return Portfolios.*\[4, 12\]"),
        ({"operators": broken(Vandal, breed=lambda *a: a[2].take(a[4][:5]))}, r"not Portfolios.*\[4, 5\]"),
    ],
)
def test_a_faulty_plug_in_is_told_what_was_expected(options, message):
    with pytest.raises(jp.InputError, match=message):
        optimize(**options)


@pytest.mark.slow
def test_random_arrays_give_true_curves_and_keep_a_mandate():
    options = SMALL | {"algorithm": Chaos(), "generations": 3}
    study = jp.compare(MARKET, "mean-variance", CONSTRAINTS, **options)
    last = study.convergence.groupby("run")["hypervolume"].last()
    np.testing.assert_allclose(last, study.scores["hypervolume"], rtol=1e-3)
    groups = dict(zip(MARKET.assets, "AAAABBBB", strict=True))
    limits = jp.Constraints(4, groups=groups, max_group_weight=0.6, max_turnover=0.3)
    held = jp.backtest(MARKET, "mean-variance", limits, window=40, step=10, **options).weights
    np.testing.assert_allclose(held.sum(axis=1), 1)
    assert (held > 0).sum(axis=1).eq(4).all() and held.T.groupby(groups).sum().max(axis=None) < 0.6 + 1e-9
