import sys
import types

import pytest

from jaxport.cli.terminal import print_line, print_table
from jaxport.workflows import progress

HEADER = ["Portfolio per week", *(f"trapezoid_semivariance_{n}" for n in range(4)), "Maximum drawdown"]
ROWS = [
    [f"{n}. lowest trapezoid_semivariance, highest mean", *["-1.234e-05"] * 4, "1% to 2%"] for n in (1, 2)
]


@pytest.mark.parametrize("width", [60, 80, 200])
def test_a_table_fits_without_breaking_a_word_or_losing_one(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    print_table(HEADER, ROWS)
    shown = capsys.readouterr().out
    words = [word for word in shown.split() if word.strip("-")]
    assert max(map(len, shown.splitlines())) <= width
    assert set(words) == {word for row in (HEADER, *ROWS) for cell in row for word in cell.split()}
    assert (words.count("-1.234e-05"), shown.count("1% to 2%")) == (8, 2)


def test_wide_characters_keep_the_columns_straight(capsys):
    print_table(["Asset", "Weight"], [["トヨタ", "1%"], ["Société", "2%"]])
    assert capsys.readouterr().out.splitlines()[2:] == ["トヨタ       1%", "Société      2%"]


def test_a_long_line_wraps_clear_of_its_label(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "30")
    print_line("Data    long-only prices.csv with 1,000 rows")
    assert capsys.readouterr().out == "Data    long-only prices.csv\n        with 1,000 rows\n"


def run_for(seconds, monkeypatch):
    clock = types.SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(progress, "time", clock)
    now = 0
    with progress.progress_bar("Searching", shown=True) as report:
        for step in range(1, 101):
            now = seconds * step / 100
            report(step / 100)


@pytest.mark.parametrize(("seconds", "lines"), [(50, 0), (130, 2), (36_000, 10)])
def test_a_log_gets_few_lines_and_only_from_a_long_job(seconds, lines, monkeypatch, capsys):
    run_for(seconds, monkeypatch)
    assert len(capsys.readouterr().err.splitlines()) == lines


def test_a_terminal_s_bar_stays_on_one_line_and_is_wiped(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run_for(50, monkeypatch)
    shown = capsys.readouterr().err
    assert "#" * 15 + "." * 15 + "] 50% after 25 s" in shown
    assert "\n" not in shown
    assert shown.split("\r")[-2].isspace()


def test_a_notebook_gets_one_output_that_is_updated(monkeypatch, capsys):
    outputs = []

    def display(output, **options):
        outputs.append(output["text/html"])
        return types.SimpleNamespace(update=display)

    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
    run_for(50, monkeypatch)
    assert '<progress value="0.500">' in outputs[50]
    assert "100%" in outputs[-1]
    assert capsys.readouterr().err == ""
