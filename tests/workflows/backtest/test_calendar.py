import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.workflows.backtest.calendar import make_schedule, usual_step

DAYS = pd.bdate_range("2019-01-02", "2023-06-14").delete(slice(None, None, 29))  # with holidays


def market(rows):
    return jp.Market.from_returns(
        pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(rows), 2)), rows)
    )


@pytest.mark.parametrize("step", ["ME", "QE", "YE"])
def test_decisions_fall_on_the_last_row_of_each_period_and_see_a_calendar_year(step):
    schedule = make_schedule(market(DAYS), "1y", step, expanding=False)
    ends = DAYS.to_series().resample(step).last().iloc[:-1]
    assert DAYS[schedule.decision_rows].tolist() == ends[ends >= "2020-01-02"].tolist()
    for number, date in enumerate(DAYS[schedule.decision_rows]):
        assert DAYS[schedule.seen(number)].equals(
            DAYS[(date - pd.DateOffset(years=1) < DAYS) & (date >= DAYS)]
        )
    assert schedule.rows_held.sum() == len(DAYS[schedule.all_held])


def test_a_step_of_months_does_not_drift_on_daily_rows():
    schedule = make_schedule(market(DAYS), 100, "6m", expanding=True)
    dates = DAYS[schedule.decision_rows]
    late = [(date - (dates[0] + pd.DateOffset(months=6 * n))).days for n, date in enumerate(dates)]
    assert 0 <= min(late) <= max(late) <= 3
    assert (schedule.rows_seen == schedule.decision_rows + 1).all()
    assert 120 <= usual_step(market(DAYS), "6m", schedule) <= 130


@pytest.mark.parametrize(("frequency", "window", "step"), [("W-FRI", 156, 26), ("BME", 36, 6)])
def test_spans_are_fixed_counts_of_weeks_or_months(frequency, window, step):
    data = market(pd.date_range("2001-01-01", periods=230, freq=frequency))
    schedule = make_schedule(data, "3y", "6m", expanding=False)
    assert (set(schedule.rows_seen), set(schedule.rows_held[:-1])) == ({window}, {step})
    assert usual_step(data, "6m", schedule) == step


@pytest.mark.parametrize(
    ("rows", "window", "step", "message"),
    [
        (DAYS, "9y", 5, "leaves none to hold"),
        (DAYS, "ME", 5, "span such as"),
        (DAYS, "4y", "YE", "no period of --step YE ends"),
        (DAYS, "0y", 5, "above zero"),
        (DAYS, 50, "0m", "above zero"),
        (DAYS, "99999y", 5, "leaves none to hold"),
        ([f"T{row}" for row in range(50)], 40, "ME", "needs dates"),
        ([f"T{row}" for row in range(50)], "1y", 5, "--periods-per-year"),
    ],
)
def test_impossible_calendars_are_refused(refusal, rows, window, step, message):
    assert message in refusal(make_schedule, market(rows), window, step, False)
