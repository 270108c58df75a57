"""Names, groups, forecasts, members and rounded weights."""

import numpy as np
import pandas as pd
import pytest

from jaxport.readers import (
    match_names,
    read_bounds,
    read_forecasts,
    read_groups,
    read_members,
    read_scores,
    read_weights,
)

ASSETS = ["AAPL", "BRK.B", "NA", "0700"]
DAYS = pd.date_range("2020-01-30", periods=5)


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


def test_scores_keep_their_blanks(write):
    expected = pd.DataFrame(
        {"esg": [70, np.nan], "yield": [0.005, 0.04]}, pd.Index(["AAPL", "NA"], name="asset")
    )
    file = write("Ticker,Name,esg,yield\nNA,National,,4%\nXOM,Exxon,20,3%\nAAPL,Apple,70,0.5%\n")
    for source in (file, expected, expected.to_dict()):
        pd.testing.assert_frame_equal(read_scores(source, ASSETS)[0], expected)
    assert "Name" in read_scores(file, ASSETS)[1][0]
