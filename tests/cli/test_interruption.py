"""Real processes and real signals."""

import os
import signal
import subprocess
import sys
import time

import pytest

OPTIONS = "--model mean-variance --assets 4 --population 16 --generations 6000 --runs 2 --no-polish --quiet"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_after_kill_and_ctrl_c_a_resumed_job_ends_with_the_same_bytes(tmp_path):
    environment = os.environ | {
        "JAXPORT_CHECKPOINT_SECONDS": "0",
        "JAXPORT_CACHE_DIR": str(tmp_path / "cache"),
    }
    whole, broken = tmp_path / "whole", tmp_path / "broken"

    def start(out):
        return subprocess.Popen(
            [sys.executable, "-m", "jaxport", "optimize", *OPTIONS.split(), "--out", out, "--resume"],
            env=environment,
            stderr=subprocess.PIPE,
            text=True,
            # A test run in the background inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def checkpoints():
        try:
            return {path.stat().st_mtime_ns for path in broken.glob(".jaxport/checkpoint/**/*.npz")}
        except FileNotFoundError:
            return set()

    def stop_at_next_checkpoint(how):
        before, process = checkpoints(), start(broken)
        while process.poll() is None and not checkpoints() - before:
            time.sleep(0.002)
        process.send_signal(how)
        return process.communicate()[1], process.returncode

    def finish(out):
        process = start(out)
        errors = process.communicate()[1]
        assert process.returncode == 0, errors

    finish(whole)
    assert stop_at_next_checkpoint(signal.SIGKILL)[1] == -signal.SIGKILL
    errors, status = stop_at_next_checkpoint(signal.SIGINT)
    assert status == 130
    assert "--resume" in errors
    assert "Traceback" not in errors
    assert not (broken / "result.json").exists()
    finish(broken)
    assert sorted(os.listdir(broken)) == sorted(os.listdir(whole))
    for name in ("front.csv", "runs.csv", "arrays.npz"):
        assert (broken / name).read_bytes() == (whole / name).read_bytes()
