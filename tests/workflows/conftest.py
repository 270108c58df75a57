"""Fixtures that watch the searches behind a verb, so that no test needs to know the scheduler's insides."""

import dataclasses

import pytest

from jaxport.scheduler.main_loop import Scheduler
from jaxport.scheduler.memory_plan import MemoryPlan
from jaxport.scheduler.workers import Batch


@pytest.fixture
def forbid_search(monkeypatch):
    """A function after whose call any search fails the test."""

    def fail(*arguments):
        pytest.fail("a search was started")

    return lambda: monkeypatch.setattr(Scheduler, "run", fail)


@pytest.fixture
def interrupted(monkeypatch):
    """A function that calls a verb, and presses Ctrl-C at the checkpoint where a share of it is done."""

    def call(share, verb, **options):
        def progress(done):
            if done >= share:
                raise KeyboardInterrupt

        def run(scheduler, *arguments, run=Scheduler.run):
            return run(dataclasses.replace(scheduler, progress=progress), *arguments)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setenv("JAXPORT_CHECKPOINT_SECONDS", "0")
            patch.setattr(Scheduler, "run", run)
            verb(**options)

    return call


@pytest.fixture
def generations(monkeypatch):
    """A list whose sum is the number of generations that the devices have really made, over all jobs."""
    made = []

    def advance(batch, first, stop, total, advance=Batch.advance):
        made.append(int(batch.grid.live.sum()) * (stop - first))
        advance(batch, first, stop, total)

    monkeypatch.setattr(Batch, "advance", advance)
    return made


@pytest.fixture
def one_job_at_a_time(monkeypatch):
    """Give each job a round of its own, however many cores the machine has."""
    monkeypatch.setattr("jaxport.scheduler.load_balancing.plan_memory", lambda *_: MemoryPlan(1, 1))
