import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from tests.workflows.backtest.studies import (
    BROKEN,
    COST,
    DATES,
    LIMIT,
    LIMITED,
    PRICES,
    SEARCH,
    STEP,
    WINDOW,
    assert_same,
    drifted_weights,
    logged,
    study,
)

SECTORS = {name: "AB"[number % 2] for number, name in enumerate(PRICES.columns)}
HELD = {"SIM01": 0.4, "SIM02": 0.3, "SIM03": 0.3}


@pytest.fixture(scope="module")
def limited():
    return study(constraints=LIMITED)


def test_the_limit_binds_from_each_seeds_drifted_holdings_but_not_on_the_first_purchase(limited):
    for run in (0, 1):
        weights, turnover = limited.weights.loc[run], limited.windows.loc[run, "turnover"]
        traded = (weights - drifted_weights(weights)).abs().sum(axis=1)[1:]
        np.testing.assert_allclose(turnover, [1, *traded], atol=1e-12)
        assert traded.max() <= LIMIT + 1e-9
    assert study().windows["turnover"].groupby("run").tail(4).max() > 2 * LIMIT
    assert not limited.weights.loc[0].equals(limited.weights.loc[1])
    assert not logged(limited, "turnover")


def test_given_holdings_bind_the_first_decision_at_its_own_prices():
    shares = 1e4 * pd.Series(HELD) / PRICES.loc[DATES[WINDOW - 1], list(HELD)]
    result = study(constraints=LIMITED, holdings=shares.rename("shares").rename_axis("asset").reset_index())
    first = result.weights.loc[0].iloc[0]
    traded = first.sub(pd.Series(HELD), fill_value=0).abs().sum()
    assert result.windows["turnover"].iloc[0] == pytest.approx(traded)
    assert traded <= LIMIT + 1e-9


def test_an_impossible_limit_gives_way_by_the_least_trade():
    members = dict.fromkeys(PRICES.columns, (None, None)) | {"SIM01": (None, DATES[45])}
    constraints = dataclasses.replace(LIMITED, max_turnover=0.0, max_weight=0.5)
    result = study(constraints=constraints, holdings=HELD, members=members)
    leaving = drifted_weights(result.weights.loc[0])["SIM01"].iloc[0]
    assert result.windows.loc[0, "turnover"][:2].tolist() == pytest.approx([0, 2 * leaving], abs=1e-8)
    assert logged(result, "turnover")[0] == ("", 49)
    assert any("went over --max-turnover" in notice for notice in result.notices)


def test_each_rule_has_a_chain_of_its_own_and_only_the_choosing_compiles_again(limited, caplog):
    with jax.log_compiles():
        several = study(constraints=LIMITED, select=["liquidity", "starr"])
    assert caplog.text.count("Compiling") <= 1
    assert_same(several.for_rule("starr"), limited)
    assert not several.weights.loc["liquidity"].equals(limited.weights)


def test_other_data_limits_rates_and_windows_compile_nothing(limited, caplog):
    with jax.log_compiles():
        looser = dataclasses.replace(LIMITED, max_turnover=0.5)
        study(BROKEN, looser, holdings=HELD, step=7, risk_free=0.001, cost=0.01, seed=3)
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize("warm_start", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_an_interrupted_chain_resumes_to_the_same_bytes(tmp_path, interrupted, generations, warm_start):
    options = {"constraints": LIMITED, "warm_start": warm_start, "select": "starr,knee"}
    needed = 2 * SEARCH["runs"] * 5 * SEARCH["generations"]  # two rules, and five windows
    interrupted(0.55, study, out=tmp_path / "broken", **options)
    assert 0 < sum(generations) < needed
    study(out=tmp_path / "broken", resume=True, **options)
    assert sum(generations) == needed
    study(out=tmp_path / "whole", **options)
    for path in (tmp_path / "whole").glob("*.csv"):
        assert path.read_bytes() == (tmp_path / "broken" / path.name).read_bytes()


@pytest.mark.slow
def test_a_warm_start_goes_on_from_the_last_population():
    same = PRICES.pct_change().iloc[1:11].to_numpy()  # every window then holds the same rows
    prices = 100 * (1 + pd.DataFrame(np.resize(same, PRICES.shape), *PRICES.axes)).cumprod()
    options = {"select": "trapezoid_return", "generations": 3, "runs": 6}
    warm, cold = (
        study(prices, warm_start=flag, **options).windows["predicted_trapezoid_return"].unstack()
        for flag in (True, False)
    )
    pd.testing.assert_series_equal(warm.iloc[:, 0], cold.iloc[:, 0])
    assert warm.iloc[:, -1].mean() > max(cold.mean().max(), warm.iloc[:, 0].mean())


@pytest.mark.slow
def test_tracking_groups_and_costs_mean_in_a_chain_what_they_do_in_optimize():
    index = PRICES.mean(axis=1).rename("Close")
    constraints = jp.Constraints(3, groups=SECTORS, max_group_weight=0.6)
    options = {"benchmark": index, "net_of_costs": True, "select": "knee"}
    result = study(constraints=constraints, model=["mean", "tracking_error", "turnover"], **options)
    assert result.settings["horizon"] == STEP
    assert result.weights.T.groupby(SECTORS).sum().max(axis=None) <= 0.6 + 1e-9
    returns = PRICES.pct_change()
    for (run, date), decision in result.windows.iterrows():
        series, row = returns @ result.weights.loc[run, date], PRICES.index.get_loc(date) + 1
        for side, rows in (("predicted", slice(row - WINDOW, row)), ("realised", slice(row, row + STEP))):
            active = (series - index.pct_change())[rows]
            assert decision[f"{side}_turnover"] == pytest.approx(decision["turnover"])
            assert decision[f"{side}_mean"] == pytest.approx(
                series[rows].mean() - COST * decision["turnover"] / STEP
            )
            assert decision[f"{side}_tracking_error"] == pytest.approx(
                active.std(), rel=0.06
            )  # over n or n - 1


@pytest.mark.slow
def test_an_expanding_window_compiles_once_and_sees_all_earlier_rows(caplog):
    study(PRICES[:82], expanding=True, step=40)
    with jax.log_compiles():
        result = study(expanding=True)
    assert "Compiling" not in caplog.text
    returns = PRICES.pct_change().iloc[1:]
    for (run, date), predicted in result.windows["predicted_trapezoid_return"].items():
        corners = np.percentile(returns[:date], [5, 40, 60, 95], axis=0)
        assert predicted == pytest.approx(corners.mean(axis=0) @ result.weights.loc[run, date])


@pytest.mark.slow
def test_a_users_objective_sees_each_expanding_window_whole():
    first = jp.Objective.from_returns("ends", "max", lambda returns: returns[0] + returns[-1])
    result = study(model=[first, "variance"], expanding=True, step=30, select="ends")
    returns = PRICES.pct_change().iloc[1:]
    for (run, date), predicted in result.windows["predicted_ends"].items():
        assert predicted == pytest.approx(
            (returns.iloc[0] + returns.loc[date]) @ result.weights.loc[run, date]
        )
