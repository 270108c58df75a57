import jax
import numpy as np
import pytest
from typer.testing import CliRunner

import jaxport as jp
from jaxport.cli.app import app
from jaxport.scheduler.main_loop import Scheduler
from jaxport.workflows.doctor import checkup, speed

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is an accelerator")


@pytest.fixture(autouse=True)
def a_short_benchmark(monkeypatch):
    monkeypatch.setattr("jaxport.scheduler.machine.nvidia.find_driver", lambda: None)
    monkeypatch.setattr(checkup, "ALGORITHMS", ["moead"])
    monkeypatch.setattr(speed, "MODEL", "mean-variance")
    monkeypatch.setattr(speed, "REFERENCE", None)
    monkeypatch.setattr(speed, "SIZES", ((1, 8), (3, 8)))
    monkeypatch.setattr(speed, "LEAST_SECONDS", 0)


def after_each_search(monkeypatch, change):
    """Let `change` alter the finished runs of each search, as a faulty device would."""

    def run(scheduler, jobs, run=Scheduler.run):
        (finished,) = run(scheduler, jobs)
        change(finished)
        return [finished]

    monkeypatch.setattr(Scheduler, "run", run)


def test_a_sound_machine_passes():
    sound = jp.doctor()
    assert sound.ok and not sound.speeds
    assert f"jax {jax.__version__}" in str(sound) and "agrees with float64" in str(sound)


@pytest.mark.parametrize(("factor", "error"), [(1 + 2**-11, "5e-04"), (np.nan, "inf")])  # the first is TF32's
def test_a_device_that_errs_is_found_and_not_timed(monkeypatch, factor, error):
    def distort(finished):
        finished.results.snapshots[...] *= factor

    after_each_search(monkeypatch, distort)
    found = jp.doctor(benchmark=True)
    assert not found.ok and not found.speeds and f"differs from float64 by {error}" in str(found)


def test_the_benchmark_prints_evaluations_over_search_seconds(monkeypatch):
    after_each_search(monkeypatch, lambda finished: finished.diagnostics.seconds.update(search=0.1))
    ended = CliRunner().invoke(app, ["doctor", "--benchmark"])
    header, _, row = (
        [cell.strip() for cell in line.split("|")[2:-1]] for line in ended.stdout.splitlines()[-3:]
    )
    assert ended.exit_code == 0 and header == ["Algorithm", "1 runs of 8", "3 runs of 8", "Error"]
    assert row[:3] == ["moead", "2,000", "6,000"] and 0 < float(row[3]) < 1e-5


@pytest.mark.parametrize(("fault", "words"), [(lambda values: values.fill(0), "differs"), (float, "failed")])
def test_a_fault_at_one_size_is_named_and_the_rest_is_timed(monkeypatch, fault, words):
    def spoil_three_runs(finished):
        if len(finished.results.snapshots) == 3:
            fault(finished.results.snapshots)

    after_each_search(monkeypatch, spoil_three_runs)
    found = jp.doctor(benchmark=True)
    assert not found.ok and f"moead with 3 runs of 8 {words}" in str(found)
    assert found.speeds[0].runs == 1 and found.speeds[0].error < 1e-5
