import numpy as np
import pytest

import jaxport as jp
from jaxport.options import InvestorOptions
from jaxport.search.dust import drop_dust
from jaxport.search.problem import build_problem
from jaxport.workflows.arguments import make_request

MARKET = jp.simulated_market(assets=4, weeks=60)
DUSTY = [0.5, 0.4997, 0.0001, 0.0002]


def tidied(constraints, weights=DUSTY, model="mean-variance", holdings=None):
    """Return what becomes of one portfolio that is alone on its front."""
    request = make_request(MARKET, model, constraints, None, InvestorOptions(holdings=holdings))
    request, window = request.as_one_window()
    problem = build_problem(request.formulation, window)
    one_run = problem.evaluate_columns(np.arange(4)[None], np.array([weights])).take(np.newaxis)
    portfolio = drop_dust(problem, one_run.with_front(problem.signs)).take((0, 0))
    dense = np.bincount(portfolio.assets, portfolio.weights, 4)
    np.testing.assert_allclose([portfolio.values], jp.evaluate(MARKET, dense, model), rtol=1e-12)
    assert dense.sum() == pytest.approx(1, abs=1e-12)
    return dense


@pytest.mark.parametrize(
    ("constraints", "held"),
    [
        (jp.Constraints((1, 4)), [0, 1]),
        (jp.Constraints((3, 4)), [0, 1, 3]),
        (jp.Constraints(4), [0, 1, 2, 3]),
        (jp.Constraints((1, 4), include=["SIM03"]), [0, 1, 2]),
        (jp.Constraints((1, 4), bounds={"SIM01": (0, 0.5), "SIM02": (0, 0.4997)}), [0, 1, 2, 3]),
        (jp.Constraints((1, 4), groups={"SIM04": "gold"}, group_limit=["gold>=0.02%"]), [0, 1, 2, 3]),
    ],
)
def test_dust_goes_only_where_the_constraints_allow(constraints, held):
    assert np.flatnonzero(tidied(constraints)).tolist() == held


def test_dust_that_an_objective_needs_stays():
    scores = jp.Objective.from_scores("rare", "max", dict(zip(MARKET.assets, [0, 0, 1, 1], strict=True)))
    assert tidied(jp.Constraints((1, 4)), model=["mean", scores]).all()


def test_a_small_position_that_is_left_alone_is_no_dust():
    holdings = dict(zip(MARKET.assets, [0.6, 0.3998, 0, 0.0002], strict=True))
    weights = tidied(jp.Constraints((1, 4), max_turnover=0.5), holdings=holdings)
    assert (weights[2], weights[3]) == (0, pytest.approx(0.0002, abs=1e-18))
