"""Folds and windows. With 57 to 72 rows, every search has the shape that test_optimize.py compiles."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.workflows.backtest.calendar import make_schedule
from jaxport.workflows.windows import last_window

RETURNS = jp.simulated_market(assets=8, weeks=72).returns
CONSTRAINTS = jp.Constraints(5, min_weight=0.05, max_weight=0.4)
SEARCH = {"reference": (0.003, 0.008, 0.035), "population": 20, "generations": 30, "runs": 3, "polish": False}
BELIEFS = {"forecasts": {"SIM01": 0.004, "SIM05": -0.001}, "holdings": {"SIM01": 0.5, "SIM02": 0.5}}


def search(returns=RETURNS, constraints=CONSTRAINTS, model="masdvar", **options):
    market = jp.Market.from_returns(returns, periods_per_year=52)
    return jp.optimize(market, model, constraints, **SEARCH | options)


def held(weights):
    return weights[weights > 0].to_dict()


def test_each_fold_is_the_job_on_the_other_rows_and_earns_its_block():
    returns = RETURNS.copy()
    returns.iloc[:5, 2] = np.nan  # only the first fold cannot know of it
    returns.iloc[:60, 3] = 0.0  # to the last fold it is constant
    front = search(returns, folds=6, select="sharpe", cost="0.2%", **BELIEFS)
    earned, turnovers = [], []
    for _, (number, first, last, *_) in front.folds.iterrows():
        block, weights = returns[first:last], front.folds.iloc[number - 1, 3:].astype(float)
        alone = search(returns.drop(block.index), select="sharpe", **BELIEFS)
        assert held(weights) == held(alone.portfolio)
        earned.append(block[weights.index].fillna(0) @ weights)
        turnovers.append(alone.statistics["turnover"][alone.portfolio.name])
    joined, (_, figures) = pd.concat(earned), next(front.validation.iterrows())
    assert joined.index.equals(returns.index)
    assert list(figures.index) == list(front.statistics)
    assert figures["total_return"] == pytest.approx((1 + joined).prod() - 1)
    assert figures["sharpe"] == pytest.approx(joined.mean() / joined.std() * 52**0.5)
    assert figures["costs"] == pytest.approx(0.002 * np.mean(turnovers))
    assert any("SIM03 (fold 1)" in notice for notice in front.notices)


def test_folds_change_no_other_file_and_compile_nothing(tmp_path):
    plain, events = search(holdout=9, out=tmp_path / "plain"), []
    listening = [True]
    jax.monitoring.register_event_duration_secs_listener(
        lambda name, *_, **__: listening and events.append(name)
    )
    search(holdout=9, folds=5, out=tmp_path / "folds")
    listening.clear()
    assert [name for name in events if "compile" in name] == []
    for name in ("front.csv", "runs.csv", "statistics.csv", "portfolio.csv", "holdout.csv"):
        assert (tmp_path / "folds" / name).read_bytes() == (tmp_path / "plain" / name).read_bytes()
    assert (plain.folds, plain.validation) == (None, None)

    table = pd.read_csv(tmp_path / "folds" / "folds.csv", parse_dates=["from", "to"])
    assert list(table) == ["fold", "from", "to", *RETURNS]
    assert [len(RETURNS[a:b]) for a, b in zip(table["from"], table["to"], strict=True)] == [
        13,
        13,
        13,
        12,
        12,
    ]
    assert table["to"].iloc[-1] == RETURNS.index[-10]
    saved = pd.read_csv(tmp_path / "folds" / "validation.csv")
    pd.testing.assert_frame_equal(saved, jp.load(tmp_path / "folds").validation)


def test_resuming_with_another_rule_picks_again_in_every_fold(tmp_path, forbid_search):
    knee = search(folds=4, out=tmp_path, **BELIEFS)
    fresh = search(folds=4, select="sharpe", **BELIEFS)
    assert not fresh.folds.equals(knee.folds)
    forbid_search()
    search(folds=4, select="sharpe", out=tmp_path, resume=True, **BELIEFS)
    pd.testing.assert_frame_equal(jp.load(tmp_path).folds, fresh.folds)


@pytest.mark.usefixtures("one_job_at_a_time")
@pytest.mark.parametrize("jobs_done", [8, 15])
def test_a_job_that_is_killed_among_its_folds_goes_on(tmp_path, interrupted, generations, jobs_done):
    jobs = SEARCH["runs"] * (1 + 4)  # on all rows, and in each fold
    interrupted((jobs_done - 0.5) / jobs, search, folds=4, select="masd", out=tmp_path)
    assert sum(generations) == jobs_done * SEARCH["generations"]
    resumed = search(folds=4, out=tmp_path, resume=True)
    assert sum(generations) == jobs * SEARCH["generations"]
    unbroken = search(folds=4)
    for table in ("runs", "folds", "validation"):
        pd.testing.assert_frame_equal(getattr(resumed, table), getattr(unbroken, table), check_exact=True)


def test_a_file_of_the_user_s_own_stands_in_the_way_only_of_a_job_that_writes_it(tmp_path, refusal):
    (tmp_path / "validation.csv").write_text("mine")
    assert "validation.csv" in refusal(search(folds=4).save, tmp_path)
    search().save(tmp_path)
    assert (tmp_path / "validation.csv").read_text() == "mine"


FOR_ALL_ROWS = jp.Objective.from_returns("gap", "min", lambda series: jnp.abs(series - jnp.zeros(72)).mean())
CONSTANT_BUT_AT_THE_END = RETURNS.assign(SIM04=np.r_[np.zeros(70), 0.01, -0.01])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"folds": 1}, "number of folds"),
        ({"folds": 0}, "number of folds"),
        ({"folds": 2.5}, "number of folds"),
        ({"folds": 37}, "use 2 to 36 folds"),
        ({"folds": 3, "window": 45}, "at least 34: use 5 to 22 folds"),
        ({"folds": 5, "window": 35}, "use a longer history"),
        ({"folds": 5, "returns": RETURNS.rename(columns={"SIM01": "to"})}, "'to'"),
        ({"folds": 4, "model": ["mean", "cvar", FOR_ALL_ROWS]}, "one vector of 54 returns"),
        (
            {
                "folds": 4,
                "returns": CONSTANT_BUT_AT_THE_END,
                "constraints": dataclasses.replace(CONSTRAINTS, include=["SIM04"]),
            },
            f"to {RETURNS.index[-1].date()}: SIM04 must be included",
        ),
        ({"window": 73}, "longer than the 72 rows"),
        ({"window": "1y", "holdout": 30}, "longer than the 42 rows"),
        ({"window": "6m"}, "the window has 26 rows"),
        ({"window": "ME"}, "the window must be"),
        ({"window": 0}, "the window"),
    ],
)
def test_what_would_mean_nothing_is_refused_before_any_search(options, reason, refusal, forbid_search):
    forbid_search()
    assert reason in refusal(search, **options)


@pytest.mark.parametrize("option", ["folds", "window"])
def test_moments_have_no_rows(option, refusal):
    market = jp.read_market(moments=(RETURNS.mean(), RETURNS.cov()))
    assert "moments have none" in refusal(jp.optimize, market, "mean-variance", **{option: 5})


def test_the_window_that_a_notice_names_is_the_shortened_file_and_keeps_the_late_listing():
    returns = RETURNS.copy()
    returns.iloc[:8, 2] = returns.iloc[3:, 6] = np.nan
    assert any("--window 60 keeps SIM03." in notice for notice in search(returns, holdout=4).notices)
    windowed = search(returns, window=60, holdout=4, **BELIEFS)
    shortened = search(returns.iloc[8:].dropna(axis=1), holdout=4, **BELIEFS)
    assert "SIM03" in windowed.weights
    for table in ("runs", "statistics", "holdout"):
        pd.testing.assert_frame_equal(getattr(windowed, table), getattr(shortened, table), check_exact=True)


@pytest.mark.parametrize("window", ["6m", "30w", 100])
def test_a_window_of_days_is_what_a_backtest_sees(window):
    days = pd.bdate_range("2021-01-04", periods=300)
    market = jp.Market.from_returns(pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (300, 2)), days))
    schedule = make_schedule(market, window, "ME", False)
    for number, row in enumerate(schedule.decision_rows):
        assert [*last_window(market.head(row + 1), window).returns.index] == [*days[schedule.seen(number)]]
