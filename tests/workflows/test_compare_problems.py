"""Comparisons over several problems, in the shapes of search that test_compare.py compiles."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.options import ComparisonOptions, InvestorOptions
from jaxport.scheduler import program_cache
from jaxport.workflows.compare.cases import list_cases
from jaxport.workflows.compare.settings import combinations
from tests.workflows.test_compare import LARGE, MARKET, PROBLEM, SEARCH, SMALL, TABLES

HOSTILE = "=b_&<i>"
MARKETS = {"a": MARKET, HOSTILE: jp.simulated_market(assets=11, weeks=38, seed=1)}


def compare(markets=MARKETS, **options):
    return jp.compare(markets, *PROBLEM[1:], **{"population": [4, 16], **SEARCH, **options})


def problems(market=MARKET, model="mean-variance", constraints=None):
    return list_cases(market, model, constraints, None, InvestorOptions(), None)


@pytest.fixture(scope="module")
def study():
    return compare()


def test_problems_are_named_by_what_varies():
    counts = [jp.Constraints(3), jp.Constraints((2, 4))]
    assert [p.name for p in problems(constraints=counts)] == ["k=3", "k=2:4"]
    listed = problems(MARKETS, ["mean-cvar", ["mean", "variance"]], {"loose": counts[0]})
    assert [p.name for p in listed[:3]] == ["a/mean-cvar", "a/mean,variance", f"{HOSTILE}/mean-cvar"]


def test_what_was_one_problem_still_is():
    (problem,) = problems(dict(MARKET.returns.items()), ["mean", "variance"], jp.Constraints([2, 4]))
    assert problem.request.market.assets == MARKET.assets
    assert problem.request.formulation.constraints.assets == (2, 4)


def test_models_with_other_default_algorithms_get_the_same_settings():
    formulations = [problem.request.formulation for problem in problems(model=["mean-variance", "mdrs"])]
    searches = combinations(ComparisonOptions(population=[8, 16]), formulations)
    assert [search.algorithm for search in searches.values()] == ["gwasfga", "gwasfga"]


def test_a_problem_that_cannot_run_is_refused_by_name_before_any_search(forbid_search, tmp_path, refusal):
    forbid_search()
    markets = MARKETS | {"tiny": jp.Market.from_returns(MARKET.returns.iloc[:, :2])}
    assert refusal(compare, markets, out=tmp_path / "out").startswith("problem tiny: ")
    assert not (tmp_path / "out").exists()


def test_each_problem_is_compared_as_if_alone_and_with_the_same_programs(study, monkeypatch):
    programs = set()

    def store(key, program):
        programs.add(key)
        return program

    monkeypatch.setattr(program_cache._in_memory, "store", store)
    for name, market in MARKETS.items():
        alone = compare(market)
        assert len(programs) == 4  # the start and the generations of two populations
        assert study.scale[name] == alone.scale
        for table in TABLES:
            ours, theirs = (getattr(result, table).reset_index() for result in (study, alone))
            ours = ours.drop(columns="index", errors="ignore")
            assert ours.columns[0] == "problem"
            rows = ours[ours.pop("problem") == name].reset_index(drop=True)
            pd.testing.assert_frame_equal(rows, theirs.drop(columns="index", errors="ignore"))
        pd.testing.assert_frame_equal(study.front(SMALL, name).summary, alone.front(SMALL).summary)


def test_ranks_are_of_the_medians_and_too_few_problems_are_pointed_out(study):
    medians = study.scores.groupby(["problem", "setting"])["igd_plus"].median().unstack()
    ranks = study.ranks.set_index(["indicator", "setting"])["mean_rank"]
    assert ranks["igd_plus", SMALL] == 1 + np.mean(medians[SMALL] > medians[LARGE])
    assert any("needs 6 to find any difference, not 2" in notice for notice in study.notices)
    dots = study.figures()["critical_difference"].data[-1]
    assert list(dots.x) == sorted(ranks["region_hypervolume"])


def test_the_paper_s_table_has_a_row_a_problem(study):
    arrays = dict(study._arrays)
    for number, lead in enumerate((1, -1)):
        scores = arrays[f"problem-{number}/scores"] = arrays[f"problem-{number}/scores"].copy()
        scores["igd_plus"] = 2 + np.r_[np.arange(5) / 100, np.arange(5) / 100 - lead]
    altered = jp.Comparison(study._record, arrays)
    rows = [
        line[:-3].split(" & ") for line in altered.to_latex("igd_plus").splitlines() if line[-2:] == r"\\"
    ]
    assert rows == [
        ["Problem", SMALL, LARGE],
        ["a", "2.020 (0.020)", r"\textbf{1.020 (0.020)} $+$"],
        [r"=b\_\&\textless{}i\textgreater{}", r"\textbf{2.020 (0.020)}", "3.020 (0.020) $-$"],
        ["+/-/=", "", "1/1/0"],
        ["Mean rank", r"\textbf{1.50}", r"\textbf{1.50}"],
    ]
    assert "**1.020 (0.020)** +" in altered.to_markdown("igd_plus")
    assert "<i>" not in study._repr_html_()


def test_an_interrupted_study_resumes_without_repeating_a_search(study, tmp_path, interrupted, generations):
    needed = len(MARKETS) * SEARCH["runs"] * (20 + 5)  # the small population makes four times as many
    interrupted(0.7, compare, out=tmp_path / "resumed")
    assert 0 < sum(generations) < needed
    with pytest.raises(jp.InputError, match="generations was 5 and is now 6"):
        compare(out=tmp_path / "resumed", resume=True, generations=6)
    with pytest.raises(jp.InputError, match="the data differs"):
        compare(dict(reversed(MARKETS.items())), out=tmp_path / "resumed", resume=True)
    compare(out=tmp_path / "resumed", resume=True)
    assert sum(generations) == needed
    study.save(tmp_path / "unbroken")
    files = [path.name for path in (tmp_path / "unbroken").glob("*.csv")]
    assert len(files) == len(TABLES) + 2
    for name in (*files, "arrays.npz"):
        assert (tmp_path / "resumed" / name).read_bytes() == (tmp_path / "unbroken" / name).read_bytes(), name
    loaded = jp.load(tmp_path / "resumed")
    assert (loaded.scale, loaded.settings) == (study.scale, study.settings)
    assert (loaded.timings["seconds"] > 0).all()
    pd.testing.assert_frame_equal(loaded.front(LARGE, "a").weights, study.front(LARGE, "a").weights)
    assert not re.search("b_&<i>", (tmp_path / "resumed" / "report.html").read_text("utf-8"))
