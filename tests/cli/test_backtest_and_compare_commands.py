"""`backtest` and `compare` from the outside, in the shapes of search that their workflows' tests compile."""

from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxport as jp
from jaxport.cli.app import app

BACKTEST = (
    "backtest returns.csv --liquidity turnover.csv --model cvar-liquidity --assets 3 --max-weight 50% "
    "--window 40 --step 10 --select starr --population 8 --generations 4 --runs 2 --no-polish "
    "--require liquidity>=0"
)
COMPARE = (
    "compare returns.csv --to 2015-10-09 --model mean-variance --assets 3 --algorithm nsga2 "
    "--reference 0.1%,0.001 --generations 5 --runs 5 --no-polish --require mean>=-1"
)


@pytest.fixture(autouse=True)
def market_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market = jp.simulated_market(assets=8, weeks=90)
    market.returns.to_csv("returns.csv")
    market.liquidity.to_csv("turnover.csv")
    (1 + market.returns.mean(axis=1)).cumprod().mul(100).rename("Close").to_csv("index.csv")


def jaxport(words):
    return CliRunner().invoke(app, words.split(), catch_exceptions=False)


def line_with(text, shown):
    return next(line for line in shown.stdout.splitlines() if text in line)


def test_backtest_shows_what_it_saves():
    shown = jaxport(f"{BACKTEST} --cost 0.1% --benchmark index.csv --out out")
    assert shown.exit_code == 0
    summary, windows = pd.read_csv("out/summary.csv", index_col=0), pd.read_csv("out/windows.csv")
    baselines, seeds = (
        pd.read_csv("out/baseline_summary.csv", index_col=0),
        jp.load("out").statistics.iloc[1, :2],
    )
    figures = (summary.loc["return", "median"], *baselines.loc["return"][1:], seeds.min(), seeds.max())
    figures = [f"{value:.2%}" for value in figures]
    assert jp.load("out").verdict in " ".join(shown.stdout.split())
    assert [word for word in line_with("Return, annualised", shown).split() if "%" in word] == figures
    assert f"{windows['realised_trapezoid_cvar'].mean():.3%}" in shown.stdout
    assert "5 windows of 40 rows, step 10, selected by starr, cost 0.1%" in shown.stdout
    assert list(pd.read_csv("out/returns.csv")) == ["date", "run_0", "run_1", "equal_weight", "benchmark"]
    weights = pd.read_csv("out/weights.csv")
    assert weights.iloc[0, :2].to_dict() == {"run": 0, "date": "2015-10-09"}


def test_compare_shows_what_it_saves():
    shown = jaxport(f"{COMPARE} --population 4,16 --out out")
    assert shown.exit_code == 0
    summary, tests = pd.read_csv("out/summary.csv", index_col=0), pd.read_csv("out/tests.csv", index_col=0)
    assert summary["generations"].to_dict() == {"nsga2/tuned/4": 20, "nsga2/tuned/16": 5}
    assert f"{summary['hypervolume_median'].iloc[1]:.4g}" in line_with("nsga2/tuned/16", shown)
    assert (
        f"{tests.loc['region_hypervolume', 'p_holm']:.2g}"
        in line_with("nsga2/tuned/4  nsga2/tuned/16", shown).split()
    )


def test_compare_makes_a_problem_of_each_file_and_front_gives_its_portfolios():
    jp.simulated_market(assets=9, weeks=90, seed=1).returns.to_csv("other.csv")
    shown = jaxport(f"{COMPARE} other.csv --separately --population 4,16 --out out")
    ranks = pd.read_csv("out/ranks.csv").query("indicator == 'region_hypervolume'").set_index("setting")
    assert f"{ranks['mean_rank']['nsga2/tuned/16']:.2f}" in line_with("nsga2/tuned/16", shown).split()
    assert pd.read_csv("out/summary.csv")["problem"].tolist() == ["returns"] * 2 + ["other"] * 2
    assert "name a problem: choose from returns, other" in jaxport("front out --setting x --out x").stderr
    chosen = "front out --problem other --setting nsga2/tuned/16"
    assert "would replace the comparison" in jaxport(f"{chosen} --out out --overwrite").stderr
    assert jaxport(f"{chosen} --out best").exit_code == 0
    assert jp.load("best").weights.shape[1] == 9


@pytest.mark.parametrize("files", ["a.txt b.txt", "--moments a.txt b.txt", "--moments a.txt,b.txt"])
def test_or_library_files_and_cardinalities_make_problems(files):
    for name, count in (("a.txt", 4), ("b.txt", 3)):
        pairs = [f"{i} {j} {1 if i == j else 0.2}" for i in range(1, count + 1) for j in range(i, count + 1)]
        Path(name).write_text(
            "\n".join([str(count), *(f"0.00{n + 1} 0.0{n + 2}" for n in range(count)), *pairs])
        )
    shown = jaxport(f"compare {files} --separately --model mean-variance --assets 2,4")
    assert (shown.exit_code, "problem b/k=4:" in shown.stderr.splitlines()[-1]) == (2, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"{BACKTEST} --cost cheap", "--cost is 'cheap'"),
        (f"{BACKTEST} --window 90", "at least 91"),
        (f"{BACKTEST} --benchmark absent.csv", "absent.csv"),
        (f"{COMPARE} --population 10,many", "whole numbers"),
        (f"{COMPARE} --assets 3,few", "give a count"),
        (f"{COMPARE} --assets 3,3", "k=3 comes twice"),
        (f"{COMPARE} --model mean-variance,mdrs", "problem mdrs: the reference has 2 values"),
        (f"{COMPARE} absent.csv --separately", "problem absent:"),
        ("compare --separately", "none was given"),
        (f"{COMPARE} --operators tuned,best", "unknown operators 'best'"),
    ],
)
def test_bad_options_exit_with_2(words, message):
    shown = jaxport(words)
    assert shown.exit_code == 2
    assert message in shown.stderr.splitlines()[-1]
