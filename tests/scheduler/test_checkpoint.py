import contextlib
import errno

import numpy as np
import pytest

from jaxport import InputError
from jaxport.scheduler.checkpoint import Checkpoint
from tests.scheduler.small_job import Stop, run


@pytest.fixture(autouse=True)
def save_after_every_chunk(monkeypatch):
    monkeypatch.setenv("JAXPORT_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("jaxport.scheduler.assignment.usable_cores", lambda: 2)


@pytest.fixture(scope="module")
def unbroken():
    seen = []
    return run(polish=True, seen=seen).kept, seen


def test_a_search_stopped_after_every_chunk_repeats_none_and_ends_the_same(tmp_path, unbroken):
    (expected, shares), seen = unbroken, []
    for _ in shares:
        with pytest.raises(Stop):
            run(polish=True, checkpoint=tmp_path, stop_at=0, seen=seen)
    np.testing.assert_equal(run(polish=True, checkpoint=tmp_path, seen=seen).kept, expected)
    np.testing.assert_equal(run(polish=True, checkpoint=tmp_path, seen=seen).kept, expected)
    assert seen == shares
    assert expected["trace"].shape[:2] == (4, 3) and np.isfinite(expected["trace"]).all()


def test_a_damaged_part_is_named_and_redone_once_deleted(tmp_path, unbroken):
    with pytest.raises(Stop):
        run(polish=True, checkpoint=tmp_path, stop_at=0.9)
    damaged = tmp_path / "done-0.npz"
    damaged.write_bytes(damaged.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"done-0\.npz is damaged; delete it"):
        run(polish=True, checkpoint=tmp_path)
    damaged.unlink()
    np.testing.assert_equal(run(polish=True, checkpoint=tmp_path).kept, unbroken[0])


def test_no_flipped_byte_gives_other_numbers(tmp_path):
    store, arrays = Checkpoint(tmp_path), {"made": np.arange(4), "trace": np.ones(2)}
    store.save_round(arrays)
    intact = (tmp_path / "wave.npz").read_bytes()
    for place, byte in enumerate(intact):
        (tmp_path / "wave.npz").write_bytes(intact[:place] + bytes([byte ^ 0xFF]) + intact[place + 1 :])
        with contextlib.suppress(InputError):
            np.testing.assert_equal(store.round(), arrays)


@pytest.mark.parametrize(
    ("stored", "message"),
    [({"format_version": 1, "made": np.array([{}])}, "damaged"), ({"format_version": 99}, "upgrade jaxport")],
)
def test_pickles_and_newer_formats_are_refused(tmp_path, stored, message):
    np.savez(tmp_path / "wave.npz", **stored)
    with pytest.raises(InputError, match=message):
        Checkpoint(tmp_path).round()


def test_a_full_disk_leaves_the_last_checkpoint(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    store = Checkpoint(tmp_path)
    store.save_round({"made": np.array(1)})
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        store.save_round({"made": np.array(2)})
    assert store.round() == {"made": 1}
    assert [path.name for path in tmp_path.iterdir()] == ["wave.npz"]


def test_an_interval_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setenv("JAXPORT_CHECKPOINT_SECONDS", "1m")
    with pytest.raises(InputError, match="JAXPORT_CHECKPOINT_SECONDS is '1m'"):
        Checkpoint(None)
