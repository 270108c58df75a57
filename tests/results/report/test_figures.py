import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.fuzzy import lr_power
from jaxport.results.report.front.agreement import runs_within_limits, shortfalls
from jaxport.results.report.front.distributions import return_distributions
from jaxport.results.report.front.page import MOST_DRAWN, front_page
from jaxport.results.report.front.tables import limits_table
from jaxport.results.result import page_of

LATEST = Path(__file__).parents[2] / "promises" / "saved" / "format_3"
SIX = ("mean", "variance", "cvar", "skewness", "masd", "max_drawdown")


def random_weights(size):
    return np.random.default_rng(1).dirichlet(np.ones(4), size)


def trace(figure, name):
    (found,) = (t for t in figure.data if t.name == name and t.hoverinfo != "skip")
    return found


def test_a_pair_shows_the_front_its_quartiles_and_the_reference(saved):
    front = jp.load(saved["optimize"])
    figure = front.figures()["expected_return_vs_masd"]
    points, reference, across, up, singles, equal = figure.data
    alone = jp.evaluate(front._market_returns, np.vstack([np.eye(4), np.full(4, 0.25)]))
    np.testing.assert_allclose(np.c_[[*singles.y, *equal.y], [*singles.x, *equal.x]], alone.iloc[:, :2])
    np.testing.assert_allclose(np.c_[points.y, points.x], front.objectives.iloc[:, :2], rtol=1e-6)
    assert (reference.y, reference.x) == ((0.002,), (0.01,))
    for box, name in ((across, "masd"), (up, "expected_return")):
        expected = np.percentile(front.objectives[name], [0, 25, 50, 75, 100])
        np.testing.assert_allclose(box.lowerfence + box.q1 + box.median + box.q3 + box.upperfence, expected)
    assert figure.layout.yaxis.title.text.startswith("Fuzzy expected return per week")
    assert figure.layout.yaxis.tickformat.endswith("%")
    assert "Simulated" in figure.layout.title.text


@pytest.mark.parametrize("count", [2, 4, 6])
def test_every_pair_of_objectives_is_drawn(front_of, count):
    names = [chart.name for chart in front_page(front_of(random_weights(5), SIX[:count])).charts()]
    assert len({name for name in names if "_vs_" in name}) == math.comb(count, 2)
    assert ("front_3d" in names) == (count > 2)


def test_points_that_miss_the_reference_are_apart(front_of):
    values = np.array([[0.03, 0.03], [0.02, 0.02], [0.01, 0.01]])
    front = front_of(random_weights(3), values=values, reference=[0.015, 0.025])
    missing, meeting = next(front_page(front).charts()).figure["data"][:2]
    assert (missing["customdata"].tolist(), meeting["customdata"].tolist()) == ([0, 2], [1])


def test_the_membership_curve_and_histogram_follow_their_definitions(front_of):
    front = front_of(random_weights(3))
    seen = return_distributions(front, np.arange(3))
    (curve,) = seen.curves
    for row, series in enumerate((front._market_returns @ front.weights.T).to_numpy().T):
        low, high, c, d, inv_alpha, inv_beta = map(
            float, lr_power.fuzzify(np.percentile(series, [3, 20, 40, 60, 80, 97]))
        )
        up, down = np.split(1 - curve.grades, 2)
        expected = np.r_[low - c * up**inv_alpha, high + d * down**inv_beta]
        np.testing.assert_allclose(curve.returns[row], expected, atol=1e-7)
        counts, edges = np.histogram(series, len(seen.counts[row]))
        assert seen.counts[row].tolist() == counts.tolist()
        np.testing.assert_allclose(
            [seen.start[row], seen.step[row]], [edges[:2].mean(), np.ptp(edges[:2])], atol=1e-7
        )


def test_a_trapezoid_model_shows_the_weighted_trapezoid_of_the_assets(front_of):
    front = front_of(random_weights(3), ("trapezoid_return", "trapezoid_cvar"))
    (curve,) = return_distributions(front, np.arange(3)).curves
    corners = front._market_returns.quantile([0.05, 0.4, 0.6, 0.95])
    np.testing.assert_allclose(curve.returns, front.weights @ corners.T)
    assert curve.grades.tolist() == [0, 1, 1, 0]


@pytest.mark.filterwarnings("error")
def test_cash_and_tied_percentiles_take_their_limits_beside_an_asset_with_gaps(front_of):
    returns = np.zeros((40, 4))
    returns[:10, 1], returns[:, 3] = -0.01, np.nan  # p3 = p20, and p40 = p97
    seen = return_distributions(front_of(np.eye(4)[:2], market_returns=returns), np.arange(2))
    cash, stale = seen.curves[0].returns
    assert not cash.any()
    np.testing.assert_allclose(stale, np.repeat([-0.01, 0], len(stale) // 2), atol=1e-9)
    assert seen.counts.max(axis=1).tolist() == [40, 30]
    assert (seen.step > 0).all()


def test_asset_frequency_and_seed_agreement(front_of):
    weights = [[1, 0, 0, 0], [0.5, 0.5, 0, 0], [1, 0, 0, 0]]
    values = np.array([[0.03, 0.03], [0.02, 0.02], [0.01, 0.01]])
    front = front_of(weights, values=values)
    # Run 0 holds both ends and run 1 the middle, which is half the range from either.
    np.testing.assert_allclose(shortfalls(front, runs_within_limits(front)), [0.5 / 3, 1 / 3])
    figure = front.figures()["asset_frequency"]
    assert figure.layout.yaxis.ticktext == ("SIM01", "SIM02")
    np.testing.assert_allclose(figure.data[0].x, [1, 1 / 3])
    np.testing.assert_allclose(figure.data[1].x, [1, 0, 1, 1])
    assert "share 50% of their weight" in front_page(front).sections[-1].lead


def test_a_huge_front_is_sampled_with_its_best_portfolios_and_says_so(front_of):
    front = front_of(random_weights(3 * MOST_DRAWN))
    page = front_page(front)
    drawn = next(page.charts()).figure["data"][0]["customdata"]
    assert MOST_DRAWN <= len(drawn) <= MOST_DRAWN + 3
    assert {front.select(rule).name for rule in ("knee", "expected_return", "masd")} <= set(drawn)
    assert f"cover all {len(front):,}" in page.sections[0].lead


def test_backtest_figures_agree_with_its_csv_files(saved):
    figures = jp.load(saved["backtest"]).figures()
    returns = pd.read_csv(saved["backtest"] / "returns.csv", index_col="date")
    summary = pd.read_csv(saved["backtest"] / "summary.csv", index_col="statistic")
    wealth = 100 * (1 + returns).cumprod()
    median, runs = trace(figures["wealth"], "Strategy, median"), wealth[["run_0", "run_1"]]
    assert list(median.x) == ["2015-09-04", *returns.index]
    np.testing.assert_allclose(median.y, [100, *runs.median(axis=1)])
    for edge, level in zip(figures["wealth"].data, (0, 1), strict=False):
        np.testing.assert_allclose(edge.y[1:], runs.quantile(level, axis=1))
    for name, column in (("Equal weight", "equal_weight"), ("Benchmark", "benchmark")):
        np.testing.assert_allclose(trace(figures["wealth"], name).y[1:], wealth[column])
        assert -trace(figures["drawdown"], name).y.min() == pytest.approx(summary[column]["max_drawdown"])
    weights = pd.read_csv(saved["backtest"] / "weights.csv").groupby("date").mean()
    names = list(figures["holdings"].layout.yaxis.ticktext)
    np.testing.assert_allclose(figures["holdings"].data[0].z, weights[names].T, atol=1e-7)


def test_undated_rows_claim_no_calendar(altered):
    rows = np.array([f"T{number}" for number in range(46)])
    data = {"frequency": "unknown", "periods_per_year": None}
    result = altered("backtest", arrays={"market_rows": rows}, data=data)
    wealth, text = result.figures()["wealth"], page_of(result).decode().split('id="figures"')[0]
    assert (wealth.layout.xaxis.type, wealth.data[0].x[0]) == ("category", "T34")
    assert "Return per period" in text
    assert ", annualised" not in text


def test_comparison_figures_agree_with_its_csv_files(saved):
    figures = jp.load(saved["compare"]).figures()
    scores, steps = (pd.read_csv(saved["compare"] / name) for name in ("scores.csv", "convergence.csv"))
    for setting, runs in scores.groupby("setting"):
        for indicator in ("hypervolume", "region_hypervolume", "igd_plus"):
            np.testing.assert_allclose(trace(figures[indicator], setting).x, runs[indicator])
        medians = steps[steps["setting"] == setting].groupby("evaluations")["hypervolume"].median()
        curve = trace(figures["hypervolume_convergence"], setting)
        np.testing.assert_allclose([curve.x, curve.y], [medians.index, medians])


def test_a_run_with_an_empty_front_is_counted_and_not_drawn(altered):
    scores = altered("compare")._arrays["scores"]
    scores["igd_plus"][0] = np.inf
    assert b"Not drawn: 1 run with no portfolio" in page_of(altered("compare", arrays={"scores": scores}))


def test_each_limit_shows_its_value_and_only_a_figure_of_returns_has_a_period(front_of):
    require = [["cvar", "<=", 0.04], ["max_drawdown", "<=", 0.3], ["esg", ">=", 60]]
    front = front_of([[1, 0, 0, 0]], require=require, values=np.array([[0.01, 0.02, 0.0312, 0.25, 61.5]]))
    assert limits_table(front).rows == [
        ["CVaR per week", "<= 4.000%", "3.120%"],
        ["Maximum drawdown", "<= 30.000%", "25.000%"],
        ["esg", ">= 60", "61.5"],
    ]


def test_each_rule_is_drawn_from_its_own_runs():
    backtest = jp.load(LATEST / "backtest")
    figures = backtest.figures()
    assert len(backtest.rules) == 2
    for rule in backtest.rules:
        alone = backtest.for_rule(rule).figures()
        for name in ("wealth", "turnover"):
            np.testing.assert_allclose(trace(figures[name], rule).y, trace(alone[name], "Strategy, median").y)
        np.testing.assert_allclose(figures[f"holdings_{rule}"].data[0].z, alone["holdings"].data[0].z)
    first, second = (trace(figures["wealth"], rule).y for rule in backtest.rules)
    assert not np.allclose(first, second)


def test_the_diagram_of_several_problems_shows_their_mean_ranks():
    comparison = jp.load(LATEST / "compare_problems")
    dots = trace(comparison.figures()["critical_difference"], "Mean rank")
    ranks = comparison.ranks.query("indicator == 'hypervolume'").set_index("setting")["mean_rank"]
    assert dict(zip(dots.hovertext, dots.x, strict=True)) == ranks.to_dict()


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("optimize", "statistics"),
        ("backtest", "statistics"),
        ("backtest", "baseline_summary"),
        ("compare", "summary"),
        ("compare_problems", "ranks"),
    ],
)
def test_editing_a_table_leaves_the_report_alone(kind, table):
    result = jp.load(LATEST / kind)
    page, edited = page_of(result), getattr(result, table)
    edited.loc[:, edited.select_dtypes(float).columns] = 7.0
    assert not edited.equals(getattr(result, table))
    assert page_of(result) == page
