import pytest

import jaxport as jp
from jaxport.kernels import hint_verdict, platforms
from jaxport.scheduler.machine.devices import fallback_notice


@pytest.fixture
def new_start(tmp_path, monkeypatch):
    """Give a function that starts as a new process would on an untested jax, whose trial runs `code`."""

    def start(code=hint_verdict.TRIAL, version="0.100.0"):
        monkeypatch.setattr("jax.__version__", version)
        monkeypatch.setattr(hint_verdict, "TRIAL", code)
        monkeypatch.setattr(hint_verdict, "_objections", {})
        return platforms.why_no_hints()

    monkeypatch.setenv("JAXPORT_CACHE_DIR", str(tmp_path))
    return start


@pytest.mark.parametrize(
    ("code", "verdict"),
    [
        ("", None),
        ("import os; os.abort()", "they fail with jax 0.100.0"),
        (f"exit({hint_verdict.WRONG_VALUES})", "they give wrong values with jax 0.100.0"),
    ],
)
def test_the_verdict_decides_and_is_kept_until_jax_changes(new_start, code, verdict):
    assert new_start(code) == new_start("1 / 0") == verdict
    assert bool(platforms.compiler_options("cpu")) == (verdict is None)
    notice = fallback_notice("cpu")
    assert notice.endswith(verdict) if verdict else notice is None
    assert new_start("1 / 0", version="0.101.0") == "they fail with jax 0.101.0"


def test_a_trial_that_was_killed_is_made_again(new_start):
    assert "could not be finished" in new_start("import os; os.kill(os.getpid(), 9)")
    assert new_start("") is None


def test_no_trial_runs_for_a_tested_version_or_against_the_users_wish_or_in_vain(
    new_start, monkeypatch, tmp_path
):
    monkeypatch.delattr(hint_verdict, "_run_trial")
    assert new_start(version="0.10.9") is None
    tmp_path.chmod(0o777)
    assert "no cache folder" in new_start()
    monkeypatch.setenv("JAXPORT_HINTS", "0")
    assert new_start() == "JAXPORT_HINTS is 0"


def test_the_doctor_shows_the_verdict(new_start, monkeypatch):
    monkeypatch.setattr("jaxport.workflows.doctor.checkup._devices", lambda: ([], []))
    new_start("")
    assert "on: they passed a trial" in str(jp.doctor())
    new_start("1 / 0", version="0.101.0")
    assert "slower: they fail with jax 0.101.0" in str(jp.doctor())


@pytest.mark.slow
def test_this_jax_passes_the_real_trial(new_start):
    assert new_start() is None
