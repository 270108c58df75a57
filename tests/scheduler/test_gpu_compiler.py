"""XLA's GPU compiler, which refuses some programs that export and lower without complaint."""

import importlib.metadata
import shutil

import jax
import numpy as np
import pytest
from jax.experimental import topologies

import jaxport as jp
from experiments.common.a100 import A100_LIMITS, absent_a100, compile_steps
from experiments.common.chains import chain_calls, chain_of
from experiments.common.programs import (
    REFERENCE,
    device_bytes,
    footprint_of,
    program_calls,
    setting_of,
    simulated_window,
)
from jaxport.kernels.platforms import compiler_options
from jaxport.options import SearchOptions
from jaxport.scheduler.rounds import BatchShape
from jaxport.search.dataset import Dataset
from jaxport.search.problem import Formulation, Window
from jaxport.search.setting import Setting

pytestmark = pytest.mark.slow


def needs_cuda(version):
    is_there = shutil.which("ptxas") and any(
        importlib.metadata.distributions(name=f"jax-cuda{version}-plugin")
    )
    return pytest.mark.skipif(not is_there, reason=f"it needs jax-cuda{version}-plugin, and ptxas on PATH")


T4_LIMITS = A100_LIMITS | {
    "core_count": 40,
    "clock_rate_ghz": 1.59,
    "threads_per_core_limit": 1024,
    "shared_memory_per_block_optin": 64 * 2**10,
    "shared_memory_per_core": 64 * 2**10,
    "l2_cache_size": 4 * 2**20,
    "device_memory_size": 15 * 2**30,
    "memory_bandwidth": 320 * 10**9,
}
MARKET = jp.simulated_market(assets=33, weeks=165)
SECTORS = {"sector": {name: "ABCD"[column % 4] for column, name in enumerate(MARKET.assets)}}
REGIONS = {"region": {name: "XYZ"[column % 3] for column, name in enumerate(MARKET.assets)}}
MANDATE = {"groups": SECTORS, "max_group_weight": 0.4, "max_turnover": 1.0}
BATCH = BatchShape(rows=2, runs=15)


@needs_cuda(13)
@pytest.mark.parametrize(
    ("algorithm", "objectives", "mandate"),
    [
        ("gwasfga", "expected_return masd fuzzy_var downside_risk fuzzy_skewness trapezoid_cvar", {}),
        ("nsga2", "mean semivariance var cvar skewness max_drawdown", {}),
        ("moead", "variance tracking_error turnover", MANDATE),
    ],
)
def test_a_job_compiles_within_its_plan_and_once_started_never_waits(algorithm, objectives, mandate):
    formulation = Formulation(jp.Model(objectives.split()), jp.Constraints(9, **mandate))
    setting = Setting(formulation, SearchOptions(algorithm=algorithm, population=256))
    returns, holdings = MARKET.returns.to_numpy(), (np.arange(33) < 8) / 8
    dataset = Dataset(MARKET.assets, returns, benchmark=returns.mean(1), holdings=holdings)
    window = Window(dataset, np.ones(33, bool))
    needs = footprint_of(setting, window, on_cpu=False)
    for name, call in program_calls(setting, window, BATCH, absent_a100()).items():
        compiled, steps = compile_steps(call)
        assert device_bytes(compiled) <= BATCH.rows * (needs.problem + BATCH.runs * needs.job), name
        assert name == "start" or not steps.waiting_loops(), name


@needs_cuda(13)
@pytest.mark.parametrize(("model", "groups"), [("masdvar", None), ("cvar-liquidity", SECTORS | REGIONS)])
def test_a_chain_goes_from_window_to_window_within_its_plan_and_never_waits(model, groups):
    constraints = jp.Constraints(9, groups=groups, max_group_weight=0.6 if groups else None, max_turnover=0.3)
    options = {"window": 104, "step": 26, "select": "sortino,knee", "warm_start": True, "population": 256}
    setting, chain = chain_of(MARKET, model, constraints, **options)
    needs = footprint_of(setting, chain.windows[0], on_cpu=False, chain=chain.windows)
    calls = chain_calls(setting, chain, BATCH, absent_a100())
    for name in ("finalise", "drop_dust", "choose", "carry_forward"):
        compiled, steps = compile_steps(calls[name])
        assert device_bytes(compiled) <= BATCH.rows * (needs.problem + BATCH.runs * needs.job), name
        assert not steps.waiting_loops(), name


@needs_cuda(12)
def test_the_paper_job_compiles_for_the_t4_of_hosted_notebooks():
    jax.devices()  # loads the plugin
    limits = " ".join(f"{name}: {value}" for name, value in T4_LIMITS.items())
    target = (
        'platform_name: "CUDA" device_description_str: "Tesla T4" dnn_version_info { major: 9 minor: 10 } '
        f"gpu_device_info {{ cuda_compute_capability {{ major: 7 minor: 5 }} {limits} }}"
    )
    (t4,) = topologies.get_topology_desc("t4", "cuda", target_config=target, topology="1x1x1").devices
    setting = setting_of("masdvar", reference=REFERENCE, population=256)
    window, runs = simulated_window(setting), 40  # above 32 runs, XLA may sort by another routine
    needs = footprint_of(setting, window, on_cpu=False)
    for name, call in program_calls(setting, window, BatchShape(1, runs), t4).items():
        # Without `compile_with_known_options`, so that an option which this XLA lacks is noticed.
        compiled = call.trace().lower().compile(compiler_options(t4.platform))
        assert 0 < device_bytes(compiled) <= needs.problem + runs * needs.job, name
