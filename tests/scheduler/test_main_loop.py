from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxport as jp
from jaxport.scheduler import workers
from jaxport.scheduler.memory_plan import MemoryPlan
from jaxport.scheduler.workers import Workers
from tests.scheduler.small_job import run, run_chain


def test_a_run_is_the_same_on_any_number_of_cores(monkeypatch):
    expected = run().kept
    monkeypatch.setattr("jaxport.scheduler.machine.devices.usable_cores", lambda: 3)
    outcome = run()
    assert outcome.diagnostics.device == "3 x CPU core"
    np.testing.assert_equal(outcome.kept, expected)


@pytest.mark.parametrize("job", [run, run_chain])
def test_waiting_for_the_compiler_is_charged_to_no_other_phase(monkeypatch, job):
    """Each program takes a day to compile, by a clock that moves when it is first waited for."""
    compiled, waited, day = workers.compiled, set(), 86_400

    def slowly(function, arguments, device, name, *rest, **options):
        program = compiled(function, arguments, device, name, *rest, **options)
        return program._replace(executable=lambda: waited.add(name) or program.executable())

    monkeypatch.setattr(workers, "compiled", slowly)
    monkeypatch.setattr(workers, "time", SimpleNamespace(perf_counter=lambda: day * len(waited)))
    seconds = (job(polish=True, snapshots=0) if job is run else job()).diagnostics.seconds
    assert len(waited) >= 3 and seconds["search"] == 0 and seconds["compile"] == day * len(waited)


@pytest.mark.parametrize("job", [run, run_chain])
def test_float64_in_the_users_configuration_changes_nothing(job):
    expected = job().kept
    jax.config.update("jax_enable_x64", True)
    try:
        np.testing.assert_equal(job().kept, expected)
    finally:
        jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize("fitting", [1, 0])
def test_a_device_that_runs_out_of_memory_gets_smaller_batches(monkeypatch, fitting):
    expected, compile_programs, tried = run().kept, Workers.compile, []

    def on_a_small_device(self, batches):
        tried.append(batches[0].grid.run.size)
        if tried[-1] > fitting:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return compile_programs(self, batches)

    # The failure comes at the start of the round, so that no batch compiles only to be given up.
    monkeypatch.setattr(Workers, "compile", on_a_small_device)
    monkeypatch.setattr("jaxport.scheduler.load_balancing.plan_memory", lambda *_, **__: MemoryPlan(1, 4))
    if fitting:
        np.testing.assert_equal(run().kept, expected)
    else:
        with pytest.raises(jp.InputError, match=r"even for one run, which needs about \d"):
            run()
    assert tried[:3] == [4, 2, 1]
