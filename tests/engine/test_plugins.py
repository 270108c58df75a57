"""Algorithms and operators of a user's own, written with the public names alone."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxport as jp
from jaxport.plugins import Draws, Population, Portfolios, unevaluated_population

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


@pytest.mark.parametrize("algorithm", ["nsga2", "moead"])
def test_whatever_an_operator_returns_is_repaired(algorithm):
    weights = optimize(algorithm=algorithm, operators=Vandal()).runs[list(MARKET.assets)]
    assert len(weights) > 4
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
