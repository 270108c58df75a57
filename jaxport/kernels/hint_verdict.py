"""Whether an untested version of jax takes the hints to XLA. A subprocess finds out, since XLA may abort."""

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
    """None if the hints work here."""
    with _lock:
        if (name := _entry_name()) not in _objections:
            stored = cache_folder.read(name)
            _objections[name] = _try_out(name) if stored is None else stored.decode()
        return _objections[name] or None


def assume_they_work() -> None:
    """For the trial itself."""
    _objections[_entry_name()] = ""


def _entry_name() -> str:
    return cache_folder.digest(cache_folder.installation()) + cache_folder.VERDICT


def _try_out(name: str) -> str:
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
    """Its exit status. None if something stopped it that says nothing of the hints."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            settings = {
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                "JAX_PLATFORMS": "cpu",
                "JAXPORT_CACHE_DIR": folder,
            }
            command, environment = [sys.executable, "-P", "-c", TRIAL], os.environ | settings
            ended = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, timeout=MOST_SECONDS
            )
    except (OSError, subprocess.TimeoutExpired):
        return None
    from_outside = [-getattr(signal, name, signal.SIGTERM) for name in ("SIGINT", "SIGTERM", "SIGKILL")]
    return None if ended.returncode in from_outside else ended.returncode
