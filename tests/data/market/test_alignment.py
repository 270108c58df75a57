"""Series that date the same periods differently."""

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_benchmark, read_market
from jaxport.data.market.risk_free import read_risk_free


def daily_prices(seed, calendar="B"):
    """With holidays, if it is an exchange's."""
    random = np.random.default_rng(seed)
    days = pd.date_range(
        pd.Timestamp("2015-01-01") + pd.Timedelta(days=41 * seed), "2021-01-01", freq=calendar
    )
    days = days[(random.random(len(days)) > 0.02) | (calendar == "D")]
    return pd.DataFrame(50 * np.exp(random.normal(0, 0.01, (len(days), 3)).cumsum(0)), days, [*"ABC"])


def dated(prices, period, dating, how="last"):
    """A row for each whole period, or the days themselves."""
    if period == "D":
        return prices
    periods = prices.index.to_period(period)
    days = prices.index.to_series().groupby(periods)
    values = prices.groupby(periods).agg(how)
    dates = {
        "first day": values.index.start_time,
        "first trading day": days.first(),
        "last trading day": days.last(),
        "last day": values.index.end_time.normalize(),
    }
    return values.set_axis(pd.DatetimeIndex(dates[dating])).iloc[1:-1]


DATINGS = ("first day", "first trading day", "last trading day", "last day")


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize(("period", "finer"), ["WD", "WW", "MD", "MM", "QD", "QM", "QQ"])
def test_an_asset_tracks_itself_however_either_series_is_dated(period, finer, kind):
    for seed, dating in enumerate(DATINGS):
        prices = daily_prices(seed)
        rows = dated(prices, period, dating).iloc[1:-1]
        market = read_market(rows if kind == "prices" else rows.pct_change(), kind=kind)
        for other in DATINGS[: 1 if finer == "D" else None]:
            series = dated(prices, finer, other)["A"]
            series = series.rename("Close") if seed % 2 else series.pct_change().rename("Return")
            index = read_benchmark(series, market)
            np.testing.assert_allclose(index, market.returns["A"], atol=1e-12, err_msg=f"{dating}, {other}")


@pytest.mark.parametrize(
    ("calendar", "sample"),
    [
        ("D", lambda prices: prices.resample("W-MON").last()),
        ("D", lambda prices: prices.resample("MS").first()),
        ("D", lambda prices: dated(prices, "W", "first day")),
        ("B", lambda prices: prices.resample("W-SAT").last().shift(-6, freq="D")),
        ("B", lambda prices: prices.resample("MS").last().shift(14, freq="D")),
    ],
    ids=[
        "Monday closes",
        "closes of the 1st",
        "seven-day weeks",
        "weeks from Sunday",
        "months dated the 15th",
    ],
)
def test_the_moves_of_a_benchmark_overrule_the_convention(calendar, sample):
    prices = daily_prices(0, calendar)
    market = read_market(sample(prices).iloc[1:-1])
    index = read_benchmark(prices["A"], market)
    np.testing.assert_allclose(index, market.returns["A"], atol=1e-12)
    assert "rows end on days such as" in index.attrs["notices"][1]


def test_weeks_dated_by_their_mondays_are_not_silently_taken_for_monday_closes(refusal):
    prices = daily_prices(0)
    weeks, closes = dated(prices, "W", "first day"), prices.resample("W-MON").last()
    market = read_market(prices, resample="W-MON")
    assert "weeks on Friday and the market on Monday" in refusal(read_benchmark, weeks["A"], market)
    index = read_benchmark(closes["A"], market)
    np.testing.assert_allclose(index, market.returns["A"], atol=1e-12)

    def is_doubted(notices):
        return any("about a period early" in notice for notice in notices)

    assert is_doubted(index.attrs["notices"])
    for rule, doubted in (("W-MON", True), ("W-FRI", False)):
        market = read_market(prices, liquidity=weeks / 1e4, resample=rule)
        assert is_doubted(market.notices) == doubted
        assert is_doubted(read_risk_free(weeks["A"] / 1e6, market).notices) == doubted
    assert not is_doubted(read_market(weeks, liquidity=weeks / 1e4).notices)

    fridays = read_market(prices.resample("W-FRI").last().loc["2016":"2019"], resample="W-MON")
    np.testing.assert_allclose(read_benchmark(weeks["A"], fridays), fridays.returns["A"], atol=1e-12)


def test_monday_closes_and_volumes_stay_on_their_own_rows():
    closes = daily_prices(0).resample("W-MON").last()
    market = read_market(pd.concat({"Adj Close": closes / 2, "Close": closes}, axis=1), resample="W-MON")
    np.testing.assert_allclose(market.closes, 2 * market.prices)
    shares = closes.shift(2, freq="D")  # reported on Wednesdays
    market = read_market(closes, volume=closes, shares=shares, resample="W-MON")
    np.testing.assert_allclose(market.liquidity, 1 + market.returns)


def test_weeks_do_not_add_up_to_months():
    prices = daily_prices(0)
    weeks = prices.resample("W-FRI").last()
    index = read_benchmark(weeks["A"], read_market(dated(prices, "M", "last day")))
    assert "do not end with the market's" in index.attrs["notices"][1]
    months = read_market(weeks, resample="ME")
    assert any("do not add up" in notice for notice in months.notices)
    for source in (weeks["A"], prices["A"]):
        np.testing.assert_allclose(read_benchmark(source, months), months.returns["A"], atol=1e-12)


@pytest.mark.parametrize("period", "WM")
def test_liquidity_rates_and_files_meet_in_the_same_period(period):
    prices = daily_prices(1)
    turnover = prices / 1e4
    plain = read_market(dated(prices, period, "last trading day"))
    rates = dated(prices["A"] / 1e5, period, "last trading day")
    for dating in DATINGS:
        rows = dated(prices, period, dating)
        sums = dated(turnover, period, "last day", "sum")
        for liquidity in (turnover, dated(turnover, period, "first day", "sum")):
            np.testing.assert_allclose(read_market(rows, liquidity=liquidity).liquidity, sums.iloc[1:])
        np.testing.assert_allclose(read_risk_free(rates, read_market(rows)).rates, rates.iloc[1:])
        for other in DATINGS:
            joined = read_market(rows[["A", "B"]], dated(prices, period, other)["C"])
            np.testing.assert_allclose(joined.returns, plain.returns, err_msg=f"{dating}, {other}")


@pytest.mark.parametrize(("period", "rule"), [("W", "W-FRI"), ("M", "ME"), ("M", "QE")])
def test_rows_dated_by_their_first_day_are_resampled_by_their_last(period, rule):
    prices = daily_prices(2)
    bars = dated(prices, period, "first day")
    right = read_market(prices, resample=rule, start="2016", end="2019")
    for sources in ([bars], [bars["A"], prices[["B", "C"]]]):
        market = read_market(*sources, resample=rule, start="2016", end="2019")
        pd.testing.assert_frame_equal(market.returns, right.returns)


def test_period_ends_follow_the_rows_through_slicing():
    months = dated(daily_prices(0), "M", "first day")
    market = read_market(months, start="2016-02")
    assert market.rows(slice(1)).period_ends.tolist() == [pd.Timestamp("2016-02-29")]
    assert "first day" in market.notices[0]
    live = pd.concat([months, months.tail(1).shift(14, freq="D")])
    assert read_market(live).period_ends.is_unique


def test_a_weekly_history_that_continues_daily(refusal):
    prices = daily_prices(0)
    weeks = prices.resample("W-FRI").last()
    mixed = pd.concat([weeks.loc[:"2018-12-28"], prices.loc["2019":"2020-12-16"]])
    market = read_market(mixed)
    years = (mixed.index[-1] - mixed.index[0]).days / 365.25
    assert len(market.returns) / market.periods_per_year == pytest.approx(years)
    assert "weekly from 2015-01-02, then daily from 2018-12-28" in market.notices[1]
    np.testing.assert_allclose(read_benchmark(prices["A"], market), market.returns["A"], atol=1e-12)
    assert read_market(mixed, start="2019-02").periods_per_year == 252
    np.testing.assert_allclose(
        read_market(mixed, resample="W-FRI").prices, weeks.loc["2015-01-09":"2020-12-11"]
    )
    assert "coarser" in refusal(read_benchmark, mixed["A"], read_market(prices))
    assert "coarser" in refusal(read_benchmark, weeks["A"], market)
