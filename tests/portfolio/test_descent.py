import jax
import numpy as np
import pytest
from scipy.optimize import minimize

import jaxport as jp

MARKET = jp.simulated_market(assets=8, weeks=60)
CONSTRAINTS = jp.Constraints(5, min_weight=0.05, max_weight=0.4)


def before_and_after(model):
    """Search without and with polish, so briefly that the weights are far from their best."""
    options = {"population": 20, "generations": 2, "runs": 1, "algorithm": "nsga2"}
    return [jp.optimize(MARKET, model, CONSTRAINTS, polish=polish, **options) for polish in (False, True)]


@pytest.mark.parametrize("model", ["masdvar", "mean-variance"])
def test_polish_keeps_the_constraints_and_makes_nothing_worse(model):
    rough, polished = before_and_after(model)
    before, after = (front.objectives.to_numpy() * jp.Model(model).signs for front in (rough, polished))
    assert (after[:, None] <= before[None]).all(2).any(0).all()
    assert (after[:, None] < before[None]).all(2).any(0).mean() > 0.5
    held = polished.weights.to_numpy()[polished.weights > 0].reshape(-1, 5)
    assert np.abs(held.sum(1) - 1).max() < 1e-9
    assert 0.05 - 1e-9 < held.min() < held.max() < 0.4 + 1e-9


def excess_volatility(weights):
    """Return the excess over the least that the same assets allow at the same return."""
    returns = MARKET.returns.loc[:, weights > 0].to_numpy() * 100
    start = weights[weights > 0].to_numpy()
    rules = [
        {"type": "eq", "fun": lambda x: x.sum() - 1},
        {"type": "ineq", "fun": lambda x: returns.mean(0) @ (x - start)},
    ]
    best = minimize(
        lambda x: (returns @ x).std(), start, bounds=[(0.05, 0.4)] * 5, constraints=rules, tol=1e-12
    )
    return (returns @ start).std() / best.fun - 1


def test_polish_comes_near_the_optimum_for_the_same_assets():
    rough, polished = (
        front.weights.apply(excess_volatility, axis=1).mean() for front in before_and_after("mean-variance")
    )
    assert polished < 0.002 < 0.01 < rough


def test_an_objective_without_a_gradient_is_named():
    def doubled(weights):
        return jax.lax.while_loop(lambda x: x < 1, lambda x: 2 * x, weights @ weights + 0.01)

    model = ["mean", jp.Objective.from_weights("doubled", "min", doubled)]
    with pytest.raises(jp.InputError, match="differentiate doubled, so give polish=False"):
        jp.optimize(MARKET, model, jp.Constraints(2), population=4, runs=1)
