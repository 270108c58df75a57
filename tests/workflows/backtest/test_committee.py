"""The figures that a committee asks for."""

import empyrical
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.results.result import page_of
from tests.workflows.backtest.studies import DATES, PRICES, THREE, WINDOW, study

GROUPS = {"sector": dict(zip(PRICES, ["<b>A"] * 3 + ["B"] * 5, strict=True))}
HELD = {"SIM01": 0.6, "SIM05": 0.4}


@pytest.fixture(scope="module")
def result():
    constraints = jp.Constraints(3, max_weight=0.5, require=THREE.require, groups=pd.DataFrame(GROUPS))
    index = PRICES.mean(axis=1).rename("Close")
    return study(PRICES, constraints, benchmark=index, holdings=HELD, select="starr,knee")


def test_figures_against_the_benchmark_equal_empyricals(result):
    index = result.returns["benchmark"]
    for returns, figures in (
        (result.returns, result.statistics),
        (result.baselines, result.baseline_summary),
    ):
        for name, own in returns.drop(columns="benchmark").items():
            expected = [
                empyrical.annual_volatility(own - index, "weekly"),
                empyrical.excess_sharpe(own, index) * 52**0.5,
                empyrical.beta(own, index),
            ]
            found = figures.loc[["tracking_error", "information_ratio", "beta"], name]
            np.testing.assert_allclose(found.astype(float), expected, rtol=1e-10)


def test_calendar_years_equal_empyricals(result):
    assert result.years["rows"].sum() == len(result.returns) and len(result.years) > 1
    for name, own in result.returns.items():
        np.testing.assert_allclose(result.years[name], empyrical.aggregate_returns(own, "yearly"))


def test_keeping_the_holdings_earns_what_their_shares_do(result):
    prices = PRICES.loc[DATES[WINDOW - 1] :, list(HELD)]
    worth = prices / prices.iloc[0] @ pd.Series(HELD)
    np.testing.assert_allclose(result.baselines["holdings"], worth.pct_change().iloc[1:], atol=1e-14)
    assert result.baseline_summary.at["turnover", "holdings"] == 0


def test_exposures_are_sums_of_weights_and_all_is_saved_and_shown(result, tmp_path):
    np.testing.assert_allclose(result.exposures["sector:<b>A"], result.weights.iloc[:, :3].sum(axis=1))
    result.save(tmp_path)
    assert {"years.csv", "exposures.csv"} <= {path.name for path in tmp_path.iterdir()}
    pd.testing.assert_frame_equal(jp.load(tmp_path).summary, result.summary)
    page = page_of(result).decode()
    assert f"held {DATES[WINDOW]:%F} to {DATES[-1]:%F}" in page and "<b>A" not in page
    assert "exposures_sector_knee" in result.figures()
