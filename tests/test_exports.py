import subprocess
import sys
from pathlib import Path

import pytest

import jaxport


@pytest.mark.parametrize("name", jaxport.__all__)
def test_every_public_name_resolves(name):
    assert getattr(jaxport, name).__name__.split(".")[-1] == name


def test_the_command_line_starts_without_heavy_libraries():
    code = (
        "import sys, jaxport.cli.app; print(*sorted({'jax', 'numpy', 'pandas', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_version_is_that_of_the_citation():
    assert f"\nversion: {jaxport.__version__}\n" in (Path(__file__).parents[1] / "CITATION.cff").read_text()
