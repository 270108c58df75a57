"""Any bytes give a market or an InputError, and a table reads back the same in every layout."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxport.data.market import read_market
from jaxport.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None)


def long(prices):
    return prices.rename_axis(columns="ticker").stack().dropna().rename("price").reset_index()


def pairs(prices, *, named_above):
    parts = [prices[name].dropna().rename("Close" if named_above else name).reset_index() for name in prices]
    return pd.concat(parts, axis=1, keys=prices.columns if named_above else None)


def stacked(prices):
    rows = long(prices).rename(columns={"price": "PX_LAST"}).assign(PX_VOLUME=1000.0, PX_OPEN=1.5)
    return rows.melt(["date", "ticker"], var_name="what")


def unix(prices, unit):
    return prices.set_axis(prices.index.as_unit(unit).astype("int64")).rename_axis("stamp").reset_index()


LAYOUTS = {
    "wide": lambda prices: prices.reset_index(),
    "newest first": lambda prices: prices[::-1].reset_index(),
    "long": long,
    "long, by ticker": lambda prices: long(prices).sort_values("ticker").iloc[:, ::-1],
    "stacked fields": stacked,
    "pairs": lambda prices: pairs(prices, named_above=False),
    "pairs under names": lambda prices: pairs(prices, named_above=True),
    "pairs, dates last": lambda prices: pairs(prices, named_above=False).iloc[:, ::-1],
    "across": lambda prices: prices.set_axis(prices.index.astype(str)).T.rename_axis("ticker").reset_index(),
    "fields above tickers": lambda prices: pd.concat(
        {"Open": prices + 1, "Close": prices}, axis=1
    ).reset_index(),
    "seconds": lambda prices: unix(prices, "s"),
    "milliseconds": lambda prices: unix(prices, "ms"),
    "periods": lambda prices: prices.to_period("W-FRI").reset_index(),
}
DIALECTS = [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "lineterminator": "\r\n"}, {"quoting": 1}]
NAMES = ["AAPL", "BRK.B", "NA", "0700", "Société Générale", "トヨタ", "a, b", "3M", "=1+1"]


@st.composite
def tables(draw):
    """Weekly prices, of which the last asset's alone span every row."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    rows, year = draw(st.integers(8, 50)), draw(st.sampled_from([1962, 1969, 1972, 2024]))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    values = random.uniform(5, 900, len(names)) * np.exp(random.normal(0, 0.03, (rows, len(names))).cumsum(0))
    for column in range(len(names) - 1):
        first, last = np.sort(random.choice(rows - 2, 2, replace=False))
        values[:first, column] = values[last + 3 :, column] = np.nan
    dates = pd.date_range(f"{year}-09-01", periods=rows, freq="W-FRI", name="date")
    return pd.DataFrame(values.round(2), dates, names)


def check_reads_back(prices, layout, dialect, encoding):
    frame = LAYOUTS[layout](prices)
    text = None if dialect is None else frame.to_csv(index=False, **dialect)
    returns = read_market(frame if text is None else io.BytesIO(text.encode(encoding))).returns
    expected = prices.ffill(limit=4).pct_change(fill_method=None)[1:]
    assert sorted(returns) == sorted(prices) and returns.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(returns[prices.columns], expected, atol=1e-14)


@st.composite
def damaged_files(draw):
    text = LAYOUTS[draw(st.sampled_from(list(LAYOUTS)))](draw(tables())).to_csv(index=False)
    data = bytearray(text.encode())
    words = ["\n", ",", '"', ";", "-", "0", "1e999", "RET", "PERMNO", "date", "Close", "16:00", "2020-01-01"]
    pieces = st.binary(max_size=4) | st.sampled_from(words).map(str.encode)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, 60) | st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 4, 30, 5000]))] = draw(pieces)
    return bytes(data)


HEADERS = "|date|Date|ticker|Close|Open|field|value|PERMNO|RET|PRC|DLRET|Return|year|month|A|B|C|NA|USD"
VALUES = "0|1|2|-1|1.5|0.01|-0.02|1e300|inf|2020-01-01|2020-01-02|01/02/2020|20200103|1577836800|43831|16:00"
CELLS = st.sampled_from(f"{HEADERS}|{VALUES}".split("|"))
GRIDS = st.integers(1, 6).flatmap(lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), max_size=7))
ANY_BYTES = st.one_of(
    st.binary(max_size=80),
    st.tuples(st.sampled_from([b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15", b"\xff\xfe"]), st.binary()).map(
        b"".join
    ),
    GRIDS.map(lambda rows: "\n".join(map(",".join, rows)).encode()),
    damaged_files(),
)
CASES = st.tuples(
    tables(),
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from([None, *DIALECTS]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)


def check_market_or_refusal(data):
    try:
        market = read_market(io.BytesIO(data))
    except InputError as error:
        message = str(error)
    else:
        assert market.returns.size and not np.isinf(market.returns.to_numpy()).any()
        message = " ".join(market.unusable())
    assert "\n" not in message or b'"' in data  # a quoted name may hold a line end


@pytest.mark.parametrize("examples", [40, pytest.param(400, marks=pytest.mark.slow)])
def test_a_table_reads_back_the_same_in_any_layout(examples):
    settings(seeded, max_examples=examples)(given(CASES)(lambda case: check_reads_back(*case)))()


@pytest.mark.parametrize("examples", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_any_bytes_give_a_market_or_a_refusal(examples):
    settings(seeded, max_examples=examples)(given(ANY_BYTES)(lambda data: check_market_or_refusal(data)))()
