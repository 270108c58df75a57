import dataclasses
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.portfolio.performance.schedule import Schedule
from tests.workflows.backtest.studies import (
    COST,
    DATES,
    PRICES,
    ROWS,
    SEARCH,
    SIMULATED,
    STEP,
    TABLES,
    THREE,
    TURNOVER,
    WINDOW,
    assert_same,
    blanked,
    logged,
    study,
)

SAVED = Path(__file__).parents[2] / "promises" / "saved" / "format_1" / "backtest"


@pytest.fixture(scope="module")
def result():
    return study(benchmark=PRICES["SIM08"].rename("Close"), risk_free=0.0005)


def shares_and_cash_wealth(prices, weights):
    """Buy shares at each decision's prices. Those without a price stay, and are cash after ten rows."""
    shares, cash, wealth = pd.Series(0.0, prices.columns), 1.0, []
    for date, price in prices.ffill().fillna(0).loc[weights.index[0] :].iterrows():
        wealth.append(cash + (shares * price).sum())
        if date in weights.index:
            quoted, recent = prices.loc[date].notna(), prices.loc[:date].tail(11).notna().any()
            free = wealth[-1] - (shares * price)[recent & ~quoted].sum()
            target = weights.loc[date][quoted] / weights.loc[date][quoted].sum()
            fee = COST * (free * target - shares * price).abs().sum()
            shares, cash = ((free - fee) * target / price).fillna(shares * recent), 0.0
    return wealth[1:]


@pytest.mark.parametrize("last_row", [43, 48, 49])
def test_wealth_agrees_with_counting_shares_through_listings_and_delistings(last_row):
    prices = blanked(("SIM01", last_row + 1, None), ("SIM02", None, 15), ("SIM03", 52, 54), ("SIM04", 56, 63))
    prices.loc[DATES[63] :, "SIM04"] /= 10
    result = study(prices, dataclasses.replace(THREE, include=("SIM01", "SIM04")))
    equal = result.eligible.div(result.eligible.sum(axis=1), axis=0)
    for name, weights in {
        "run_0": result.weights.loc[0],
        "run_1": result.weights.loc[1],
        "equal_weight": equal,
    }.items():
        wealth = (1 + result.returns[name]).cumprod()
        np.testing.assert_allclose(wealth, shares_and_cash_wealth(prices, weights), rtol=1e-11)
    assert logged(result, "cash") == logged(result, "delisting")[:1] == [("SIM01", last_row)]
    assert logged(result, "halt") == [("SIM04", 55)]
    assert (result.weights["SIM04"].xs(DATES[59], level="date") > 0).all()
    assert not result.weights["SIM01"].xs(DATES[69], level="date").any()
    assert logged(result, "listing") == [("SIM02", 15), ("SIM04", 63)]
    assert result.summary.loc["delisted_to_cash", ["median", "equal_weight"]].tolist() == [1, 1]
    assert any("became cash" in notice and "SIM01" in notice for notice in result.notices)
    assert any("SIM01 was not included" in notice for notice in result.notices)


def test_the_first_decision_is_what_optimize_selects(result):
    market = jp.read_market(PRICES, kind="prices", liquidity=TURNOVER, end=DATES[WINDOW - 1])
    front = jp.optimize(market, "cvar-liquidity", THREE, **SEARCH | {"runs": 1})
    np.testing.assert_allclose(result.weights.iloc[0], front.select("starr", risk_free=0.0005), atol=1e-12)
    assert not result.weights.loc[0].equals(result.weights.loc[1])


def test_predicted_and_realised_values_follow_from_the_rows_before_and_after(result):
    returns, turnover = PRICES.pct_change().iloc[1:], TURNOVER.iloc[1:]
    for (run, date), decision in result.windows.iterrows():
        row, weights = DATES.get_loc(date) + 1, result.weights.loc[run, date]
        for side, rows in (("predicted", slice(row - WINDOW, row)), ("realised", slice(row, row + STEP))):
            for name, table in (("trapezoid_return", returns), ("liquidity", turnover)):
                expected = np.percentile(table[rows], [5, 40, 60, 95], axis=0).mean(axis=0) @ weights
                assert decision[f"{side}_{name}"] == pytest.approx(expected, rel=1e-9)
        growth = (1 + returns[row : row + STEP]).prod() @ weights
        assert 1 + decision["return"] == pytest.approx(growth * (1 - COST * decision["turnover"]))


def test_the_summary_is_labelled_and_spans_the_seeds(result):
    summary, returns = result.summary, result.returns
    assert returns.columns.tolist() == ["run_0", "run_1", "equal_weight", "benchmark"]
    np.testing.assert_allclose(returns["benchmark"], PRICES["SIM08"].pct_change()[DATES[WINDOW:]], atol=1e-14)
    assert summary.loc["sharpe", "unit"] == "annualised (52 periods a year)"
    sharpe = (returns.mean() - 0.0005) / returns.std() * 52**0.5
    expected = [*np.percentile(sharpe[:2], [50, 5, 95]), *sharpe[2:]]
    assert summary.loc["sharpe", "median":].tolist() == pytest.approx(expected)
    traded = result.windows["turnover"].groupby("run").sum().median() * 52 / (ROWS - WINDOW)
    assert summary.loc[["turnover", "costs"], "median"].tolist() == pytest.approx([traded, COST * traded])


def test_eligibility_is_decided_window_by_window():
    prices = blanked(("SIM01", None, 15), ("SIM02", 30, 32), ("SIM03", 8, 16), ("SIM04", 59, 60))
    prices.loc[: DATES[50], ["SIM05", "SIM06"]] = prices.loc[DATES[50], ["SIM05", "SIM06"]].to_numpy()
    turnover = blanked(("SIM07", 65, 66), table=TURNOVER)
    constraints = dataclasses.replace(THREE, include=("SIM07",), exclude=("SIM08",))
    result = study(prices, constraints, turnover=turnover, cash=["SIM06"])
    assert {name: "".join(".x"[cell] for cell in column) for name, column in result.eligible.items()} == {
        "SIM01": "..xxx",  # listed late
        "SIM02": "xxxxx",  # a short gap
        "SIM03": "..xxx",  # a long gap
        "SIM04": "xx.xx",  # no price on the day
        "SIM05": "..xxx",  # constant
        "SIM06": "xxxxx",  # constant, but cash
        "SIM07": "xxx..",  # a turnover rate is missing
        "SIM08": ".....",
    }
    bought = result.weights.loc[0].where(prices.loc[result.eligible.index].notna(), 0)
    assert not bought.to_numpy()[~result.eligible.to_numpy()].any()
    assert result.windows.loc[0, "realised_liquidity"].isna().tolist() == [False, False, True, False, False]
    assert (logged(result, "delisting"), logged(result, "listing")) == (
        [("SIM03", 7)],
        [("SIM01", 15), ("SIM03", 16)],
    )


def test_a_thin_window_keeps_the_drifted_holdings_and_the_others_go_on(result):
    thin = study(blanked((PRICES.columns[2:], 59, 60)), risk_free=0.0005)
    drifted = thin.weights.loc[0].iloc[1] * blanked((PRICES.columns[2:], 59, 60)).ffill().loc[DATES[59]]
    drifted /= PRICES.loc[DATES[49]]
    np.testing.assert_allclose(thin.weights.loc[0].iloc[2], drifted / drifted.sum(), atol=1e-12)
    assert thin.windows.loc[0, "thin"].tolist() == [False, False, True, False, False]
    assert thin.windows.loc[0, "turnover"].iloc[2] == 0
    assert thin.summary.loc["thin_windows", ["median", "equal_weight"]].tolist() == [1, 1]
    assert logged(thin, "thin") == [("", 59)]
    pd.testing.assert_frame_equal(thin.weights.loc[0][:2], result.weights.loc[0][:2])


def test_a_thin_first_window_is_spent_in_cash(result):
    thin = study(blanked((PRICES.columns[2:], None, 5)), risk_free=0.0005)
    assert not thin.returns[:STEP].any(axis=None)
    assert thin.windows.loc[0, "turnover"][:2].tolist() == pytest.approx([0, 1])
    assert thin.windows.loc[0].filter(like="predicted").iloc[0].isna().all()
    pd.testing.assert_frame_equal(thin.weights.loc[1][1:], result.weights.loc[1][1:])


def test_another_universe_compiles_nothing(result, caplog):
    with jax.log_compiles():
        study(blanked(("SIM01", None, 15), ("SIM02", 55, None), (PRICES.columns[3:], 69, 70)))
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text


def test_six_undated_rows_with_a_window_of_five_hold_one_row(tmp_path):
    returns = SIMULATED.returns.iloc[:6, :2].set_axis([f"T{row}" for row in range(1, 7)])
    returns.columns = ["=1+1", "mean"]
    options = {"window": 5, "step": 2, "select": "variance", "out": tmp_path, **SEARCH}
    result = jp.backtest(returns, "mean-variance", jp.Constraints(2, max_weight=0.5), **options)
    assert result.returns.loc["T6"].tolist() == pytest.approx([returns.loc["T6"].mean()] * 3)
    assert result.windows["rows_held"].tolist() == [1, 1]
    assert result.summary.loc["return", "unit"] == "per period"
    assert (tmp_path / "weights.csv").read_text().startswith("run,date,'=1+1,mean\n0,T5,0.5,0.5\n")
    assert_same(jp.load(tmp_path), result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": ROWS}, f"at least {ROWS + 1} are needed"),
        ({"window": 12}, "at least 34"),
        ({"step": 0}, "step must be"),
        ({"cost": -0.01}, "cost is -0.01"),
        ({"cost": 10}, "cost is 10"),
        ({"forecasts": {"SIM01": 0.01}}, "every past decision would know"),
        ({"risk_free": pd.Series(0.0, DATES[45:])}, "no risk-free rate is known on"),
        ({"step": "often"}, "span such as"),
        ({"select": "starr,luck"}, "no selection rule"),
        ({"benchmark": PRICES["SIM01"][:70]}, "no return on 21 of the 50 rows"),
        ({"constraints": jp.Constraints(2, max_weight=0.4)}, "2 x 0.4 < 1"),
        ({"prices": blanked((PRICES.columns[2:], None, 60))}, "the best has 2 assets"),
        ({"prices": PRICES.rename(columns={"SIM01": "run"}), "turnover": TURNOVER.iloc[:, 1:]}, "rename it"),
        (
            {"prices": PRICES.to_numpy(), "turnover": TURNOVER.to_numpy(), "step": None},
            "give --window and --step",
        ),
    ],
)
def test_bad_studies_are_refused_before_any_search(options, message, forbid_search):
    forbid_search()
    with pytest.raises(jp.InputError, match=message):
        study(**options)


def test_an_unmet_limit_is_reported_and_the_closest_is_held():
    result = study(constraints=dataclasses.replace(THREE, require=("liquidity>=9",)))
    assert any("In 10 of 10 decisions" in notice for notice in result.notices)
    np.testing.assert_allclose(result.weights.sum(axis=1), 1)


@pytest.mark.usefixtures("one_job_at_a_time")
def test_an_interrupted_study_resumes_to_the_same_bytes(tmp_path, interrupted, generations):
    interrupted(0.65, study, out=tmp_path / "broken")
    assert sum(generations) == 7 * SEARCH["generations"]
    with pytest.raises(jp.InputError, match=r"cost was 0\.002 and is now 0\.01"):
        study(out=tmp_path / "broken", resume=True, cost=0.01)
    study(out=tmp_path / "broken", resume=True)
    assert sum(generations) == 10 * SEARCH["generations"]  # none of the ten jobs is repeated
    whole = study(out=tmp_path / "whole")
    for path in (tmp_path / "whole").glob("*.csv"):
        assert path.read_bytes() == (tmp_path / "broken" / path.name).read_bytes()
    assert_same(jp.load(tmp_path / "broken"), whole)


def test_a_result_of_format_1_opens_whole():
    """The first release wrote it, and it must keep opening: never write it again."""
    saved = jp.load(SAVED)
    assert saved.simulated
    for name in ("returns", "weights", "summary", "windows"):
        written = pd.read_csv(SAVED / f"{name}.csv").select_dtypes("number")
        np.testing.assert_allclose(getattr(saved, name).reset_index()[written.columns], written, rtol=1e-9)
    assert saved.events["event"].tolist() == pd.read_csv(SAVED / "events.csv")["event"].tolist()


def test_garcias_protocol_has_twenty_windows(shared):
    market = jp.read_market(shared / "data/us/us76_weekly_returns.csv", start="2004-01-23")
    assert len(Schedule.regular(len(market.returns), 260, 26)) == 20


def test_twenty_years_of_an_index_with_changing_members(shared):
    path = shared / "data/ibex/ibex35_members_daily_adj_2003_2022.csv"
    market = jp.read_market(path, resample="W-WED")
    result = jp.backtest(market, "mean-variance", jp.Constraints(3), window=104, step=26, **SEARCH)
    assert result.returns.index[-1] == market.returns.index[-1]
    assert np.isfinite(result.returns).all(axis=None)
    priced = pd.read_csv(path, index_col=0).notna()
    events = result.events.groupby("event")["asset"].agg(set)
    assert events["delisting"] == set(priced.columns[~priced.iloc[-1]])
    assert events["listing"] == set(priced.columns[~priced.iloc[0]])
    assert events["cash"] <= events["delisting"]
    assert "ABG.P_1" in events["suspect"]


def test_each_of_several_rules_equals_its_own_backtest(result, tmp_path):
    options = {"benchmark": PRICES["SIM08"].rename("Close"), "risk_free": 0.0005}
    several = study(select="liquidity,starr", out=tmp_path, **options)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(several.for_rule("starr"), name), getattr(result, name))
    assert several.returns["starr_run_1"].equals(result.returns["run_1"])
    assert not several.weights.loc["liquidity"].equals(several.weights.loc["starr"])
    pd.testing.assert_frame_equal(several.summary.loc["starr"], result.summary)
    assert (several.differences.loc["starr", "high"] >= result.differences.loc["starr", "high"]).all()
    assert several.verdict.startswith("The best of 2 rules")
    assert {"holdings_starr", "turnover", "costs"} <= several.figures().keys()
    assert_same(jp.load(tmp_path), several)


def test_inverse_volatility_is_a_second_baseline(result):
    calm = 1 / PRICES.pct_change().rolling(WINDOW).std().loc[result.eligible.index]
    wealth = (1 + result.baselines["inverse_volatility"]).cumprod()
    np.testing.assert_allclose(wealth, shares_and_cash_wealth(PRICES, calm), rtol=1e-11)
    assert result.baseline_summary.loc["total_return", "inverse_volatility"] == pytest.approx(
        wealth.iloc[-1] - 1
    )


def test_only_members_are_bought_and_a_benchmark_may_be_a_column():
    members = dict.fromkeys(PRICES.columns[2:7], (None, None))
    result = study(members=members | {"SIM01": (DATES[45], DATES[69])}, benchmark="SIM08")
    assert result.eligible["SIM01"].tolist() == [False, True, True, True, False]
    assert not result.weights["SIM02"].any()
    assert "SIM08" not in result.weights
    np.testing.assert_allclose(result.returns["benchmark"], PRICES["SIM08"].pct_change()[DATES[WINDOW:]])


def test_a_week_that_is_dated_by_its_monday_is_decided_at_its_end():
    mondays = PRICES.index - pd.to_timedelta(PRICES.index.day_of_week, "D")
    wednesday = mondays[50] + pd.Timedelta(days=2)  # in the week of the second decision
    members = dict.fromkeys(PRICES.columns[1:], (None, None)) | {"SIM01": (None, wednesday)}
    result = study(PRICES.set_axis(mondays), turnover=TURNOVER.set_axis(mondays), members=members)
    assert result.eligible["SIM01"].tolist() == [True, False, False, False, False]


def test_a_dated_rate_serves_each_decision_and_each_row(result):
    rates = pd.Series(np.where(np.arange(ROWS) < 60, 0.0005, 0.005), DATES)
    dated, high = study(risk_free=rates), study(risk_free=0.005)
    expected = pd.concat([result.weights.loc[0][:3], high.weights.loc[0][3:]])
    pd.testing.assert_frame_equal(dated.weights.loc[0], expected)
    excess = dated.returns["run_0"] - rates[WINDOW:]
    assert dated.statistics.loc["sharpe", "run_0"] == pytest.approx(excess.mean() / excess.std() * 52**0.5)


@pytest.mark.slow
def test_an_objective_made_for_the_window_has_no_realised_value():
    decay = np.float32(0.97) ** np.arange(WINDOW, dtype=np.float32)[::-1]
    recent = jp.Objective.from_returns("recent", "max", lambda returns: returns @ decay)
    windows = study(model=[recent, "variance"]).windows
    assert windows["realised_recent"].isna().all()
    assert windows[["predicted_recent", "realised_variance"]].notna().all(axis=None)


@pytest.mark.slow
def test_the_accounts_agree_with_bt_on_real_prices(shared):
    bt = pytest.importorskip("bt")
    prices = pd.read_csv(shared / "data/ibex/ibex33_weekly_wed_prices.csv", index_col=0, parse_dates=True)
    options = {"window": "1y", "step": "QE", **SEARCH}

    def gap(cost):
        result = jp.backtest(
            jp.Market.from_prices(prices), "mean-variance", jp.Constraints(3), cost=cost, **options
        )
        strategy = bt.Strategy("own", [bt.algos.WeighTarget(result.weights.loc[0]), bt.algos.Rebalance()])
        fees = {"commissions": lambda shares, price: cost * abs(shares) * price, "integer_positions": False}
        theirs = bt.Backtest(strategy, prices, initial_capital=1e6, **fees)
        theirs.run()
        # bt pays on the day of a trade, and jaxport with the next row's return.
        ours = (1 + result.returns["run_0"]).cumprod().drop(result.eligible.index, errors="ignore")
        return np.abs(theirs.strategy.values[ours.index] / 1e6 / ours - 1).max()

    assert gap(0) < 1e-12
    assert gap(0.002) < 5e-4  # bt takes each fee out of its own position, and jaxport out of all alike


@pytest.mark.slow
def test_a_ratio_rule_refines_its_pick_between_bills_and_coins():
    noise = np.random.default_rng(3).normal(size=(WINDOW, 8))
    noise = np.linalg.qr(noise - noise.mean(0))[0] * np.sqrt(WINDOW - 1)
    risk, ratio = np.geomspace(1e-4, 0.12, 8), np.array([0.3, 0.25, 0.2, *[0.05] * 5])
    returns = pd.DataFrame(np.resize((noise + ratio) * risk + 0.0005, (ROWS, 8)), DATES, PRICES.columns)
    options = SEARCH | {"window": WINDOW, "step": WINDOW, "polish": True, "generations": 40}
    result = jp.backtest(
        returns, "mean-variance", jp.Constraints(3), select="sharpe", risk_free=0.0005, **options
    )
    excess = returns[:WINDOW] @ result.weights.T - 0.0005
    assert (excess.mean() / excess.std()).min() > 0.98 * np.hypot.reduce(ratio[:3])
