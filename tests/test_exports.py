import subprocess
import sys

import pytest

import jaxport
from jaxport.cli.app import COMMANDS
from tests.options.reference_tables import BETWEEN_MARKS, PAGE, tables


@pytest.mark.parametrize("name", jaxport.__all__)
def test_every_public_name_resolves(name):
    assert getattr(jaxport, name).__name__.split(".")[-1] == name


def test_the_command_line_starts_without_heavy_libraries():
    code = (
        "import sys, jaxport.cli.app; print(*sorted({'jax', 'numpy', 'pandas', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_reference_names_every_export_and_command():
    page = PAGE.read_text(encoding="utf-8")
    assert [name for name in jaxport.__all__ if f"`{name}" not in page] == []
    assert [name for name in COMMANDS if f"`jaxport {name}" not in page] == []
    guide = (PAGE.parent / "extending.md").read_text(encoding="utf-8")
    assert [name for name in jaxport.plugins.__all__ if f"`{name}" not in guide] == []


def test_the_references_option_tables_are_those_of_the_command_line():
    written = BETWEEN_MARKS.search(PAGE.read_text(encoding="utf-8"))[0]
    assert written == tables(), "run python -m tests.options.reference_tables"


def test_the_version_is_that_of_the_citation():
    assert f"\nversion: {jaxport.__version__}\n" in (PAGE.parents[1] / "CITATION.cff").read_text()
