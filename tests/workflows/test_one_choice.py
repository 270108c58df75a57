"""Every way to a chosen portfolio must end where a new `optimize` does."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import jaxport as jp

ROWS = 120
SEARCH = {"population": 32, "generations": 30, "runs": 1}
RATE = 0.0005
MODEL = "mean-variance"


@pytest.fixture(scope="module")
def wide_risks():
    """A market whose risks span three orders of magnitude, so that a front is too coarse for a ratio."""
    noise = np.random.default_rng(0).normal(size=(ROWS + 10, 6))
    risks = np.array([0.0002, 0.0004, 0.002, 0.02, 0.1, 0.2])
    values = (noise - noise.mean(0) + np.array([0.2, 0.15, 0.1, 0.08, 0.05, 0.04])) * risks + RATE
    dates = pd.date_range("2020-01-03", periods=len(values), freq="W-FRI")
    return jp.Market.from_returns(pd.DataFrame(values, dates).add_prefix("S"))


def optimize(market, select, model=MODEL, **options):
    return jp.optimize(market.head(ROWS), model, select=select, risk_free=RATE, **SEARCH | options)


def was_refined(folder):
    with np.load(folder / "arrays.npz") as arrays:
        return any("unrefined" in name for name in arrays)


@pytest.fixture(scope="module")
def saved(wide_risks, tmp_path_factory):
    """A folder for each rule, with the result of a new job that has folds and a holdout."""
    folders = {rule: tmp_path_factory.mktemp(rule) for rule in ("knee", "sharpe", "sortino")}
    for rule, folder in folders.items():
        optimize(wide_risks, rule, folds=3, holdout=6, out=folder)
    assert [was_refined(folder) for folder in folders.values()] == [False, True, True]
    return folders


CHANGES_OF_RULE = [("knee", "sharpe"), ("sharpe", "knee"), ("sortino", "sharpe"), ("sharpe", "sortino")]


@pytest.mark.parametrize(("first", "then"), CHANGES_OF_RULE)
def test_resuming_under_another_rule_gives_a_new_job_s_files(
    wide_risks, saved, tmp_path, monkeypatch, first, then
):
    shutil.copytree(saved[first], tmp_path, dirs_exist_ok=True)
    monkeypatch.delattr("jaxport.scheduler.main_loop.Scheduler.run")
    resumed = optimize(wide_risks, then, folds=3, holdout=6, out=tmp_path, resume=True)
    assert (saved[first] / "portfolio.csv").read_bytes() != (saved[then] / "portfolio.csv").read_bytes()
    for table in saved[then].glob("*.csv"):
        assert (tmp_path / table.name).read_bytes() == table.read_bytes(), table.name
    assert resumed.notices == jp.load(saved[then]).notices
    assert resumed.seconds == jp.load(saved[first]).seconds


@pytest.mark.parametrize(("first", "then"), CHANGES_OF_RULE)
def test_selecting_from_a_saved_front_gives_a_new_job_s_portfolio(saved, first, then):
    selected = jp.load(saved[first]).select(then)
    np.testing.assert_array_equal(selected, jp.load(saved[then]).portfolio)


def test_a_front_refines_its_ratio_without_the_user_s_function(wide_risks, tmp_path):
    model = ["mean", "variance", jp.Objective.from_weights("last", "max", lambda weights: weights[-1])]
    optimize(wide_risks, "knee", model, out=tmp_path)
    front = jp.load(tmp_path)
    selected = front.select("sharpe")
    assert not np.allclose(selected, front.weights.loc[selected.name])
    np.testing.assert_array_equal(selected, optimize(wide_risks, "sharpe", model).portfolio)


def test_an_earlier_format_keeps_its_count_of_repairs_when_it_chooses_again(wide_risks, saved, tmp_path):
    shutil.copytree(saved["knee"], tmp_path, dirs_exist_ok=True)
    record = json.loads((tmp_path / "result.json").read_text())
    del record["repaired_portfolios"]
    record |= {
        "format_version": 3,
        "notices": ["your algorithm left 1,234 of its final portfolios infeasible."],
    }
    (tmp_path / "result.json").write_text(json.dumps(record))
    resumed = optimize(wide_risks, "sharpe", folds=3, holdout=6, out=tmp_path, resume=True)
    assert any(notice.startswith("your algorithm left 1,234 of") for notice in resumed.notices)


HELD = {"S1": 0.2, "S3": 0.5, "S4": 0.3}
BACKTESTS = {
    "independent": {},
    "warm start": {"warm_start": True},
    "chained": {"holdings": HELD, "constraints": jp.Constraints(max_turnover=1.9)},
}


@pytest.mark.parametrize("kind", BACKTESTS)
def test_a_backtest_s_first_decision_is_optimize_s_portfolio(wide_risks, kind):
    """Its first window has the random streams of `optimize`, so the two make the very same search."""
    options, rules = BACKTESTS[kind], ["knee", "sharpe", "variance", "mean"]
    backtest = jp.backtest(
        wide_risks, MODEL, window=ROWS, step=5, select=rules, risk_free=RATE, **SEARCH | options
    )
    options = {name: value for name, value in options.items() if name != "warm_start"}
    # A device spreads float32's rounding of the budget over the weights in another way than the host does.
    tolerance = 1e-15 if kind == "independent" else 1e-7
    for rule in rules:
        held = backtest.for_rule(rule).weights.iloc[0]
        np.testing.assert_allclose(
            held, optimize(wide_risks, rule, **options).portfolio, rtol=0, atol=tolerance, err_msg=rule
        )


def test_a_comparison_s_front_is_optimize_s(wide_risks):
    comparison = jp.compare(wide_risks.head(ROWS), MODEL, algorithm="nsga2", **SEARCH)
    front, alone = comparison.front("nsga2/tuned/32"), optimize(wide_risks, "knee")
    pd.testing.assert_frame_equal(front.weights, alone.weights)
    pd.testing.assert_series_equal(front.portfolio, alone.portfolio)
    pd.testing.assert_series_equal(front.select("sharpe", risk_free=RATE), alone.select("sharpe"))
