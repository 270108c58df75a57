"""Kinds, gaps, dates and resampling."""

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import MIN_ROWS, Market, read_market, require_rows

NAN = np.nan


def daily(freq="B", **columns):
    frame = pd.DataFrame(columns, dtype=float)
    return frame.set_axis(pd.date_range("2020-01-01", periods=len(frame), freq=freq))


def random_prices(seed, rows=60):
    moves = np.random.default_rng(seed).normal(0, 0.02, (3, rows))
    return daily(**dict(zip("ABC", 50 * np.exp(moves.cumsum(axis=1)), strict=True)))


def told(market):
    return " ".join(market.notices)


def test_a_late_listing_is_never_filled_and_is_left_out_with_a_reason():
    market = read_market(daily(A=[5, 6, 5, 6], B=[NAN, NAN, 10, 11]))
    np.testing.assert_allclose(market.returns["B"], [NAN, NAN, 0.1])
    complete = market.complete()
    assert complete.assets == ("A",)
    assert complete.left_out == {"B": "no return before 2020-01-06"}
    assert "B (no return before 2020-01-06)" in complete.notices[-1]


def test_a_short_gap_is_carried_and_reported_and_a_long_one_leaves_the_asset_out():
    prices = random_prices(0)
    prices.iloc[10, 1] = NAN
    prices.iloc[20:25, 2] = NAN
    market = read_market(prices)
    assert market.returns["B"].iloc[9] == 0 and not market.quoted["B"].iloc[9]
    assert market.returns["B"].iloc[10] == prices["B"].iloc[11] / prices["B"].iloc[9] - 1
    assert "B on 2020-01-15" in told(market)
    np.testing.assert_array_equal(market.returns["C"].iloc[19:25], [0, 0, 0, 0, NAN, NAN])
    assert market.complete().assets == ("A", "B")
    assert read_market(prices, max_gap=5).complete().assets == ("A", "B", "C")


@pytest.mark.parametrize("resample", [None, "W-FRI"])
@pytest.mark.parametrize("seed", range(6))
def test_no_row_depends_on_a_later_one(seed, resample):
    generator = np.random.default_rng(seed)
    prices = random_prices(seed).mask(generator.random((60, 3)) < 0.5)
    cut = prices.index[generator.integers(20, 50)]
    changed = prices.copy()
    changed.loc[changed.index > cut] = random_prices(seed + 100).mask(generator.random((60, 3)) < 0.8)
    first, second = (read_market(frame, resample=resample) for frame in (prices, changed))
    pd.testing.assert_frame_equal(first.returns.loc[:cut], second.returns.loc[:cut])
    pd.testing.assert_frame_equal(first.quoted.loc[:cut], second.quoted.loc[:cut])


def test_a_blank_or_infinite_return_is_named(refusal):
    market = read_market(daily(A=[0.01, -0.02, 0.01], B=[0.02, NAN, -0.01]))
    assert "B on 2020-01-02" in told(market)
    assert market.complete().left_out == {"B": "no return on 2020-01-02"}
    assert "B at 2020-01-02" in refusal(read_market, daily(A=[0.01, -0.02], B=[0.02, np.inf]))


@pytest.mark.parametrize(
    ("values", "kind", "first"),
    [([0.01, -0.02], "returns", 0.01), ([100, 101], "prices", 0.01), ([1.0, -2.5, 0.7], "percent", 0.01)],
)
def test_a_plain_kind_is_inferred_and_the_others_are_refused(values, kind, first, refusal):
    market = read_market(daily(A=values))
    assert market.kind == kind and kind in market.notices[0]
    assert market.returns.iloc[0, 0] == pytest.approx(first)
    for other in {"prices", "returns", "percent"} - {kind}:
        assert f"--kind {kind}" in refusal(read_market, daily(A=values), kind=other)


@pytest.mark.parametrize("values", [[0.01, 0.02, 0.03], [0.2, -0.3, 0.1], [1.01, 0.99] * 15, [0.001] * 30])
def test_an_unclear_kind_is_asked_for(values, refusal):
    assert "give --kind" in refusal(read_market, daily(A=values))


def test_mixed_or_impossible_values_are_refused(refusal):
    assert "B at 2020-01-01" in refusal(read_market, daily(A=[0.01, -0.02], B=[100, 101]), kind="returns")
    assert "A at 2020-01-02" in refusal(read_market, daily(A=[10, 0, 11]))
    assert "A at 2020-01-03" in refusal(read_market, daily(A=[0.01, -0.02, -1.5]))


@pytest.mark.parametrize("prices", [[612, 609, 5.85], [5.85, 5.9, 612], [100, 101, 51]])
def test_a_jump_is_reported_and_not_repaired(prices):
    market = read_market(daily(A=prices))
    assert market.returns["A"].iloc[1] == prices[2] / prices[1] - 1
    assert [(jump.asset, jump.row) for jump in market.jumps] == [("A", "2020-01-03")]
    assert "suspect" in told(market) and "2020-01-03" in told(market)


def test_a_constant_column_stays_only_as_cash(refusal):
    returns = daily(A=[0.01, -0.02, 0.03], BILL=[0.001] * 3)
    assert "--cash" in read_market(returns).complete().left_out["BILL"]
    assert read_market(returns, cash="BILL").complete().assets == ("A", "BILL")
    assert "did you mean BILL" in refusal(read_market, returns, cash=["BIL"])
    assert "no asset" in refusal(Market.from_returns(returns[["BILL"]]).complete)


def test_a_weekly_series_among_daily_ones_is_not_optimised_as_calm():
    prices = random_prices(1)
    market = read_market(prices[["A", "B"]], prices["C"].iloc[::5])
    assert "--resample" in market.complete().left_out["C"]


@pytest.mark.parametrize(
    ("freq", "name", "per_year"),
    [
        ("B", "daily", 252),
        ("D", "daily", 365),
        ("W", "weekly", 52),
        ("BME", "monthly", 12),
        ("QS", "quarterly", 4),
    ],
)
def test_frequency(freq, name, per_year):
    market = read_market(daily(freq, A=np.arange(50, 80)))
    assert (market.frequency, market.periods_per_year) == (name, per_year)


def test_undated_rows_have_a_frequency_only_if_given(read):
    content = "x,A\nT1,0.01\nT2,-0.01\nT3,0.02\n"
    assert read(content).periods_per_year is None
    market = read(content, periods_per_year=52, start="T2")
    assert market.periods_per_year == 52 and market.returns.index.tolist() == ["T2", "T3"]


def test_a_hole_in_the_calendar_is_reported():
    prices = random_prices(2)
    assert "2020-01-14 to 2020-02-12" in told(read_market(prices.drop(prices.index[10:30])))


def test_too_few_rows(refusal):
    require_rows(MIN_ROWS, "the window")
    message = refusal(require_rows, 12, "the window")
    assert "12 rows" in message and str(MIN_ROWS) in message


@pytest.mark.parametrize(
    "options",
    [
        {"start": "2020-01-15", "end": "2020-02-14"},
        {"start": "2020-02", "end": "2020-02"},
        {"resample": "W-WED", "start": "2020-01-08"},
    ],
)
def test_prices_and_their_returns_give_the_same_rows(options):
    prices = random_prices(3)
    from_prices, from_returns = read_market(prices, **options), read_market(prices.pct_change(), **options)
    pd.testing.assert_frame_equal(from_prices.returns, from_returns.returns, atol=1e-14)


def test_from_and_to_date_the_returns_and_include_both_ends():
    prices = random_prices(3)
    returns = read_market(prices, start="2020-01-15", end=pd.Timestamp("2020-02-14")).returns
    np.testing.assert_allclose(returns, prices.pct_change().loc["2020-01-15":"2020-02-14"])


def test_resampling_takes_the_last_price_and_drops_a_partial_period():
    prices = random_prices(4, rows=58).drop(pd.Timestamp("2020-01-15"))
    market = read_market(prices, resample="W-WED")
    closes = prices.asof(pd.date_range("2020-01-01", "2020-03-18", freq="W-WED"))
    np.testing.assert_allclose(market.returns, closes.pct_change().iloc[1:])
    assert market.frequency == "weekly" and "partial period ending 2020-03-25" in told(market)


def test_returns_compound_and_a_missing_one_spoils_its_period():
    returns = daily("ME", A=[0.1, 0.1, -0.1] * 2, B=[0.01, NAN, 0.01, 0, 0, -0.02])
    np.testing.assert_allclose(
        Market.from_returns(returns, resample="Q").returns, [[0.089, NAN], [0.089, -0.02]]
    )


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"start": "2021-01-01"}, "--from"),
        ({"end": "whenever"}, "--to"),
        ({"resample": "sometimes"}, "W-WED"),
        ({"resample": "YE"}, "shorter"),
        ({"kind": "levels"}, "--kind"),
        ({"max_gap": -1}, "--max-gap"),
        ({"periods_per_year": 0}, "--periods-per-year"),
        ({"decimal": ";"}, "--decimal"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"field": "Close"}, "--field"),
    ],
)
def test_bad_options(options, word, refusal):
    assert word in refusal(read_market, random_prices(0), **options)


def test_the_fingerprint_follows_labels_and_values():
    prices = random_prices(5)
    others = [prices.rename(columns={"A": "Z"}), prices.shift(7, freq="D"), prices + np.eye(60, 3) * 1e-9]
    assert len({read_market(frame).fingerprint() for frame in (prices, prices.astype(object), *others)}) == 4
