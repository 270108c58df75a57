"""Bills beside coins, whose returns are uncorrelated, so that the best Sharpe ratio has a closed form."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import jaxport as jp
from jaxport.objectives import OBJECTIVES, ObjectiveInfo
from jaxport.portfolio.constraints import Limit
from jaxport.search.best_ratio import RatioMaximiser, is_too_coarse
from jaxport.search.dataset import Dataset
from jaxport.search.problem import Formulation, Window, build_problem
from jaxport.search.selection import Rule

RATE, NAMES = 0.0005, [*"ABCDEF"]
RISKS, RATIOS = np.array([1e-4, 5e-3, 0.02, 0.03, 0.08, 0.12]), np.array([15, 12, 13, 10, 12.5, 9]) / 100
_NOISE = np.random.default_rng(3).normal(size=(120, 6))
RETURNS = (np.linalg.qr(_NOISE - _NOISE.mean(0))[0] * 119**0.5 + RATIOS) * RISKS + RATE
MEAN_VARIANCE = [ObjectiveInfo.of(OBJECTIVES[name]) for name in ("mean", "variance")]


def sharpe(weights):
    excess = RETURNS @ np.asarray(weights) - RATE
    return excess.mean() / excess.std(ddof=1)


def refined(constraints, start, *, rule="sharpe", present=None, limits=(), rate=RATE):
    formulation = Formulation(jp.Model("mean-variance"), dataclasses.replace(constraints, require=limits))
    window = Window(Dataset(NAMES, RETURNS, holdings=present), eligible=np.ones(6, bool))
    problem = build_problem(formulation, window)
    columns = np.argsort(-np.array(start))[: problem.data.space.slots]
    maximiser = RatioMaximiser(problem, Rule(rule, MEAN_VARIANCE, risk_free=rate))
    found = maximiser.refine(columns, np.array(start)[columns])
    return None if found is None else np.bincount(*found, 6)


@pytest.mark.parametrize("most", [2, 3, 6])
def test_the_best_ratio_is_reached_within_the_count(most):
    weights = refined(jp.Constraints((1, most)), [0.8, 0, 0, 0, 0, 0.2])
    assert np.count_nonzero(weights) == most
    assert sharpe(weights) == pytest.approx(np.hypot.reduce(np.sort(RATIOS)[-most:]), rel=1e-4)
    assert refined(jp.Constraints((1, most)), weights) is None


def test_starr_comes_near_that_of_a_linear_program():
    """The program finds the least CVaR at an excess return of 1, over unscaled weights."""
    rows, rate = len(RETURNS), RATE + 2e-4
    best = linprog(
        np.r_[np.zeros(6), 1, np.full(rows, 1 / 6)],
        np.c_[-RETURNS, -np.ones(rows), -np.eye(rows)],
        np.zeros(rows),
        [np.r_[RETURNS.mean(0) - rate, np.zeros(rows + 1)]],
        [1],
        [(0, None)] * 6 + [(None, None)] + [(0, None)] * rows,
    )
    series = RETURNS @ refined(jp.Constraints((1, 6)), [0.5, 0, 0, 0, 0, 0.5], rule="starr", rate=rate)
    assert (series.mean() - rate) / -np.sort(series)[:6].mean() > 0.98 / best.fun


def test_bounds_groups_turnover_and_limits_hold():
    present = np.array([0.7, 0.1, 0, 0, 0.1, 0.1])
    constraints = jp.Constraints(
        (3, 5),
        min_weight=0.01,
        include=["F"],
        exclude=["D"],
        groups={"class": {"A": "safe", "B": "safe", "E": "coin", "F": "coin"}},
        group_limit=["safe<=85%", "coin>=5%"],
        max_turnover=0.25,
    )
    floor = Limit(OBJECTIVES["mean"], ">=", 0.0017)
    weights = refined(constraints, present, present=present, limits=[floor])
    assert sharpe(weights) > 1.1 * sharpe(present)
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert (weights[3], weights[5] > 0, weights[weights > 0].min() >= 0.01) == (0, True, True)
    assert weights[:2].sum() <= 0.85 + 1e-9
    assert weights[4:].sum() >= 0.05 - 1e-9
    assert np.abs(weights - present).sum() <= 0.25 + 1e-9
    assert RETURNS.mean(0) @ weights >= 0.0017


def test_only_a_ratio_s_pick_at_a_sliver_of_the_risk_is_refined():
    risks = np.array([0.01, 0.1, 0.5, 1]) ** 2
    values = {"variance": risks, "semivariance": risks}
    coarse = {
        rule: [is_too_coarse(Rule(rule, MEAN_VARIANCE), values, row) for row in range(3)]
        for rule in ("sharpe", "sortino", "knee")
    }
    assert coarse == {"sharpe": [True, True, False], "sortino": [True, False, False], "knee": [False] * 3}


@pytest.mark.slow
def test_a_job_adds_its_rule_s_best_to_the_front_and_a_saved_one_refines_on_request(tmp_path):
    market = jp.Market.from_returns(pd.DataFrame(RETURNS, columns=NAMES))
    job = market, "mean-variance", jp.Constraints((1, 6))
    small, best = {"population": 32, "generations": 40, "runs": 1}, np.hypot.reduce(RATIOS)
    front = jp.optimize(*job, select="sharpe", risk_free=RATE, **small)
    assert sharpe(front.portfolio) > 0.995 * best
    assert front.portfolio.equals(front.weights.loc[front.portfolio.name])
    np.testing.assert_allclose(jp.evaluate(market, front.weights, "mean-variance"), front.objectives)
    jp.optimize(*job, out=tmp_path, **small)
    assert sharpe(jp.load(tmp_path).select("sharpe", risk_free="0.05%")) > 0.995 * best
