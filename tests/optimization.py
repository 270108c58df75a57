"""A pytest plugin that chooses how hard XLA works on each test's programs.

Most searches in the tests are so short that optimising their machine code would take most of their time, so
it is left unoptimised, which keeps the hints but may change the rounding. The tests listed in `OPTIMIZED`
get the very code that users get, and so does any test marked `optimized`.
"""

import os
from pathlib import Path

import jax
import pytest

TESTS = Path(__file__).parent
OPTIMIZED = "fuzzy", "kernels", "objectives", "portfolio", "scheduler", "search/test_searches.py"
SETTING = "jax_disable_most_optimizations"


def pytest_addoption(parser):
    parser.addoption("--optimize-all", action="store_true", help="Optimise the machine code of every test.")


def pytest_configure():
    if missing := [name for name in OPTIMIZED if not (TESTS / name).exists()]:
        raise pytest.UsageError(f"{__file__} lists tests that are not there: {', '.join(missing)}")


def pytest_itemcollected(item):
    is_listed = any(item.path.is_relative_to(TESTS / name) for name in OPTIMIZED)
    if is_listed or item.config.getoption("optimize_all"):
        item.add_marker(pytest.mark.optimized)


# A hook, since a fixture would come after those of the test's module, which may search.
@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    is_optimized = item.get_closest_marker("optimized") is not None
    if is_optimized and jax.config.read(SETTING):
        jax.clear_caches()  # `jit` would go on with the code that it has
    jax.config.update(SETTING, not is_optimized)
    os.environ[SETTING.upper()] = str(not is_optimized)  # for subprocesses
