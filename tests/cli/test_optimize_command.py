"""`optimize` and `evaluate` from the outside, in the shape of search that the workflow's tests compile."""

import errno
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxport as jp
from jaxport.cli.app import app

NAMES = ["[/bold]", "[red]B", "C, Inc.", ":smile:", "E", "F", "G", "H"]
OPTIONS = (
    "--assets 5 --min-weight 5% --max-weight 0.4 --reference 0.3%,0.8%,3.5% "
    "--population 20 --generations 30 --runs 3 --no-polish"
)


@pytest.fixture(autouse=True)
def market_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jp.simulated_market(assets=8, weeks=60).returns.set_axis(NAMES, axis=1).to_csv("returns.csv")


def jaxport(words, *more):
    return CliRunner().invoke(app, [*words.split(), *more], catch_exceptions=False)


def optimize(words="", *more):
    return jaxport(f"optimize returns.csv {OPTIONS} {words}", *more)


def test_the_summary_tells_what_was_saved():
    shown = optimize(
        "--out out --select starr --risk-free 0.01% --include [/bold],[red]B --include", "C, Inc."
    )
    front = jp.load("out")
    chosen = front.select("starr", risk_free=0.0001)
    assert shown.exit_code == 0
    assert f"{len(front)} portfolio" in shown.stdout
    assert front.device in shown.stdout
    row = next(line for line in shown.stdout.splitlines() if "selected by starr" in line)
    assert f"{front.objectives['masd'][chosen.name]:.3%}" in row
    for name in NAMES[:3]:
        assert re.search(rf"^{re.escape(name)} +{chosen[name]:.1%}", shown.stdout, re.M)
    assert f"{front.statistics['sharpe'][chosen.name]:.2f}" in shown.stdout
    assert front.portfolio.equals(chosen)
    assert "Searching" not in shown.stderr


def test_a_holdout_fits_80_columns_with_the_promise_beside_the_outcome(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = optimize("--holdout 10 --out out").stdout
    front = jp.load("out")
    promised, delivered = (
        table["return"][front.portfolio.name] for table in (front.statistics, front.holdout)
    )
    assert re.search(rf"^Return a year +{promised:.1%} +{delivered:.1%}", shown, re.M)
    assert max(map(len, shown.splitlines())) <= 80


def test_cross_validated_figures_come_first_and_a_portfolio_goes_by_its_row():
    shown = optimize("--folds 4 --window 58 --out out").stdout
    front = jp.load("out")
    row, largest = front.portfolio.name, front.portfolio.idxmax()
    figures = front.validation["sharpe"][0], front.statistics["sharpe"][row], front.summary["sharpe"].iloc[-1]
    first = re.search(r"^Sharpe ratio .*", shown, re.M)[0]
    assert first.split()[2:] == [f"{figure:.2f}" for figure in figures]
    assert re.search(rf"^{re.escape(largest)} +\S+ +{(front.folds[largest] > 0).sum()} of 4", shown, re.M)
    assert f"Selected   #{row}," in shown
    assert f"#{row} selected by knee" in shown


def test_evaluate_takes_holdings_and_says_when_it_scales_weights(tmp_path):
    (tmp_path / "new.csv").write_text("E,F,G\n0.3333,0.3333,0.3333\n")
    (tmp_path / "now.csv").write_text("asset,weight\nE,0.5\nH,0.5\n")
    shown = jaxport("evaluate returns.csv --weights new.csv --holdings now.csv --objectives mean,turnover")
    assert pd.read_csv(io.StringIO(shown.stdout))["turnover"].item() == pytest.approx(4 / 3)
    assert "0.9999" in shown.stderr
    assert "Warning" not in shown.stderr


@pytest.mark.parametrize(("reference", "verdict"), [("-5%,5%,50%", "(100.0%)"), ("5%,0,0", "not met")])
def test_the_summary_says_whether_the_reference_was_met(reference, verdict):
    lines = optimize(f"--reference={reference}").stdout.splitlines()
    assert verdict in next(line for line in lines if line.startswith("Reference"))


def test_quiet_keeps_only_notices():
    returns = pd.read_csv("returns.csv", index_col=0)
    returns.assign(H=0.0).to_csv("returns.csv")
    shown = optimize("--quiet")
    assert (shown.exit_code, shown.stdout) == (0, "")
    assert "Searching" not in shown.stderr
    assert shown.stderr.count("H (constant") == 1


def test_with_no_file_the_market_is_labelled_as_simulated(monkeypatch, tmp_path):
    small = jp.simulated_market(assets=8, weeks=60)
    monkeypatch.setattr("jaxport.data.market.simulated_market", lambda: small)
    assert "simulated" in jaxport(f"optimize {OPTIONS} --out out").stdout.splitlines()[0].lower()
    assert json.loads((tmp_path / "out" / "result.json").read_text())["data"]["simulated"]


def test_evaluate_prints_csv_for_the_front_of_another_model():
    optimize("--out out")
    shown = jaxport("evaluate returns.csv --weights out/front.csv --objectives mean,var --tail 10%")
    series = pd.read_csv("returns.csv", index_col=0) @ jp.load("out").weights.T
    expected = pd.DataFrame({"mean": series.mean(), "var": -np.percentile(series, 10, axis=0)})
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(shown.stdout)), expected, rtol=1e-10, atol=0)


def test_percentile_levels_reach_the_objectives(tmp_path):
    (tmp_path / "one.csv").write_text("E,F\n1,0\n")
    shown = jaxport(
        "evaluate returns.csv --weights one.csv --objectives trapezoid_return,expected_return "
        "--trapezoid-percentiles 1,10,20,30 --lr-percentiles 10,10,10,50,50,50"
    )
    returns = pd.read_csv("returns.csv")["E"]
    expected = [np.percentile(returns, levels).mean() for levels in ([1, 10, 20, 30], [10, 50])]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(shown.stdout)).iloc[0], expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--assets nine", "--assets"),
        ("--assets 6:3", "6"),
        ("--assets 2", "0.4"),
        ("--max-weight lots", "--max-weight"),
        ("--model markowitz", "masdvar"),
        ("--model mdrs --objectives mean,var", "one of them"),
        ("--objectives mean", "two to six"),
        ("--model cvar-liquidity", "--liquidity"),
        ("--tail 5", "5%"),
        ("--max-memory plenty", "4GB"),
        ("--lr-percentiles 5,95", "6 rising numbers"),
        ("--reference 0.8,1.4,4.82", "0.8%,1.4%,4.82%"),
        ("--require masd", "masd"),
        ("--bounds absent.csv", "absent.csv"),
        ("--algorithm annealing", "nsga2"),
        ("--population 0", "population"),
        ("--device abacus", "abacus"),
        ("--select luck", "sortino"),
        ("--risk-free 3", "per period"),
        ("--risk-free lots", "4%/y"),
        ("--holdout 40", "at least 34: hold out at most 26 rows"),
        ("--holdout soon", "2y"),
        ("--folds few", "--folds"),
        ("--window soon", "2y"),
        ("--max-turnover 10%", "--holdings"),
        ("--resume", "--out"),
        ("--out returns.csv", "another folder"),
    ],
)
def test_bad_input_is_one_line_and_status_2(words, message):
    shown = optimize(words)
    errors = [line for line in shown.stderr.splitlines() if not line.startswith("notice: ")]
    assert (shown.exit_code, shown.stdout, len(errors)) == (2, "", 1)
    assert errors[0].startswith("error: ")
    assert message in errors[0]


def test_a_full_disk_is_one_line_and_keeps_the_earlier_result(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    optimize("--out out")
    monkeypatch.setattr("os.fsync", full)
    shown = optimize("--out out --overwrite --seed 1")
    assert shown.exit_code == 1
    assert "No space left on device" in shown.stderr.splitlines()[-1]
    assert jp.load("out").settings["seed"] == 0


def test_a_finished_job_resumes_with_another_rule_without_a_search(forbid_search):
    optimize("--out out")
    expected = jp.load("out").select("masd")
    forbid_search()
    assert optimize("--out out --resume --select masd").exit_code == 0
    saved = pd.read_csv("out/portfolio.csv", index_col="asset")["weight"]
    assert saved.to_dict() == pytest.approx(expected[expected > 0].to_dict())
