"""Runs the manual's examples, at a small size. It needs only jaxport, so CI runs it on a plain install.

python -P tests/manual/examples.py [PAGE...]
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

import jax
import pandas as pd
from typer.testing import CliRunner

import jaxport as jp
from jaxport.cli.app import app
from jaxport.options import ComparisonOptions, SearchOptions, declarations

ROOT = Path(__file__).resolve().parents[2]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}
# Later options win, so these shrink a command and keep it on this machine's CPU.
QUICKLY = ["--population=20", "--generations=4", "--runs=2", "--no-polish", "--device=cpu"]
QUICK_DEFAULTS = {"population": 20, "generations": 4}


def steps(page):
    """Each block of Python as text, and each command as a list of words, in order."""
    for language, text in re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "python":
            yield text
        for line in text.replace("\\\n", " ").splitlines() * (language == "sh"):
            if line.startswith("jaxport ") and "--benchmark" not in line.split()[2:3]:
                yield shlex.split(line.split(" > ")[0], comments=True)[1:]


def write_sample_files():
    market = jp.simulated_market(assets=12, weeks=300)
    prices = 100 * (1 + market.returns).cumprod()
    Path("downloads").mkdir()
    tables = {"returns": market.returns, "turnover": market.liquidity, "prices": prices}
    for file, table in (tables | {"index": prices.mean(axis=1), "downloads/prices": prices}).items():
        table.to_csv(f"{file}.csv")
    sectors = ["Energy", "Health Care", "Utilities", "Financials"] * 3
    pd.DataFrame({"asset": market.assets, "sector": sectors}).to_csv("sectors.csv", index=False)
    pd.DataFrame({"asset": market.assets[:8], "weight": 0.125}).to_csv("holdings.csv", index=False)


@contextlib.contextmanager
def small_and_in_an_empty_folder():
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        for option in declarations(SearchOptions, ComparisonOptions):
            if option.name in QUICK_DEFAULTS:
                stack.enter_context(mock.patch.dict(vars(option), default=QUICK_DEFAULTS[option.name]))
        yield


def run(some_steps):
    names = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        for step in some_steps:
            if isinstance(step, str):
                exec(step, names)
            else:
                searches = step[0] in ("optimize", "backtest", "compare")
                shown = CliRunner().invoke(app, step + QUICKLY * searches)
                assert shown.exit_code == 0, (step, shown.output, shown.exception)
                print(shown.output)
    assert printed.getvalue().strip() or not some_steps


def run_page(page):
    """A walk-through makes its own files. A guide's commands get sample ones, and its Python stands alone."""
    found = list(steps(page))
    if page.name == "tutorial.md" or page.parent.name == "examples":
        with small_and_in_an_empty_folder():
            return run(found)
    with small_and_in_an_empty_folder():
        run([step for step in found if isinstance(step, str)])
    with small_and_in_an_empty_folder():
        write_sample_files()
        run([step for step in found if not isinstance(step, str)])


if __name__ == "__main__":
    # These searches are so short that optimising their machine code would take most of the time.
    jax.config.update("jax_disable_most_optimizations", True)
    for name in sys.argv[1:] or PAGES:
        run_page(PAGES[name])
        print(f"{name}: its examples run with {Path(jp.__file__).parent}", flush=True)
