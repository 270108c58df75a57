"""CRSP, Compustat, and returns beside prices."""

import numpy as np
import pandas as pd
import pytest

DAYS = ("2020-01-02", "2020-01-03", "2020-01-06")


def table(header, *rows):
    return "\n".join([header, *(f"{day},{row}" for day, row in zip(DAYS * 9, rows, strict=False)), ""])


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("date,PERMNO,PRC,RET,RETX", ["1,100,C,C", "1,-51,0.03,0.02", "1,51,-66,-66"], [0.03]),
        ("DlyCalDt,PERMNO,DlyPrc,DlyRetx,DlyRet", ["1,9,.1,.1", "1,5,0,.01", "1,5,0,0"], [0.1, 0.01, 0]),
        (
            "Made on Monday\ndate,PERMNO,RET,DLRET",
            ["1,0.01,", "1,-0.02,", "1,0.5,-0.5"],
            [0.01, -0.02, -0.25],
        ),
        ("mthcaldt,permno,mthprc,mthret", ["1,100,0.01", "1,51,0.02", "1,51,0"], [0.01, 0.02, 0]),
        ("date,PERMNO,RET,DLRET", ["1,0.01,", "1,0.02,S", "1,-0.1,-0.5"], [0.01, 0.02, -0.55]),
        ("date,PERMNO,DLRET,RET", ["1,,0.01", "1,-55,-0.02", "1,-1,"], [0.01, -0.02, -1]),
        ("date,PERMNO,SHRCD,EXCHCD,SICCD,PRC", ["1,11,1,9,10", "1,11,1,9,-11", "1,11,1,9,0"], [0.1]),
        ("date,PERMNO,PRC,CFACPR", ["1,100,2", "1,55,1", "1,-55,1"], [0.1, 0]),
        ("datadate,gvkey,tic,prccm,trt1m", ["001,A,9,2.5", "001,A,4,-4", "001,A,4,.C"], [0.025, -0.04]),
        ("datadate,gvkey,iid,prccd,ajexdi,trfd", ["1,01,100,2,1", "1,01,55,1,1", "1,01,50,1,1.1"], [0.1, 0]),
    ],
)
def test_columns_and_codes(header, rows, expected, read):
    returns = read(table(header, *rows)).returns.iloc[:, 0]
    np.testing.assert_allclose(returns, expected, atol=1e-15)


def test_a_first_row_of_nothing_but_codes_is_data(read):
    rows = [
        f"{n},2020010{day},{name},{'C' if (n, day) == (1, 1) else -0.01}"
        for n, name in ((1, "A"), (2, "B"))
        for day in (1, 2, 3)
    ]
    returns = read("\n".join(["PERMNO,date,TICKER,RET", *rows])).returns
    assert list(returns) == ["A", "B"] and returns.count().tolist() == [2, 3]


def test_a_permanent_number_outlives_its_tickers(read):
    rows = [
        "1,FB,0.01",
        "1,META,0.02",
        "1,,-0.03",
        "2,BRK,0.04",
        "2,BRK,0.05",
        "2,BRK,0",
        *["3,BRK,0.06"] * 3,
    ]
    returns = read(table("date,PERMNO,TICKER,RET", *rows)).returns
    assert list(returns) == ["META", "BRK 2", "BRK 3"]
    np.testing.assert_array_equal(returns["META"], [0.01, 0.02, -0.03])


def test_a_return_since_the_start_does_not_beat_the_price(read):
    close = pd.Series(100 + np.arange(30.0) ** 1.2, pd.bdate_range("2020-01-01", periods=30))
    assert read(pd.DataFrame({"Close": close, "Total Return": close / 100 - 1}).to_csv()).field == "Close"


def test_prices_can_still_be_asked_for_and_their_names_can_be_tickers(read):
    text = table("date,PERMNO,PRC,RET", "1,100,0.01", "1,50,0.02", "1,50,0")
    assert read(text, kind="prices").returns.iloc[0, 0] == read(text, field="prc").returns.iloc[0, 0] == -0.5
    wide = read(table("date,PRC,KO,IBM", "0.01,0.01,0", "-0.02,0.01,0.01", "0,-0.01,0"))
    assert wide.returns["PRC"].tolist() == [0.01, -0.02, 0]


@pytest.mark.parametrize("column", ["fraction", "percent", "log", "yield"])
def test_a_column_of_returns_wins_only_if_it_follows_the_price_and_spans_its_split(column, read):
    true = pd.Series(np.random.default_rng(0).normal(0, 0.02, 40), pd.bdate_range("2020-01-01", periods=40))
    prices = 100 * (1 + true).cumprod() / np.repeat([1, 2], 20)
    given = {"fraction": true, "percent": 100 * true, "log": np.log(prices).diff(), "yield": 3 / prices}
    market = read(pd.DataFrame({"Close": prices, "Return": given[column]}).to_csv())
    expected = true if column in ("fraction", "percent") else prices.pct_change()[1:]
    np.testing.assert_allclose(market.returns.iloc[:, 0], expected)
