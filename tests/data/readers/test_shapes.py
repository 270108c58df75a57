import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import Market, read_market
from jaxport.data.readers import read_holdings, read_scores, read_weights

A_AND_B = {
    "title rows": "Prices\nfrom,2020-01-01\n\ndate,A,B\n{0},10,20\n{1},11,25\nTotal,21,45\nSource: us",
    "units row": "date,A,B\n,USD,EUR\n{0},10,20\n{1},11,25\n",
    "group row": ",Stocks,\ndate,A,B\n{0},10,20\n{1},11,25\n",
    "date last": "A,B,date\n10,20,{0}\n11,25,{1}\n",
    "no header over dates": "A,B\n{0},10,20\n{1},11,25\n",
    "spaces": "date   A   B\n{0}  10  20\n{1}  11  25\n",
    "pasted exports": "date,A,B\n{0},10,20\ndate,A,B\n{1},11,25\n",
    "note on two lines": 'date,A,note,B\n{0},10,"one\ntwo",20\n{1},11,,25\n',
    "volume beside assets": "date,A,A_Volume,B\n{0},10,500,20\n{1},11,900,25\n",
    "flattened": "date,A.Open,A.Adjusted,B.Open,B.Adjusted\n{0},1,10,1,20\n{1},1,11,1,25\n",
    "merged cells": ",Close,,Volume,\ndate,A,B,A,B\n{0},10,20,7,7\n{1},11,25,8,8\n",
    "long with fields": "name,ticker,date,close,adj close\n"
    "Ay,A,{0},1,10\nBe,B,{0},1,20\nAy,A,{1},1,11\nBe,B,{1},1,25",
    "long, unknown headers": "when,what,level\n{0},A,10\n{0},B,20\n{1},A,11\n{1},B,25\n",
    "long, respelled": "date,ticker,price\n{0},A,10\n{0},B,20\n{1},A,11\n{1},b,25\n",
    "local stamps": "date,A,B\n{0} 00:00+01:00,,20\n{0} 00:00-05:00,10,\n"
    "{1} 00:00+01:00,,25\n{1} 00:00-05:00,11,\n",
    "newest first, a row twice": "date,A,B\n{1},11,25\n{0},10,20\n{0},10,20\n",
    "undated": "Dow,A,B\nT1,10,20\nT2,11,25\n",
    "row numbers": ",A,B\n0,10,20\n1,11,25\n",
    "year, month and day": "Year,Month,Day,A,B\n2020,1,1,10,20\n2020,1,2,11,25\n",
    "undated, with statistics": "x,A,B\nT1,10,20\nT2,11,25\n\nMean,10.5,22.5\nStd dev,0.7,3.5\n",
    "a second table": "date,A,B\n{0},10,20\n{1},11,25\ndate,B,A\n2020-01-03,26,12\n",
    "a live quote": "date,A,B\n16:00,12,26\n{1},11,25\n{0},10,20\n",
    "currencies": "Name,A,B\nCode,90(P),91(P)\nCURRENCY,U$,E\n{0},10,20\n{1},11,25\n",
    "currencies in another language": ",A,B\nPara birimi,USD,EUR\n{0},10,20\n{1},11,25\n",
    "time first": "Time,<DTYYYYMMDD>,A,B\n200001,20200101,10,20\n200002,20200102,11,25\n",
    "the day of the export first": "as of,when,A,B\n2024-05-05,{0},10,20\n2024-05-05,{1},11,25\n",
    "last and close": "date,ticker,Last,Close\n{0},A,1,10\n{0},B,1,20\n{1},A,2,11\n{1},B,2,25\n",
    "across, with labels": "Name,Ticker,Sector,{1},{0}\nAy,A,x,11,10\nBe,B,x,25,20\n",
    "across, with fields": "ticker,field,{0},{1}\nA,Volume,5,6\nA,Close,10,11\nB,Volume,7,8\nB,Close,20,25\n",
    "a column of fields": "date,what,A,B\n{0},Open,1,2\n{0},Close,10,20\n{1},Open,1,2\n{1},Close,11,25\n",
    "dates of settlement": "date,ticker,close,settled,volume\n"
    "{0},A,10,{1},5\n{0},B,20,{1},5\n{1},A,11,2020-01-03,5\n{1},B,25,2020-01-03,5\n",
    "serial dates for each": "Date,A,Date,B\n43831,10,43832,25\n43832,11,43831,20\n",
    "Korean dates": "날짜,A,B\n2020년 01월 02일,11,25\n2020년 01월 01일,10,20\n",
    "across, compact": "ticker,20200101,20200102\nA,10,11\nB,20,25\n",
    "weeks by number": "week,A,B\n2020-W02,11,25\n2020-W01,10,20\n",
    "no labels": "A,B\n10,20\n11,25\n",
}
PRICES = pd.DataFrame({"A": [10.0, 11], "B": [20.0, 25]}, pd.date_range("2020-01-01", periods=2, name="date"))
LONG = PRICES.rename_axis(columns="ticker").stack().rename("price")


def assert_a_and_b(market):
    assert market.assets == ("A", "B")
    np.testing.assert_allclose(market.returns, [[0.1, 0.25]])


@pytest.mark.parametrize("layout", A_AND_B)
def test_layouts(layout, read):
    assert_a_and_b(read(A_AND_B[layout].format("2020-01-01", "2020-01-02")))


@pytest.mark.parametrize(
    "source",
    [
        PRICES,
        PRICES.reset_index(),
        PRICES.reset_index(drop=True),
        PRICES.astype("Int64"),
        PRICES.astype(str),
        PRICES.to_period("D"),
        LONG,
        LONG.reset_index(),
        pd.concat({"Volume": PRICES * 0, "Close": PRICES}, axis=1),
        {"A": PRICES["A"].to_frame("Close"), "B": PRICES["B"].to_frame("Close")},
        [PRICES["A"], PRICES["B"]],
        [PRICES[:1], PRICES[1:]],
        {"A": [10, 11], "B": [20, 25]},
    ],
)
def test_objects(source):
    assert_a_and_b(read_market(source))


def test_arrays_get_names_and_no_column_is_taken_for_a_counter():
    assert read_market(pd.DataFrame({"A": [1, 2, 3, 4], "B": 5})).assets == ("A", "B")
    market = Market.from_prices([[1, 5], [2, 5], [3, 5], [4, 10]])
    assert market.assets == ("A1", "A2")
    np.testing.assert_allclose(market.returns, [[1, 0], [0.5, 0], [1 / 3, 1]])


def test_the_market_does_not_share_memory_with_the_callers_array():
    values = np.array([[0.01, -0.02], [0.03, 0.01]])
    market = Market.from_returns(values)
    values[:] = 0
    assert market.returns.iloc[0, 0] == 0.01


@pytest.mark.parametrize("adjusted", [True, False])
def test_the_adjusted_close_is_preferred_and_the_field_is_told(adjusted, read):
    field = "Adj Close" if adjusted else "High"
    content = (
        f"Price,Close,{field},Volume\nTicker,X,X,X\nDate,,,\n2020-01-01,10,8,100\n2020-01-02,11,10,900\n"
    )
    market = read(content)
    assert market.assets == ("X",)
    assert market.returns.iloc[0, 0] == pytest.approx(0.25 if adjusted else 0.1)
    assert market.field == ("Adj Close" if adjusted else "Close") and market.field in market.notices[0]
    assert read(content, field="close").returns.iloc[0, 0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    "names",
    [
        ("NA", "0700"),
        ("0700", "0005"),
        ("LOW", "OPEN"),
        ("DIA", "DAY"),
        ("NAV", "VOL"),
        ("mean", "=1+1"),
        ("3M", "ID"),
    ],
)
@pytest.mark.parametrize("labels", [("2020-01-01", "2020-01-02"), ("T1", "T2")])
def test_a_ticker_stays_its_text(names, labels, read):
    market = read(f"x,{','.join(names)}\n{labels[0]},20000,40000\n{labels[1]},22000,50000\n")
    assert market.assets == names
    np.testing.assert_allclose(market.returns, [[0.1, 0.25]])


def test_an_index_column_is_not_an_asset(read):
    market = read("week,INDEX,S1\n0,100.5,10\n1,101.5,11\n")
    assert market.assets == ("S1",)
    assert "--benchmark" in market.left_out["INDEX"] and any("INDEX" in notice for notice in market.notices)


def test_a_library_file_gives_its_first_table_in_percent_with_missing_codes(read):
    table = ",Agric,Soda \n192607,   2.37, -99.99\n192608,  -2.23,   1.50\n192609,   0.50,   -999\n"
    market = read(f"A title\n\n  Monthly\n{table}\n  Equal Weighted\n{table.replace('2.', '7.')}\n(c) 2015\n")
    np.testing.assert_allclose(market.returns, [[0.0237, np.nan], [-0.0223, 0.015], [0.005, np.nan]])
    told = " ".join(market.notices)
    assert "monthly returns in percent" in told and "first table" in told and "-99.99" in told


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("date,A\n2020-01-01,10\n2020-01-01,11\n", ["line 3", "A", "2020-01-01"]),
        ("date,ticker,price\n2020-01-01,A,10\n2020-01-01,A,11\n", ["A", "2020-01-01", "two different"]),
        ("date,ticker,price\n2020-01-01,A,10\n2020-01-01,,11\n", ["line 3", "no ticker"]),
        ("date,A,A\n2020-01-01,1,2\n2020-01-02,1,2\n", ["two columns named 'A'"]),
        ("date,A,\n2020-01-01,1.5,2.5\n2020-01-02,1,2\n", ["no name"]),
        ("date,A,B\n2020-01-01,1,2\n2020-01-02,ca. 1,2\n2020-01-03,1,2\n", ["line 3", "A at 2020-01-02"]),
        ("date,A,B\n2020-01-01,1,2\n2020-01-02,1\n2020-01-03,1,2\n", ["line 3", "2 cells"]),
        ("date,A,B\n2020-01-01,1,2\n2020-01-02,1,234.5,2\n2020-01-03,1,2\n", ["line 3", "4 cells"]),
        ("date,A\n2020-01-01,1,5\n2020-01-02,1,6\n", ["line 2", "3 cells"]),
        ("date,Open,High,Low,Volume\n2020-01-01,1,2,3,4\n2020-01-02,1,2,3,4\n", ["--field"]),
        ("Symbol,Quantity,Price\nAAPL,20,200.5\nKO,50,60.1\nV,5,270\n", ["holdings"]),
        (b"MATLAB 5.0 MAT-file, Platform: posix\0\0\1IM", ["MATLAB", "writetable"]),
        (
            "date,Close,Adj Close\n"
            + "".join(f"2020-01-{day},{day},{day - 14.5}\n" for day in range(10, 30)),
            ["dividends", "--field Close"],
        ),
        (
            "date,Close,date,Volume\n2020-01-01,1,2020-01-02,2\n2020-01-02,1,2020-01-03,2\n",
            ["several date columns"],
        ),
        ("date,log_return\n2020-01-01,0.01\n2020-01-02,-0.01\n", ["log returns"]),
        ("date,A (%)\n2020-01-01,0.05\n2020-01-02,-0.01\n", ["--kind"]),
        ("1.5 2.5\n1.6 2.4\n1.7 2.3\n", ["no header", "--kind"]),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_place(content, words, read, refusal):
    message = refusal(read, content)
    assert all(word in message for word in ["market.csv", *words]), message


def test_a_frame_that_cannot_convert_itself_is_read_by_its_columns():
    """As one of polars without pyarrow."""

    class Frame:
        def to_pandas(self):
            raise ModuleNotFoundError("No module named 'pyarrow'")

        def get_columns(self):
            return [column for _, column in PRICES.reset_index().items()]

    assert_a_and_b(read_market(Frame()))


@pytest.mark.parametrize("cell", [[1, 2], {"shares": 3}, np.ones(2)])
def test_a_list_or_dict_in_a_cell(cell, refusal):
    assert read_market(PRICES.assign(tags=[cell, cell])).assets == ("A", "B")
    long = PRICES.reset_index().melt("date", var_name="ticker", value_name="price")
    assert read_market(long.assign(tags=[cell] * 4)).assets == ("A", "B")
    assert "not a number" in refusal(
        read_market, PRICES.assign(B=pd.Series([20, cell], PRICES.index, object))
    )
    assert "not a number" in refusal(read_weights, {"A": cell}, ["A", "B"])
    assert "list or dict" in refusal(read_holdings, {"A": cell}, ["A", "B"])
    assert "list or dict" in refusal(read_scores, {"A": 1, "B": cell}, ["A", "B"])


def test_an_array_of_one_number_in_a_cell_is_that_number():
    cells = {"A": np.array(0.25), "B": np.array(0.75)}
    assert read_weights(cells, ["A", "B"]).to_numpy().tolist() == [[0.25, 0.75]]
    assert read_scores(cells, ["A", "B"])[0].to_numpy().tolist() == [[0.25], [0.75]]
