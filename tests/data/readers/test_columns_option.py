"""What `--columns` says of a history beats every guess."""

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_benchmark, read_market
from jaxport.data.market.risk_free import read_risk_free

DAYS = pd.bdate_range("2020-01-03", periods=40, name="date")
PRICES = pd.DataFrame(
    50 * np.exp(np.random.default_rng(0).normal(0, 0.01, (40, 2)).cumsum(0)), DAYS, ["A", "B"]
)
RETURNS = PRICES.pct_change().iloc[1:]
LONG = pd.DataFrame(
    {
        "Date": DAYS.repeat(2) + pd.Timedelta(days=70),
        "Ticker": ["X", "Y"] * 40,
        "Close": np.arange(1.0, 81),
        "Tg": DAYS.repeat(2).strftime("%Y%m%d").astype(int),
        "Wp": ["A", "B"] * 40,
        "K1": PRICES.to_numpy().ravel(),
        "K2": 100 * PRICES.pct_change().to_numpy().ravel(),
        "K3": 300.0,
    }
)


@pytest.mark.parametrize("values", ["K1=close", "k1=price", "K1=adjusted", "K2=return %"])
def test_declared_columns_beat_the_usual_headers(write, values):
    columns = f"Tg=date,Wp=asset,K3=volume,{values},Other=weight"
    market = read_market(write(LONG.to_csv(index=False)), columns=columns, shares={"A": 1000, "B": 100})
    pd.testing.assert_frame_equal(market.returns, RETURNS, check_freq=False, check_index_type=False)
    np.testing.assert_allclose(market.liquidity.iloc[0], [0.3, 3])


def test_a_declared_close_leaves_the_adjusted_one_its_place():
    bars = pd.DataFrame({"K": PRICES["B"], "Adj Close": PRICES["A"], "Close": 1.0})
    market = read_market(bars, columns={"K": "close"})
    np.testing.assert_allclose(np.c_[market.prices, market.closes], PRICES.iloc[1:])


def test_benchmarks_rates_and_liquidity_follow_the_markets_columns():
    columns = {"B": "ignore", "Perf": "return (bp)", "Z": "rate %/y", "U": "turnover %"}
    other = pd.DataFrame({"Perf": 1e4 * RETURNS["B"], "Close": 3.0, "U": 2.0, "Q": 1.0})
    market = read_market(PRICES, columns=columns, liquidity=other)
    assert market.assets == ("A",)
    np.testing.assert_allclose(market.liquidity, 0.02)
    np.testing.assert_allclose(read_benchmark(other, market), RETURNS["B"])
    rates = read_risk_free(pd.DataFrame({"Z": 0.05, "Q": 7.0}, DAYS), market).rates
    np.testing.assert_allclose(rates, 1.0005 ** (1 / 252) - 1)


def test_headers_that_were_meant_for_another_table_are_passed_over(write):
    bars = pd.concat({"Close": PRICES, "Volume": PRICES.round()}, axis=1, names=["Price", "Ticker"])
    market = read_market(write(bars.to_csv()), columns="Price=price,Ticker=asset,A=asset,B=weight")
    np.testing.assert_allclose(market.returns, RETURNS)


def test_columns_that_cannot_be_followed(refusal):
    assert "same meaning" in refusal(read_market, PRICES, columns="A=close,B=close")
    assert "no column of numbers" in refusal(read_market, PRICES, columns="A=ignore,B=ignore")
