"""Fixtures that any test may use, and the plugins that choose how tests are compiled and may skip."""

import os
from pathlib import Path

import pytest

from jaxport.data.market import read_market
from jaxport.errors import InputError

pytest_plugins = ["pytester", "tests.optimization", "tests.skips"]


@pytest.fixture(scope="session", autouse=True)
def compile_each_program_once(request, tmp_path_factory):
    """Compiling is most of the suite's time, so parallel workers share one cache. It starts empty."""
    folder = tmp_path_factory.getbasetemp()
    is_worker = hasattr(request.config, "workerinput")
    os.environ["JAXPORT_CACHE_DIR"] = str((folder.parent if is_worker else folder) / "programs")


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data and golden values, which is not distributed."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real market data is not distributed with the project")
    return folder


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="market.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def read(write):
    return lambda content, **options: read_market(write(content), **options)


@pytest.fixture
def refusal():
    """The message with which a call is refused, which must be one line."""

    def message_of(function, *arguments, **options):
        with pytest.raises(InputError) as caught:
            function(*arguments, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return message_of
