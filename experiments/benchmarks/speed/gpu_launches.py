"""Compile for an A100 without one, and count launches, waits for the host and device memory. Nothing runs.

Needs CUDA 13's ptxas on PATH, and the gpu-compiler extra:

python -m experiments.benchmarks.speed.gpu_launches [--tables generation,limits,compile] [--algorithms wasfga]
"""

import argparse
import contextlib
import functools
import os
from collections.abc import Iterator
from typing import Any
from unittest import mock

import jax

import jaxport as jp
from experiments.common.a100 import A100_LIMITS, QUICKLY, absent_a100, compile_steps, costs_of
from experiments.common.chains import chain_calls, chain_of
from experiments.common.programs import (
    CHUNK,
    REFERENCE,
    Call,
    device_bytes,
    footprint_of,
    program_calls,
    setting_of,
    simulated_window,
)
from experiments.common.tables import print_setting, print_table
from jaxport.scheduler.memory_plan import MOST_INDIVIDUALS_PER_BATCH
from jaxport.scheduler.rounds import BatchShape, choose_batch_shape, count_batches
from jaxport.search.problem import Window
from jaxport.search.setting import Setting
from jaxport.workflows.backtest.chain.rebalancing import RebalancingPrograms

POPULATION, RUNS, ROWS = 300, 30, 165
LARGE_POPULATION = 16_384
# An assumption, of the usual order for a small kernel. It only ranks the limits.
SECONDS_PER_LAUNCH = 4e-6
OPERATIONS_PER_SECOND = (
    2e9 * A100_LIMITS["core_count"] * A100_LIMITS["fpus_per_core"] * A100_LIMITS["clock_rate_ghz"]
)


def paper_job(algorithm: str, population: int = POPULATION, rows: int = ROWS) -> tuple[Setting, Window]:
    setting = setting_of("masdvar", reference=REFERENCE, algorithm=algorithm, population=population)
    return setting, simulated_window(setting, rows=rows)


def calls_of(job: tuple[Setting, Window], runs: int) -> dict[str, Call]:
    return program_calls(*job, BatchShape(1, runs), absent_a100())


@functools.cache
def one_generation(algorithm: str, population: int, runs: int, rows: int) -> tuple[int, int, int]:
    """Count launches, loops that wait for the host, and bytes of device memory."""
    compiled, program = compile_steps(calls_of(paper_job(algorithm, population, rows), runs)["advance"])
    (generations,) = (step for step in program.inner if step.trips == CHUNK)
    return generations.launches() // CHUNK, generations.waiting_loops() // CHUNK, device_bytes(compiled)


def generation_row(algorithm: str, population: int, runs: int) -> dict[str, object]:
    launches, waits, memory = one_generation(algorithm, population, runs, ROWS)
    needs = footprint_of(*paper_job(algorithm, population), on_cpu=False)
    return {
        "Algorithm": f"`{algorithm}`",
        "Runs x population": f"{runs:,} x {population:,}",
        "Launches": f"{launches:,}",
        "Loops that wait": waits,
        "Device memory": f"{memory / 1e6:,.0f} MB",
        "Planned": f"{(needs.problem + runs * needs.job) / 1e6:,.0f} MB",
    }


def job_row(algorithm: str, rows: int, generations: int = 1400) -> dict[str, object]:
    job = paper_job(algorithm, rows=rows)
    calls, needs = calls_of(job, RUNS), footprint_of(*job, on_cpu=False)
    (_, start), (polish_code, polish) = (compile_steps(calls[name]) for name in ("start", "polish"))
    launches, waits, memory = one_generation(algorithm, POPULATION, RUNS, rows)
    return {
        "Rows": f"{rows:,}",
        "Start": start.launches(),
        "A generation": launches,
        "Polish": f"{polish.launches():,}",
        f"In all, with {generations:,} generations": (
            f"{start.launches() + generations * launches + polish.launches():,}"
        ),
        "Loops that wait": start.waiting_loops() + waits + polish.waiting_loops(),
        "Device memory": f"{max(memory, device_bytes(polish_code)) / 1e6:,.0f} MB",
        "Planned": f"{(needs.problem + RUNS * needs.job) / 1e6:,.0f} MB",
    }


def chain_row(algorithm: str) -> dict[str, object]:
    market, constraints = jp.simulated_market(assets=33, weeks=ROWS + 52), jp.Constraints(9, max_turnover=0.3)
    options = {"reference": REFERENCE, "algorithm": algorithm, "population": POPULATION}
    setting, chain = chain_of(market, "masdvar", constraints, window=ROWS, step=26, **options)
    calls = chain_calls(setting, chain, BatchShape(1, RUNS), absent_a100())
    del calls["drop_dust"]  # which a fixed count of assets leaves no room for
    steps = {name: compile_steps(call)[1] for name, call in calls.items()}
    rebalancing = [step for name, step in steps.items() if name in RebalancingPrograms._fields]
    return {
        "Start": f"{steps['start'].launches():,}",
        "A generation": steps["advance"].launches() // CHUNK,
        "Polish": f"{steps['polish'].launches():,}",
        "Finish, pick and drift": sum(step.launches() for step in rebalancing),
        "Loops that wait": sum(step.waiting_loops() for step in steps.values()),
    }


@contextlib.contextmanager
def inner_loops_unrolled() -> Iterator[None]:
    """Unroll the loops within a generation, since XLA's cost analysis counts a loop's body only once."""
    scan, fori_loop = jax.lax.scan, jax.lax.fori_loop

    def outermost(*arguments: Any, **options: Any) -> Any:
        with (
            mock.patch("jax.lax.scan", functools.partial(scan, unroll=True)),
            mock.patch("jax.lax.fori_loop", functools.partial(fori_loop, unroll=True)),
        ):
            return scan(*arguments, **options)

    with mock.patch("jax.lax.scan", outermost):
        yield


def limits_row(algorithm: str, runs: int) -> dict[str, object]:
    batch = choose_batch_shape(1, runs, 1, MOST_INDIVIDUALS_PER_BATCH // POPULATION)
    batches = count_batches(1, runs, batch)
    with inner_loops_unrolled():
        compiled = calls_of(paper_job(algorithm), batch.runs)["advance"].compile(QUICKLY)
    if compiled.as_text().count(" while(") != 1:
        raise SystemExit("A loop inside a generation was not unrolled, so its cost would be counted once.")
    launches = batches * one_generation(algorithm, POPULATION, batch.runs, ROWS)[0]
    operations, moved = (batches * cost for cost in costs_of(compiled))
    loads = {
        "launches": launches * SECONDS_PER_LAUNCH,
        "arithmetic": operations / OPERATIONS_PER_SECOND,
        "memory traffic": moved / A100_LIMITS["memory_bandwidth"],
    }
    first, second, _ = sorted(loads, key=loads.__getitem__, reverse=True)
    return {
        "Algorithm": f"`{algorithm}`",
        "Runs": f"{runs:,}",
        "Launches": f"{launches:,}",
        "Operations an evaluation": f"{round(operations / runs / POPULATION, -2):,.0f}",
        "Bytes an evaluation": f"{round(moved / runs / POPULATION, -2):,.0f}",
        "Limit that binds": f"{first}, {loads[first] / loads[second]:.1f} times {second}",
    }


def compile_row(algorithm: str) -> dict[str, object]:
    """Time the compilation, including that by ptxas, here with all its optimisations."""
    call, before = calls_of(paper_job(algorithm, LARGE_POPULATION), 4)["advance"], sum(os.times()[:4])
    call.compile()
    return {"Algorithm": f"`{algorithm}`", "Processor time": f"{sum(os.times()[:4]) - before:.0f} s"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--tables", default="generation,job,chain,limits,compile", help="default: %(default)s"
    )
    parser.add_argument(
        "--algorithms",
        default="wasfga,nsga2,moead",
        help="the first serves the other tables (default: %(default)s)",
    )
    options = parser.parse_args()
    tables, algorithms = options.tables.split(","), options.algorithms.split(",")
    jax.config.update("jax_platforms", "cpu")
    print_setting()
    if "generation" in tables:
        sizes = (POPULATION, RUNS), (POPULATION, 1000), (3000, RUNS)
        rows = [generation_row(name, *size) for name in algorithms for size in sizes]
        print_table("One generation", rows, "A loop that waits counts as one round.")
    if "job" in tables:
        rows = [job_row(algorithms[0], length) for length in (ROWS, 2500)]
        print_table(f"Launches of {RUNS} runs of `{algorithms[0]}`", rows)
    if "chain" in tables:
        print_table(f"Launches for one window of a chain, with {RUNS} runs", [chain_row(algorithms[0])])
    if "limits" in tables:
        rows = [limits_row(algorithms[0], runs) for runs in (30, 1000, 10_000)]
        print_table("One generation on an A100 (an estimate)", rows)
    if "compile" in tables:
        rows = [compile_row(name) for name in algorithms]
        print_table(f"Compiling the generations of 4 runs of {LARGE_POPULATION:,}", rows)


if __name__ == "__main__":
    main()
