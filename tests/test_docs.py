"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxport as jp
from jaxport.cli.app import app
from jaxport.kernels.platforms import compiler_options
from jaxport.options import COMPARE, SEARCH

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# Later options win, so these shrink a command and keep it on this machine's CPU.
QUICKLY = ["--population=20", "--generations=4", "--runs=2", "--no-polish", "--device=cpu"]
QUICK_DEFAULTS = {"population": 20, "generations": 4}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line.split(" > ")[0], comments=True)[1:] for line in lines if line[:8] == "jaxport "]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for option in (*SEARCH, *COMPARE):
        if option.name in QUICK_DEFAULTS:
            monkeypatch.setitem(vars(option), "default", QUICK_DEFAULTS[option.name])
    # These searches are so short that optimising their machine code would take most of the time.
    options = compiler_options("cpu") | {"xla_backend_optimization_level": 0}
    for module in ("scheduler.cache", "kernels.compiling"):
        monkeypatch.setattr(f"jaxport.{module}.compiler_options", lambda platform: options)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if blocks(page, "python")])
def test_python_examples(name, capsys):
    exec(compile("\n".join(blocks(PAGES[name], "python")), name, "exec"), {})
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if commands(page)])
def test_commands(name):
    market = jp.simulated_market(assets=12, weeks=300)
    prices = 100 * (1 + market.returns).cumprod()
    Path("downloads").mkdir()
    tables = {"returns": market.returns, "turnover": market.liquidity, "prices": prices}
    for file, table in (tables | {"index": prices.mean(axis=1), "downloads/prices": prices}).items():
        table.to_csv(f"{file}.csv")
    sectors = ["Energy", "Health Care", "Utilities", "Financials"] * 3
    pd.DataFrame({"asset": market.assets, "sector": sectors}).to_csv("sectors.csv", index=False)
    pd.DataFrame({"asset": market.assets[:8], "weight": 0.125}).to_csv("holdings.csv", index=False)
    for words in commands(PAGES[name]):
        searches = words[0] in ("optimize", "backtest", "compare")
        shown = CliRunner().invoke(app, words + QUICKLY * searches)
        assert shown.exit_code == 0, (words, shown.output)


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name].read_text("utf-8")):
        file = PAGES[name].parent / (target or name)
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.slow
def test_the_notebook_has_no_outputs_and_runs_from_top_to_bottom():
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    (budget,) = (cell for cell in cells if cell.source.startswith("BUDGET"))
    budget.source += '\nBUDGET |= {"population": 20, "generations": 4, "polish": False}'
    nbclient.execute(notebook)
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    assert sum("text/html" in data for data in shown) >= 5
