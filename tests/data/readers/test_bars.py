"""Bars under headers that say nothing."""

import itertools

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_market

DAYS = pd.bdate_range("2021-01-04", periods=80)


def bars(seed=0, *, opens_at_random=False):
    random = np.random.default_rng(seed)
    path = 50 * np.exp(random.normal(0, 0.004, 80 * 20).cumsum()).reshape(80, 20)
    close = path[:, -1]
    opening = close * random.normal(1, 0.003, 80) if opens_at_random else path[:, 2]
    high, low = np.maximum(path.max(axis=1), opening), np.minimum(path.min(axis=1), opening)
    volume = random.integers(10**5, 10**6, 80)
    return pd.DataFrame({"o": opening, "h": high, "l": low, "c": close, "v": volume}, DAYS).round(2)


def unnamed(frame):
    return frame.set_axis([f"สดมภ์ {number}" for number in range(frame.shape[1])], axis=1)


def assert_reads(market, prices):
    np.testing.assert_allclose(market.returns, pd.DataFrame(prices).pct_change()[1:])


@pytest.mark.parametrize("order", ["".join(order) for order in itertools.permutations("ohlcv")][::13])
def test_the_close_is_found_in_any_column_newest_row_first(order, read):
    assert_reads(read(unnamed(bars()[list(order)])[::-1].to_csv()), bars()["c"])


def test_with_no_header_the_usual_order_settles_what_the_values_do_not(read, refusal):
    frame = bars(opens_at_random=True)
    assert_reads(read(frame.to_csv(header=False)), frame["c"])
    text = frame[list("ochlv")].to_csv(header=False)
    assert "--field 'column 2' or --field 'column 3'" in refusal(read, text)
    assert_reads(read(text, field="column 3"), frame["c"])


def test_an_adjusted_close_wins_and_other_fields_can_be_named():
    frame = bars()
    frame["a"] = frame["c"] * np.repeat([0.5, 0.98, 1], [20, 30, 30])
    assert_reads(read_market(unnamed(frame)), frame["a"])
    assert_reads(read_market(unnamed(frame), field="high"), frame["h"])
    turnover = read_market(unnamed(frame), shares={"A1": 1e8}).liquidity
    np.testing.assert_allclose(turnover["A1"], frame["v"][1:] / 1e8)


def test_several_assets_bars_long_or_side_by_side(read):
    both = {"AA": unnamed(bars(1)), "BB": unnamed(bars(2))}
    closes = {"AA": bars(1)["c"], "BB": bars(2)["c"]}
    assert_reads(read(pd.concat(both).to_csv()), closes)
    assert_reads(read(pd.concat(both, axis=1).to_csv()), closes)


@pytest.mark.parametrize("seed", range(5))
def test_assets_that_keep_their_order_stay_assets(seed):
    random = np.random.default_rng(seed)
    moves = random.normal(0, 0.01, (80, 1)) + random.normal(0, 0.002, (80, 5))
    prices = pd.DataFrame([90, 100, 100, 101, 112] * np.exp(moves.cumsum(axis=0)), DAYS, list("ABCDE"))
    turnover = pd.DataFrame([1, 2, 2, 2, 4] * random.lognormal(-5, 0.15, (80, 5)), DAYS, list("ABCDE"))
    market = read_market(prices, liquidity=turnover)
    assert_reads(market, prices)
    np.testing.assert_allclose(market.liquidity, turnover[1:])
