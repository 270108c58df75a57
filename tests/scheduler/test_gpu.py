"""All that can be shown of the accelerator's path on a CPU."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export

import jaxport as jp
from experiments.common.programs import REFERENCE, program_calls, setting_of, simulated_window
from jaxport.kernels.ordering import stable_order, to_keys
from jaxport.kernels.platforms import materialised
from jaxport.kernels.sorting_network import keys_at_ranks
from jaxport.kernels.weighted_rows import weighted_rows
from jaxport.objectives import resolve_model
from jaxport.scheduler.jobs import list_jobs
from jaxport.scheduler.main_loop import Scheduler
from jaxport.scheduler.memory_plan import MemoryPlan
from jaxport.scheduler.rounds import BatchShape
from jaxport.search.evolution import asf_survival, dominance
from jaxport.search.evolution.asf_survival_gpu import picks_in_blocks
from jaxport.search.evolution.scalarising import Candidates, Directions
from tests.kernels.helpers import accelerator_branches, one_at_a_time
from tests.scheduler.small_job import Outcome

ASSETS = 160  # enough for the tuned operators to suggest newcomers
COVARIANCE = np.eye(ASSETS) + 0.1
OWN_RISK = jp.Objective.from_weights("own_risk", "min", lambda w: w @ jnp.asarray(COVARIANCE, w.dtype) @ w)
WITH_MATMUL = jp.Model([*resolve_model("masdvar").names[:2], OWN_RISK])


def cuda_text(call):
    return export.export(call.function, platforms=["cuda"])(*call.arguments).mlir_module()


@pytest.mark.parametrize(
    ("algorithm", "operators"),
    [
        ("nsga2", "tuned"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [("wasfga", "published"), ("gwasfga", "sbx"), ("moead", "tuned")]
        ),
    ],
)
def test_the_program_for_cuda_stays_on_the_device_in_true_float32(algorithm, operators):
    setting = setting_of(
        WITH_MATMUL, 4, reference=REFERENCE, algorithm=algorithm, operators=operators, population=40
    )
    calls = program_calls(
        setting, simulated_window(setting, ASSETS, 60), BatchShape(2, 3), jax.devices()[0], "gpu"
    )
    for name, call in calls.items():
        text = cuda_text(call)
        assert not re.search(r"callback|infeed|outfeed|stablehlo\.(send|recv)|[<x]f64>", text)
        assert not re.search(r"xla_cpu|inlineable", text)
        # A loop whose length is data would wait for the host. The others are scans.
        assert name == "start" or "while[" not in str(call.function.trace(*call.arguments).jaxpr)
        matmuls = re.findall(r"stablehlo\.(?:dot|convolution).*", text)
        assert matmuls or name == "start"
        assert all("precision = [HIGHEST, HIGHEST]" in matmul for matmul in matmuls)


def test_more_runs_and_windows_add_no_operation_and_no_round_of_a_loop():
    setting = setting_of("masdvar", reference=REFERENCE, population=40)
    window = simulated_window(setting)

    def outline(batch):
        call = program_calls(setting, window, batch, jax.devices()[0], "gpu")["advance"]
        loop_lengths = re.findall(r"length=(\d+)", str(call.function.trace(*call.arguments).jaxpr))
        return re.findall(r"stablehlo\.\w+", cuda_text(call)), loop_lengths

    few, many = outline(BatchShape(2, 5)), outline(BatchShape(50, 700))
    assert few[1]
    assert few == many


def candidates_with_ties(seed, count, size):
    """Few distinct values, so that many directions want the same candidates. Some carry a penalty."""
    rng = np.random.default_rng(seed)
    distances = rng.integers(-1, 1 + seed % 3, (3, size)) if seed % 2 else rng.normal(size=(3, size))
    addend = 0.001 * distances.sum(0) + rng.choice([0, 0, 1e30], size)
    weights = np.ones((count, 3)) if seed % 4 == 0 else rng.dirichlet(np.ones(3), count)
    arrays = Candidates(distances, addend), Directions(weights, rng.choice([0, 1.01], count) * (seed % 4))
    return jax.tree.map(np.float32, arrays)


@pytest.mark.parametrize(
    ("count", "size"),
    [(1, 2), (33, 33), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(100, 200), (45, 1500)])],
)
def test_picks_in_blocks_are_those_made_one_at_a_time(count, size):
    cases = [candidates_with_ties(seed, count, size) for seed in range(12)]
    plain, on_cpu = jax.jit(one_at_a_time), jax.jit(asf_survival.pick_in_turn)
    together = jax.jit(jax.vmap(picks_in_blocks))(*jax.tree.map(lambda *parts: np.stack(parts), *cases))
    for case, found in zip(cases, together, strict=True):
        np.testing.assert_array_equal(found, plain(*case))
        np.testing.assert_array_equal(found, on_cpu(*case))


def test_the_accelerator_branch_of_every_other_choice_agrees_with_the_cpu():
    rng = np.random.default_rng(0)
    series = rng.integers(-20, 20, (61, 16)).astype(np.float32) / 8
    keys, rows = rng.integers(-3, 3, (4, 50), dtype=np.int32), rng.integers(0, 61, (5, 9), dtype=np.int32)
    costs = rng.integers(0, 12, (2, 90)).astype(np.float32)

    def everything(series, keys, rows, costs):
        return (
            keys_at_ranks(to_keys(series), jnp.array([0, 7, 30, 60])),
            stable_order(keys[0], keys[1:]),
            weighted_rows(series, rows, series[:5, :9]),  # eighths multiply and add exactly
            materialised(keys),
            jax.vmap(dominance.front_numbers, (None, 0))(costs, jnp.arange(1, 91)),
        )

    expected = jax.jit(everything)(series, keys, rows, costs)
    with accelerator_branches():
        found = jax.jit(everything)(series, keys, rows, costs)
    assert len(np.unique(expected[-1])) > 8
    jax.tree.map(np.testing.assert_array_equal, found, expected)


@pytest.mark.slow
def test_a_batch_of_several_windows_and_runs_finds_what_single_jobs_find(monkeypatch):
    setting = setting_of(
        "masdvar", 4, reference=REFERENCE, population=40, generations=2, runs=3, polish=False
    )
    windows = [simulated_window(setting, ASSETS, 60, number=number) for number in range(3)]
    jobs = list_jobs(windows, [setting])
    alone = Outcome.of(Scheduler().run(jobs)).kept
    monkeypatch.setattr("jaxport.scheduler.load_balancing.plan_memory", lambda *_, **__: MemoryPlan(1, 6))
    with accelerator_branches():
        finished = Scheduler().run(jobs)
    assert [len(runs.results.invalid) for runs in finished] == [3, 3, 3]
    tiled = Outcome.of(finished).kept
    # Sums round differently, which now and then changes who survives.
    same = np.isclose(tiled.values, alone.values, rtol=1e-3, atol=1e-6).all(-1)
    assert same.mean() > 0.9 and same.mean(1).min() > 0.3
    np.testing.assert_allclose(tiled.weights.sum(-1), 1, atol=1e-12)
