"""Tables for a paper, and the views of a notebook."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxport as jp

HOSTILE = r"a_b&c%|<b>$x$*[1]\{"


def markdown_rows(text):
    lines = [line for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


@pytest.fixture(autouse=True)
def plain_pandas():
    """As on a plain install: with bottleneck, a reduction gives a Python float and not a NumPy one."""
    with pd.option_context("compute.use_bottleneck", False, "compute.use_numexpr", False):
        yield


@pytest.fixture
def comparison(altered):
    """Its second setting wins in hypervolume on all of eight seeds, and ties in the other indicators."""
    result = altered("compare")
    scores = np.repeat(result._arrays["scores"][[0, -1]], 8)
    scores["hypervolume"] = np.r_[0.087 + np.arange(8) / 500, 1.2 + np.arange(8) / 100]
    scores["region_hypervolume"], scores["igd_plus"] = 0.5, np.tile(np.arange(8) / 100, 2)
    compared = dict(zip([HOSTILE, "second"], result.settings["compared"].values(), strict=True))
    return altered(
        "compare", arrays={"scores": scores}, settings={"order": [*compared], "compared": compared}
    )


def test_markdown_aligns_decimals_and_marks_the_best_and_the_significant(comparison):
    text = comparison.to_markdown()
    header, _, first, second = markdown_rows(text)
    assert (header[1], first[1], second[1]) == ("Hypervolume", r"0.094\*", "**1.235**")
    assert first[0] == r"a\_b\&c%\|\<b\>\$x\$\*\[1\]\\{"
    assert not any(r"\*" in cell for cell in first[2:] + second[2:])
    points = [[match.start() for match in re.finditer(r"\.", line)] for line in text.splitlines()[2:4]]
    assert points[0] == points[1]


def test_latex_escapes_names_and_has_one_cell_a_column(comparison):
    text = comparison.to_latex()
    rows = [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if line.endswith(r"\\")]
    assert {len(row) for row in rows} == {len(re.search(r"tabular}{(\w+)}", text)[1])}
    assert (rows[1][1], rows[2][1]) == (r"0.094\rlap{$^{*}$}", r"\textbf{1.235}")
    assert rows[1][0] == (r"a\_b\&c\%\textbar{}\textless{}b\textgreater{}\$x\${*}{[}1]\textbackslash{}\{")
    assert not re.search(r"(?<!\\)[%_#]", text)


def test_a_backtest_s_table_marks_a_lead_that_is_more_than_luck(altered):
    result = altered("backtest")
    equal = np.random.default_rng(0).normal(0, 0.02, 60)
    lucky, better = equal + np.resize([0.01, -0.01], 60), equal + np.resize([0.01, 0.02], 60)
    rows, arrays = result.settings["window"] + 60, dict(result._arrays)
    arrays |= {"market_returns": np.zeros((rows, 4)), "market_rows": np.arange(rows).astype(str)}
    arrays["benchmark"] = equal / 2
    for series, is_marked in ((lucky, False), (better, True)):
        arrays["returns"] = np.array([series, series, equal])
        long = altered("backtest", arrays=arrays, settings={"step": 20})
        header, _, own, *others = markdown_rows(long.to_markdown())
        cell, figures = own[header.index("Sharpe ratio")], long.summary.loc["sharpe"]
        assert (cell.strip("*\\"), cell.endswith(r"\*")) == (f"{figures['median']:z.2f}", is_marked)
        assert [row[0] for row in others] == ["Equal weight", "Benchmark"]
    assert cell.startswith("**")


def test_a_front_s_table_is_its_summary(saved):
    front = jp.load(saved["optimize"])
    header, _, knee, *_, equal = markdown_rows(front.to_markdown())
    for row, name in ((knee, "knee"), (equal, "equal_weight")):
        assert row[header.index("Sharpe ratio")].strip("*") == f"{front.summary['sharpe'][name]:.2f}"


@pytest.mark.parametrize(
    ("kind", "chart"),
    [("optimize", "expected_return_vs_masd"), ("backtest", "wealth"), ("compare", "hypervolume")],
)
def test_a_notebook_shows_notices_as_text_and_plots_the_first_chart(altered, kind, chart):
    result = altered(kind, notices=["<script>costs $1 or $2"], data={"source": "<img>"})
    view = result._repr_html_()
    assert "<li>&lt;script&gt;costs <span>$</span>1 or" in view
    assert "<table>" in view
    assert not re.search("<img|<script", view)
    assert result.plot().to_json() == result.figures()[chart].to_json()
    with pytest.raises(jp.InputError, match=f"choose from {chart}"):
        result.plot("pie")
