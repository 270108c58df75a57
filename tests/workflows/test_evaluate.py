import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxport as jp

MARKET = jp.simulated_market(assets=6, weeks=60)


@pytest.mark.parametrize(
    ("golden", "returns", "turnover", "count"),
    [
        ("ibex33.csv", "ibex/ibex33_weekly_wed_returns.csv", None, 6),
        ("us76_last260.csv", "us/us76_weekly_returns.csv", "us/us76_weekly_turnover.csv", 5),
    ],
)
def test_golden_values(shared, golden, returns, turnover, count):
    def last_rows(name):
        return name and pd.read_csv(shared / "data" / name, index_col=0, parse_dates=True).tail(260)

    expected = pd.read_csv(shared / "golden" / golden).iloc[:, :count]
    market = jp.Market.from_returns(last_rows(returns), liquidity=last_rows(turnover))
    values = jp.evaluate(market, shared / "golden" / golden, list(expected.columns))
    pd.testing.assert_frame_equal(values, expected, rtol=1e-7, atol=0)


def test_weights_are_joined_by_label_and_keep_their_rows():
    weights = pd.DataFrame({"SIM05": [0.25, 1.0], "SIM02": [0.75, 0.0]}, index=["mixed", "single"])
    series = MARKET.returns[weights.columns] @ weights.T
    expected = pd.DataFrame({"mean": series.mean(), "variance": series.var()})
    pd.testing.assert_frame_equal(jp.evaluate(MARKET, weights, "mean-variance"), expected, rtol=1e-12, atol=0)


def test_only_a_held_asset_needs_all_its_data():
    returns = MARKET.returns.copy()
    returns.iloc[:9, 0] = np.nan
    market = jp.Market.from_returns(returns)
    values = jp.evaluate(market, {"SIM01": 0, "SIM02": 0.5, "SIM03": 0.5}, "mean-variance")
    assert values["mean"].item() == pytest.approx(returns[["SIM02", "SIM03"]].mean(axis=None), rel=1e-12)
    with pytest.raises(jp.InputError, match=r"portfolio 1 holds SIM01.*no return before"):
        jp.evaluate(market, {"SIM01": 0.5, "SIM02": 0.5}, "mean-variance")


def test_an_unknown_asset_is_refused():
    with pytest.raises(jp.InputError, match="SIM99"):
        jp.evaluate(MARKET, {"SIM01": 0.5, "SIM99": 0.5})


def test_a_benchmark_column_keeps_its_place_in_arrays_of_weights():
    third = jp.Objective.from_weights("third", "max", lambda weights: weights[2])
    weights = np.array([0, 0.1, 0.2, 0.3, 0.4, 0])
    values = jp.evaluate(MARKET, weights, ["mean", third], benchmark="SIM01")
    np.testing.assert_allclose(values.iloc[0], [MARKET.returns.mean() @ weights, 0.2], rtol=1e-12)


def test_shares_are_valued_at_the_close_that_was_traded():
    adjusted = 100 * (1 + MARKET.returns).cumprod()
    closes = adjusted.assign(SIM01=30.0, SIM02=10.0)
    market = dataclasses.replace(MARKET, prices=adjusted, closes=closes)
    shares = pd.DataFrame({"asset": ["SIM01", "SIM02"], "shares": [10, 10]})
    values = jp.evaluate(market, {"SIM01": 1}, ["mean", "turnover"], holdings=shares)
    assert values["turnover"].item() == pytest.approx(0.5)
