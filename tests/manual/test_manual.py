"""The manual's examples run, its links lead somewhere, and its generated parts are up to date."""

import re

import nbclient
import nbformat
import pytest

from jaxport.cli.app import COMMANDS
from tests.manual import api_page, reference_tables
from tests.manual.examples import PAGES, ROOT, run_page, steps


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if any(steps(page))])
def test_examples(name):
    run_page(PAGES[name])


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name].read_text("utf-8")):
        file = PAGES[name].parent / (target or name)
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_every_public_name_has_a_docstring():
    assert [path for path, thing, _ in api_page.entries() if not api_page.own_doc(thing)] == []


def test_the_api_page_is_that_of_the_docstrings():
    assert api_page.PAGE.read_text("utf-8") == api_page.page(), "run python -m tests.manual.api_page"


def test_the_reference_has_every_command_and_option():
    page = reference_tables.PAGE.read_text("utf-8")
    assert [name for name in COMMANDS if f"`jaxport {name}" not in page] == []
    written = reference_tables.BETWEEN_MARKS.search(page)[0]
    assert written == reference_tables.tables(), "run python -m tests.manual.reference_tables"


@pytest.mark.slow
def test_the_notebook_has_no_outputs_and_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    (budget,) = (cell for cell in cells if cell.source.startswith("BUDGET"))
    budget.source += '\nBUDGET |= {"population": 20, "generations": 4, "polish": False}'
    nbclient.execute(notebook)
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    assert sum("text/html" in data for data in shown) >= 5
