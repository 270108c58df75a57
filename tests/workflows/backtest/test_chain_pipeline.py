import jax
import numpy as np
import pytest

from jaxport.scheduler.memory_plan import MemoryPlan
from jaxport.workflows.backtest.chain.batch import ChainBatch
from tests.kernels.helpers import accelerator_branches
from tests.scheduler.small_job import Stop, run_chain


@pytest.fixture(scope="module")
def unbroken():
    return run_chain().kept


@pytest.fixture(autouse=True)
def save_always(monkeypatch):
    monkeypatch.setenv("JAXPORT_CHECKPOINT_SECONDS", "0")


def test_a_chain_stopped_in_every_window_of_every_round_repeats_none_and_ends_the_same(tmp_path, unbroken):
    seen = []
    for _ in range(6):
        with pytest.raises(Stop):
            run_chain(stop_at=0, checkpoint=tmp_path, seen=seen)
    np.testing.assert_equal(run_chain(checkpoint=tmp_path, seen=seen).kept, unbroken)
    assert seen == pytest.approx(np.arange(1, 7) / 6)


def test_under_other_batches_a_chain_goes_on_from_the_window_that_it_had_reached(tmp_path, unbroken):
    with pytest.raises(Stop):
        run_chain(stop_at=0.9, checkpoint=tmp_path, batches_per_core=8)
    seen = []
    np.testing.assert_equal(run_chain(checkpoint=tmp_path, seen=seen).kept, unbroken)
    assert seen == pytest.approx([0.5, 1])


@pytest.mark.slow
def test_seeds_and_rules_side_by_side_on_an_accelerator_hold_what_single_jobs_do(monkeypatch):
    options = {"runs": 3, "generations": 2, "warm_start": True}
    alone = run_chain(**options).kept
    monkeypatch.setattr("jaxport.scheduler.load_balancing.plan_memory", lambda *_, **__: MemoryPlan(1, 6))
    with accelerator_branches():
        tiled = run_chain(**options).kept
    assert len(np.unique(alone.weights[:, -1], axis=0)) > 3
    np.testing.assert_array_equal(tiled.assets, alone.assets)
    np.testing.assert_allclose(tiled.weights, alone.weights, atol=1e-4)


@pytest.mark.slow
def test_after_running_out_of_memory_a_chain_goes_on_in_smaller_batches(monkeypatch, tmp_path, unbroken):
    seen, choose = [], ChainBatch.choose

    def fails_in_the_second_window(batch):
        if batch.grid.run.size > 1 and len(seen) == 2:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return choose(batch)

    monkeypatch.setattr(ChainBatch, "choose", fails_in_the_second_window)
    monkeypatch.setattr("jaxport.scheduler.load_balancing.plan_memory", lambda *_, **__: MemoryPlan(1, 2))
    kept = run_chain(checkpoint=tmp_path, seen=seen).kept
    assert len(seen) == 2 + 2 * 2 + 2 * 3  # the first round's two jobs keep their first window
    np.testing.assert_allclose(kept.weights, unbroken.weights, atol=1e-4)
