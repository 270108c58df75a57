"""Simulated control groups, laid out as Slurm and Docker lay them out."""

import math

import pytest

from jaxport.scheduler.machine import cgroups
from jaxport.scheduler.machine.devices import usable_cores
from jaxport.scheduler.machine.memory import free_host_memory

JOB_2, JOB_1 = "system.slice/slurmstepd.scope/job_7", "slurm/uid_1000/job_7"
NO_LIMIT_1 = 9223372036854771712


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    def lay_out(memberships, mounts, files):
        """`mounts` maps a folder to the group that is its root, its kind and its options."""
        lines = [
            f"30 20 0:26 {root} {tmp_path / folder} rw shared:4 - {kind} cgroup {options}"
            for folder, (root, kind, options) in mounts.items()
        ]
        mountinfo = "\n".join(["20 1 8:1 / / rw - ext4 /dev/sda1 rw", *lines])
        for name, content in {"cgroup": "\n".join(memberships), "mountinfo": mountinfo, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    return lay_out


def test_version_2_finds_the_tightest_limits_above_the_task(simulate):
    simulate(
        [f"0::/{JOB_2}/step_0/user/task_0"],
        {"fs": ("/", "cgroup2", "rw,nsdelegate")},
        {
            f"fs/{JOB_2}/memory.max": 4000,
            f"fs/{JOB_2}/memory.current": 3500,
            f"fs/{JOB_2}/memory.stat": "anon 1000\nfile 2500\nactive_file 500\ninactive_file 2000",
            f"fs/{JOB_2}/cpu.max": "250000 100000",
            f"fs/{JOB_2}/step_0/user/memory.max": 8000,
            f"fs/{JOB_2}/step_0/user/task_0/memory.max": "max",
            f"fs/{JOB_2}/step_0/user/task_0/cpu.max": "max 100000",
            "fs/system.slice/slurmstepd.scope/job_8/memory.max": 10,
        },
    )
    assert (free_host_memory(), usable_cores()) == (3000, 3)


def test_version_1_beside_an_empty_version_2(simulate):
    simulate(
        [f"5:memory:/{JOB_1}/step_0", "4:cpu,cpuacct:/batch", "3:cpuset:/other", "0::/"],
        {
            "memory": ("/", "cgroup", "rw,memory"),
            "cpu,cpuacct": ("/", "cgroup", "rw,cpu,cpuacct"),
            "unified": ("/", "cgroup2", "rw"),
        },
        {
            "memory/memory.limit_in_bytes": NO_LIMIT_1,
            f"memory/{JOB_1}/memory.limit_in_bytes": 4000,
            f"memory/{JOB_1}/memory.usage_in_bytes": 900,
            f"memory/{JOB_1}/memory.stat": "inactive_file 0\ntotal_inactive_file 400",
            f"memory/{JOB_1}/step_0/memory.limit_in_bytes": NO_LIMIT_1,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/batch/cpu.cfs_quota_us": 50000,
            "cpu,cpuacct/batch/cpu.cfs_period_us": 100000,
        },
    )
    assert (free_host_memory(), usable_cores()) == (3500, 1)


def test_a_container_sees_its_own_group_as_the_root(simulate):
    simulate(
        ["5:memory:/docker/abc"],
        {"memory": ("/docker/abc", "cgroup", "rw,memory")},
        {"memory/memory.limit_in_bytes": 2000},
    )
    assert (free_host_memory(), usable_cores()) == (2000, 64)


def test_a_system_without_control_groups_has_no_limits(simulate):
    assert cgroups.memory_left() == cgroups.cpu_quota() == math.inf
    assert usable_cores() == 64
