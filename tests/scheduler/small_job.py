"""One small search for the tests of checkpoints and hosts. As a program it is one process of several.

python -m tests.scheduler.small_job FOLDER CORES SCENE...
"""

import collections
import functools
import os
import resource
import signal
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import jax
import numpy as np

import jaxport as jp
from jaxport.options import BacktestOptions, InvestorOptions, MachineOptions, SearchOptions
from jaxport.scheduler.finished_jobs import Diagnostics, JobResults
from jaxport.scheduler.jobs import list_jobs
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.main_loop import Scheduler
from jaxport.scheduler.trees import concatenate
from jaxport.search.dataset import Dataset
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.problem import Formulation, Window
from jaxport.search.setting import Setting
from jaxport.workflows.backtest.chain import ChainedWindows
from jaxport.workflows.backtest.decisions import list_settings
from jaxport.workflows.backtest.plan import make_plan

MODEL = jp.Model(["mean", "variance"])
SETTINGS = {"algorithm": "moead", "population": 8, "generations": 6, "runs": 2, "polish": False}

# The arrays of `JobResults`, with those of its portfolios beside the others.
Kept = collections.namedtuple("Kept", EvaluatedPortfolios._fields + JobResults._fields[1:])


class Outcome(NamedTuple):
    """What all jobs of a list found, one after the other, and where and how fast they ran."""

    kept: Kept
    diagnostics: Diagnostics

    @classmethod
    def of(cls, finished):
        portfolios, *others = concatenate([runs.results for runs in finished])
        return cls(Kept(*portfolios, *others), Diagnostics.total(runs.diagnostics for runs in finished))


class Stop(Exception):
    """Stands for the kill of a search."""


def scheduler(*, stop_at=np.inf, checkpoint=None, seen=None, max_memory=None):
    """Make a scheduler that adds its progress to `seen`, and stops once the share `stop_at` is done."""

    def progress(share):
        if seen is not None:
            seen.append(share)
        if share >= stop_at:
            raise Stop

    return Scheduler(MachineOptions(device="cpu", max_memory=max_memory), checkpoint, progress)


def small_window(number=0, assets=6, rows=40):
    """Make a window of all rows of a simulated market. Each number gives another market."""
    market = jp.simulated_market(seed=number, assets=assets, weeks=rows)
    return Window(Dataset(market.assets, market.returns.to_numpy()), np.ones(assets, bool), number=number)


def run(*, stop_at=np.inf, checkpoint=None, seen=None, first_window=0, snapshots=3, **search):
    """Run four jobs of three chunks each."""
    formulation = Formulation(MODEL, jp.Constraints(2))
    setting = Setting(formulation, SearchOptions(**SETTINGS | search), snapshots=snapshots)
    jobs = list_jobs([small_window(first_window + number) for number in range(2)], [setting])
    with mock.patch("jaxport.scheduler.memory_plan.BATCHES_PER_CORE", 1):  # so that there are several rounds
        return Outcome.of(scheduler(stop_at=stop_at, checkpoint=checkpoint, seen=seen).run(jobs))


def run_chain(
    *, stop_at=np.inf, checkpoint=None, seen=None, batches_per_core=1, cost=0.002, warm_start=False, **search
):
    """Run four jobs, each through three windows."""
    market, constraints = jp.simulated_market(assets=6, weeks=70), jp.Constraints(2, max_turnover=0.3)
    options = BacktestOptions(window=40, step=10, select="sharpe,knee", warm_start=warm_start)
    plan = make_plan(market, MODEL, constraints, None, InvestorOptions(cost=cost), options)
    jobs = list_jobs(plan.windows[:1], list_settings(plan, SearchOptions(**SETTINGS | search)))
    watched = scheduler(stop_at=stop_at, checkpoint=checkpoint, seen=seen)
    with mock.patch("jaxport.scheduler.memory_plan.BATCHES_PER_CORE", batches_per_core):
        return Outcome.of(watched.run(jobs, functools.partial(ChainedWindows, plan)))


def kept_arrays(outcome):
    return {name: part for name, part in outcome.kept._asdict().items() if part is not None}


def gather_with_one_late():
    """Send 100 MB three times, and print by how many MB the peak memory of this process grew."""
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
                outcome = job(checkpoint=checkpoint, seen=seen)
                np.savez(Path(folder, f"kept-{own}"), **kept_arrays(outcome))
                print(f"{outcome.diagnostics.device} went on from {seen[0]:.2f}", flush=True)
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
