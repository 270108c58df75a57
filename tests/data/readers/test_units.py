import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_benchmark, read_market
from jaxport.data.market.risk_free import read_risk_free
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import read_rates, unit_of
from jaxport.data.readers.files.sources import frame_table


@pytest.mark.parametrize(
    ("header", "scale", "period"),
    [
        ("mean (%)", "percent", None),
        ("monthly_return", None, "month"),
        ("ExpectedAnnualReturn", None, "year"),
        ("rate/y", None, "year"),
        ("Rendite in % p.a.", "percent", "year"),
        ("alpha (bps per week)", "basis points", "week"),
        ("return_pct", "percent", None),
        ("12m return", None, "year"),
        ("annualised daily return", None, "year"),
        ("fraction/row", "fractions", "row"),
        ("3-Month Treasury Bill", None, None),
        ("pct_change", None, None),
        ("BP", None, None),
        ("Japan", None, None),
    ],
)
def test_what_a_header_says(header, scale, period):
    assert unit_of(header) == (scale, period)


def rates(header, cells):
    return read_rates(frame_table(pd.DataFrame({header: cells}), "table", Dialect()), 0, "the mean")


def test_a_cell_beats_its_header():
    found = rates("monthly mean (%)", [1, "1%", "8%/y", "0.2 per week", None]).per_row(52, "table")
    monthly = 1.01 ** (12 / 52) - 1
    np.testing.assert_allclose(found, [monthly, monthly, 1.08 ** (1 / 52) - 1, 0.002, np.nan])


def test_a_period_takes_no_digit_from_its_cell():
    found = rates("mean", ["0.085/y", "0.012/m", "0.085 yearly", "-0.12 p.a."])
    np.testing.assert_array_equal(found.fractions, [0.085, 0.012, 0.085, -0.12])


def test_a_day_is_a_row_of_any_daily_market():
    daily = rates("daily mean", [0.001])
    assert daily.per_row(365, "table") == daily.per_row(252, "table") == 0.001
    assert daily.per_row(12, "table") == pytest.approx(1.001**21 - 1)


def test_a_period_needs_the_frequency_of_the_rows(refusal):
    assert "--periods-per-year" in refusal(rates("mean/y", [0.08]).per_row, None, "table")


@pytest.mark.parametrize("seed", range(3))
def test_the_same_data_in_another_unit_gives_the_same_market(write, seed):
    random, weeks = np.random.default_rng(seed), pd.date_range("2020", periods=60, freq="W-FRI", name="date")
    returns = pd.DataFrame(random.normal(0.002, 0.02, (60, 2)), weeks, ["A", "B"])
    plain, turnover = read_market(returns), returns["A"].abs()
    for words, scale in [("", 1), (" (%)", 100), (" [bp]", 1e4), (" (percent per week)", 100)]:
        long = (scale * returns).rename_axis(columns="ticker").stack().rename(f"Return{words}")
        np.testing.assert_allclose(read_market(write(long.to_csv())).returns, returns)
        beside = read_market(returns["A"], (scale * returns["B"]).rename(f"B{words}"))
        np.testing.assert_allclose(beside.returns, returns)
        index = read_benchmark((scale * returns["A"]).rename(f"Index return{words}"), plain)
        np.testing.assert_allclose(index, returns["A"])
        liquid = read_market(returns["A"], liquidity=(scale * turnover).rename(f"Turnover{words}"))
        np.testing.assert_allclose(liquid.liquidity["A"], turnover)
        yearly = pd.Series(random.uniform(0, random.choice([0.002, 0.009, 0.08]), 60), weeks)
        for period, times in [("y", 1), ("month", 12), ("row", 52)]:
            header = f"rate/{period}{words.replace(' per week', '')}"
            given = (scale * ((1 + yearly) ** (1 / times) - 1)).rename(header)
            np.testing.assert_allclose(read_risk_free(given, plain).rates, (1 + yearly) ** (1 / 52) - 1)


def test_returns_of_another_period_than_their_rows_are_refused(refusal):
    months = pd.date_range("2020", periods=12, freq="ME")
    returns = pd.Series(np.linspace(-0.02, 0.03, 12), months)
    assert "a return a year" in refusal(read_market, returns.rename("Return (annualised)"))
    assert "monthly returns" in read_market(returns.rename("Monthly Return")).notices[0]
    assert "one unit" in refusal(
        read_market, returns[:6].rename("Return"), 100 * returns[6:].rename("Return %")
    )


def test_a_header_is_a_unit_only_where_the_values_agree():
    moves = pd.Series(np.random.default_rng(0).normal(0, 0.01, 60), pd.bdate_range("2020", periods=60))
    table = pd.DataFrame({"A": moves, "Target 10% fund": moves, "Bonds (%)": 10 * moves})
    np.testing.assert_allclose(read_market(table).returns, np.outer(moves, [1, 1, 0.1]))
    assert read_market(moves.rename("percent change")).kind == "returns"
