"""XLA's GPU compiler, which refuses some programs that export and lower without complaint."""

import importlib.metadata
import shutil

import numpy as np
import pytest

import jaxport as jp
from experiments.common.a100 import absent_a100, compile_steps
from experiments.common.chains import chain_calls, chain_of
from experiments.common.programs import device_bytes, program_calls
from jaxport.core.inputs import Window
from jaxport.core.settings import SearchSettings
from jaxport.objectives import make_history
from jaxport.portfolio import build_space
from jaxport.scheduler.batches import BatchShape
from jaxport.scheduler.footprint import estimate_footprint

HAS_COMPILER = shutil.which("ptxas") and any(importlib.metadata.distributions(name="jax-cuda13-plugin"))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not HAS_COMPILER, reason="it needs the gpu-compiler extra, and ptxas on PATH"),
]

MARKET = jp.simulated_market(assets=33, weeks=165)
SECTORS = {"sector": {name: "ABCD"[column % 4] for column, name in enumerate(MARKET.assets)}}
REGIONS = {"region": {name: "XYZ"[column % 3] for column, name in enumerate(MARKET.assets)}}
MANDATE = {"groups": SECTORS, "max_group_weight": 0.4, "max_turnover": 1.0}
TILE = BatchShape(windows=2, runs=15)


@pytest.mark.parametrize(
    ("algorithm", "objectives", "mandate"),
    [
        ("gwasfga", "expected_return masd fuzzy_var downside_risk fuzzy_skewness trapezoid_cvar", {}),
        ("nsga2", "mean semivariance var cvar skewness max_drawdown", {}),
        ("moead", "variance tracking_error turnover", MANDATE),
    ],
)
def test_a_job_compiles_within_its_plan_and_once_started_never_waits(algorithm, objectives, mandate):
    search = SearchSettings(jp.Model(objectives.split()), algorithm=algorithm, population=256)
    returns, holdings = MARKET.returns.to_numpy(), (np.arange(33) < 8) / 8
    history = make_history(
        search.measured,
        search.model.levels,
        returns,
        None,
        MARKET.assets,
        benchmark=returns.mean(1),
        holdings=holdings,
    )
    constraints = jp.Constraints(9, **mandate)
    window = Window(history, build_space(constraints, MARKET.assets, None, holdings if mandate else None), 0)
    needs = estimate_footprint(search, window, on_cpu=False)
    for name, call in program_calls(search, window, TILE, absent_a100()).items():
        compiled, steps = compile_steps(call)
        assert device_bytes(compiled) <= TILE.windows * (needs.window + TILE.runs * needs.job), name
        assert name == "start" or not steps.waiting_loops(), name


@pytest.mark.parametrize(("model", "groups"), [("masdvar", None), ("cvar-liquidity", SECTORS | REGIONS)])
def test_a_chain_goes_from_window_to_window_within_its_plan_and_never_waits(model, groups):
    constraints = jp.Constraints(9, groups=groups, max_group_weight=0.6 if groups else None, max_turnover=0.3)
    options = {"window": 104, "step": 26, "select": "sortino,knee", "warm_start": True, "population": 256}
    search, chain = chain_of(MARKET, model, constraints, **options)
    needs = estimate_footprint(search, chain.windows[0], on_cpu=False, in_order=True)
    calls = chain_calls(search, chain, TILE, absent_a100())
    for name in ("finish", "choose", "hand_over"):
        compiled, steps = compile_steps(calls[name])
        assert device_bytes(compiled) <= TILE.windows * (needs.window + TILE.runs * needs.job), name
        assert not steps.waiting_loops(), name
