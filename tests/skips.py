"""A pytest plugin with which CI fails on a skip that it does not expect.

A test that lacks its browser, compiler or data skips, which suits a user. In CI it would check nothing.
"""

import pytest


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="Fail whatever is skipped.")
    parser.addoption(
        "--expect-skip",
        action="append",
        default=[],
        metavar="REASON",
        help="With --forbid-skips, still allow a skip that gives exactly this reason.",
    )


# Both are outermost, so that they see a report as the other plugins have left it.
@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    fail_if_unexpected(report, item.config)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    report = yield
    fail_if_unexpected(report, collector.config)
    return report


def fail_if_unexpected(report, config):
    """Turn the report of a skip into that of a failure, unless its reason is expected."""
    is_skip = report.skipped and not hasattr(report, "wasxfail")
    if not (is_skip and config.getoption("forbid_skips")):
        return
    path, line, message = report.longrepr
    reason = message.removeprefix("Skipped: ")
    if reason not in config.getoption("expect_skip"):
        report.outcome = "failed"
        report.longrepr = f"Unexpected skip: {reason} ({path}:{line})"
