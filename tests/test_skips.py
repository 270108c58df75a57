"""The rule by which CI fails on a skip, tried on small suites of its own."""

import pytest

from tests import skips

WAYS_TO_SKIP = {
    "in a test": "def test_it(): pytest.skip('no browser')",
    "by a marker": "@pytest.mark.skipif(True, reason='no browser')\ndef test_it(): pass",
    "in a fixture": "@pytest.fixture\ndef page(): pytest.skip('no browser')\ndef test_it(page): pass",
    "a whole module": "pytest.skip('no browser', allow_module_level=True)",
    "for an import": "pytest.importorskip('no_such_module', reason='no browser')",
}


@pytest.fixture
def run(pytester, monkeypatch):
    """Return a function that runs pytest on a module of this source, beside one test that passes."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def run_pytest(source, *options):
        pytester.makepyfile(test_given=f"import pytest\n{source}", test_other="def test_other(): pass")
        return pytester.runpytest_inprocess(*options, plugins=[skips])

    return run_pytest


@pytest.mark.parametrize("source", WAYS_TO_SKIP.values(), ids=WAYS_TO_SKIP)
def test_a_skip_fails_unless_its_very_reason_is_expected(run, source):
    run(source).assert_outcomes(passed=1, skipped=1)
    run(source, "--forbid-skips", "--expect-skip=no browser").assert_outcomes(passed=1, skipped=1)
    for expected in ([], ["--expect-skip=no"], ["--expect-skip=no GPU"]):
        result = run(source, "--forbid-skips", *expected)
        assert result.ret != pytest.ExitCode.OK
        result.stdout.fnmatch_lines(["Unexpected skip: no browser (*test_given.py:*)"])


def test_a_test_with_no_cases_fails(run):
    source = "@pytest.mark.parametrize('case', [])\ndef test_it(case): pass"
    run(source, "--forbid-skips").assert_outcomes(passed=1, errors=1)


def test_an_expected_failure_is_no_skip(run):
    source = "@pytest.mark.xfail\ndef test_it(): assert False"
    run(source, "--forbid-skips").assert_outcomes(passed=1, xfailed=1)


def test_this_suite_has_the_rule(request):
    assert request.config.pluginmanager.is_registered(skips)
