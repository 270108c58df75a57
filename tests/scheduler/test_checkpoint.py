import errno
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from jaxport import InputError
from jaxport.scheduler import load_balancing, pipeline
from jaxport.scheduler.checkpoint import FORMAT_VERSION, Checkpoint
from jaxport.scheduler.footprint import Footprint
from jaxport.scheduler.machine import hosts
from tests.scheduler.small_job import Stop, run, run_chain

GROUP = "group-0"  # the folder of a list's first group


@pytest.fixture(autouse=True)
def save_after_every_chunk(monkeypatch):
    monkeypatch.setenv("JAXPORT_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("jaxport.scheduler.machine.devices.usable_cores", lambda: 2)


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
    assert expected.snapshots.shape[:2] == (4, 3) and np.isfinite(expected.snapshots).all()


@pytest.mark.parametrize(("total", "first_share"), [(1000, 1 / 3), (1, 1 / 12)])
def test_a_resumed_search_keeps_its_batches_unless_a_limit_forbids_them(
    tmp_path, monkeypatch, unbroken, total, first_share
):
    monkeypatch.setattr(pipeline, "estimate_footprint", lambda *_, **__: Footprint(1, 0, 0, 0, 0, 0))
    with pytest.raises(Stop):
        run(polish=True, checkpoint=tmp_path, stop_at=0)
    monkeypatch.setattr(load_balancing, "free_host_memory", lambda: 1)  # for one job, where two had run
    monkeypatch.setattr(load_balancing, "total_host_memory", lambda: total)
    seen = []
    np.testing.assert_equal(run(polish=True, checkpoint=tmp_path, seen=seen).kept, unbroken[0])
    assert seen[0] == pytest.approx(first_share)


@pytest.mark.parametrize(
    ("job", "options"), [(run, {}), pytest.param(run_chain, {"warm_start": True}, marks=pytest.mark.slow)]
)
def test_the_lead_plans_for_the_round_that_it_gathers_from_other_hosts(tmp_path, monkeypatch, job, options):
    plans, plan_memory, exchange = [], load_balancing.plan_memory, hosts.exchange_json
    monkeypatch.setattr(
        load_balancing, "plan_memory", lambda *given: plans.append(given) or plan_memory(*given)
    )
    monkeypatch.setattr(hosts, "exchange_json", lambda own: [own, 5, 7] if own == 2 else exchange(own))
    for folder in (None, tmp_path):
        with pytest.raises(Stop):
            job(checkpoint=folder, stop_at=0, **options)
    assert [given[-1] for given in plans] == [0, 5 + 7]
    saved = Checkpoint(tmp_path / GROUP).round()
    one_job = sum(part.nbytes for part in saved.values() if part.ndim) / saved["run"].size
    assert 3 * one_job <= plans[0][1].gathered <= 12 * one_job


def test_the_search_seconds_count_the_generations_made_before_a_resume(tmp_path, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr("jaxport.scheduler.workers.time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    with pytest.raises(Stop):
        run(polish=True, checkpoint=tmp_path, stop_at=0.8)
    before = Checkpoint(tmp_path / GROUP).search_seconds()
    resumed, again = (run(polish=True, checkpoint=tmp_path).diagnostics.seconds["search"] for _ in range(2))
    assert 5 <= before < resumed == again


def test_the_files_of_an_earlier_release_are_passed_over(tmp_path, unbroken):
    (tmp_path / GROUP).mkdir()
    for name in ("done-0.npz", "done-2.npz", "round.npz", "wave.npz"):
        for folder in (tmp_path, tmp_path / GROUP):
            np.savez(folder / name, format_version=2, array_names=["values"], values=np.zeros(2))
    seen = []
    np.testing.assert_equal((run(polish=True, checkpoint=tmp_path, seen=seen).kept, seen), unbroken)


def test_a_damaged_part_is_named_and_redone_once_deleted(tmp_path, unbroken):
    with pytest.raises(Stop):
        run(polish=True, checkpoint=tmp_path, stop_at=0.9)
    damaged = tmp_path / GROUP / "done-0.npz"
    damaged.write_bytes(damaged.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"done-0\.npz is damaged; delete it"):
        run(polish=True, checkpoint=tmp_path)
    damaged.unlink()
    np.testing.assert_equal(run(polish=True, checkpoint=tmp_path).kept, unbroken[0])


def test_no_flipped_byte_gives_other_numbers(tmp_path):
    store, arrays = Checkpoint(tmp_path), {"made": np.arange(4), "snapshots": np.ones(2)}
    store.save_round(arrays)
    np.testing.assert_equal(store.round(), arrays)
    intact = (tmp_path / "round.npz").read_bytes()
    refused = set()
    for place, byte in enumerate(intact):
        (tmp_path / "round.npz").write_bytes(intact[:place] + bytes([byte ^ 0xFF]) + intact[place + 1 :])
        try:
            np.testing.assert_equal(store.round(), arrays)
        except InputError:
            refused.add(place)
    for array in arrays.values():
        first = intact.index(array.tobytes())
        assert refused >= set(range(first, first + array.nbytes))
    # Some bytes, such as those of the archive's dates, have no say in the numbers.
    assert len(refused) < len(intact)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"format_version": FORMAT_VERSION, "array_names": ["made"], "made": np.array([{}])}, "damaged"),
        ({"format_version": 99}, "upgrade jaxport"),
    ],
)
def test_pickles_and_newer_formats_are_refused(tmp_path, stored, message):
    np.savez(tmp_path / "round.npz", **stored)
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
    assert [path.name for path in tmp_path.iterdir()] == ["round.npz"]


def test_an_interval_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setenv("JAXPORT_CHECKPOINT_SECONDS", "1m")
    with pytest.raises(InputError, match="JAXPORT_CHECKPOINT_SECONDS is '1m'"):
        Checkpoint(None)
