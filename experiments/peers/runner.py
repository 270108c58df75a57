"""Runs a peer's jobs, one process a core, and keeps finished runs in a cache."""

import importlib
import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np

from experiments.peers.case import Case, Run

LIBRARIES = {
    "pymoo": ("pymoo_nsga2", {}),
    "evox": ("evox_nsga2", {}),
    "evox-compiled": ("evox_nsga2", {"compiled": True}),
}
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    jobs: Sequence[tuple[Case, int]], library: str = "pymoo", cache: Path | None = None
) -> list[Run]:
    """Make one run for each (case, seed). Runs that the cache holds are read, not repeated."""
    files = [cache and cache_file(cache, case, library, seed) for case, seed in jobs]
    runs = {place: load_run(file) for place, file in enumerate(files) if file and file.exists()}
    missing = [place for place in range(len(jobs)) if place not in runs]
    if missing:
        # BLAS reads its thread count on import, so the workers must be new interpreters.
        workers = ProcessPoolExecutor(min(usable_cores(), len(missing)), multiprocessing.get_context("spawn"))
        with patch.dict(os.environ, ONE_THREAD), workers:
            started = {
                place: workers.submit(_search, library, *jobs[place], files[place]) for place in missing
            }
            runs |= {place: future.result() for place, future in started.items()}
    return [runs[place] for place in range(len(jobs))]


def pymoo_runs(case: Case, runs: int, cache: Path | None = None) -> list[Run]:
    return run_jobs([(case, seed) for seed in range(runs)], cache=cache)


def cache_file(cache: Path, case: Case, library: str, seed: int) -> Path:
    return cache / f"{case.cache_name()}_{library}_{seed}.npz"


def load_run(file: Path) -> Run:
    with np.load(file) as saved:
        return Run(saved["objectives"], saved["weights"], float(saved["seconds"]))


def _search(library: str, case: Case, seed: int, file: Path | None) -> Run:
    module, options = LIBRARIES[library]
    run = importlib.import_module(f"experiments.peers.{module}").search(case, seed, **options)
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        unfinished = file.with_suffix(f".{os.getpid()}.part")
        with unfinished.open("wb") as stream:
            np.savez(stream, **run._asdict())
        unfinished.replace(file)
    return run
