"""One small search for the tests of checkpoints and hosts. As a program it is one process of several.

python -m tests.engine.small_job FOLDER CORES SCENE...
"""

import os
import signal
import sys
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import jaxport as jp
from experiments.common.programs import simulated_window
from jaxport.engine import Search, hosts, solve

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


def run(*, stop_at=np.inf, checkpoint=None, seen=None, first_window=0, **settings):
    """Four jobs of three chunks each. Stops once the share `stop_at` is done."""

    def progress(share):
        if seen is not None:
            seen.append(share)
        if share >= stop_at:
            raise Stop

    search = Search(MODEL, **SETTINGS | settings)
    windows = [simulated_window(search, 6, 40, 2, first_window + number) for number in range(2)]
    with mock.patch("jaxport.engine.sharing.TILES_PER_CORE", 1):  # so that there are several waves
        return solve(search, windows, device="cpu", progress=progress, checkpoint=checkpoint)


def main(folder, cores, *scenes):
    jax.config.update("jax_num_cpu_devices", int(cores))
    hosts.HEARTBEAT_SECONDS = 4
    jp.join_hosts()
    own, seen = hosts.own_number(), []
    checkpoint = Path(folder, f"checkpoint-{own}")  # the hosts share no disk
    for scene in scenes:
        try:
            if scene == "differ":
                run(seed=own, first_window=own)
            elif scene == "stop":
                run(stop_at=0.4, checkpoint=checkpoint)
            elif scene == "resume":
                solution = run(checkpoint=checkpoint, seen=seen)
                np.savez(Path(folder, f"kept-{own}"), **solution.kept)
                print(f"{solution.device} went on from {seen[0]:.2f}", flush=True)
            elif own == 0:
                run()
            elif scene == "die":
                os.kill(os.getpid(), signal.SIGKILL)
        except (Stop, jp.InputError) as error:
            print(error, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
