"""Mixed calendars, holidays, halts, deposits, and parts of a market."""

import pickle

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import Market, read_market, take_benchmark
from jaxport.data.market.spans import rows_in

DAYS = pd.date_range("2022-01-03", periods=200, name="date")
WEEKS = pd.date_range("2020-01-03", periods=120, freq="W-FRI", name="date")
WESTERN, GULF, COIN = (5, 6), (4, 5), ()


def walks(rows, names, seed=0):
    moves = np.random.default_rng(seed).normal(0, 0.01, (len(rows), len(names)))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), rows, list(names))


def resting(*weekends):
    prices = walks(DAYS, "ABCD"[: len(weekends)])
    return prices.mask(np.array([DAYS.day_of_week.isin(days) for days in weekends]).T)


def own_returns(prices):
    return pd.concat([prices[name].dropna().pct_change() for name in prices], axis=1, sort=True)


@pytest.mark.parametrize("kind", ["prices", "returns", "percent"])
@pytest.mark.parametrize(
    ("weekends", "per_year"),
    [
        ((WESTERN, WESTERN, COIN), 252),
        ((GULF, COIN, COIN), 252),
        (((3, 4), COIN), 252),
        ((WESTERN, GULF), 202),
        ((WESTERN, GULF, COIN), 202),
    ],
)
def test_mixed_markets_keep_the_days_that_they_share_and_all_their_growth(weekends, per_year, kind):
    prices = resting(*weekends)
    prices.loc["2022-04-18":"2022-04-19", [days == weekends[0] for days in weekends]] = np.nan  # holidays
    given = {"prices": prices, "returns": own_returns(prices), "percent": 100 * own_returns(prices)}[kind]
    market = read_market(given, kind=kind)
    expected = prices.dropna().pct_change().iloc[1:]
    assert market.returns.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(market.returns, expected, atol=1e-14)
    assert market.quoted.all(axis=None) and market.periods_per_year == per_year
    assert any("calendars" in notice for notice in market.notices)


def test_prices_filled_over_the_weekend_are_no_trades():
    prices = resting(WESTERN, COIN)
    np.testing.assert_allclose(read_market(prices.ffill()).returns, prices.dropna().pct_change()[1:])


@pytest.mark.parametrize("rule", ["W-FRI", "W-SUN", "ME"])
def test_mixed_returns_resample_as_their_prices_do(rule):
    prices = resting(WESTERN, GULF, COIN)
    prices.loc["2022-04-18", "A"] = np.nan
    returns = read_market(own_returns(prices), resample=rule, start="2022-02").returns
    np.testing.assert_allclose(returns, prices.resample(rule).last().pct_change().loc[returns.index])


@pytest.mark.parametrize("rule", [None, "W-FRI"])
def test_returns_with_different_holidays_read_as_their_prices_do(rule):
    prices = resting(*[WESTERN] * 4).dropna()
    prices.iloc[[10, 40, 41], :2] = prices.iloc[[25, 70], 2:] = np.nan
    frames = own_returns(prices), prices
    given, expected = (read_market(frame, resample=rule, start="2022-01-10") for frame in frames)
    np.testing.assert_allclose(given.returns, expected.returns, atol=1e-14)
    np.testing.assert_array_equal(given.quoted, expected.quoted)
    assert len(read_market(prices.pct_change(fill_method=None), resample=rule).unusable()) == 4


def test_a_gap_in_a_coin_is_no_calendar():
    prices = walks(DAYS, "ABC")
    prices.loc["2022-03-05":"2022-03-06", "A"] = np.nan
    prices["C"] = prices["C"].iloc[4::7]
    market = read_market(prices)
    assert len(market.returns) == len(DAYS) - 1 and market.periods_per_year == 365


def test_lost_mondays_are_not_taken_for_holidays():
    returns = resting(WESTERN, COIN).pct_change(fill_method=None)
    assert read_market(returns).complete().assets == ("B",)


def test_a_silence_reads_the_same_whether_or_not_trading_resumes():
    halted, delisted = resting(WESTERN, COIN), resting(WESTERN, COIN)
    halted.loc["2022-04-01":"2022-05-01", "A"] = delisted.loc["2022-04-01":, "A"] = np.nan
    first, second = (read_market(prices).returns.loc[:"2022-05-01"] for prices in (halted, delisted))
    pd.testing.assert_frame_equal(first, second)


def test_a_holiday_in_a_lone_series_is_skipped(read):
    market = read("DATE,SP500\n2020-01-16,100\n2020-01-17,110\n2020-01-20,.\n2020-01-21,121\n")
    np.testing.assert_allclose(market.returns["SP500"], [0.1, 0.1])


def test_a_holder_earns_the_move_across_a_halt_when_quotes_resume():
    prices = walks(WEEKS, "AB")
    prices.iloc[45:52, 0], prices.iloc[52:, 0] = np.nan, prices.iloc[52:, 0] / 10
    market = read_market(prices)
    held = market.held_returns()
    assert np.isnan(market.returns["A"].iloc[51]) and held["A"].iloc[51] < -0.85
    np.testing.assert_allclose((1 + held).prod(), prices.iloc[-1] / prices.iloc[0])
    np.testing.assert_array_equal(market.prices, prices.ffill()[1:])
    prices.iloc[52:, 0] *= 2
    assert read_market(prices).fingerprint() != market.fingerprint()


DEPOSITS = {
    "cents": (WEEKS, (100 * 1.0008 ** np.arange(120)).round(2)),
    "from one": (WEEKS, (1.0005 ** np.arange(120)).round(4)),
    "a cent now and then": (WEEKS, (10 * 1.0002 ** np.arange(120)).round(2)),
    "negative rate": (WEEKS, (1000 * 0.9999 ** np.arange(120)).round(2)),
    "simple interest": (WEEKS, (1000 + 0.777 * np.arange(120)).round(2)),
    "weekends": (
        days := DAYS[DAYS.day_of_week < 5],
        (100 * 1.00011 ** (days - days[0]).days.values).round(3),
    ),
}


@pytest.mark.parametrize("name", DEPOSITS)
def test_a_deposit_with_rounded_prices_is_riskless(name):
    rows, deposit = DEPOSITS[name]
    prices = walks(rows, "A").assign(D=deposit)
    for market in (Market.from_prices(prices), Market.from_returns(prices.pct_change().round(10))):
        assert "--cash" in market.unusable()["D"]
    assert not Market.from_prices(prices, cash="D").unusable()


@pytest.mark.parametrize("decimals", [2, 4, 12])
def test_bills_are_not_deposits(decimals):
    noise = np.random.default_rng(1).normal(size=120)
    rates = {"noisy": 8e-4 + 1e-4 * noise, "drifts": 8e-4 + 2e-5 * noise.cumsum()}
    rates["raised"] = np.repeat([8e-4, 8.5e-4], 60)
    assert not Market.from_prices(
        (100 * (1 + pd.DataFrame(rates, WEEKS)).cumprod()).round(decimals)
    ).unusable()


def test_the_head_is_the_market_of_the_shortened_file():
    prices = walks(WEEKS, ["A", "B", "INDEX"])
    prices.iloc[100:, 0] /= 3
    head, short = read_market(prices).head(60), read_market(prices[:61])
    assert head.fingerprint() == short.fingerprint() and head.jumps == ()
    assert head.prices.equals(short.prices) and head.index_column.equals(short.index_column)


@pytest.mark.parametrize(("name", "assets"), [("INDEX", ("A", "SPY")), ("spy", ("A",))])
def test_a_column_can_be_the_benchmark(name, assets, refusal):
    prices = walks(WEEKS, ["A", "SPY", "INDEX"])
    market, series = take_benchmark(name, read_market(prices, start="2020-03"))
    assert market.assets == tuple(market.prices) == assets
    np.testing.assert_allclose(series, prices[name.upper()].pct_change()["2020-03":])
    assert "did you mean INDEX" in refusal(take_benchmark, "INDX", market)


def test_spans(refusal):
    assert [rows_in(span, WEEKS, 52, "--step") for span in (7, "52", "2y", "6M", "26w")] == [
        7,
        52,
        104,
        26,
        26,
    ]
    days = pd.bdate_range("2022-01-03", "2022-06-30")
    assert [rows_in(span, days, 252, "--step") for span in ("1m", "2w", "7d", "2y")] == [23, 10, 5, 504]
    assert rows_in("1y", pd.Index(["T1", "T2"]), 12, "--step") == 12
    for span in (0, -1, 1.5, True, "soon", "1d"):
        assert "--step" in refusal(rows_in, span, WEEKS, 52, "--step")
    assert "--periods-per-year" in refusal(rows_in, "1y", pd.Index(["T1", "T2"]), None, "--step")


def test_a_market_pickles_and_shows_itself_with_names_as_text():
    market = read_market(walks(WEEKS, ["<b>", "INDEX"]))
    copy = pickle.loads(pickle.dumps(market))
    assert copy.fingerprint() == market.fingerprint() and copy.notices == market.notices
    view = copy._repr_html_()
    assert "&lt;b&gt;" in view and "<b>" not in view and "Left out 1 column" in view


def test_moments_stand_in_place_of_a_history(write, refusal):
    path = write("asset,mean,A,B\nA,0.01,0.0004,0.0001\nB,0.02,0.0001,0.0009\n")
    market = read_market(moments=path, periods_per_year=12)
    assert not market.has_history and market.periods_per_year == 12 and not market.unusable()
    np.testing.assert_allclose(market.returns.cov(), [[4e-4, 1e-4], [1e-4, 9e-4]])
    assert "either" in refusal(read_market, path, moments=path)
    assert "--from" in refusal(read_market, moments=path, start="2020")
    assert "name one of its assets" in refusal(take_benchmark, market.returns["A"], market)
    rest, index = take_benchmark("A", market)
    assert (rest.returns["B"] - index).var() == pytest.approx(4e-4 + 9e-4 - 2e-4)
