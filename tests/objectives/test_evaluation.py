import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxport as jp
from jaxport import InputError
from jaxport.fuzzy import lr_power
from jaxport.kernels.platforms import tracing_for
from jaxport.objectives import (
    OBJECTIVES,
    Model,
    Objective,
    column_percentiles,
    evaluate,
    evaluate_dense_float64,
    make_market_arrays,
)
from jaxport.objectives.device_evaluation import rows_read
from jaxport.options import RiskParameters

NAMES = list("ABCDEF")
RNG = np.random.default_rng(0)
RETURNS = RNG.standard_t(4, (83, 6)) * 0.02
RETURNS[:, 4] = 0.001  # cash
RETURNS[RNG.random(83) < 0.8, 5] = 0  # a stale price
WEIGHTS = np.vstack([RNG.dirichlet(np.ones(6), 200), np.eye(6)])
EVERY, PLAIN = list(OBJECTIVES.values()), RiskParameters()
INVESTOR = {
    "benchmark": RNG.normal(0, 0.02, 83),
    "holdings": 0.8 * WEIGHTS[0],
    "outside_weight": 0.1,
    "transaction_cost_per_row": 0.001,
}


def evaluated(objectives, returns=RETURNS, liquidity=RETURNS**2, weights=WEIGHTS, levels=PLAIN, **given):
    given = {"benchmark": returns[:, 0], "holdings": WEIGHTS[0]} | given
    values = evaluate_dense_float64(
        objectives,
        make_market_arrays(objectives, levels, returns, liquidity, NAMES, **given),
        weights,
    )
    return dict(zip((objective.name for objective in objectives), values.T, strict=True))


@pytest.fixture(scope="module")
def values():
    return evaluated(EVERY)


def test_cash_and_stale_prices_give_finite_values(values):
    assert np.isfinite(list(values.values())).all()
    assert [values[name][-2] for name in ("masd", "fuzzy_skewness", "skewness", "variance")] == [0, 0, 0, 0]
    np.testing.assert_allclose(values["risk_concentration"][-6:], 1)  # one asset bears all risk, even cash


def test_sample_statistics_equal_their_definitions(values):
    series = RETURNS @ WEIGHTS[:200].T
    wealth = np.vstack([np.ones(200), np.cumprod(1 + series, axis=0)])
    # Rockafellar and Uryasev: CVaR is the least of v + E[(loss - v)+] / tail.
    cvar = np.min([v + np.maximum(-series - v, 0).mean(0) / 0.05 for v in -series], axis=0)
    falls = 1 - (wealth / np.maximum.accumulate(wealth))[1:]
    shares = WEIGHTS[:200] * (WEIGHTS[:200] @ np.cov(RETURNS.T)) / series.var(0, ddof=1)[:, None]
    expected = {
        "mean": series.mean(0),
        "variance": series.var(0, ddof=1),
        "semivariance": (np.minimum(series - series.mean(0), 0) ** 2).sum(0) / 82,
        "var": -np.percentile(series, 5, axis=0),
        "cvar": cvar,
        "skewness": stats.skew(series),
        "max_drawdown": falls.max(0),
        "cdar": np.min([v + np.maximum(falls - v, 0).mean(0) / 0.05 for v in falls], axis=0),
        "risk_concentration": (shares**2).sum(1),
    }
    for name, truth in expected.items():
        np.testing.assert_allclose(values[name][:200], truth, rtol=1e-10, atol=1e-15, err_msg=name)


def searched(objectives, arrays, weights=WEIGHTS[:200]):
    """Return what the search sees: float32, on the device."""
    assets = np.broadcast_to(np.arange(6, dtype=np.int32)[:, None], weights.T.shape)
    program = jax.jit(lambda *arguments: evaluate(objectives, *arguments))
    return np.asarray(program(arrays, assets, weights.T.astype(np.float32))).T


@pytest.mark.parametrize("percentiles", ["plain", pytest.param("smooth", marks=pytest.mark.slow)])
def test_the_search_sees_the_float64_values_whatever_the_padding(percentiles):
    levels, weights = RiskParameters(percentiles=percentiles), np.tile(WEIGHTS, (3, 1))  # more than one block
    tight, loose = (
        make_market_arrays(EVERY, levels, RETURNS, RETURNS**2, NAMES, **INVESTOR, padded_rows=rows)
        for rows in (None, 130)
    )
    expected = evaluate_dense_float64(EVERY, tight, weights)
    np.testing.assert_array_equal(evaluate_dense_float64(EVERY, loose, weights), expected)
    error = np.abs(searched(EVERY, loose, weights) - expected).max(0)
    assert [o.name for o, too_far in zip(EVERY, error > 2e-4 * expected.std(0), strict=True) if too_far] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("percentiles", "rows", "platform"), [("plain", 83, "gpu"), ("plain", 500, "cpu"), ("smooth", 83, "cpu")]
)
def test_gradients_equal_differences_of_the_float64_values(percentiles, rows, platform):
    levels, weights = RiskParameters(percentiles=percentiles), WEIGHTS[1:25]
    returns = np.random.default_rng(1).standard_t(4, (rows, 6)) * 0.02
    investor = INVESTOR | {"benchmark": returns[:, 0]}
    arrays = make_market_arrays(EVERY, levels, returns, returns**2, NAMES, **investor)
    assets = np.broadcast_to(np.arange(6, dtype=np.int32)[:, None], weights.T.shape)
    move = np.array([1, -2, 3, 0, -1, -1.0])  # keeps the total

    def slope(arrays, assets, weights, pull):
        pull_back = jax.vjp(lambda w: evaluate(EVERY, arrays, assets, w), weights)[1]
        return move @ pull_back(pull)[0]

    slope = tracing_for(platform)(jax.jit(slope))
    up, down = (evaluate_dense_float64(EVERY, arrays, weights + step * move) for step in (1e-7, -1e-7))
    for objective, pull, expected in zip(EVERY, np.eye(len(EVERY)), (up - down).T / 2e-7, strict=True):
        found = slope(arrays, assets, weights.T, np.repeat(pull[:, None], len(weights), axis=1))
        np.testing.assert_allclose(found, expected, atol=2e-3 * abs(expected).max(), err_msg=objective.name)


@pytest.mark.slow
def test_runs_side_by_side_get_their_own_values_and_gradients():
    objectives = Model(["masd", "cvar", "semivariance"]).objectives
    arrays = make_market_arrays(objectives, PLAIN, RETURNS, None, NAMES)
    assets, runs = np.tile(np.arange(6, dtype=np.int32)[:, None], 8), WEIGHTS[:16].reshape(2, 8, 6)

    def total(weights, arrays, assets):
        values = evaluate(objectives, arrays, assets, weights.T)
        return values.sum(), values.T

    program = jax.jit(jax.vmap(jax.grad(total, has_aux=True), (0, None, None)))
    slopes, found = program(runs.astype(np.float32), arrays, assets)
    expected = evaluate_dense_float64(objectives, arrays, WEIGHTS[:16]).reshape(2, 8, 3)
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    # Euler's theorem: the three objectives are homogeneous, of degrees 1, 1 and 2.
    np.testing.assert_allclose((slopes * runs).sum(2), expected @ [1, 1, 2], rtol=1e-4)


def test_any_count_of_rows_up_to_the_padded_one_has_one_shape():
    def shapes(rows, assets):
        returns = RETURNS[:rows, :assets]
        given = {"benchmark": returns[:, 0], "holdings": np.zeros(assets), "padded_rows": 83}
        arrays = make_market_arrays(
            EVERY, RiskParameters(percentiles="smooth"), returns, returns, NAMES, **given
        )
        return jax.tree.map(np.shape, arrays)

    assert shapes(2, 5) == shapes(40, 6) == shapes(83, 6)


def test_covariances_keep_their_digits_beside_risks_a_thousand_times_greater():
    returns = 5e-4 + np.random.default_rng(2).normal(size=(260, 6)) * [1e-4, 1e-4, 5e-3, 0.02, 0.1, 0.1]
    weights = WEIGHTS[:200] * [1, 1, 1e-2, 1e-3, 1e-4, 1e-4]
    weights /= weights.sum(1, keepdims=True)
    objectives = Model(["variance", "tracking_error"]).objectives
    arrays = make_market_arrays(objectives, RiskParameters(), returns, None, NAMES, benchmark=returns[:, 0])
    assert rows_read(objectives, arrays, slots=6) == 0
    series = returns @ weights.T
    expected = [series.var(0, ddof=1), (series - returns[:, :1]).std(0, ddof=1)]
    np.testing.assert_allclose(searched(objectives, arrays, weights).T, expected, rtol=2e-6)


def test_risk_parity_is_the_least_concentration_with_or_without_a_covariance_matrix():
    deviations = np.arange(1, 7) / 100
    covariances = pd.DataFrame(np.outer(deviations, deviations) * (0.3 + 0.7 * np.eye(6)), NAMES, NAMES)
    market = jp.read_market(moments=(pd.Series(0.001, NAMES), covariances))
    parity = 1 / deviations / (1 / deviations).sum()  # where all correlations are equal
    found = jp.evaluate(market, parity, ["mean", "risk_concentration"])
    assert found["risk_concentration"].item() == pytest.approx(1 / 6, rel=1e-9)
    objectives = [OBJECTIVES["risk_concentration"]]
    arrays = make_market_arrays(objectives, PLAIN, market.returns.to_numpy(), None, NAMES, for_search=False)
    np.testing.assert_allclose(searched(objectives, arrays, np.tile(parity, (8, 1))), 1 / 6, rtol=1e-5)


def test_a_huge_universe_and_a_mere_evaluation_keep_no_covariances():
    objectives, wide = Model("mean-variance").objectives, np.tile(RETURNS[:20], 400)
    assert make_market_arrays(objectives, RiskParameters(), wide, None, []).covariances is None
    assert (
        make_market_arrays(objectives, RiskParameters(), RETURNS, None, NAMES, for_search=False).covariances
        is None
    )


@pytest.mark.parametrize("percentiles", ["plain", "smooth"])
def test_a_portfolio_is_evaluated_to_the_same_bits_in_any_company(percentiles):
    levels, rng = RiskParameters(percentiles=percentiles), np.random.default_rng(3)
    returns, weights = rng.normal(0, 0.02, (165, 12)), rng.dirichlet(np.ones(12), 900)
    weights[:5, 9:] = 0
    given = {"benchmark": returns[:, 0], "holdings": weights[7], "transaction_cost_per_row": 1e-4}
    arrays = make_market_arrays(EVERY, levels, returns, returns**2, [], **given)
    together = evaluate_dense_float64(EVERY, arrays, weights)
    for rows in (slice(0, 1), slice(1, 4), slice(899, 900), slice(13, 500)):
        np.testing.assert_array_equal(evaluate_dense_float64(EVERY, arrays, weights[rows]), together[rows])


def test_turnover_tracking_and_costs_equal_their_definitions():
    found = evaluated(EVERY, **INVESTOR)
    turnover = abs(WEIGHTS - INVESTOR["holdings"]).sum(1) + 0.1
    active = RETURNS @ WEIGHTS.T - 0.001 * turnover - INVESTOR["benchmark"][:, None]
    np.testing.assert_allclose(found["turnover"], turnover, rtol=1e-13)
    np.testing.assert_allclose(found["excess_return"], active.mean(0), atol=1e-15)
    np.testing.assert_allclose(found["tracking_error"], active.std(0, ddof=1), rtol=1e-13)
    for row in (0, 1, 203):  # as if every asset had earned that much less
        lowered = RETURNS - 0.001 * turnover[row]
        for name, value in evaluated(EVERY, lowered, **INVESTOR | {"transaction_cost_per_row": 0}).items():
            np.testing.assert_allclose(found[name][row], value[row], rtol=1e-9, err_msg=name)


def test_smooth_percentiles_are_those_of_harrell_and_davis():
    def truth(table, levels):
        return np.asarray(stats.mstats.hdquantiles(table, np.array(levels) / 100, axis=0))

    levels, ends = RiskParameters(percentiles="smooth"), (0, 1, 50, 100)
    found = evaluated(EVERY, levels=levels)
    np.testing.assert_allclose(column_percentiles(RETURNS, ends, "smooth"), truth(RETURNS, ends), atol=1e-15)
    np.testing.assert_allclose(column_percentiles(RETURNS, ends), np.percentile(RETURNS, ends, 0), atol=1e-15)
    number = lr_power.fuzzify(truth(RETURNS @ WEIGHTS[:200].T, levels.lr_percentiles))
    np.testing.assert_allclose(found["expected_return"][:200], lr_power.expected_return(number), atol=1e-14)
    value_at_risk = lr_power.value_at_risk(number, lr_power.Tail.of(0.05))
    np.testing.assert_allclose(found["fuzzy_var"][:200], value_at_risk, atol=1e-14)
    for name, table in (("trapezoid_return", RETURNS), ("liquidity", RETURNS**2)):
        np.testing.assert_allclose(
            found[name], WEIGHTS @ truth(table, levels.trapezoid_percentiles).mean(0), atol=1e-15
        )
    np.testing.assert_array_equal(found["var"], evaluated(EVERY)["var"])
    assert np.isfinite(list(found.values())).all()
    assert found["masd"][-2] == 0  # cash


@pytest.mark.parametrize("name", ["turnover", "cdar", "risk_concentration"])
def test_older_programs_keep_the_names_of_their_own_objectives(name):
    assert Model(["mean", Objective.from_returns(name, "max", jnp.min)]).objectives[1].family == "user"


def test_models_pickle_and_stay_themselves():
    model = Model(["masd", "liquidity", Objective.from_returns("worst", "max", np.min)], percentiles="smooth")
    for original in (model, *EVERY):
        copy = pickle.loads(pickle.dumps(original))
        assert (copy, hash(copy), repr(copy)) == (original, hash(original), repr(original))
        assert "0x" not in repr(original)


@pytest.mark.parametrize(
    ("golden", "returns", "turnover"),
    [
        ("ibex33", "ibex/ibex33_weekly_wed_returns", None),
        ("us76_last260", "us/us76_weekly_returns", "us/us76_weekly_turnover"),
    ],
)
def test_golden_values(shared, golden, returns, turnover):
    table = pd.read_csv(shared / "golden" / f"{golden}.csv")
    returns = pd.read_csv(shared / "data" / f"{returns}.csv", index_col=0)[-260:]
    turnover = turnover and pd.read_csv(shared / "data" / f"{turnover}.csv", index_col=0)[-260:].to_numpy()
    objectives = [OBJECTIVES[name] for name in table if name in OBJECTIVES]
    for name, found in evaluated(
        objectives, returns.to_numpy(), turnover, table[returns.columns].to_numpy()
    ).items():
        np.testing.assert_allclose(found, table[name], rtol=1e-7)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Model("madsvar"), "unknown model.*masdvar"),
        (lambda: Model(["mean"]), "two to six"),
        (lambda: Model(["mean", "mean"]), "listed twice"),
        (lambda: Model(["mean", "risk"]), "unknown objective 'risk'"),
        (lambda: Model("mdrs", tail=5), "between 0 and 0.5"),
        (lambda: Model("mdrs", lr_percentiles=(3, 20, 60, 40, 80, 97)), "rising"),
        (lambda: Model("mdrs", trapezoid_percentiles=(0.05, 0.4, 0.6, 0.95)), "from 0 to 100"),
        (lambda: Model(["var", Objective.from_returns("mean", "max", jnp.min)]), "another name"),
        (lambda: Objective.from_returns("worst", "maximise", jnp.min), "'min' or 'max'"),
        (lambda: Objective.from_scores("esg", "max", {"A": np.nan}), "score of A"),
        (lambda: Model(["mean", "esg"]), "unknown objective 'esg'.* max:esg"),
        (lambda: Model(["mean", "max:variance"]), "built-in objective, whose sense is min"),
        (lambda: evaluated([Objective.from_returns("all", "max", jnp.abs)]), "one number"),
        (lambda: evaluated([Objective.from_returns("host", "max", np.median)]), "jax.numpy"),
        (lambda: evaluated([OBJECTIVES["liquidity"]], liquidity=None), "--liquidity"),
        (lambda: evaluated([OBJECTIVES["tracking_error"]], benchmark=None), "--benchmark"),
        (lambda: evaluated([OBJECTIVES["turnover"]], holdings=None), "--holdings"),
        (lambda: Model("mdrs", percentiles=(3, 20, 40, 60, 80, 97)), "plain or smooth.*--lr-percentiles"),
        (lambda: Objective.from_returns("worst", "max", 3), "needs a function"),
    ],
)
def test_bad_objectives_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
