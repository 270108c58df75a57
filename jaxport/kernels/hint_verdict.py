"""Find out whether an untested version of jax takes the hints to XLA, in a subprocess since XLA may abort."""

import os
import signal
import subprocess
import sys
import tempfile
import threading

import jax

from jaxport.kernels import cache_folder

TRIAL = "from jaxport.workflows.doctor.hint_trial import main; main()"
MOST_SECONDS = 600
WRONG_VALUES = 3  # the trial's exit status

_objections: dict[str, str] = {}  # for each installation; empty where the hints work
_lock = threading.Lock()


def objection() -> str | None:
    """Return why the hints must not be used here, or None if they work. Each installation is tried once."""
    with _lock:
        name = _entry_name()
        if name not in _objections:
            stored = cache_folder.read(name)
            _objections[name] = _try_out(name) if stored is None else stored.decode()
        return _objections[name] or None


def assume_they_work() -> None:
    """Turn the hints on without a trial. The trial's own process calls this."""
    _objections[_entry_name()] = ""


def _entry_name() -> str:
    return cache_folder.digest(cache_folder.installation()) + cache_folder.VERDICT


def _try_out(name: str) -> str:
    """Run the trial and store its verdict under `name`. Return the objection, which is empty if it passed."""
    version = f"jax {jax.__version__}"
    if cache_folder.find() is None:  # every start would pay for the trial
        return f"they are untested with {version}, and there is no cache folder to keep a trial's verdict in"
    if sys.stderr and sys.stderr.isatty():
        print(f"Testing {version} once, which takes up to a minute.", file=sys.stderr)
    status = _run_trial()
    if status is None:
        return f"their trial with {version} could not be finished"
    fault = "give wrong values" if status == WRONG_VALUES else "fail"
    verdict = f"they {fault} with {version}" if status else ""
    cache_folder.write(name, verdict.encode())
    return verdict


def _run_trial() -> int | None:
    """Return the trial's exit status, or None if something other than the hints stopped it."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            settings = {
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                "JAX_PLATFORMS": "cpu",
                "JAXPORT_CACHE_DIR": folder,
            }
            command = [sys.executable, "-P", "-c", TRIAL]
            ended = subprocess.run(
                command, cwd=folder, env=os.environ | settings, capture_output=True, timeout=MOST_SECONDS
            )
    except (OSError, subprocess.TimeoutExpired):
        return None
    killed_from_outside = [
        -getattr(signal, name, signal.SIGTERM) for name in ("SIGINT", "SIGTERM", "SIGKILL")
    ]
    return None if ended.returncode in killed_from_outside else ended.returncode
