"""Each new shape of search costs a compilation, so nearly all tests here share that of `search`."""

import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxport as jp

MARKET = jp.simulated_market(assets=8, weeks=60)
CONSTRAINTS = jp.Constraints(5, min_weight=0.05, max_weight=0.4)
REFERENCE = (0.003, 0.008, 0.035)
SIGNS = np.array([-1, 1, 1])


def search(market=MARKET, constraints=CONSTRAINTS, model="masdvar", **options):
    defaults = {"reference": REFERENCE, "population": 20, "generations": 30, "runs": 3, "polish": False}
    return jp.optimize(market, model, constraints, **defaults | options)


def constrained(**changes):
    return dataclasses.replace(CONSTRAINTS, **changes)


def exact_csv(path):
    return pd.read_csv(path, dtype=object).map(float)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("front")


@pytest.fixture(scope="module")
def front(folder):
    return search(out=folder)


def masdvar_by_definition(series):
    """Integrals of the inverse credibility distribution Q over (0, 1), in plain numpy."""
    p3, p20, p40, p60, p80, p97 = np.percentile(series, [3, 20, 40, 60, 80, 97])
    left, right = p40 - p3, p97 - p60
    left_power, right_power = -np.log2((p40 - p20) / left), -np.log2((p80 - p60) / right)
    steps = np.arange(-160, 161) / 40  # tanh-sinh quadrature, which Q's singular derivatives do not trouble
    nodes = (1 + np.tanh(np.pi / 2 * np.sinh(steps))) / 2
    widths = np.pi / 160 * np.cosh(steps) / np.cosh(np.pi / 2 * np.sinh(steps)) ** 2

    def integral(function, low, high):
        return (high - low) * widths @ function(low + (high - low) * nodes)

    def lower(u):
        return p40 - left * np.abs(1 - 2 * u) ** left_power

    def upper(u):
        return p60 + right * np.abs(2 * u - 1) ** right_power

    mean = integral(lower, 0, 0.5) + integral(upper, 0.5, 1)
    lower_end = (1 - (max(p40 - mean, 0) / left) ** (1 / left_power)) / 2
    upper_end = (1 + (max(mean - p60, 0) / right) ** (1 / right_power)) / 2
    masd = integral(lambda u: mean - lower(u), 0, lower_end) + integral(
        lambda u: mean - upper(u), 0.5, upper_end
    )
    return mean, masd, -lower(0.05)


@pytest.mark.parametrize("name", ["front.csv", "runs.csv"])
def test_written_weights_are_feasible_and_give_the_stated_objectives(front, folder, name):
    table = exact_csv(folder / name)
    assert list(table) == ["run"] * (name == "runs.csv") + [*jp.Model("masdvar").names, *MARKET.assets]
    weights, stated = table[list(MARKET.assets)].to_numpy(), table[front.objectives.columns].to_numpy()
    held = weights[weights != 0].reshape(len(weights), 5)
    assert np.abs(held.sum(axis=1) - 1).max() < 1e-9
    assert 0.05 - 1e-9 < held.min() < held.max() < 0.4 + 1e-9
    expected = np.array([masdvar_by_definition(series) for series in weights @ MARKET.returns.to_numpy().T])
    assert (np.abs(stated - expected) < 1e-9 * np.abs(expected).max(axis=0)).all()


def test_the_front_is_the_distinct_undominated_rows_of_all_runs_in_order(front):
    points = {tuple(row) for row in front.runs[front.objectives.columns].to_numpy() * SIGNS}
    best = [a for a in points if not any(a != b and all(np.less_equal(b, a)) for b in points)]
    assert len(best) < len(points)
    assert [tuple(row) for row in front.objectives.to_numpy() * SIGNS] == sorted(best)
    assert front.runs["run"].unique().tolist() == [0, 1, 2]
    assert front.runs["run"].value_counts().max() <= 20


def test_the_same_seed_gives_the_same_bytes_and_another_does_not(front, folder, tmp_path):
    search().save(tmp_path)
    for name in ("front.csv", "runs.csv", "arrays.npz"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()
    assert not search(seed=1).weights.equals(front.weights)


def test_a_run_does_not_depend_on_how_many_there_are(front):
    pd.testing.assert_frame_equal(search(runs=2).runs, front.runs.query("run < 2"), check_exact=True)


def test_a_front_csv_can_be_evaluated_again(front, folder):
    values = jp.evaluate(MARKET, folder / "front.csv")
    np.testing.assert_allclose(values, front.objectives, rtol=1e-12)


def test_the_share_that_meets_the_reference(front):
    meets = front.objectives.eval("expected_return >= 0.003 and masd <= 0.008 and fuzzy_var <= 0.035")
    assert front.reference_share == meets.mean()
    assert search(reference=(-0.05, 0.05, 0.5)).reference_share == 1
    assert search(reference=(0.05, 0.05, 0.5)).reference_share == 0


def test_selection_works_on_measures_that_the_model_lacks(front):
    series = MARKET.returns @ front.weights.T
    excess = series.mean() - 0.0005
    downside = np.sqrt(((series - series.mean()).clip(upper=0) ** 2).sum())
    worst_three = -np.sort(series, axis=0)[:3].mean(axis=0)
    for rule, risk in (("sharpe", series.std()), ("sortino", downside), ("starr", worst_three)):
        chosen = front.select(rule, risk_free=0.0005)
        pd.testing.assert_series_equal(chosen, front.weights.loc[(excess / risk).idxmax()])
    assert front.select("masd").name == front.objectives["masd"].idxmin()
    with pytest.warns(UserWarning, match="no portfolio earns more than the risk-free rate"):
        assert front.select("sortino", risk_free="1000%/y").name == series.mean().idxmax()


def plain_statistics(series, rate=0.0):
    wealth = (1 + series).cumprod()
    return pd.DataFrame(
        {
            "return": wealth.iloc[-1] ** (52 / len(series)) - 1,
            "volatility": series.std() * 52**0.5,
            "sharpe": (series.mean() - rate) / series.std() * 52**0.5,
            "max_drawdown": (1 - wealth / wealth.cummax().clip(lower=1)).max(),
        }
    )


def assert_has(table, expected):
    np.testing.assert_allclose(table[expected.columns].astype(float), expected, rtol=1e-9, atol=1e-14)


def test_the_rule_its_rate_and_its_pick_are_saved_with_the_statistics(front, tmp_path):
    index = MARKET.returns.iloc[:, :2].mean(axis=1)
    search(select="sharpe", risk_free="4%/y", benchmark=index, out=tmp_path)
    found, rate = jp.load(tmp_path), 1.04 ** (1 / 52) - 1
    expected = plain_statistics(MARKET.returns @ front.weights.T, rate)
    assert_has(exact_csv(tmp_path / "statistics.csv"), expected.assign(holdings=5))
    best = front.weights.loc[expected["sharpe"].idxmax()]
    assert pd.read_csv(tmp_path / "portfolio.csv", index_col="asset")["weight"].to_dict() == pytest.approx(
        best[best > 0].to_dict()
    )
    for chosen in (found.portfolio, found.select("sharpe"), front.select("sharpe", risk_free="4%/y")):
        pd.testing.assert_series_equal(chosen, best)
    assert (found.summary.index[0], found.summary["row"].iloc[0]) == ("sharpe", best.name)
    baselines = pd.DataFrame({"equal_weight": MARKET.returns.mean(axis=1), "benchmark": index})
    assert_has(found.summary.tail(2), plain_statistics(baselines, rate))
    np.testing.assert_allclose(
        found.summary.loc["equal_weight", front.objectives.columns].astype(float),
        masdvar_by_definition(baselines["equal_weight"]),
    )
    assert pickle.loads(pickle.dumps(found)).portfolio.equals(best)


def test_a_rate_that_looks_annual_is_flagged(front):
    assert "write 4%/y" in " ".join(search(risk_free="4%").notices)
    with pytest.warns(UserWarning, match="write 4%/y"):
        front.select("knee", risk_free=0.04)


def test_a_fuzzy_return_far_above_the_real_mean_is_flagged():
    crashes = MARKET.returns.copy()
    crashes.iloc[7] = -0.5  # beyond the 3rd percentile, where a fuzzy number does not look
    found = search(jp.Market.from_returns(crashes))
    assert f"real mean on the same rows, {(crashes @ found.portfolio).mean():.3%}" in " ".join(found.notices)
    assert "far above" not in " ".join(search(jp.Market.from_returns(crashes.abs() + 0.05)).notices)


def test_held_out_rows_influence_nothing_and_value_the_whole_front(front, folder, tmp_path):
    dates = pd.date_range(MARKET.returns.index[-1], periods=53, freq="W-FRI")[1:]
    later = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (52, 8)), dates, MARKET.assets)
    stopping = front.weights.mean().idxmax()
    later.loc[dates[20] :, stopping] = np.nan
    search(jp.Market.from_returns(pd.concat([MARKET.returns, later])), holdout="1y", out=tmp_path)
    for name in ("front.csv", "statistics.csv", "portfolio.csv"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()
    series, found = later.fillna(0) @ front.weights.T, jp.load(tmp_path)
    objectives = series.apply(masdvar_by_definition).T.set_axis(front.objectives.columns, axis=1)
    for table in (exact_csv(tmp_path / "holdout.csv"), found.holdout):
        assert_has(table, objectives.join(plain_statistics(series)))
    assert f"{stopping} (after {dates[19]:%Y-%m-%d})" in " ".join(found.notices)
    assert front.holdout is None
    assert not (folder / "holdout.csv").exists()


def test_rules_see_forecasts_and_statistics_stay_past():
    found = search(forecasts={"SIM01": 0.03})
    shifted = MARKET.returns.assign(SIM01=MARKET.returns["SIM01"] - MARKET.returns["SIM01"].mean() + 0.03)
    believed, past = (plain_statistics(table @ found.weights.T) for table in (shifted, MARKET.returns))
    assert found.select("sharpe").name == believed["sharpe"].idxmax() != past["sharpe"].idxmax()
    assert_has(found.statistics, past)


def test_dust_that_only_fills_the_count_is_named():
    found = search(constraints=jp.Constraints(5))
    dusty = ((found.weights > 0) & (found.weights < 0.001)).any(axis=1).mean()
    (notice,) = (notice for notice in found.notices if "dust" in notice)
    assert notice.startswith(f"{dusty:.0%} of the front")
    assert "--min-weight" in notice


def test_quartiles(front):
    np.testing.assert_allclose(front.quartiles, np.percentile(front.objectives, [0, 25, 50, 75, 100], axis=0))


def test_a_loaded_result_equals_the_one_that_was_saved(front, folder):
    loaded = jp.load(folder)
    for table in ("objectives", "weights", "runs"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(front, table), check_exact=True)
    pd.testing.assert_frame_equal(
        loaded.runs, exact_csv(folder / "runs.csv"), check_dtype=False, check_exact=True
    )
    pd.testing.assert_frame_equal(loaded._market_returns, MARKET.returns, check_names=False, check_freq=False)
    assert (loaded.settings, loaded.notices, loaded.simulated) == (front.settings, front.notices, True)
    assert loaded.select("starr").equals(front.select("starr"))


def test_saving_over_a_result_needs_overwrite(front, tmp_path):
    front.save(tmp_path)
    with pytest.raises(jp.InputError, match="--overwrite"):
        front.save(tmp_path)
    search(seed=1).save(tmp_path, overwrite=True)
    assert jp.load(tmp_path).settings["seed"] == 1


def test_hostile_names_stay_text(front, tmp_path):
    names = ["NA", "0700", "mean", "=1+1", 'a,"b"', "[/bold]", "Société", "@SUM(A1)"]
    market = jp.Market.from_returns(MARKET.returns.set_axis(names, axis=1))
    search(market, out=tmp_path)
    assert list(jp.load(tmp_path).weights) == names
    header = pd.read_csv(tmp_path / "front.csv", header=None, nrows=1, dtype=str, keep_default_na=False)
    assert header.iloc[0, 3:].tolist() == [f"'{name}" if name[0] in "=@" else name for name in names]
    np.testing.assert_allclose(jp.evaluate(market, tmp_path / "front.csv"), front.objectives, rtol=1e-12)


def test_five_assets_of_at_most_a_fifth_have_equal_weights():
    weights = search(constraints=jp.Constraints(5, max_weight=0.2)).runs[list(MARKET.assets)].to_numpy()
    np.testing.assert_allclose(weights[weights > 0], 0.2, rtol=0, atol=1e-9)


def test_all_usable_assets_can_be_held():
    weights = search(constraints=constrained(exclude=MARKET.assets[5:])).weights
    assert ((weights > 0) == (np.arange(8) < 5)).all(axis=None)


def test_one_asset_of_three_gives_the_undominated_assets():
    market = jp.Market.from_returns(MARKET.returns.iloc[:, :3])
    found = search(market, jp.Constraints(1), "mean-variance", reference=None)
    mean, variance = market.returns.mean(), market.returns.var()
    best = [name for name in market.assets if not ((mean > mean[name]) & (variance < variance[name])).any()]
    assert sorted(found.weights.idxmax(axis=1)) == best
    assert (found.weights.max(axis=1) == 1).all()
    assert found.runs["run"].value_counts().max() <= 3
    assert found.reference_share is None


def test_a_lone_asset_over_a_few_rows_is_the_whole_front(tmp_path):
    returns = MARKET.returns.iloc[:6, :1]
    found = search(returns, None, "mean-variance", reference=None, out=tmp_path)
    np.testing.assert_allclose(found.objectives, [[returns.mean().item(), returns.var().item()]])
    assert (tmp_path / "report.html").exists()


def test_bounds_from_a_file_and_included_assets_are_obeyed(tmp_path):
    (tmp_path / "bounds.csv").write_text("asset,min,max\nSIM07,0.3,0.35\nSIM02,,0.1\n")
    weights = search(constraints=constrained(bounds=tmp_path / "bounds.csv", include=["SIM07"])).weights
    assert weights["SIM07"].between(0.3 - 1e-9, 0.35 + 1e-9).all()
    assert weights["SIM02"].max() <= 0.1 + 1e-9


def late_listing():
    returns = MARKET.returns.copy()
    returns.iloc[:10, 0] = np.nan
    return jp.Market.from_returns(returns)


THIRD = jp.Objective.from_weights("third", "max", lambda w: jnp.where(w[1] > 0, jnp.nan, w[2]))


def search_own(market=MARKET, *, scale=1, most_variance=1, include=(), **options):
    """The second shape: a user's function, a user's scores and a limit."""
    rating = jp.Objective.from_scores("rating", "max", pd.Series(scale * np.arange(8.0), MARKET.assets))
    constraints = constrained(require=[f"variance<={most_variance}"], include=include)
    return search(market, constraints, ["variance", THIRD, rating], reference=None, **options)


def test_limits_hold_on_the_front_or_the_closest_is_shown():
    level = search_own().objectives["variance"].median()
    met = search_own(most_variance=level)
    assert met.limits_met
    assert met.objectives["variance"].max() <= level
    unmet = search_own(most_variance=1e-9)
    closest = unmet.runs["variance"].min()
    assert not unmet.limits_met
    assert unmet.objectives["variance"].tolist() == [closest]
    assert f"closest is shown instead, with variance {closest:.4g}" in " ".join(unmet.notices)


def test_a_user_objective_keeps_the_market_s_order_and_its_nans_rank_last(tmp_path):
    search_own(late_listing(), out=tmp_path)
    found = jp.load(tmp_path)
    assert list(found.weights) == list(MARKET.assets[1:])
    np.testing.assert_allclose(found.objectives["third"], found.weights["SIM03"], atol=1e-15)
    assert found.select("third")["SIM03"] > 0.3
    assert (found.runs["SIM02"] == 0).all()
    notices = " ".join(found.notices)
    assert "SIM01 (no return before" in notices
    assert found.invalid_evaluations > 0
    assert f"NaN for {found.invalid_evaluations:,} of" in notices


def test_an_objective_that_is_always_nan_is_named():
    with pytest.raises(jp.InputError, match=r"^third is NaN"):
        search_own(include=["SIM02"])


def test_scaling_an_objective_leaves_the_portfolios_alike():
    plain, scaled = (search_own(scale=scale, runs=20).runs[list(MARKET.assets)].mean() for scale in (1, 100))
    assert (plain - scaled).abs().max() < 0.02


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": lambda: jp.Constraints(2, max_weight=0.4)}, r"0\.4.*3|3.*0\.4"),
        ({"constraints": lambda: jp.Constraints(5, min_weight=0.3)}, r"0\.3"),
        ({"constraints": lambda: jp.Constraints(9)}, "9.*8|8.*9"),
        ({"constraints": lambda: jp.Constraints(exclude=["SIM99"])}, "SIM99"),
        ({"constraints": {"assets": 9}}, "give jaxport.Constraints"),
        ({"market": late_listing, "constraints": constrained(include=["SIM01"])}, "SIM01.*no return before"),
        ({"market": lambda: jp.Market.from_returns(MARKET.returns[:12])}, "12 rows.*at least 34"),
        ({"market": MARKET.returns.rename(columns={"SIM01": "masd"})}, "'masd' has the name of a column"),
        ({"market": MARKET.returns.rename(columns={"SIM01": "run"})}, "'run' has the name of a column"),
        ({"market": MARKET.returns, "model": "cvar-liquidity"}, "--liquidity"),
        ({"reference": (0.8, 1.4, 4.82)}, "looks like percent"),
        ({"population": 50_000, "max_memory": "1MB"}, "needs about .*B of memory"),
    ],
)
def test_bad_input_is_refused_before_compiling_and_leaves_no_folder(arguments, message, tmp_path, caplog):
    with jax.log_compiles(), pytest.raises(jp.InputError, match=message):
        search(
            **{name: value() if callable(value) else value for name, value in arguments.items()},
            out=tmp_path / "out",
        )
    assert "Compiling" not in caplog.text
    assert not (tmp_path / "out").exists()
