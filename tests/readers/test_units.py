import numpy as np
import pandas as pd
import pytest

from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.units import read_rates, unit_of
from jaxport.readers.files.sources import frame_table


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
    return read_rates(frame_table(pd.DataFrame({header: cells}), "table", Spelling()), 0, "the mean")


def test_a_cell_beats_its_header():
    found = rates("monthly mean (%)", [1, "1%", "8%/y", "0.2 per week", None]).per_row(52, "table")
    monthly = 1.01 ** (12 / 52) - 1
    np.testing.assert_allclose(found, [monthly, monthly, 1.08 ** (1 / 52) - 1, 0.002, np.nan])


def test_a_day_is_a_row_of_any_daily_market():
    daily = rates("daily mean", [0.001])
    assert daily.per_row(365, "table") == daily.per_row(252, "table") == 0.001
    assert daily.per_row(12, "table") == pytest.approx(1.001**21 - 1)


def test_a_period_needs_the_frequency_of_the_rows(refusal):
    assert "--periods-per-year" in refusal(rates("mean/y", [0.08]).per_row, None, "table")
