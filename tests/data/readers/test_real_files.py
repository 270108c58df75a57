"""Real files against pandas, told each file's layout by hand."""

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_benchmark, read_market

FRENCH = {"skiprows": 11, "nrows": 1074, "na_values": [-99.99, -999], "skipinitialspace": True}
FILES = {
    "bruni/DowJones_weekly_returns.csv": ({}, None),
    "bruni/FTSE100_weekly_returns.csv": ({}, None),
    "bruni/NASDAQ100_weekly_returns.csv": ({}, None),
    "ibex/ibex33_daily_adj_2013_2016.csv": ({}, None),
    "ibex/ibex33_weekly_wed_prices.csv": ({}, None),
    "ibex/ibex35_members_daily_adj_2003_2022.csv": ({}, None),
    "orlib/indtrack1_prices.csv": ({}, slice("S1", None)),
    "orlib/indtrack6_prices.csv": ({}, slice("S1", None)),
    "us/sp100_daily_adjclose.csv": ({}, None),
    "us/us76_weekly_returns.csv": ({}, None),
    "vendor/french_49_Industry_Portfolios.CSV": (FRENCH, None),
    "vendor/investing_es_IBEX35.csv": ({"decimal": ",", "thousands": ".", "dtype": {0: str}}, ["Último"]),
    "vendor/nasdaq_AAPL.csv": ({"converters": {1: lambda cell: float(cell.strip(" $"))}}, [" Close/Last"]),
    "vendor/stooq_aapl_us_d.csv": ({}, ["Close"]),
    "vendor/yahoo_excel_resaved_dayfirst_SGRE.MC.csv": ({}, ["Adj Close"]),
    "vendor/yahoo_single_ITX.MC.csv": ({}, ["Adj Close"]),
    "vendor/yfinance_3row_multi_6etf.csv": ({"header": [0, 1]}, ["Close"]),
    "vendor/yfinance_3row_single_OEF.csv": ({"header": [0, 1]}, ["Adj Close"]),
}


@pytest.mark.parametrize("name", FILES)
def test_file(name, shared):
    options, columns = FILES[name]
    values = pd.read_csv(shared / "data" / name, index_col=0, **options).loc[:, columns or slice(None)]
    if "nasdaq_" in name or "investing" in name:
        values = values.iloc[::-1]
    if "french" in name:
        values = values / 100
    elif "returns" not in name:
        values = values.ffill(limit=4).pct_change(fill_method=None).iloc[1:]
    np.testing.assert_allclose(read_market(shared / "data" / name).returns, values, rtol=0, atol=1e-14)


def test_the_long_file(shared):
    path = shared / "data/vendor/long_vega_stocks.csv"
    prices = pd.read_csv(path, parse_dates=["date"], date_format="%b %d %Y").pivot(
        index="date", columns="symbol", values="price"
    )
    np.testing.assert_allclose(read_market(path).returns[prices.columns], prices.pct_change().iloc[1:])


@pytest.mark.parametrize("name", ["port1.txt", "portef1.txt"])
def test_moments_and_frontiers_are_not_taken_for_histories(name, shared, refusal):
    assert "no header" in refusal(read_market, shared / "data/orlib" / name)


def test_daily_prices_reproduce_the_wednesday_returns(shared):
    weekly = read_market(shared / "data/ibex/ibex33_weekly_wed_returns.csv")
    daily = read_market(
        shared / "data/ibex/ibex33_daily_adj_2013_2016.csv", resample="W-WED", end="2016-03-02"
    )
    pd.testing.assert_frame_equal(daily.returns, weekly.returns, rtol=0, atol=1e-6)


def test_volume_and_shares_reproduce_the_turnover(shared):
    us = shared / "data/us"
    given = read_market(
        us / "us76_weekly_returns.csv", liquidity=us / "us76_weekly_turnover.csv", start="2004-01-23"
    )
    derived = read_market(
        us / "sp100_weekly_adjclose.csv",
        volume=us / "sp100_weekly_volume.csv",
        shares=us / "sp100_weekly_shares_outstanding.csv",
        start="2004-01-23",
    )
    assert given.returns.shape == (780, 76)
    # The given turnover follows a share count that changes within a week; weekly files cannot.
    shares = pd.read_csv(us / "sp100_weekly_shares_outstanding.csv")[list(given.assets)]
    steady = (shares.diff() == 0).to_numpy()[-780:]
    assert steady.mean() > 0.9
    ratio = (derived.liquidity[list(given.assets)] / given.liquidity).to_numpy()
    np.testing.assert_allclose(ratio[steady], 1, rtol=1e-5)
    fund = pd.read_csv(us / "oef_weekly_adjclose.csv")["OEF"].pct_change()
    np.testing.assert_allclose(read_benchmark(us / "oef_weekly_adjclose.csv", given), fund.iloc[-780:])
