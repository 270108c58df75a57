"""Real processes, which talk on 127.0.0.1 only."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxport as jp
from jaxport.machine import hosts
from tests.scheduler.small_job import run, run_chain

SLURM = dict.fromkeys(hosts._SLURM_VARIABLES, "0")


def play(folder, cores, *scenes):
    """Each process's exit status, output and errors. Hanging raises TimeoutExpired."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    common = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()} | {
        "JAX_PLATFORMS": "cpu",
        "JAXPORT_COORDINATOR": address,
        "JAXPORT_PROCESSES": str(len(cores)),
        "JAXPORT_CACHE_DIR": str(folder / "cache"),
        # Only the lead's clock may decide when to save.
        "JAXPORT_CHECKPOINT_SECONDS": "1000",
    }
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "tests.scheduler.small_job", folder, str(count), *scenes],
            env=common
            | {"JAXPORT_PROCESS_ID": str(own)}
            | ({} if own else {"JAXPORT_CHECKPOINT_SECONDS": "0"}),
            cwd=Path(__file__).parents[2],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for own, count in enumerate(cores)
    ]
    try:
        texts = [process.communicate(timeout=120) for process in processes]
    finally:
        for process in processes:
            process.kill()
    return [(process.returncode, *text) for process, text in zip(processes, texts, strict=True)]


@pytest.fixture(scope="module")
def three_cores(tmp_path_factory):
    """Four jobs on 2 + 1 devices, so that the second round leaves one host idle."""
    folder = tmp_path_factory.mktemp("hosts")
    return folder, *play(folder, (2, 1), "differ", "stop", "resume", "leave")


def test_two_processes_resume_mid_round_and_find_what_one_finds(three_cores):
    folder, lead, other = three_cores
    expected = run().kept
    for own, (_, output, errors) in enumerate((lead, other)):
        assert "3 x CPU core in 2 processes went on from 0.75" in output, errors
        with np.load(folder / f"kept-{own}.npz") as kept:
            np.testing.assert_equal(dict(kept), expected)
    assert not (folder / "checkpoint-1").exists()


@pytest.mark.slow
def test_two_processes_share_a_chain_and_resume_it(tmp_path):
    expected = run_chain().kept
    for own, (_, output, errors) in enumerate(play(tmp_path, (2, 1), "chain", "differ", "stop", "resume")):
        assert "processes 0 and 1 differ in data or constraints" in output, errors
        assert "3 x CPU core in 2 processes went on from 0.75" in output, errors
        with np.load(tmp_path / f"kept-{own}.npz") as kept:
            np.testing.assert_equal(dict(kept), expected)


def test_a_checkpoint_serves_another_number_of_devices(three_cores, tmp_path):
    for name in ("done-0.npz", "wave.npz"):
        shutil.copy(three_cores[0] / "checkpoint-0" / name, tmp_path)
    seen = []
    np.testing.assert_equal(run(checkpoint=tmp_path, seen=seen).kept, run().kept)
    assert 0.75 < seen[0] < 1


def test_both_refuse_different_jobs(three_cores):
    for _, output, _ in three_cores[1:]:
        assert "processes 0 and 1 differ in seed, data or constraints" in output


def test_a_process_that_leaves_ends_the_other(three_cores):
    _, (status, _, errors), other = three_cores
    assert status == 1 and "process 1 has ended" in errors
    assert other[0] == 0 and other[2] == ""


@pytest.mark.slow
def test_a_killed_process_ends_the_other(tmp_path):
    (status, _, errors), (killed, _, _) = play(tmp_path, (1, 1), "die")
    assert killed == -9
    assert status != 0 and ("heartbeat" in errors or "process 1 has ended" in errors)


@pytest.fixture
def joined_with(monkeypatch):
    """The options that JAX would be started with. Nothing connects."""
    options = {}
    monkeypatch.setattr("jax.distributed.initialize", lambda **given: options.update(given))
    monkeypatch.setattr("jax.config.update", lambda *_: None)
    monkeypatch.setattr("atexit.register", lambda *_: None)
    monkeypatch.setattr("os.environ", {})
    return options


def test_only_slurm_is_detected_and_loopback_stays_on_loopback(joined_with):
    os.environ.update(SLURM)
    jp.join_hosts()
    assert joined_with["cluster_detection_method"] == "slurm"
    jp.join_hosts("127.0.0.1:5000", 2, 1)
    assert joined_with["cluster_detection_method"] == "deactivate"
    assert joined_with["coordinator_bind_address"] == "127.0.0.1:5000"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "start under srun, or set all of JAXPORT_COORDINATOR"),
        (("127.0.0.1:5000", 2), "set all of"),
        (("127.0.0.1", 2, 0), "HOST:PORT"),
        (("127.0.0.1:5000", "two", 0), "whole number"),
        (("127.0.0.1:5000", 2, 2), "from 0 to 1"),
    ],
)
def test_an_incomplete_cluster_is_refused(joined_with, arguments, message):
    with pytest.raises(jp.InputError, match=message):
        jp.join_hosts(*arguments)
    assert not joined_with


def under_slurm(per_node, local, visible, **others):
    """What srun sets for task `local` of the last of two nodes."""
    return {
        **SLURM,
        "SLURM_NTASKS": "8",
        "SLURM_STEP_NUM_NODES": "2",
        "SLURM_NODEID": "1",
        "SLURM_STEP_TASKS_PER_NODE": per_node,
        "SLURM_LOCALID": str(local),
        **({} if visible is None else {"CUDA_VISIBLE_DEVICES": visible}),
        **{f"SLURM_{name.upper()}": value for name, value in others.items()},
    }


@pytest.mark.parametrize(
    ("environment", "expected", "is_shared"),
    [
        (under_slurm("4(x2)", 3, "0", gpus_per_task="1"), [0], False),
        (under_slurm("4(x2)", 3, "3", gpus_per_task="a100:1"), [0], False),
        (under_slurm("2(x2)", 1, "0,1", tres_per_task="cpu=4,gres/gpu=2"), [0, 1], False),
        (under_slurm("2(x2)", 1, "2,3", gpus_on_node="4"), [0, 1], False),  # --gpu-bind
        (under_slurm("4(x2)", 2, "0,1,2,3", gpus_per_task="1"), [2], False),  # --gpu-bind=none
        (under_slurm("1(x2)", 0, "0,1,2,3"), [0, 1, 2, 3], False),
        (under_slurm("1(x2)", 0, None, gpus_on_node="2"), [0, 1], False),
        (under_slurm("4(x2)", 1, "4,5,6,7", gpus_on_node="4"), [1], False),
        (under_slurm("4,2", 1, "GPU-a,GPU-b,GPU-c,GPU-d"), [2, 3], False),
        (under_slurm("4(x2)", 3, "0,1"), [1], True),
        (under_slurm("4(x2)", 3, "0", gpus_on_node="1"), [0], True),
        (under_slurm("", 3, "0,1,2,3"), [3], False),
    ],
)
def test_each_slurm_task_gets_its_own_gpus(joined_with, environment, expected, is_shared):
    os.environ.update(environment)
    jp.join_hosts()
    assert joined_with["local_device_ids"] == expected
    assert ("XLA_PYTHON_CLIENT_PREALLOCATE" in os.environ) == is_shared


def test_a_users_own_choice_of_devices_is_left_to_jax(joined_with):
    os.environ.update(under_slurm("1(x2)", 0, "0,1"), JAX_LOCAL_DEVICE_IDS="1")
    jp.join_hosts()
    assert "local_device_ids" not in joined_with


@pytest.mark.slow
def test_jax_itself_takes_the_gpus_chosen_under_slurm():
    # JAX makes the coordinator's port from the job's number, in the last 4,096 ports.
    for port in range(61440, 61540):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            break
    common = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()} | {
        "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}",
        "SLURM_STEP_NODELIST": "127.0.0.1",
        "SLURM_JOB_ID": str(port - 61440),
        "SLURM_NTASKS": "2",
        "SLURM_STEP_TASKS_PER_NODE": "2",
        "CUDA_VISIBLE_DEVICES": "0,1,2,3",
    }
    code = "import jax, jaxport; jaxport.join_hosts(); print(jax.config.values['jax_cuda_visible_devices'])"
    tasks = [
        subprocess.Popen(
            [sys.executable, "-c", code],
            env=common | {"SLURM_PROCID": own, "SLURM_LOCALID": own},
            stdout=subprocess.PIPE,
            text=True,
        )
        for own in "01"
    ]
    try:
        assert [task.communicate(timeout=120)[0].strip() for task in tasks] == ["0,1", "2,3"]
    finally:
        for task in tasks:
            task.kill()
