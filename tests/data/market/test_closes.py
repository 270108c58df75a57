"""The closes as they were traded, beside adjusted prices or returns."""

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_market
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.panels.fields import AS_TRADED
from jaxport.data.readers.panels.reading import read_panel

DAYS = pd.bdate_range("2020-01-03", periods=61, name="date")
CLOSES = pd.DataFrame(
    50 * np.exp(np.random.default_rng(0).normal(0, 0.01, (61, 2)).cumsum(0)),
    DAYS,
    pd.Index(["A", "B"], name="ticker"),
)
FACTORS = np.repeat([[0.5, 1], [0.9, 1], [1, 1]], [20, 20, 21], axis=0)
ADJUSTED = CLOSES * FACTORS
WIDE = pd.concat({"Close": CLOSES, "Adj Close": ADJUSTED}, axis=1, names=["field"])
LONG = pd.DataFrame({"Close": CLOSES.stack(), "Adj Close": ADJUSTED.stack()})
CRSP = pd.DataFrame({"PRC": -LONG["Close"], "CFACPR": 1 / FACTORS.ravel()}).reset_index()
SOURCES = {
    "wide": WIDE,
    "long": LONG.reset_index(),
    "a spoilt close": LONG.assign(Close=[*LONG["Close"][:-3], "halted", *LONG["Close"][-2:]]).reset_index(),
    "stacked": LONG.reset_index().melt(["date", "ticker"], var_name="field"),
    "by period": [WIDE.iloc[:30], WIDE.iloc[30:]],
    "one has no adjusted": [WIDE.xs("A", axis=1, level=1, drop_level=False), CLOSES["B"]],
    "factors": CRSP,
    "returns": CRSP.assign(RET=ADJUSTED.pct_change().to_numpy().ravel()),
}


@pytest.mark.parametrize("resample", [None, "W-WED"])
@pytest.mark.parametrize("layout", SOURCES)
def test_closes_are_as_traded_and_returns_are_adjusted(layout, resample):
    market = read_market(SOURCES[layout], resample=resample, start="2020-01-14")
    plain = read_market(ADJUSTED, resample=resample, start="2020-01-14")
    np.testing.assert_allclose(market.returns, plain.returns, atol=1e-14)
    np.testing.assert_allclose(market.closes, CLOSES.loc[market.returns.index])
    assert market.prices is None or np.allclose(market.prices, plain.prices)
    assert not market.adjusted_only
    assert market.head(3).without({"B": "unwanted"}).closes.equals(market.closes.iloc[:3, :1])


def test_an_adjusted_close_stands_in_only_where_there_is_no_other():
    market = read_market(WIDE[["Adj Close"]])
    assert market.adjusted_only == ("A", "B") and market.closes.equals(market.prices)
    assert read_market(CLOSES).closes.equals(read_market(CLOSES).prices)
    assert read_market(CLOSES.pct_change()).closes is None


def test_prices_to_trade_at_come_with_their_currencies():
    panel = read_panel(CRSP.assign(currency=["USD", "JPY"] * 61), AS_TRADED, Dialect())
    np.testing.assert_allclose(panel.values, CLOSES)
    assert [text.split()[0] for text in panel.currencies.values()] == ["USD", "JPY"]
