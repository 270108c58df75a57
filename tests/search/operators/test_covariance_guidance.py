import jax
import numpy as np
import pytest

from jaxport import Constraints
from jaxport.kernels.random import Draws, job_key
from jaxport.objectives.low_rank_covariance import low_rank_covariance
from jaxport.portfolio.encoding import Portfolios
from jaxport.portfolio.feasibility import build_space
from jaxport.search.operators.context import OperatorContext
from jaxport.search.operators.covariance_guidance import descent, suggest

NAMES = list("ABCDEFGHIJKL")
SPACE = build_space(Constraints(4), NAMES)
WEIGHTS = np.array([0.1, 0.2, 0.3, 0.4], np.float32)
SIZE = 50
HELD = Portfolios(*(np.tile(part[:, None], SIZE) for part in (np.arange(1, 5, dtype=np.int32), WEIGHTS)))
NO_RISK_TOLERANCE = np.zeros((1, SIZE), np.float32)


def test_the_low_rank_form_holds_the_covariances_and_ignores_unlisted_assets():
    returns = np.random.default_rng(0).normal(size=(60, 9))
    low_rank, wider = low_rank_covariance(returns), low_rank_covariance(np.pad(returns, ((0, 0), (0, 3))))
    covariances = np.cov(returns.T)
    expected = covariances / covariances.diagonal().mean()
    np.testing.assert_allclose(low_rank.loadings @ low_rank.loadings.T, expected, atol=1e-6)
    for part, same in zip(low_rank, wider, strict=True):
        np.testing.assert_array_equal(part, same[:9])


@pytest.mark.parametrize("exact", [False, True])
def test_the_hedge_of_a_portfolio_is_suggested_most(exact):
    returns = np.random.default_rng(0).normal(size=(200, len(NAMES)))
    returns[:, 7] = -returns[:, :4] @ WEIGHTS
    context = OperatorContext(0.5, low_rank_covariance(returns), np.cov(returns.T) if exact else None)
    suggested = jax.jit(
        lambda key: suggest(Draws(key), HELD, NO_RISK_TOLERANCE + 0.1, NO_RISK_TOLERANCE, SPACE, context)
    )
    columns = SPACE.columns[np.array([suggested(job_key(0, 0, run)) for run in range(20)])]
    assert (columns == 7).mean() > 0.7
    assert (columns >= 4).all(), "an asset that is held already"


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_descent_reaches_the_least_variance_in_any_unit(scale):
    returns = scale * np.random.default_rng(0).normal(size=(200, len(NAMES))) * np.arange(1, 13)
    covariances = np.cov(returns.T)
    context = OperatorContext(0.5, low_rank_covariance(returns), covariances)
    step = jax.jit(
        lambda weights: weights + descent(HELD._replace(weights=weights), NO_RISK_TOLERANCE, SPACE, context)
    )
    weights = HELD.weights
    for _ in range(10):
        weights = step(weights)
    best = np.linalg.solve(covariances[:4, :4], np.ones(4))
    np.testing.assert_allclose(weights[:, 0], best / best.sum(), atol=1e-5)
