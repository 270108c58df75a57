import dataclasses
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxport as jp
from experiments.common.chains import chain_calls, chain_of
from experiments.common.programs import (
    REFERENCE,
    device_bytes,
    footprint_of,
    group_of,
    program_calls,
    setting_of,
    simulated_window,
)
from jaxport.scheduler import memory_plan
from jaxport.scheduler.footprint import Footprint, estimate_footprint
from jaxport.scheduler.machine.memory import format_size, is_out_of_memory, parse_size
from jaxport.scheduler.memory_plan import plan_memory
from jaxport.scheduler.rounds import BatchShape, choose_batch_shape
from jaxport.search.algorithms import gwasfga, nsga2
from jaxport.search.evolution.protocols import Population

CORES = [SimpleNamespace(platform="cpu")] * 8


def gpu(size):
    return SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": size})


def job(shape=(33, 165, 9), **options):
    assets, rows, held = shape
    setting = setting_of("masdvar", held, REFERENCE, **{"polish": False, **options})
    return setting, simulated_window(setting, assets, rows)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ("4GB", 4 * 10**9),
        ("512MiB", 2**29),
        (" 1.5 g ", 15 * 10**8),
        ("2048", 2048),
        (7, 7),
        (4e9, 4 * 10**9),
    ],
)
def test_sizes(size, expected):
    assert parse_size(size) == expected


@pytest.mark.parametrize(
    "size", ["", "GB", "four", "4 GBs", "-1GB", "0", "4iB", "1,5GB", 0, True, np.inf, [4]]
)
def test_what_is_no_size_is_refused(size):
    with pytest.raises(jp.InputError, match="write it like 4GB"):
        parse_size(size)


@pytest.mark.parametrize("size", [1, 999, 1001, 123_456_789, 10**9, 5 * 10**15])
def test_the_amount_named_in_a_refusal_is_enough(size):
    assert size <= parse_size(format_size(size, round_up=True)) <= 1.1 * size


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape", "options"),
    [
        ("advance", (33, 165, 9), {"algorithm": "nsga2", "population": 50_000}),
        ("advance", (300, 2500, 40), {"algorithm": "wasfga", "population": 2000}),
        ("polish", (33, 1000, 9), {"algorithm": "moead", "population": 500, "polish": True}),
    ],
)
def test_the_estimate_bounds_what_the_compiler_allocates(name, shape, options):
    setting, window = job(shape, **options)
    calls = program_calls(setting, window, BatchShape(1, 1), jax.devices("cpu")[0])
    needs, actual = footprint_of(setting, window, on_cpu=True), device_bytes(calls[name].compile())
    assert actual <= needs.job + needs.problem <= 6 * actual


@pytest.mark.slow
@pytest.mark.parametrize(("held", "population", "rows"), [(9, 10_000, 104), (40, 500, 1000)])
def test_the_estimate_bounds_what_a_chain_finalises_in_float64(held, population, rows):
    market = jp.simulated_market(assets=60, weeks=rows + 10)
    groups = {name: "ABCD"[column % 4] for column, name in enumerate(market.assets)}
    constraints = jp.Constraints(held, groups=groups, max_group_weight=0.4, max_turnover=0.3)
    setting, chain = chain_of(market, "masdvar", constraints, window=rows, step=5, population=population)
    needs = footprint_of(setting, chain.windows[0], on_cpu=True, chain=chain.windows)
    actual = device_bytes(
        chain_calls(setting, chain, BatchShape(1, 1), jax.devices("cpu")[0])["finalise"].compile()
    )
    assert actual <= needs.job + needs.problem <= 6 * actual


def test_survival_holds_nothing_for_each_pair():
    size = 20_000
    costs, point = jnp.zeros((3, size)), jnp.zeros(3)
    by_fronts = jax.jit(nsga2.survivors, static_argnums=1).lower(costs, size // 2)
    by_weights = jax.jit(gwasfga.survivors, static_argnums=3).lower(
        Population((), costs, costs[0]), point, point, size // 2
    )
    assert device_bytes(by_fronts.compile()) < 400 * size
    assert device_bytes(by_weights.compile()) < 200 * size


def plan(setting, window, windows, devices, limit):
    copies = [dataclasses.replace(window, number=number) for number in range(windows)]
    group = group_of([setting], copies)
    needs = estimate_footprint(group, on_cpu=devices is CORES)
    return plan_memory(group, needs, devices, limit, free=10**11)


def test_a_cpu_gives_up_cores_to_fit_but_never_batches(monkeypatch):
    monkeypatch.setattr(memory_plan, "BATCHES_PER_CORE", 1)
    setting, window = job(algorithm="nsga2", population=200_000, runs=8)
    plans = [plan(setting, window, 1, CORES, limit) for limit in ("3GB", "8GB", "1TB")]
    assert [each.most_jobs for each in plans] == [1, 1, 1]
    assert 1 == plans[0].batches < plans[1].batches < plans[2].batches == 8


@pytest.mark.parametrize(("size", "limit", "room"), [(10**9, None, 10**9), (10**11, "200MB", 2 * 10**8)])
def test_a_gpu_takes_nearly_the_largest_batch_that_fits(size, limit, room):
    setting, window = job(population=300, runs=30)
    needs = footprint_of(setting, window, on_cpu=False)
    batch = choose_batch_shape(500, 30, 1, plan(setting, window, 500, [gpu(size)], limit).most_jobs)
    assert room / 2 < batch.rows * (needs.problem + batch.runs * needs.job) <= room


@pytest.mark.parametrize("devices", [CORES, [gpu(10**11)] * 2])
@pytest.mark.parametrize("free", [2000, 10**4, 10**5])
def test_the_lead_leaves_room_for_the_jobs_of_all_other_threads(devices, free):
    setting, window = job()
    group, needs, others = group_of([setting], [window]), Footprint(1, 0, 100, 0, 0, gathered=30), 50
    batches, most_jobs = plan_memory(group, needs, devices, None, free, others)
    jobs_per_thread = max(1, batches // len(devices)) * most_jobs
    assert free / 2 < batches * most_jobs * needs.in_round + others * jobs_per_thread * needs.gathered <= free
    with pytest.raises(jp.InputError, match="needs about"):
        plan_memory(group, needs, devices, None, others * needs.gathered, others)


def test_a_gpu_that_is_too_small_for_one_job_is_refused():
    with pytest.raises(jp.InputError, match=r"needs about \d+(\.\d)? MB .* only 100 MB is on the device"):
        plan(*job(algorithm="nsga2", population=50_000), 1, [gpu(10**8)], "80GB")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"population": 500_000, "max_memory": "1GB"},
            r"GB of memory, but only 1 GB is allowed; raise --max-memory",
        ),
        ({"population": 10**9}, r"TB of memory, but only .* is free; lower --population"),
        ({"runs": 10**5, "population": 10**5}, r"TB of memory, but only .* is free; lower --runs"),
        ({"runs": 10**10}, r"TB of memory, but only .* is free; lower --runs"),
    ],
)
def test_what_cannot_fit_is_refused_before_anything_is_traced(monkeypatch, options, message):
    monkeypatch.delattr("jaxport.scheduler.workers.search_programs")
    with pytest.raises(jp.InputError, match=message):
        jp.optimize(jp.simulated_market(), algorithm="nsga2", device="cpu", **options)


def test_a_limit_stops_preallocation_unless_the_user_has_set_the_allocator(monkeypatch):
    from jaxlib.xla_client import generate_pjrt_gpu_plugin_options as options_for_the_gpu

    for settings, limit, expected in [
        ({}, "4GB", False),
        ({}, None, None),
        ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "4GB", True),
        ({"XLA_CLIENT_MEM_FRACTION": "0.2"}, "4GB", None),
    ]:
        monkeypatch.setattr("os.environ", settings)
        with pytest.raises(jp.InputError, match="unknown model"):  # which spares the search
            jp.optimize(jp.simulated_market(), "none", max_memory=limit)
        assert options_for_the_gpu().get("preallocate") is expected


def test_a_failed_allocation_is_told_from_other_errors():
    with pytest.raises((RuntimeError, ValueError)) as caught:
        jnp.ones(2**50, jnp.int8).block_until_ready()
    assert is_out_of_memory(caught.value)
    assert is_out_of_memory(jax.errors.JaxRuntimeError("INTERNAL: CUDA_ERROR_OUT_OF_MEMORY"))
    assert not is_out_of_memory(jax.errors.JaxRuntimeError("INTERNAL: ptxas exited"))
