"""Time and peak memory of jaxport and its peers as whole processes, start-up and compilation included."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from experiments.common.ours import run_fronts
from experiments.common.tables import gigabytes
from experiments.peers.case import Case
from experiments.peers.runner import cache_file, load_run, usable_cores

CHECKOUT = Path(__file__).resolve().parents[2]
# Looking more often would take a noticeable share of a core from the process being timed.
SECONDS_BETWEEN_SAMPLES = 0.25


class Timing(NamedTuple):
    seconds: float
    search_seconds: float  # without start-up and compilation
    memory: int  # resident bytes on the host, summed over the process and its workers
    fronts: list[np.ndarray]
    device: str = "CPU"
    extrapolated_from: int | None = None

    def cells(self, evaluations: int) -> dict[str, str]:
        scaled = f" (extrapolated; runs timed: {self.extrapolated_from})" if self.extrapolated_from else ""
        return {
            "Whole process": f"{self.seconds:.1f} s{scaled}",
            "Evaluations a second": f"{evaluations / self.search_seconds:,.0f}",
            "Peak memory": gigabytes(self.memory),
        }


def time_jaxport(arguments: Sequence[str], case: Case, out: Path, compilation_cache: Path) -> Timing:
    """Time a command of jaxport's. It starts cold unless an earlier call filled `compilation_cache`."""
    command = [sys.executable, "-m", "jaxport", *arguments, f"--out={out}"]
    seconds, memory = watch(command, {"JAXPORT_CACHE_DIR": str(compilation_cache)})
    record = json.loads((out / "result.json").read_text())
    fronts = run_fronts(pd.read_csv(out / "runs.csv"), case) if (out / "runs.csv").exists() else []
    return Timing(seconds, record["seconds"]["search"], memory, fronts, record["device"])


def time_peer(
    cases: Sequence[Case],
    runs: int,
    jobs: int,
    *,
    library: str = "pymoo",
    python: str = sys.executable,
    time_limit: float = np.inf,
) -> Timing:
    """Time `runs` seeds of each case, and scale the search, but not the start-up, to `jobs` runs in all."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = [str(case.save(Path(scratch, str(number)))) for number, case in enumerate(cases)]
        command = [python, "-m", "experiments.peers", *folders, f"--library={library}", f"--runs={runs}"]
        # torch would otherwise start warm, from what an earlier call compiled.
        cold = {"TORCHINDUCTOR_CACHE_DIR": str(Path(scratch, "torch"))}
        seconds, memory = watch([*command, f"--cache={scratch}"], cold, time_limit, CHECKOUT)
        done = [
            load_run(cache_file(Path(scratch), case, library, seed)) for case in cases for seed in range(runs)
        ]
    fronts, each = [run.objectives for run in done], float(np.mean([run.seconds for run in done]))
    search = each * max(1, jobs / usable_cores())
    if len(done) == jobs:
        return Timing(seconds, search, memory, fronts)
    start_up = max(0, seconds - each * np.ceil(len(done) / usable_cores()))
    return Timing(start_up + search, search, memory, fronts, extrapolated_from=len(done))


def watch(
    command: Sequence[str],
    environment: Mapping[str, str],
    time_limit: float = np.inf,
    folder: Path | None = None,
) -> tuple[float, int]:
    """Run a command to its end, for its seconds and peak bytes. Past the limit, raise TimeoutError."""
    with tempfile.TemporaryFile("w+") as log:
        start = sampled = time.perf_counter()
        process = psutil.Popen(
            command, env={**os.environ, **environment}, cwd=folder, stdout=log, stderr=subprocess.STDOUT
        )
        peak = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            now = time.perf_counter()
            if now - start > time_limit:
                _stop(process)
                raise TimeoutError(f"over {time_limit:g} s")
            if now - sampled > SECONDS_BETWEEN_SAMPLES:
                peak, sampled = max(peak, _resident_bytes(process)), now
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        _, status, usage = ended
        if status:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)}\nfailed:\n{log.read()}")
    # The kernel knows the exact peak of the largest process; the samples add up the workers.
    return seconds, max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return sum(member.memory_info().rss for member in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0


def _stop(process: psutil.Process) -> None:
    for member in [process, *process.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
