"""Numbers for each asset, as objectives and under limits."""

import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport import functional

MARKET = jp.simulated_market(assets=8, weeks=60)
SCORES = pd.DataFrame(
    {"ESG": [61, 48, 75, 52, 80, 39, 66, 58], "beta": [1.2, 0.6, 1.4, 0.8, 1.3, 0.5, 1.0, 0.9]}, MARKET.assets
)
GAP = SCORES.drop("SIM03")
MODEL = ["variance", "max:esg"]
SMALL = {"population": 20, "generations": 30, "runs": 1, "polish": False}


def search(*require, scores=SCORES, model=MODEL, exclude=(), **options):
    constraints = jp.Constraints((2, 4), min_weight=0.05, max_weight=0.6, require=require, exclude=exclude)
    return jp.optimize(MARKET, model, constraints, scores=scores, **SMALL | options)


def test_a_column_is_optimised_or_limited_and_saved(tmp_path):
    SCORES.rename_axis("asset").to_csv(file := tmp_path / "scores.csv")
    search("beta<=0.9", scores=file, out=tmp_path / "front")
    front = jp.load(tmp_path / "front")
    exposures = front.weights @ SCORES
    np.testing.assert_allclose(front.objectives["esg"], exposures["ESG"], rtol=1e-12)
    assert 0.85 < exposures["beta"].max() <= 0.9 + 1e-9
    assert front.settings["scores"]["beta"] == SCORES["beta"].to_dict()
    assert front.summary.loc["equal_weight", "esg"] == pytest.approx(SCORES["ESG"].mean())
    betas = jp.evaluate(MARKET, tmp_path / "front" / "front.csv", ["mean", "min:beta"], scores=file)["beta"]
    np.testing.assert_allclose(betas, exposures["beta"], rtol=1e-12)
    with pytest.raises(jp.InputError, match="cannot resume"):
        search("beta<=0.9", scores=SCORES + 0.01, out=tmp_path / "front", resume=True)


def test_the_tightest_limit_is_met_by_the_shortest_search():
    """Only 60% of the lowest beta with 40% of the next reaches 0.54."""
    front = search("beta<=0.5401", generations=1)
    assert front.limits_met and (front.weights @ SCORES["beta"]).max() <= 0.5401 + 1e-12
    closest = search("beta<=0.5")
    assert not closest.limits_met and (closest.weights @ SCORES["beta"]).max() < 0.56


@pytest.mark.slow
def test_every_decision_of_a_backtest_holds_a_score_at_one_value():
    constraints = jp.Constraints((2, 4), min_weight=0.05, require=["beta>=1", "beta<=1"], max_turnover=0.3)
    study = jp.backtest(MARKET, MODEL, constraints, scores=SCORES, window=30, step=10, **SMALL)
    np.testing.assert_allclose(study.weights[list(MARKET.assets)] @ SCORES["beta"], 1, atol=1e-12)
    assert study.windows["turnover"].iloc[1:].max() <= 0.3 + 1e-9
    assert any("today's values" in notice for notice in study.notices)


def test_an_objective_from_scores_is_the_same_as_a_column():
    esg = jp.Objective.from_scores("esg", "max", SCORES["ESG"])
    beta = jp.Objective.from_scores("beta", "min", SCORES["beta"])
    own = search((beta, "<=", 0.9), scores=None, model=["variance", esg])
    pd.testing.assert_frame_equal(own.runs, search("beta<=0.9").runs)
    assert own.settings["scores"] == SCORES.rename(columns=str.lower).to_dict()


def test_an_asset_with_no_score_never_counts_as_zero():
    front = search("beta<=0.9", scores=GAP, exclude="SIM03")
    np.testing.assert_allclose(front.objectives["esg"], front.weights[GAP.index] @ GAP["ESG"], rtol=1e-12)
    assert np.isnan(front.summary.loc["equal_weight", "esg"])
    assert jp.evaluate(MARKET, {"SIM01": 0.5, "SIM02": 0.5}, MODEL, scores=GAP)["esg"].item() == 54.5
    task = functional.problem(MARKET, MODEL, jp.Constraints(exclude="SIM03"), scores=GAP)
    np.testing.assert_array_equal(functional.objectives(task, np.eye(8)[1:3])[:, 1], [48, np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: search(scores=GAP), "esg has no score for SIM03"),
        (lambda: jp.backtest(MARKET, MODEL, scores=GAP, window=30), "esg has no score for SIM03"),
        (lambda: jp.evaluate(MARKET, {"SIM03": 1}, MODEL, scores=GAP), "esg has no score for SIM03"),
        (lambda: search(scores=None), "give --scores a file with the column esg"),
        (lambda: search("betas<=1"), "no column betas .did you mean beta"),
        (lambda: search("var<=1", scores=SCORES.assign(var=1)), "var is both a built-in"),
        (lambda: search((jp.Objective.from_scores("esg", "max", SCORES["beta"]), "<=", 1)), "two different"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(jp.InputError, match=message):
        call()


def test_scores_that_nothing_uses_get_a_notice():
    values = jp.evaluate(MARKET, {"SIM01": 1}, "mean-variance", scores=SCORES)
    assert "(ESG, beta) are not used" in values.attrs["notices"][0]
