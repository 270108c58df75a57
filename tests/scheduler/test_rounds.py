import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxport.scheduler.rounds import BatchShape, choose_batch_shape, count_batches, rounds

counts = st.integers(1, 12)


@settings(deadline=None, max_examples=300)
@given(rows=counts, runs=counts, devices=st.integers(1, 5), most_jobs=st.integers(1, 200), data=st.data())
def test_every_pending_job_is_live_once_and_in_order(rows, runs, devices, most_jobs, data):
    done = data.draw(st.integers(0, rows * runs))
    batch = choose_batch_shape(rows, runs, devices, most_jobs)
    assert 1 <= batch.rows * batch.runs <= most_jobs
    jobs = []
    for grid in rounds(rows, runs, batch, devices, done):
        assert grid.run.shape == (devices * batch.rows, batch.runs)
        assert grid.live.any()
        assert grid.row.max() < rows and grid.run.max() < runs
        jobs += (grid.row[:, None] * runs + grid.run)[grid.live].tolist()
    assert jobs == list(range(done, rows * runs))


def test_one_large_device_takes_everything_at_once():
    assert choose_batch_shape(rows=50, runs=30, devices=1, most_jobs=10_000) == BatchShape(50, 30)


def test_uneven_jobs_are_spread_without_a_ragged_last_round():
    assert choose_batch_shape(rows=1, runs=30, devices=4, most_jobs=1000) == BatchShape(1, 8)
    batch = choose_batch_shape(rows=1, runs=65, devices=1, most_jobs=64)
    assert (batch, count_batches(1, 65, batch)) == (BatchShape(1, 33), 2)
    assert [np.count_nonzero(grid.live) for grid in rounds(1, 65, batch, batches=1)] == [33, 32]
