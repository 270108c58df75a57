"""Nearly all studies here have one shape, 8 assets by 40 rows, because each new shape is compiled."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxport as jp
from jaxport.performance.schedule import Schedule
from jaxport.workflows.backtest import decisions

SAVED = Path(__file__).parents[1] / "promises" / "saved" / "format_1" / "backtest"
TABLES = ("returns", "weights", "summary", "windows", "events", "statistics", "eligible")
WINDOW, STEP, ROWS, COST = 40, 10, 90, 0.002
SIMULATED = jp.simulated_market(assets=8, weeks=ROWS + 1)
PRICES, TURNOVER = 100 * (1 + SIMULATED.returns).cumprod(), SIMULATED.liquidity
DATES = PRICES.index[1:]  # of the returns: decisions are on rows 39, 49, ..., 79
THREE = jp.Constraints(assets=3, max_weight=0.5, require=["liquidity>=0"])
SEARCH = {"population": 8, "generations": 4, "runs": 2, "polish": False}


def study(prices=PRICES, constraints=THREE, *, turnover=TURNOVER, cash=(), **options):
    market = jp.read_market(prices, kind="prices", liquidity=turnover, cash=cash)
    options = {"window": WINDOW, "step": STEP, "cost": COST, "select": "starr", **SEARCH, **options}
    return jp.backtest(market, "cvar-liquidity", constraints, **options)


def blanked(*spells, table=PRICES):
    """Each spell is (assets, first row, row after the last), in rows of returns; None is an end."""
    table = table.copy()
    for assets, start, stop in spells:
        rows = table.index[None if start is None else start + 1 : None if stop is None else stop + 1]
        table.loc[rows, assets] = np.nan
    return table


def logged(result, kind):
    events = result.events
    return [(row.asset, DATES.get_loc(row.date)) for row in events[events["event"] == kind].itertuples()]


def assert_same(ours, theirs):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name), check_exact=True)
    assert (ours.settings, ours.notices) == (theirs.settings, theirs.notices)


@pytest.fixture(scope="module")
def result():
    return study(benchmark=PRICES["SIM08"].rename("Close"), risk_free=0.0005)


def shares_and_cash_wealth(prices, weights):
    """Buy shares at each decision's prices, and value them at their last known price."""
    shares, cash, wealth = pd.Series(0.0, prices.columns), 1.0, []
    for date, price in prices.ffill().loc[weights.index[0] :].iterrows():
        wealth.append(cash + (shares * price).sum())
        if date in weights.index:
            drifted = (shares * prices.loc[date]).fillna(0) / wealth[-1]
            invested = wealth[-1] * (1 - COST * (weights.loc[date] - drifted).abs().sum())
            shares, cash = invested * weights.loc[date] / price, 0.0
    return wealth[1:]


@pytest.mark.parametrize("last_row", [43, 47, 48, 49])
def test_wealth_agrees_with_counting_shares_through_listings_and_delistings(last_row):
    prices = blanked(("SIM01", last_row + 1, None), ("SIM02", None, 15), ("SIM03", 52, 54))
    result = study(prices, dataclasses.replace(THREE, include=("SIM01",)))
    equal = result.eligible.div(result.eligible.sum(axis=1), axis=0)
    for name, weights in {
        "run_0": result.weights.loc[0],
        "run_1": result.weights.loc[1],
        "equal_weight": equal,
    }.items():
        wealth = (1 + result.returns[name]).cumprod()
        np.testing.assert_allclose(wealth, shares_and_cash_wealth(prices, weights), rtol=1e-11)
    assert logged(result, "cash") == logged(result, "delisting") == [("SIM01", last_row)]
    assert logged(result, "listing") == [("SIM02", 15)]
    assert result.summary.loc["delisted_to_cash", ["median", "equal_weight"]].tolist() == [1, 1]
    assert any("became cash" in notice and "SIM01" in notice for notice in result.notices)
    assert any("SIM01 was not included" in notice for notice in result.notices)


@settings(deadline=None, max_examples=15, derandomize=True)
@given(st.integers(0, 2**32), st.integers(0, 4), st.integers(0, 3))
def test_later_rows_change_no_earlier_decision(seed, window, rows_after):
    rng, cut = np.random.default_rng(seed), WINDOW - 1 + STEP * window + rows_after
    # Gaps around the cut are where a peek at the future would show. Some leave a window thin.
    starts = rng.integers(cut - 7, cut + 2, 4)
    before = blanked(*zip(PRICES.columns[2:6], starts, starts + rng.integers(1, 9, 4), strict=True))
    later = np.broadcast_to((PRICES.index > DATES[cut])[:, None], PRICES.shape)
    after = before.mask(later, PRICES * rng.lognormal(0, 0.3, PRICES.shape))
    after = after.mask(later & (rng.random(PRICES.shape) < np.linspace(0, 1, 8) ** 2))
    constraints = dataclasses.replace(THREE, exclude=("SIM02", "SIM07") if window else ())
    original = study(before, constraints)
    changed = study(
        after, constraints, turnover=TURNOVER.mask(later, TURNOVER * rng.lognormal(size=later.shape))
    )
    for name in ("weights", "eligible", "returns"):
        ours, theirs = getattr(original, name), getattr(changed, name)
        earlier = ours.index.get_level_values("date") <= DATES[cut]
        pd.testing.assert_frame_equal(ours[earlier], theirs[earlier], check_exact=True)
    assert not original.returns.equals(changed.returns)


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
    assert not result.weights.loc[0].to_numpy()[~result.eligible.to_numpy()].any()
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
        ({"select": "luck"}, "no selection rule"),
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
def test_bad_studies_are_refused_before_any_search(options, message, monkeypatch):
    monkeypatch.setattr("jaxport.workflows.backtest.workflow.solve", None)
    with pytest.raises(jp.InputError, match=message):
        study(**options)


def test_an_unmet_limit_is_reported_and_the_closest_is_held():
    result = study(constraints=dataclasses.replace(THREE, require=("liquidity>=9",)))
    assert any("In 10 of 10 decisions" in notice for notice in result.notices)
    np.testing.assert_allclose(result.weights.sum(axis=1), 1)


def test_an_interrupted_study_resumes_to_the_same_bytes(tmp_path, monkeypatch):
    whole = study(out=tmp_path / "whole")
    jobs = []

    def keep(search, rule, batch):
        jobs.extend(batch.run)
        if len(jobs) == 7:
            raise KeyboardInterrupt
        return decisions.keep_choice(search, rule, batch)

    monkeypatch.setenv("JAXPORT_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("jaxport.workflows.backtest.workflow.keep_choice", keep)
    with pytest.raises(KeyboardInterrupt):
        study(out=tmp_path / "broken")
    with pytest.raises(jp.InputError, match=r"cost was 0\.002 and is now 0\.01"):
        study(out=tmp_path / "broken", resume=True, cost=0.01)
    study(out=tmp_path / "broken", resume=True)
    assert len(jobs) == 11  # only the job that was cut short is repeated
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
    assert len(Schedule(len(market.returns), 260, 26)) == 20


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
