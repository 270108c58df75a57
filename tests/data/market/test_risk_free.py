import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.data.market.risk_free import read_risk_free

MARKET = jp.simulated_market(assets=3, weeks=60)
DATES = MARKET.returns.index
WEEKLY = 1.04 ** (1 / 52) - 1
DAYS = pd.bdate_range(DATES[0] - pd.Timedelta(days=70), DATES[-1])
MONTHS = pd.date_range(DAYS[0], DAYS[-1], freq="ME")


def file(header, value, dates=DAYS):
    return f"{header}\n" + "".join(f"{date:%Y-%m-%d},{value}\n" for date in dates)


@pytest.mark.parametrize(
    "content",
    [
        file("observation_date,DTB3", "4.00").replace("4.00", ".", 1),
        file("date,rate/y", 0.04, MONTHS),
        file("date,rate/y,note", "0.04,bills"),
        file("date,Yield (%)", 4),
        file("date,annual rate", "4%"),
        file("date,annual rate", 4),
        file("date,rate", "4%"),
        file("date,daily rate (%)", 4),
        file("date,RF", 100 * (1.04 ** (1 / 12) - 1), MONTHS),
        file("date,rate", WEEKLY, DATES),
        file("date,rate %", 100 * WEEKLY, DATES),
        file("date,rate", 1.04 ** (1 / 12) - 1, MONTHS),
        file("date,Mkt-RF,SMB,RF", f"1.5,0.2,{100 * (1.04 ** (1 / 12) - 1)}", MONTHS),
    ],
    ids=lambda content: content[:40],
)
def test_four_percent_a_year_however_it_is_written(write, content):
    rates, is_series, notices = read_risk_free(write(content), MARKET)
    np.testing.assert_allclose(rates, WEEKLY)
    assert is_series
    assert "4.00% a year" in notices[0]


LOW = np.resize([0.02, 0.01, 0.05, 0.0], len(DAYS))  # as in 2011 or 2021


@pytest.mark.parametrize(
    ("table", "times_a_year"),
    [
        (pd.DataFrame({"DTB3": LOW}, DAYS), 1),
        (pd.DataFrame({"TB3MS": 0.01}, MONTHS - pd.offsets.MonthBegin()), 1),
        (pd.DataFrame({"yield": LOW + 0.6}, DAYS), 1),
        (pd.DataFrame({"rate (%)": LOW + 0.6}, DAYS), 1),
        (pd.DataFrame({"Mkt-RF": 2.5, "RF": 0.01}, MONTHS), 12),
        (pd.DataFrame({"Mkt-RF": -0.5, "RF": 0.001}, DAYS), 252),
        (pd.DataFrame({"RF": LOW[: len(MONTHS)]}, MONTHS), 12),
        (pd.DataFrame({"monthly rate": 0.3}, MONTHS), 12),
    ],
)
def test_low_rates_in_percent(write, table, times_a_year):
    percent = table.iloc[:, -1].reindex(DATES, method="ffill")
    rates = read_risk_free(write(table.rename_axis("date").to_csv()), MARKET).rates
    np.testing.assert_allclose(rates, (1 + percent / 100) ** (times_a_year / 52) - 1)


def test_a_rate_per_trading_day_is_not_earned_again_on_weekends():
    coins = jp.read_market(MARKET.returns.set_axis(pd.date_range(DAYS[0], periods=60)))
    np.testing.assert_allclose(read_risk_free(pd.Series(2e-4, DAYS), coins).rates, 1.0002 ** (252 / 365) - 1)


def test_a_row_takes_the_latest_rate_that_is_dated_up_to_it():
    changes = {DATES[2]: 0.0001, DATES[5] + pd.Timedelta(days=1): 0.0003, DATES[50]: 0.0002}
    rates = read_risk_free(pd.Series(changes), MARKET).rates
    np.testing.assert_array_equal(rates[:8], [np.nan] * 2 + [0.0001] * 4 + [0.0003] * 2)


def test_one_rate_is_per_row_unless_it_says_otherwise():
    assert read_risk_free("4%/y", MARKET).rates[0] == pytest.approx(WEEKLY)
    np.testing.assert_allclose(read_risk_free(pd.Series("4%/y", DATES), MARKET).rates, WEEKLY)
    assert not read_risk_free("0.05%", MARKET).notices
    assert "4%/y" in read_risk_free(0.04, MARKET).notices[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.Series(0.04, DATES), "too high for rates per row"),
        (pd.Series(LOW, DAYS, name="yield"), "several units"),
        (pd.Series(0.65, DAYS, name="rate/y"), "several units"),
        (pd.Series(0.01, MONTHS), "several units"),
        (pd.Series(LOW[: len(MONTHS)] + 0.4, MONTHS, name="rate %"), "several units"),
        (pd.DataFrame({"a": 0.0, "b": 0.0}, DATES), "2 columns"),
        (pd.Series([0.0, 0.0], ["T1", "T2"]), "only one has dates"),
        ("four", "not a finite number"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_unclear_rates_are_refused(refusal, source, message):
    assert message in refusal(read_risk_free, source, MARKET)
