"""Real processes, which talk on 127.0.0.1 only."""

import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from jaxlib.xla_client import generate_pjrt_gpu_plugin_options

import jaxport as jp
from jaxport.scheduler.machine import connections, hosts
from jaxport.scheduler.machine.memory import free_host_memory
from tests.scheduler.small_job import kept_arrays, run, run_chain

SLURM = dict.fromkeys(hosts._SLURM_VARIABLES, "0")


def on_loopback(processes):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    return {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()} | {
        "JAX_PLATFORMS": "cpu",
        "JAXPORT_COORDINATOR": address,
        "JAXPORT_PROCESSES": str(processes),
    }


def play(folder, cores, *scenes):
    """Play the scenes, and return each process's exit status, output and errors. A hang raises an error."""
    common = on_loopback(len(cores)) | {
        # Only the lead's clock may decide when to save.
        "JAXPORT_CHECKPOINT_SECONDS": "1000",
    }
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "tests.scheduler.small_job", folder, str(count), *scenes],
            env=common
            | {"JAXPORT_PROCESS_ID": str(own)}
            | ({} if own else {"JAXPORT_CHECKPOINT_SECONDS": "0"}),
            cwd=Path(__file__).parents[3],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for own, count in enumerate(cores)
    ]
    try:
        texts = [process.communicate(timeout=300) for process in processes]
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
    expected = kept_arrays(run())
    for own, (_, output, errors) in enumerate((lead, other)):
        assert "3 x CPU core in 2 processes went on from 0.75" in output, errors
        with np.load(folder / f"kept-{own}.npz") as kept:
            np.testing.assert_equal(dict(kept), expected)
    assert not (folder / "checkpoint-1").exists()


@pytest.mark.slow
def test_two_processes_share_a_chain_and_resume_it(tmp_path):
    expected = kept_arrays(run_chain())
    for own, (_, output, errors) in enumerate(play(tmp_path, (2, 1), "chain", "differ", "stop", "resume")):
        assert "processes 0 and 1 differ in data or constraints" in output, errors
        assert "3 x CPU core in 2 processes went on from 0.75" in output, errors
        with np.load(tmp_path / f"kept-{own}.npz") as kept:
            np.testing.assert_equal(dict(kept), expected)


def test_a_checkpoint_serves_another_number_of_devices(three_cores, tmp_path):
    (tmp_path / "group-0").mkdir()
    for name in ("group-0/done-0.npz", "group-0/round.npz"):
        shutil.copy(three_cores[0] / "checkpoint-0" / name, tmp_path / name)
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
    assert status != 0 and "process 1 has ended" in errors


@pytest.mark.slow
def test_four_processes_with_100_mb_each_wait_for_a_late_one_and_only_the_lead_holds_it_all(tmp_path):
    ended = play(tmp_path, (1, 1, 1, 1), "gather", "stop", "resume")
    assert [status for status, _, _ in ended] == [0] * 4, ended
    lead, *others = (int(output.split()[0]) for _, output, _ in ended)
    assert lead < 3 * 100 + 50 and max(others) < 50
    for own in range(4):
        with np.load(tmp_path / f"kept-{own}.npz") as kept:
            np.testing.assert_equal(dict(kept), kept_arrays(run()))


def test_a_connection_takes_any_arrays_and_only_from_a_process_of_the_job():
    arrays = {"none": np.zeros((0, 3)), "text": np.array("é"), "strided": np.arange(12).reshape(3, 4).T[::2]}
    with connections.listen(hosts._host_of("127.0.0.1:5000")) as server, ThreadPoolExecutor(1) as pool:
        host, port = server.getsockname()
        assert host == "127.0.0.1"
        accepted = pool.submit(connections.accept, server, b"ours", 2)
        other_job, own = (connections.connect(host, port, token, 1) for token in (b"else", b"ours"))
        (lead,) = accepted.result()
    for message in (arrays, {}):
        own.send(message)
        np.testing.assert_equal(lead.receive(), message)
    own.close()
    for connection, peer in ((lead, 1), (other_job, 0)):
        with pytest.raises(ConnectionError, match=f"process {peer} has ended"):
            connection.receive()


def test_a_process_that_never_connects_is_named(monkeypatch):
    monkeypatch.setattr(connections, "CONNECT_SECONDS", 0)
    with (
        connections.listen("127.0.0.1") as server,
        pytest.raises(ConnectionError, match="1 cannot reach port"),
    ):
        connections.accept(server, b"ours", 2)


@pytest.fixture
def joined_with(monkeypatch):
    """The options that JAX would be started with. Nothing connects."""
    options = {}
    monkeypatch.setattr("jax.distributed.initialize", lambda **given: options.update(given))
    monkeypatch.setattr("jax.config.update", lambda *_: None)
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
    ("environment", "expected", "share"),
    [
        (under_slurm("4(x2)", 3, "0", gpus_per_task="1"), [0], None),
        (under_slurm("4(x2)", 3, "3", gpus_per_task="a100:1"), [0], None),
        (under_slurm("2(x2)", 1, "0,1", tres_per_task="cpu=4,gres/gpu=2"), [0, 1], None),
        (under_slurm("2(x2)", 1, "2,3", gpus_on_node="4"), [0, 1], None),  # --gpu-bind
        (under_slurm("4(x2)", 2, "0,1,2,3", gpus_per_task="1"), [2], None),  # --gpu-bind=none
        (under_slurm("1(x2)", 0, "0,1,2,3"), [0, 1, 2, 3], None),
        (under_slurm("1(x2)", 0, None, gpus_on_node="2"), [0, 1], None),
        (under_slurm("4(x2)", 1, "4,5,6,7", gpus_on_node="4"), [1], None),
        (under_slurm("4,2", 1, "GPU-a,GPU-b,GPU-c,GPU-d"), [2, 3], None),
        (under_slurm("4(x2)", 3, "0,1"), [1], 0.375),
        (under_slurm("4(x2)", 3, "0", gpus_on_node="1"), [0], 0.1875),
        (under_slurm("4(x2)", 1, "0,1", gpus_on_node="4"), [0, 1], 0.375),  # --gpu-bind=closest
        (under_slurm("2(x2)", 1, "0,1", gpus_on_node="4", tres_bind="gres/gpu:closest"), [0, 1], 0.375),
        (under_slurm("1(x2)", 0, "0,1", gpus_on_node="4", gpu_bind="closest"), [0, 1], None),
        (under_slurm("", 3, "0,1,2,3"), [3], None),
    ],
)
def test_each_slurm_task_gets_its_own_gpus(joined_with, environment, expected, share):
    os.environ.update(environment)
    jp.join_hosts()
    assert joined_with["local_device_ids"] == expected
    allocator = generate_pjrt_gpu_plugin_options()
    assert (allocator.get("memory_fraction"), allocator.get("preallocate")) == (share, share and False)


@pytest.mark.parametrize(
    ("environment", "expected"),
    [(under_slurm("2,4", 0, ""), 250), ({**SLURM, "SLURM_NTASKS": "4", "SLURM_TASKS_PER_NODE": "4"}, 1000)],
)
def test_the_tasks_of_a_node_divide_its_memory_but_a_batch_script_has_it_all(
    monkeypatch, environment, expected
):
    monkeypatch.setattr("os.environ", environment)
    monkeypatch.setattr("jaxport.scheduler.machine.cgroups.memory_left", lambda: 1000)
    assert free_host_memory() == expected


def test_a_users_own_choice_of_devices_is_left_to_jax(joined_with):
    os.environ.update(under_slurm("1(x2)", 0, "0,1"), JAX_LOCAL_DEVICE_IDS="1")
    jp.join_hosts()
    assert "local_device_ids" not in joined_with


@pytest.mark.slow
def test_jax_itself_takes_the_gpus_chosen_under_slurm():
    common = on_loopback(2) | {
        "SLURM_NTASKS": "2",
        "SLURM_STEP_TASKS_PER_NODE": "2",
        "CUDA_VISIBLE_DEVICES": "0,1,2,3",
    }
    code = "import jax, jaxport; jaxport.join_hosts(); print(jax.config.values['jax_cuda_visible_devices'])"
    tasks = [
        subprocess.Popen(
            [sys.executable, "-c", code],
            env=common | {"JAXPORT_PROCESS_ID": own, "SLURM_LOCALID": own},
            stdout=subprocess.PIPE,
            text=True,
        )
        for own in "01"
    ]
    try:
        assert [task.communicate(timeout=300)[0].strip() for task in tasks] == ["0,1", "2,3"]
    finally:
        for task in tasks:
            task.kill()
