"""Time `functional.run` under the caller's own `jit` and `vmap`, beside `optimize`, without compilation.

python -m experiments.benchmarks.speed.functional DATA

Run it under `taskset -c 0` too: the functional core uses one core, and `optimize` all that it may.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import jax

import jaxport as jp
from experiments.common.tables import print_setting, print_table
from jaxport import functional

RUNS, TURNS = 4, 3


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    job = jp.read_market(parser.parse_args().data), "masdvar", jp.Constraints(9, max_weight=0.3)
    problem, keys = functional.problem(*job), jax.random.split(jax.random.key(0), RUNS)
    mapped = jax.jit(jax.vmap(lambda key: functional.run(key, problem)))
    calls = {"optimize": lambda: jp.optimize(*job, runs=RUNS), "functional.run": lambda: mapped(keys)}
    turns = [{name: seconds(call) for name, call in calls.items()} for _ in range(1 + TURNS)][1:]
    best = {name: min(turn[name] for turn in turns) for name in calls}
    rows = [
        {"Call": name, "Time": f"{own:.2f} s", "Over optimize": f"{own / best['optimize']:.2f}"}
        for name, own in best.items()
    ]
    print_setting()
    print_table("The default job", rows, f"The least of {TURNS} turns each.")


if __name__ == "__main__":
    main()
