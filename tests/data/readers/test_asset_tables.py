"""Names, groups, forecasts, scores, members, targets and prices."""

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_market
from jaxport.data.readers import (
    match_names,
    read_bounds,
    read_forecasts,
    read_groupings,
    read_members,
    read_scores,
    read_weights,
)
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.workflows.orders import orders

ASSETS = ["AAPL", "BRK.B", "NA", "0700"]
DAYS = pd.date_range("2020-01-30", periods=5)


def read_groups(source, assets):
    return read_groupings(source, assets)[0]


@pytest.mark.parametrize("name", ["BRK.B", "BRK/B", "BRK B", "BRKB", "brk-b"])
def test_every_table_matches_names_alike(name):
    assert read_groups({name: "Finance"}, ASSETS) == {"group": {"BRK.B": "Finance"}}
    assert read_forecasts({name: 0.001}, ASSETS, 52) == ({"BRK.B": 0.001}, [])
    assert read_members({name: (None, "2021")}, ASSETS, DAYS)[0]["BRK.B"].all()
    assert read_weights({name: 1}, ASSETS)["BRK.B"][0] == 1
    assert list(read_bounds({name: (0, 0.2)}, ASSETS).index) == ["BRK.B"]


def test_a_loose_match_must_be_the_only_one():
    assert match_names(["BF/B", "BFB", "bf.b"], ["BF.B", "BFB"]) == ["BF/B", "BFB", "BF.B"]
    assert match_names(["BFB", "BF.B"], ["BF.B"]) == ["BFB", "BF.B"]
    assert match_names(["BRK", "-"], ["BRK.B", "."]) == ["BRK", "-"]


def test_groups_in_any_form(write):
    expected = {"Sector": {"AAPL": "Tech", "NA": "Banks, big", "0700": "Tech"}, "Region": {"AAPL": "NA"}}
    sources = (
        write(
            "Symbol,Name,Sector,Region\nXOM,Exxon,Oil,NA\nAAPL,Apple,Tech,NA\n"
            'NA,NB,"Banks, big",\n0700,T,tech,-\n'
        ),
        write(
            "My list\n\nFirma;Kürzel;Sector;Kurs;Region\nApple;AAPL;Tech;1,5;NA\nNB;NA;Banks, big;2,5;\n"
            "Tencent;0700;Tech ;3,5;\nBerkshire;BRK.B;;4,5;\n\nSource: a list\n".encode("cp1252"),
            "de.csv",
        ),
        expected,
        pd.DataFrame(expected),
        pd.DataFrame(expected).reset_index(),
    )
    for source in sources:
        assert read_groups(source, ASSETS) == expected
    plain = {"group": {"AAPL": "Tech", "NA": "Banks"}}
    for source in (write("AAPL,Tech\nNA,Banks\n"), plain["group"], {"Tech": ["AAPL"], "Banks": ["NA", "C"]}):
        assert read_groups(source, ASSETS) == plain


def test_real_sectors(shared):
    file = shared / "data" / "us" / "sp500_sectors_2018.csv"
    assets = pd.read_csv(shared / "data" / "us" / "sp100_weekly_adjclose.csv", index_col=0, nrows=1).columns
    assert read_groups(file, assets) == {"Sector": pd.read_csv(file, index_col=0)["Sector"][assets].to_dict()}


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("asset,sector\nAAPL,Tech\nAAPL,Food\n", "line 3: AAPL is in both"),
        ("asset,name\nAAPL,Apple\nNA,National\n", "no column of groups"),
        ("asset,weight\nAAPL,0.5\nNA,0.5\n", "no column of groups"),
        ("asset,sector\nX,Tech\n", "none of the market's assets"),
    ],
)
def test_bad_groups(content, word, write, refusal):
    assert word in refusal(read_groups, write(content), ASSETS)


def test_forecasts_per_row_and_per_year(write):
    expected = {"AAPL": 1.085 ** (1 / 52) - 1, "NA": -0.002}
    for source in (
        write("asset,mean\nAAPL,8.5%/y\nNA,-0.002\n0700,n/a\n"),
        write("Name;Ticker;Prognose\nApple;AAPL;8,5 % p.a.\nNB;NA;-0,2%\n", "de.csv"),
        {"AAPL": "0.085/y", "NA": -0.002},
    ):
        forecasts, notices = read_forecasts(source, ASSETS, 52)
        assert forecasts == pytest.approx(expected) and not notices
    headed = write("asset,expected return (% per year)\nAAPL,8.5\n")
    assert read_forecasts(headed, ASSETS, 52)[0] == pytest.approx({"AAPL": expected["AAPL"]})


def test_doubtful_forecasts_are_told(refusal):
    forecasts, (annual, unknown) = read_forecasts({"AAPL": "8%", "APPL": 0.001}, ASSETS, 52)
    assert forecasts == {"AAPL": 0.08}
    assert "write 8%/y" in annual and "APPL (did you mean AAPL?)" in unknown
    assert "write 8%/y" in read_forecasts({"AAPL": "8%"}, ASSETS, 12)[1][0]
    assert "--periods-per-year" in refusal(read_forecasts, {"AAPL": "8%/y"}, ASSETS, None)
    assert "800%" in refusal(read_forecasts, {"AAPL": 8}, ASSETS, 52)
    assert "'high'" in refusal(read_forecasts, {"AAPL": "high"}, ASSETS, 52)


def test_members_have_open_ends_and_several_spells(write):
    expected = np.array([[1, 1, 1, 1, 1], [1, 1, 0, 0, 1], [0, 0, 1, 1, 0], [0, 0, 0, 0, 0]], bool).T
    for content in (
        "asset,from,to\nAAPL,,\nBRKB,,2020-01-31\nBRKB,2020-02-03,\nNA,2020-02-01,2020-02-02\nGONE,2019,\n",
        "Bis;Von;Symbol\n31.12.9999;;AAPL\n31.01.2020;;BRK.B\n;03.02.2020;BRK.B\n02.02.2020;01.02.2020;NA\n"
        ";01.01.2019;GONE\n",
        "GONE,2019,present\nAAPL,2020,2020\nBRK.B,2020-01,2020-01\nBRK.B,20200203,\nNA,2020-02,2020-02-02\n",
    ):
        members, (unlisted, absent) = read_members(write(content), ASSETS, DAYS)
        pd.testing.assert_frame_equal(members, pd.DataFrame(expected, DAYS, ASSETS))
        assert "0700" in unlisted and "GONE" in absent


def test_members_of_undated_rows(refusal):
    rows = pd.Index(["T1", "T2", "T3"])
    assert read_members({"NA": ("T2", None)}, ASSETS, rows)[0]["NA"].tolist() == [False, True, True]
    assert "no dates" in refusal(read_members, {"NA": ("2020-01-01", None)}, ASSETS, rows)


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("asset,from,to\nAAPL,2020-02-02,2020-01-01\n", "before it joins"),
        ("asset,from,to\nAAPL,soon,\n", "line 2: 'soon' is not a date"),
        ("asset,from,to\nAAPL,01/02/2020,03/04/2020\n", "--day-first"),
        ("asset,from,to\nAAPL,2021-01-01,\n", "no member on any row"),
        ("asset,date\nAAPL,2020-01-01\n", "asset,from,to"),
        ("asset,sector\nAAPL,Tech\n", "asset,from,to"),
    ],
)
def test_bad_members(content, word, write, refusal):
    assert word in refusal(read_members, write(content), ASSETS, DAYS)


def test_rounded_weights_are_scaled_with_a_warning(write, refusal):
    with pytest.warns(UserWarning, match="sum to 0.99,"):
        weights = read_weights(write("asset,weight\nAAPL,33%\nNA,33%\n0700,33%\n"), ASSETS)
    assert weights.iloc[0].tolist() == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3])
    assert "sum to 0.989" in refusal(read_weights, {"AAPL": 0.989}, ASSETS)


def test_weights_name_their_own_assets(write):
    for content in ("asset,weight\nNA,0.25\n0700,0.75\n", "NA,0700\n0.25,0.75\n", "NA,0.25\n0700,0.75\n"):
        assert read_weights(write(content), None).iloc[0].to_dict() == {"NA": 0.25, "0700": 0.75}


def test_a_column_of_a_row_of_weights_can_be_ignored(write):
    dialect = Dialect(columns={"Rank": "ignore"})
    weights = read_weights(write("Rank,AAPL,NA\n1,0.25,0.75\n"), ASSETS, dialect=dialect)
    assert weights.iloc[0].tolist() == [0.25, 0, 0.75, 0] and not dialect.notices()


def test_scores_keep_their_blanks(write):
    expected = pd.DataFrame(
        {"esg": [70, np.nan], "yield": [0.005, 0.04]}, pd.Index(["AAPL", "NA"], name="asset")
    )
    file = write("Ticker,Name,esg,yield\nNA,National,,4%\nXOM,Exxon,20,3%\nAAPL,Apple,70,0.5%\n")
    for source in (file, expected, expected.to_dict()):
        pd.testing.assert_frame_equal(read_scores(source, ASSETS)[0], expected)
    assert "Name" in read_scores(file, ASSETS)[1][0]
    assert read_scores(write("asset,yield (%)\nNA,4\n"), ASSETS)[0].iloc[0, 0] == 0.04


def test_only_groupings_are_kept_and_all_other_columns_are_named(write):
    text = """Example Fund
Stock,-

Ticker,Name,gsector,Currency,Since,Office,Weight (%),Country
AAPL,Apple,45,USD,1976,"1 Main St, Reno",40.5,US
BRK.B,Berkshire,40,USD,1976,"1 Main St, Reno",30,US
NA,National,40,USD,1859 (1980),"2 High St, Laval",29.5,CA
USD,Cash,,EUR,,,0,
"""
    groupings, (notice,) = read_groupings(write(text), ASSETS)
    assert list(groupings) == ["gsector", "Country"] and groupings["gsector"]["NA"] == "40"
    assert "not by Name, Currency, Since, Office, Weight (%)" in notice
    told = Dialect(columns={"since": "group", "Country": "ignore"})
    assert list(read_groupings(write(text), ASSETS, told)[0]) == ["gsector", "Since"]
    codes = pd.DataFrame({"k": [7, 7, 3, 3], "country": ["US", "US", "CA", "CN"]}, ASSETS)
    assert list(read_groups(codes, ASSETS)) == ["k", "country"]


@pytest.mark.parametrize("banks", [[0.7, 0.7, 0.1], [70, 70, 10], [1, 1, 0]])
def test_shares_in_sectors_are_no_groups(banks, refusal):
    shares = pd.DataFrame({"bank": banks}, ASSETS[:3]).assign(
        tech=lambda t: (100 if banks[0] > 1 else 1) - t.bank
    )
    for source in (shares, shares.to_dict(), shares.T.to_dict()):
        assert "--scores" in refusal(read_groupings, source, ASSETS)


@pytest.mark.parametrize(
    ("header", "cell"), [("mean (%)", 100 * (1.01 ** (12 / 52) - 1)), ("monthly return", 0.01), ("E", 1)]
)
def test_a_forecast_has_the_unit_of_its_header(header, cell, write):
    told = Dialect(columns={"E": "mean %/month"})
    forecasts, notices = read_forecasts(write(f"asset,{header},beta\nAAPL,{cell},1.1\n"), ASSETS, 52, told)
    assert forecasts == pytest.approx({"AAPL": 1.01 ** (12 / 52) - 1}) and not notices


@pytest.mark.parametrize(
    "source",
    [
        'date,tickers\n2019-01-01,"AAPL,BRK.B"\n2020-02-01,"AAPL,NA"\n2020-02-03,"AAPL,NA,BRK.B"\n',
        "date,tickers\n2020-02-03,AAPL,NA,BRK.B\n2020-02-01,AAPL,NA\n2019-01-01,AAPL,BRK.B\n",
        "date,ticker\n2019-01-01,AAPL\n2019-01-01,BRK.B\n2020-02-01,AAPL\n2020-02-01,NA\n2020-02-03,AAPL\n"
        "2020-02-03,NA\n2020-02-03,BRK.B\n",
        'date,add,remove\n2019-01-01,"AAPL,BRK.B",\n2020-02-01,NA,BRK.B\n2020-02-03,BRK.B,\n',
        "Date,Added Ticker,Removed Ticker\n2020-02-03,BRK.B,\n2020-02-01,NA,BRK.B\n2019-01-01,AAPL,\n",
        "ticker,start,action\nAAPL,2019-01-01,add\nBRK.B,2019-01-01,add\nBRK.B,2020-02-01,Removed\n"
        "NA,2020-02-01,add\nBRK.B,2020-02-03,add\n",
        "asset,from,to\nAAPL,2020Q1,9999-12-31\nNA,Feb 2020,\nBRK.B,01/2020,2020-01-31 23:59:59.999999\n"
        "BRK.B,2020-02-03,99991231\n",
        {"2019-01-01": ["AAPL", "BRK.B"], "2020-02-01": ["AAPL", "NA"], "2020-02-03": ASSETS[:3]},
    ],
)
def test_members_as_lists_changes_or_spells(source, write):
    members, _ = read_members(write(source) if isinstance(source, str) else source, ASSETS, DAYS)
    assert members.T.to_numpy().tolist() == [[1] * 5, [1, 1, 0, 0, 1], [0, 0, 1, 1, 1], [0] * 5]


FUND = """Example Fund
Fund Holdings as of,"Jan 05, 2024"

Ticker,Name,Asset Class,Market Value,Weight (%),Shares,Price
AAPL,APPLE,Equity,"6,000.00",60.06,30,200
NA,NATIONAL,Equity,"4,000.00",40.04,40,100
USD,USD CASH,Cash,-10.00,-0.10,-10,100
ESZ6,EMINI,Futures,0.00,0.00,1,7000
"""


@pytest.mark.parametrize(
    "content",
    [
        FUND,
        "Holding Name,Ticker,% of net assets\nApple,AAPL UW,60\nNational,NA,40\n",
        "asset,weight\nAAPL,60\nNA,40\n",
        "asset,shares\nAAPL,3\nNA,4\n",
    ],
)
def test_what_works_as_holdings_works_as_a_target(content, write):
    result = orders(write(content), {"AAPL": 200, "NA": 100}, budget=10_000)
    assert result.target.tolist() == pytest.approx([0.6, 0.4])
    if "asset,shares" not in content:
        assert read_weights(write(content), ASSETS).iloc[0].tolist() == pytest.approx([0.6, 0, 0.4, 0])


def price_of(name, prices, **options):
    return orders({name: 1}, prices, **{"budget": 10_000} | options).table["price"][name]


def test_prices_are_the_real_closes(write):
    bars = "date,Close,Adj Close\n2024-01-03,50,40\n2024-01-04,51,41\n2024-01-05,52,42\n"
    assert price_of("AAPL", write(bars, "AAPL.csv")) == 52
    assert price_of("AAPL", read_market(write(bars, "AAPL.csv"))) == 52
    only = write(bars.replace("date,Close", "date,Volume"), "AAPL.csv")
    assert "only adjusted closes of AAPL" in orders({"AAPL": 1}, only, budget=1000).notices[0]
    assert price_of("NA", write("SYMBOL,PREV_CLOSE,LAST_PRICE,CLOSE_PRICE\nNA,19,21,20\nKO,5,6,7\n")) == 20
    codes = "".join(f"{code},{code % 97 + 1}\n" for code in (7101, 6202, 9303, 8404, 6505, 9606, 4707, 8808))
    assert price_of("7101", write(f"asset,price\n{codes}")) == 21


def test_currencies_are_never_mixed_and_pence_become_pounds(write, refusal):
    dated = write("ticker,date,price,currency\nAA,2024-01-03,10,USD\nBB,2024-01-03,2500,JPY\n")
    assert "JPY, USD" in refusal(orders, {"AA": 0.5, "BB": 0.5}, dated, budget=1000)
    assert "mixes currencies" in refusal(price_of, "AA", dated, budget="€1000")
    pence = write("asset,price,currency\nAA,250,GBp\n", "pence.csv")
    holdings = write("Code,Units held,Price (pence),Value (£)\nAA,100,250,250\n", "holdings.csv")
    assert price_of("AA", pence, budget="£10000") == price_of("AA", pence, holdings=holdings) == 2.5
    assert "pence" in orders({"AA": 1}, pence, budget=10_000).notices[0]
    assert "pounds and pence" in refusal(price_of, "AA", {"AA": 255}, holdings=holdings)


def test_a_target_may_name_stocks_that_sound_like_totals_cash_or_options(write):
    prices = {"SUM": 10, "CASH": 10, "USD": 10, "S&P 500 Covered Call": 10}
    target = "asset,weight\n" + "".join(f"{name},0.2\n" for name in (*prices, "cash"))
    assert orders(write(target), prices, budget=1000).table["trade"].tolist() == [20] * 4
