from pathlib import Path
from typing import NamedTuple

import jax
import moocore
import numpy as np
import optax
import pandas as pd
import pytest

import jaxport as jp
from jaxport.indicators import hypervolume
from jaxport.options import ComparisonOptions, InvestorOptions
from jaxport.options.search import ALGORITHMS
from jaxport.plugins import Draws, Population, tournament, unevaluated_population
from jaxport.results.comparison import _spread
from jaxport.search.problem import build_problem
from jaxport.workflows.arguments import make_request
from jaxport.workflows.compare.settings import budget_notices, budgeted, combinations

SAVED = Path(__file__).parents[1] / "promises" / "saved" / "format_1" / "compare"
TABLES = ("summary", "scores", "tests", "coverage", "convergence", "fronts")
MARKET = jp.simulated_market(assets=8, weeks=40)
PROBLEM = (MARKET, "mean-variance", jp.Constraints(assets=3, require=["mean>=-1"]))
SEARCH = {"algorithm": "nsga2", "generations": 5, "runs": 5, "polish": False, "reference": (0.001, 0.001)}
SMALL, LARGE = "nsga2/tuned/4", "nsga2/tuned/16"


def compare(**options):
    return jp.compare(*PROBLEM, **{"population": [4, 16], **SEARCH, **options})


@pytest.fixture(scope="module")
def result():
    return compare()


def settings_of(*, reference=None, **options):
    """Plan a comparison without running it, since each algorithm and population would be compiled."""
    request, window = make_request(*PROBLEM, reference, InvestorOptions()).as_one_window()
    options = ComparisonOptions(**options)
    searches = combinations(options, [request.formulation])
    return budgeted(searches, build_problem(request.formulation, window), options.equal_evaluations)


class State(NamedTuple):
    population: Population


class Batches:
    """Evaluates three batches a generation, in a loop whose length is fixed or hidden."""

    def __init__(self, is_hidden=False):
        self.is_hidden = is_hidden

    def init(self, key, problem):
        return State(unevaluated_population(key, problem))

    def survivors(self, state, children):
        pool = state.population.join(children)
        return State(pool.take(pool.penalised_costs[0].argsort()[: len(children.violation)])), children

    def step(self, key, state, problem):
        def batch(number, found):
            draws, parents = Draws(key + number.astype(key.dtype)), found[0].population
            children = problem.breed(draws, parents, tournament(draws, parents.penalised_costs))
            return self.survivors(found[0], problem.evaluate(children))

        count = 3 + (problem.elapsed > 0.5) if self.is_hidden else 3
        return jax.lax.fori_loop(0, count, batch, (state, state.population))


def test_every_combination_gets_the_evaluations_of_the_largest_population():
    settings = settings_of(
        algorithm=["nsga2", "moead"], operators=["tuned", "sbx"], population=[100, 300, 70]
    )
    assert len(settings) == 12
    assert [settings[f"moead/sbx/{size}"].setting.options.generations for size in (100, 300, 70)] == [
        1500,
        500,
        2143,
    ]
    unequal = settings_of(population=[100, 300], equal_evaluations=False)
    assert {own.setting.options.generations for own in unequal.values()} == {500}


def test_a_plug_in_s_inner_loop_counts_towards_its_budget():
    settings = settings_of(algorithm=["nsga2", Batches()], population=16)
    assert [(s.setting.options.generations, s.evaluations) for s in settings.values()] == [
        (1500, 24000),
        (500, 24000),
    ]
    assert not list(budget_notices(settings, True))


@pytest.mark.slow
def test_evaluations_that_cannot_be_counted_are_not_claimed(tmp_path):
    compare(algorithm=["nsga2", Batches(is_hidden=True)], population=16, out=tmp_path)
    result = jp.load(tmp_path)
    assert result.summary["evaluations"].isna().tolist() == [False, True]
    assert result.timings["evaluations_per_second"].isna().tolist() == [False, True]
    assert result.convergence.query("setting == 'Batches/tuned/16'")["evaluations"].isna().all()
    assert any("Batches/tuned/16 cannot be counted" in notice for notice in result.notices)
    assert "Not drawn: Batches/tuned/16" in (tmp_path / "report.html").read_text("utf-8")


def test_each_setting_keeps_the_user_s_polish():
    optimizer = optax.sgd(0.01)
    assert all(s.setting.program.optimizer is optimizer for s in settings_of(polish=optimizer).values())


def test_with_nothing_listed_the_algorithms_that_apply_are_compared():
    algorithms = [own.setting.program.algorithm.name for own in settings_of().values()]
    assert algorithms == ["gwasfga", "nsga2", "moead"]
    assert [name.split("/")[0] for name in settings_of(reference=(0.001, 0.001))] == list(ALGORITHMS)
    assert len(settings_of(operators=["tuned", "sbx"])) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": ["nsga2", "nsga3"]}, "unknown algorithm 'nsga3'"),
        ({"algorithm": ["nsga2", "wasfga"], "reference": None}, "needs a reference"),
        ({"population": [8, 8]}, "comes twice"),
        ({"operators": []}, "is empty"),
        ({"population": [8, 1]}, "at least 4"),
    ],
)
def test_bad_lists_are_refused_before_any_search(options, message, forbid_search):
    forbid_search()
    with pytest.raises(jp.InputError, match=message):
        compare(**options)


def test_a_setting_has_the_fronts_of_optimize(result):
    front = jp.optimize(*PROBLEM, population=16, **SEARCH)
    ours = result.fronts.xs(LARGE).reset_index().sort_values(["run", "mean"])
    np.testing.assert_allclose(ours, front.runs.sort_values(["run", "mean"])[ours.columns], rtol=1e-12)
    assert hypervolume(front, result.scale) == pytest.approx(hypervolume(ours, result.scale))


def test_a_setting_s_front_is_that_of_optimize_also_when_loaded(result, tmp_path):
    result.save(tmp_path / "comparison")
    jp.load(tmp_path / "comparison").front(LARGE).save(tmp_path / "ours")
    theirs = jp.optimize(*PROBLEM, population=16, out=tmp_path / "theirs", **SEARCH)
    for table in (tmp_path / "theirs").glob("*.csv"):
        assert (tmp_path / "ours" / table.name).read_bytes() == table.read_bytes(), table.name
    ours = jp.load(tmp_path / "ours")
    assert (ours.settings, ours.notices) == (theirs.settings, theirs.notices)
    pd.testing.assert_series_equal(ours.select("sharpe"), theirs.select("sharpe"))
    assert (tmp_path / "ours" / "report.html").exists()
    with pytest.raises(jp.InputError, match=f"choose from {SMALL}, {LARGE}"):
        result.front("nsga2")


def test_one_problem_saves_the_released_files_and_no_timing_in_them(result, tmp_path):
    result.save(tmp_path)
    assert {path.stem for path in tmp_path.glob("*.csv")} == set(TABLES)
    for name in set(TABLES) - {"fronts"}:
        assert list(pd.read_csv(tmp_path / f"{name}.csv")) == list(pd.read_csv(SAVED / f"{name}.csv"))
    timings = result.timings
    assert timings["generations"].to_dict() == {SMALL: 20, LARGE: 5}
    np.testing.assert_allclose(timings["seconds"] * timings["evaluations_per_second"], 5 * 80)


def test_the_scaling_charts_show_the_tables(result):
    figures, timings = result.figures(), result.timings
    quality = result.summary["region_hypervolume_median"]
    for name, x, y in (
        ("quality_by_population", [4, 16], quality),
        ("speed_by_population", [4, 16], timings["evaluations_per_second"]),
        ("quality_by_time", timings["seconds"], quality),
    ):
        (curve,) = figures[name].data
        np.testing.assert_allclose([curve.x, curve.y], [x, y])
        assert figures[name].layout.xaxis.type == "log"


def test_scores_follow_from_the_fronts_on_one_scale(result):
    costs = result.fronts * [-1, 1]
    best, span = costs.min(), costs.max() - costs.min()
    assert result.scale.best == pytest.approx((best * [-1, 1]).to_dict())
    unit, reference = (costs - best) / span, ([-0.001, 0.001] - best) / span
    best_known = moocore.filter_dominated(unit.to_numpy())
    assert result.reference_achieved
    for score in result.scores.itertuples():
        points = unit.xs(score.setting).loc[[score.run]].to_numpy()
        assert score.hypervolume == pytest.approx(moocore.hypervolume(points, 1.1))
        assert score.region_hypervolume == pytest.approx(moocore.hypervolume(points, reference.to_numpy()))
        assert score.igd_plus == pytest.approx(moocore.igd_plus(points, best_known))
    q1, median, q3 = result.scores.query("setting == @SMALL")["hypervolume"].quantile([0.25, 0.5, 0.75])
    summary = result.summary.loc[SMALL, ["hypervolume_median", "hypervolume_iqr", "hypervolume_share"]]
    assert summary.tolist() == pytest.approx([median, q3 - q1, median / moocore.hypervolume(best_known, 1.1)])


def test_coverage_and_tests_are_of_the_pairs_that_they_name(result):
    def covered(a, b):
        return np.mean([any(all(x <= y) and any(x < y) for x in a) for y in b])

    costs, scores = result.fronts * [-1, 1], result.scores.set_index("setting")
    for pair in result.coverage.itertuples():
        a, b = costs.xs(pair.first), costs.xs(pair.second)
        assert pair.merged == covered(a.to_numpy(), moocore.filter_dominated(b.to_numpy()))
        assert pair.median == np.median(
            [covered(a.loc[[r]].to_numpy(), b.loc[[r]].to_numpy()) for r in range(5)]
        )
    wins = np.less.outer(scores.loc[SMALL, "igd_plus"].to_numpy(), scores.loc[LARGE, "igd_plus"].to_numpy())
    test = result.tests.set_index("indicator").loc["igd_plus"]
    assert test[["first", "second", "first_wins"]].tolist() == [SMALL, LARGE, wins.mean()]


def test_convergence_ends_at_the_final_score_after_equal_evaluations(result):
    curves = result.convergence.groupby(["setting", "run"], sort=False)
    assert set(curves["evaluations"].last()) == set(result.summary["evaluations"]) == {80}
    np.testing.assert_allclose(curves["hypervolume"].last(), result.scores["hypervolume"], atol=1e-4)
    assert curves["hypervolume"].first().mean() < curves["hypervolume"].last().mean()


def test_runs_that_meet_no_limit_score_worst(tmp_path):
    constraints = jp.Constraints(assets=3, require=["mean>=1"])
    result = jp.compare(MARKET, "mean-variance", constraints, population=4, out=tmp_path, **SEARCH)
    assert result.summary.iloc[0][["hypervolume_median", "igd_plus_median"]].tolist() == [0, np.inf]
    assert any("5 of 5 runs found no portfolio" in notice for notice in result.notices)
    assert jp.load(tmp_path).fronts.empty


@pytest.mark.filterwarnings("error")
def test_quartiles_survive_a_few_empty_fronts():
    spread = _spread(np.array([[1, 2, 3, 4, np.inf], [1, 2, 3, np.inf, np.inf], [np.nan, 1, 2, 3, np.nan]]))
    assert spread["median"].tolist() == [3, 3, 2]
    assert spread["iqr"].tolist() == [2, np.inf, 1]


def test_too_few_runs_for_a_verdict_are_pointed_out(result):
    assert not any("significant" in notice for notice in result.notices)
    assert any("no difference among 2 settings" in notice for notice in compare(runs=3).notices)


def test_a_result_of_format_1_opens_whole():
    """The first release wrote it, and it must keep opening: never write it again."""
    saved = jp.load(SAVED)
    assert saved.simulated
    with pytest.raises(jp.InputError, match="kept no weights"):
        saved.front(saved.summary.index[0])
    with pytest.warns(UserWarning, match="did not time the search"):
        assert saved.timings["seconds"].isna().all()
    for name in TABLES:
        written = pd.read_csv(SAVED / f"{name}.csv").select_dtypes("number")
        np.testing.assert_allclose(getattr(saved, name).reset_index()[written.columns], written, rtol=1e-9)
    assert hypervolume(saved.fronts.xs(saved.summary.index[0]).loc[[0]], saved.scale) == pytest.approx(
        saved.scores["hypervolume"][0]
    )
