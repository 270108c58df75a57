from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.indicators import hypervolume
from jaxport.options import SearchOptions
from jaxport.results.comparison import _spread
from jaxport.workflows.checking import make_request
from jaxport.workflows.compare import scoring
from jaxport.workflows.compare.contenders import line_up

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


def lined_up(algorithm=None, operators="tuned", population=None, *, reference=None, equal_evaluations=True):
    return line_up(
        make_request(*PROBLEM, reference), SearchOptions(algorithm, operators, population), equal_evaluations
    )


def test_every_combination_gets_the_evaluations_of_the_largest_population():
    searches = lined_up(["nsga2", "moead"], ["tuned", "sbx"], [100, 300, 70])
    assert len(searches) == 12
    assert [searches[f"moead/sbx/{size}"].generations for size in (100, 300, 70)] == [1500, 500, 2143]
    assert {s.generations for s in lined_up(population=[100, 300], equal_evaluations=False).values()} == {500}


def test_with_nothing_listed_the_algorithms_that_apply_are_compared():
    assert [search.algorithm.name for search in lined_up().values()] == ["gwasfga", "nsga2", "moead"]
    assert len(lined_up(reference=(0.001, 0.001))) == 4
    assert len(lined_up(operators=["tuned", "sbx"])) == 2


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
def test_bad_lists_are_refused_before_any_search(options, message, monkeypatch):
    monkeypatch.setattr("jaxport.workflows.compare.workflow.solve", None)
    with pytest.raises(jp.InputError, match=message):
        compare(**options)


def test_a_setting_has_the_fronts_of_optimize(result):
    front = jp.optimize(*PROBLEM, population=16, **SEARCH)
    ours = result.fronts.xs(LARGE).reset_index().sort_values(["run", "mean"])
    np.testing.assert_allclose(ours, front.runs.sort_values(["run", "mean"])[ours.columns], rtol=1e-12)
    assert hypervolume(front, result.scale) == pytest.approx(hypervolume(ours, result.scale))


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


def test_an_interrupted_comparison_resumes_without_repeating_a_setting(result, tmp_path, monkeypatch):
    jobs = []

    def keep(batch):
        is_first_of_its_size = batch.values.shape[1] not in jobs
        jobs.extend([batch.values.shape[1]] * len(batch.run))
        if is_first_of_its_size and jobs[-1] == 4:
            raise KeyboardInterrupt
        return scoring.keep_objectives(batch)

    monkeypatch.setattr("jaxport.workflows.compare.workflow.keep_objectives", keep)
    with pytest.raises(KeyboardInterrupt):
        compare(out=tmp_path)
    with pytest.raises(jp.InputError, match="generations was 5 and is now 6"):
        compare(out=tmp_path, resume=True, generations=6)
    compare(out=tmp_path, resume=True)
    assert jobs.count(16) == 5
    loaded = jp.load(tmp_path)
    assert (loaded.scale, loaded.settings) == (result.scale, result.settings)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name), check_exact=True)


def test_a_result_of_format_1_opens_whole():
    """The first release wrote it, and it must keep opening: never write it again."""
    saved = jp.load(SAVED)
    assert saved.simulated
    for name in TABLES:
        written = pd.read_csv(SAVED / f"{name}.csv").select_dtypes("number")
        np.testing.assert_allclose(getattr(saved, name).reset_index()[written.columns], written, rtol=1e-9)
    assert hypervolume(saved.fronts.xs(saved.summary.index[0]).loc[[0]], saved.scale) == pytest.approx(
        saved.scores["hypervolume"][0]
    )
