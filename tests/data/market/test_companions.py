"""Liquidity, benchmarks, bounds and weights."""

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import Market, read_benchmark, read_market
from jaxport.data.readers import csv_text, read_bounds, read_weights

DAYS = pd.bdate_range("2020-01-03", "2020-04-03", name="date")
RANDOM = np.random.default_rng(0)
PRICES = pd.DataFrame(50 * np.exp(RANDOM.normal(0, 0.01, (len(DAYS), 2)).cumsum(0)), DAYS, ["A", "B"])
TURNOVER = pd.DataFrame(RANDOM.uniform(0.001, 0.01, PRICES.shape), DAYS, ["A", "B"])
ASSETS = ("A", "NA", "0700", "=1+1")


def test_liquidity_is_joined_by_label():
    shuffled = TURNOVER[["B", "A"]].iloc[::-1].rename(columns={"B": "b"})
    for liquidity in (shuffled, TURNOVER.to_numpy()):
        np.testing.assert_array_equal(read_market(PRICES, liquidity=liquidity).liquidity, TURNOVER.iloc[1:])


def test_turnover_adds_up_over_longer_periods():
    weekly = TURNOVER.resample("W-FRI").sum().iloc[1:]
    np.testing.assert_allclose(read_market(PRICES, liquidity=TURNOVER, resample="W-FRI").liquidity, weekly)
    np.testing.assert_allclose(read_market(PRICES.iloc[::5], liquidity=TURNOVER).liquidity, weekly)


def test_volume_is_divided_by_the_last_known_shares(write):
    shares = pd.DataFrame({"B": [100.0, 200.0], "A": [10.0, np.nan]}, DAYS[[2, 30]])
    expected = (TURNOVER / shares.ffill().reindex(DAYS, method="ffill")[["A", "B"]]).iloc[1:]
    np.testing.assert_allclose(read_market(PRICES, volume=TURNOVER, shares=shares).liquidity, expected)
    quotes = pd.concat({"Close": PRICES, "Volume": TURNOVER}, axis=1)
    for fixed in ({"A": 10, "B": 100}, write("ticker,shares\nB,100\nA,10\n")):
        np.testing.assert_allclose(read_market(quotes, shares=fixed).liquidity, TURNOVER.iloc[1:] / [10, 100])


def test_an_asset_without_liquidity_is_left_out_only_where_it_is_needed(refusal):
    market = read_market(PRICES, liquidity=TURNOVER[["B"]])
    assert market.complete().assets == ("A", "B")
    assert market.complete(need_liquidity=True).left_out == {"A": "no liquidity on any row"}
    assert "--liquidity" in refusal(read_market(PRICES).complete, need_liquidity=True)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"liquidity": TURNOVER.rename(columns={"B": "C"})}, "'C'"),
        ({"liquidity": TURNOVER[["A", "A"]]}, "two columns"),
        ({"liquidity": -TURNOVER}, "negative"),
        ({"liquidity": TURNOVER.iloc[::5]}, "coarser"),
        ({"liquidity": TURNOVER.shift(700, freq="D")}, "same dates"),
        ({"volume": TURNOVER}, "--shares"),
        ({"shares": TURNOVER}, "--volume"),
    ],
)
def test_bad_liquidity(options, word, refusal):
    assert word in refusal(read_market, PRICES, **options)


@pytest.mark.parametrize("resample", [None, "W-FRI", "ME"])
def test_a_benchmark_is_compounded_onto_the_markets_rows(resample):
    market = read_market(PRICES, resample=resample)
    prices = PRICES["B"]
    for source in (
        prices,
        prices.pct_change(),
        Market.from_prices(prices),
        market.returns["B"].rename("Return"),
    ):
        benchmark = read_benchmark(source, market)
        assert benchmark.index.equals(market.returns.index)
        np.testing.assert_allclose(benchmark, market.returns["B"], atol=1e-14)


def test_a_benchmark_has_no_return_where_it_has_no_cover():
    benchmark = read_benchmark(PRICES["B"].loc["2020-01-15":"2020-03-24"], read_market(PRICES.iloc[::5]))
    assert benchmark.dropna().index[[0, -1]].astype(str).tolist() == ["2020-01-24", "2020-03-20"]


def test_holidays_on_either_side_lose_none_of_the_benchmarks_growth():
    market = read_market(PRICES.drop(DAYS[[7, 20]]))
    benchmark = read_benchmark(PRICES["B"].drop(DAYS[[12, 13]]), market)
    assert benchmark[DAYS[12]] == 0
    assert (1 + benchmark).prod(skipna=False) == pytest.approx(PRICES["B"].iloc[-1] / PRICES["B"].iloc[0])


def test_months_match_whatever_day_dates_them():
    returns = pd.Series(
        [0.01, -0.02, 0.03, 0.01, -0.01, 0.02], pd.date_range("2020-01", periods=6, freq="ME")
    )
    market = read_market(returns.set_axis(pd.date_range("2020-01", periods=6, freq="BME")))
    np.testing.assert_array_equal(read_benchmark(returns, market), returns)


def test_bad_benchmarks(refusal):
    weekly = read_market(PRICES.iloc[::5])
    assert "2 columns" in refusal(read_benchmark, PRICES, weekly)
    assert "Monday" in refusal(read_benchmark, PRICES["B"].iloc[1::5], weekly)
    assert "covers none" in refusal(read_benchmark, PRICES["B"].shift(700, freq="D"), weekly)


def test_bounds_in_any_form(write):
    expected = pd.DataFrame(
        {"min": [0.05, np.nan], "max": [0.3, 0.125]}, pd.Index(["NA", "0700"], name="asset")
    )
    sources = (
        write("asset,min,max\nNA,0.05,0.3\n0700,,0.125\n"),
        write("Límites\n\nMáximo;Activo;Mínimo\n30%;NA;5%\n12,500%;0700;\n".encode("cp1252"), "es.csv"),
        {"NA": (0.05, 0.3), "0700": (None, 0.125)},
        expected,
        expected.reset_index(),
    )
    for source in sources:
        pd.testing.assert_frame_equal(read_bounds(source), expected)


@pytest.mark.parametrize(
    ("rows", "word"),
    [
        ("A,0,0.3\nA,0,0.4", "more than once"),
        ("A,5,30", "30%"),
        ("A,0.4,0.3", "above max"),
        ("A,0.1,0.3\nB,some,more", "line 3"),
        ("A,0.1,0.3\nB,0.1,lots\nC,0.1,0.3", "line 3"),
    ],
)
def test_bad_bounds(rows, word, write, refusal):
    assert word in refusal(read_bounds, write(f"asset,min,max\n{rows}\n"))


def test_a_bound_under_an_unknown_header_is_not_dropped(write, refusal):
    assert "asset,min,max" in refusal(read_bounds, write("asset,least,max\nA,0.1,0.3\n"))


def test_weights_in_any_form(write):
    sources = (
        write("0700,NA\n0.75,0.25\n"),
        write("ticker;weight\nNA;25%\n0700;75%\nTotal;100%\n", "rows.csv"),
        write(",0\nNA,0.25\n0700,0.75\n", "series.csv"),
        write("portfolio,0700,NA,A\nmine,0.75,0.25,\n", "named.csv"),
        {"0700": 0.75, "NA": 0.25},
        pd.Series({"0700": 0.75, "NA": 0.25}),
        pd.DataFrame({"0700": [0.75], "NA": [0.25]}, ["mine"]),
        np.array([0, 0.25, 0.75, 0]),
    )
    for source in sources:
        pd.testing.assert_frame_equal(
            read_weights(source, ASSETS), pd.DataFrame([[0.0, 0.25, 0.75, 0.0]], columns=ASSETS)
        )


@pytest.mark.parametrize("rows", [1, 50])
def test_jaxports_own_files_read_back_exactly(rows, write):
    weights = pd.DataFrame(RANDOM.dirichlet(np.ones(4), rows), columns=ASSETS)
    front = pd.concat([pd.DataFrame({"mean": RANDOM.normal(size=rows)}), weights], axis=1)
    dated = pd.concat([pd.DataFrame({"run": range(rows), "date": DAYS[:rows]}), weights], axis=1)
    for table in (front, dated, dated.assign(date="T7")):
        read = read_weights(write(csv_text(table)), ASSETS, ignore=["mean"])
        pd.testing.assert_frame_equal(read, weights, check_exact=True)


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("A,AA\n0.5,0.5\n", "'AA'"),
        ("A,A\n0.5,0.5\n", "more than once"),
        ("A,NA\n0.5,0.5\n0.5,0.4\n", "line 3: the weights sum to 0.9"),
        ("A,NA\n50,50\n", "% signs"),
        ("A,NA\n1.5,-0.5\n", "long only"),
        ("A,NA\nhalf,0.5\n", "'half'"),
        ("0.5,0.5\n", "no header"),
    ],
)
def test_bad_weights(content, word, write, refusal):
    assert word in refusal(read_weights, write(content), ASSETS)
