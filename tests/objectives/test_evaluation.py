import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxport import InputError
from jaxport.objectives import OBJECTIVES, Levels, Model, Objective, evaluate, make_history, measure_dense

NAMES = list("ABCDEF")
RNG = np.random.default_rng(0)
RETURNS = RNG.standard_t(4, (83, 6)) * 0.02
RETURNS[:, 4] = 0.001  # cash
RETURNS[RNG.random(83) < 0.8, 5] = 0  # a stale price
WEIGHTS = np.vstack([RNG.dirichlet(np.ones(6), 200), np.eye(6)])


def measured(objectives, returns=RETURNS, liquidity=RETURNS**2, weights=WEIGHTS):
    history = make_history(
        objectives, Levels(), returns, liquidity, NAMES, benchmark=returns[:, 0], holdings=WEIGHTS[0]
    )
    return dict(
        zip(
            (o.name for o in objectives), measure_dense(objectives, Levels(), history, weights).T, strict=True
        )
    )


@pytest.fixture(scope="module")
def values():
    return measured(list(OBJECTIVES.values()))


def test_cash_and_stale_prices_give_finite_values(values):
    assert np.isfinite(list(values.values())).all()
    assert [values[name][-2] for name in ("masd", "fuzzy_skewness", "skewness", "variance")] == [0, 0, 0, 0]


def test_sample_statistics_equal_their_definitions(values):
    series = RETURNS @ WEIGHTS[:200].T
    wealth = np.vstack([np.ones(200), np.cumprod(1 + series, axis=0)])
    # Rockafellar and Uryasev: CVaR is the least of v + E[(loss - v)+] / tail.
    cvar = np.min([v + np.maximum(-series - v, 0).mean(0) / 0.05 for v in -series], axis=0)
    expected = {
        "mean": series.mean(0),
        "variance": series.var(0, ddof=1),
        "semivariance": (np.minimum(series - series.mean(0), 0) ** 2).sum(0) / 82,
        "var": -np.percentile(series, 5, axis=0),
        "cvar": cvar,
        "skewness": stats.skew(series),
        "max_drawdown": (1 - wealth / np.maximum.accumulate(wealth)).max(0),
    }
    for name, truth in expected.items():
        np.testing.assert_allclose(values[name][:200], truth, rtol=1e-10, atol=1e-15, err_msg=name)


def test_a_large_population_in_float32_agrees_with_float64(values):
    objectives = Model("mdrs").objectives
    history = make_history(objectives, Levels(), RETURNS, None, NAMES)
    weights = np.tile(WEIGHTS[:200], (6, 1))[:1101].T.astype(np.float32)
    assets = np.broadcast_to(np.arange(6, dtype=np.int32)[:, None], weights.shape)
    found = evaluate(objectives, Levels(), history, jnp.asarray(assets), jnp.asarray(weights))
    expected = np.tile([values[objective.name][:200] for objective in objectives], 6)[:, :1101]
    np.testing.assert_allclose(found, expected, atol=1e-6)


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
    for name, found in measured(
        objectives, returns.to_numpy(), turnover, table[returns.columns].to_numpy()
    ).items():
        np.testing.assert_allclose(found, table[name], rtol=1e-7)


def test_users_objectives():
    scores = pd.Series(np.arange(6.0), NAMES)
    found = measured(
        [
            Objective.from_weights("tilt", "min", lambda weights: weights[1] - weights[3] ** 2),
            Objective.from_returns("worst", "max", jnp.min),
            Objective.from_scores("esg", "max", scores[::-1]),
        ]
    )
    np.testing.assert_allclose(found["tilt"], WEIGHTS[:, 1] - WEIGHTS[:, 3] ** 2, atol=1e-15)
    np.testing.assert_allclose(found["worst"], (RETURNS @ WEIGHTS.T).min(0), atol=1e-15)
    np.testing.assert_allclose(found["esg"], WEIGHTS @ scores, atol=1e-14)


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
        (lambda: measured([Objective.from_scores("esg", "max", {"A": 1})]), "no score for B"),
        (lambda: measured([Objective.from_returns("all", "max", jnp.abs)]), "one number"),
        (lambda: measured([Objective.from_returns("host", "max", np.median)]), "jax.numpy"),
        (lambda: measured([OBJECTIVES["liquidity"]], liquidity=None), "--liquidity"),
    ],
)
def test_bad_objectives_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
