"""One small search for the tests of checkpoints and hosts. As a program it is one process of several.

python -m tests.scheduler.small_job FOLDER CORES SCENE...
"""

import os
import resource
import signal
import sys
import time
from pathlib import Path
from unittest import mock

import jax
import numpy as np
from jaxport.scheduler.context import Context
from jaxport.search.settings import SearchSettings

import jaxport as jp
from experiments.common import chains
from experiments.common.programs import simulated_window
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.main_loop import run_jobs, run_pipeline
from jaxport.workflows.backtest.chain.pipeline import ChainedWindows

MODEL = jp.Model(["mean", "variance"])
SETTINGS = {
    "algorithm": "moead",
    "population": 8,
    "generations": 6,
    "runs": 2,
    "snapshots": 3,
    "polish": False,
}


class Stop(Exception):
    pass


def watch(stop_at, seen):
    def progress(share):
        if seen is not None:
            seen.append(share)
        if share >= stop_at:
            raise Stop

    return progress


def run(*, stop_at=np.inf, checkpoint=None, seen=None, first_window=0, **settings):
    """Four jobs of three chunks each. Stops once the share `stop_at` is done."""
    search = SearchSettings.of(MODEL, **SETTINGS | settings)
    windows = [simulated_window(search, 6, 40, 2, first_window + number) for number in range(2)]
    with mock.patch("jaxport.scheduler.memory_plan.BATCHES_PER_CORE", 1):  # so that there are several rounds
        return run_jobs(search, windows, Context("cpu", None, checkpoint, watch(stop_at, seen)))


def run_chain(*, stop_at=np.inf, checkpoint=None, seen=None, batches_per_core=1, **settings):
    """Four jobs, each through three windows."""
    market, constraints = jp.simulated_market(assets=6, weeks=70), jp.Constraints(2, max_turnover=0.3)
    options = SETTINGS | {"window": 40, "step": 10, "select": "sharpe,knee", "cost": 0.002} | settings
    _, chain = chains.chain_of(market, MODEL, constraints, **options)
    with mock.patch("jaxport.scheduler.memory_plan.BATCHES_PER_CORE", batches_per_core):
        return run_pipeline(ChainedWindows(chain), Context("cpu", None, checkpoint, watch(stop_at, seen)))


def kept_arrays(solution):
    return {name: part for name, part in solution.kept._asdict().items() if part is not None}


def gather_with_one_late():
    """Each process sends 100 MB three times. Prints by how many MB its peak memory grew."""
    own, size = hosts.own_number(), 25_000_000
    state = {"weights": np.arange(own, own + size, dtype=np.int32)}
    hosts.exchange({})
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    time.sleep(1.5 * hosts.HEARTBEAT_SECONDS * (own == 2))
    for _ in range(3):
        ends = [part["weights"][[0, size // 2, -1]].tolist() for part in hosts.gather(state)]
        assert ends == ([] if own else [[p, p + size // 2, p + size - 1] for p in range(4)])
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    print(grown // (10**6 if sys.platform == "darwin" else 1000), flush=True)


def main(folder, cores, *scenes):
    jax.config.update("jax_num_cpu_devices", int(cores))
    hosts.HEARTBEAT_SECONDS = 6
    jp.join_hosts()
    own, seen = hosts.own_number(), []
    checkpoint = Path(folder, f"checkpoint-{own}")  # the hosts share no disk
    job = run_chain if scenes[0] == "chain" else run
    for scene in scenes[job is run_chain :]:
        try:
            if scene == "differ":
                run(seed=own, first_window=own) if job is run else run_chain(cost=0.001 * own)
            elif scene == "stop":
                job(stop_at=0.4, checkpoint=checkpoint)
            elif scene == "resume":
                solution = job(checkpoint=checkpoint, seen=seen)
                np.savez(Path(folder, f"kept-{own}"), **kept_arrays(solution))
                print(f"{solution.diagnostics.device} went on from {seen[0]:.2f}", flush=True)
            elif scene == "gather":
                gather_with_one_late()
            elif own == 0:
                run()
            elif scene == "die":
                os.kill(os.getpid(), signal.SIGKILL)
        except (Stop, jp.InputError) as error:
            print(error, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
