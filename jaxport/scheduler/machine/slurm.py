"""Which of the GPUs that a Slurm task sees are its own, and how many tasks share its node.

JAX gives task i of a node the i-th visible GPU. That is right only where a node has one task a GPU, and
every task sees them all.
"""

import math
import os
import re

from jaxport.scheduler.machine import nvidia


def own_gpus() -> tuple[list[int] | None, int]:
    """Return the places of this task's GPUs among the visible ones, or None without any.

    Also return how many other tasks may use them too.
    """
    visible = _count_visible_gpus()
    on_node = _integer_variable("SLURM_GPUS_ON_NODE")
    if not visible:
        return None, 0
    # Under --gpus-per-task or --gpu-bind, Slurm shows a task only the GPUs bound to it, numbered from 0.
    if visible <= _gpus_per_task():
        return list(range(visible)), 0
    task = _integer_variable("SLURM_LOCALID")
    tasks = max(_tasks_on_node(), task + 1)
    if visible < on_node:
        # Slurm does not say which tasks it has bound to the same GPUs, so none can be left to the others.
        # The closest GPUs may be shared even where there are enough to go round.
        is_by_distance = any(
            "closest" in os.environ.get(f"SLURM_{name}_BIND", "") for name in ("GPU", "TRES")
        )
        other_tasks = (tasks * visible - 1) // on_node
        if is_by_distance and tasks > 1:
            other_tasks = max(other_tasks, 1)
        return list(range(visible)), other_tasks
    if visible < tasks:  # the GPUs are dealt out in turn
        gpu = task % visible
        tasks_on_gpu = range(gpu, tasks, visible)
        return [gpu], len(tasks_on_gpu) - 1
    first = task * visible // tasks
    end = (task + 1) * visible // tasks
    return list(range(first, end)), 0


def running_tasks() -> int:
    """Count the tasks that srun has started on this node. A batch script runs alone, whatever it asked."""
    return max(1, _tasks_on_node()) if "SLURM_STEP_TASKS_PER_NODE" in os.environ else 1


def _integer_variable(name: str) -> int:
    """Read a whole number from the environment, or 0 if there is none."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _count_visible_gpus() -> int:
    for name in ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"):
        if name in os.environ:
            return len(re.findall(r"(?:^|,)\s*(?:\d|GPU-|MIG-)", os.environ[name]))
    if driver := nvidia.find_driver():
        return len(driver.cards)
    return _integer_variable("SLURM_GPUS_ON_NODE")


def _gpus_per_task() -> int:
    """Read the GPUs asked for each task from "2", "a100:2" or a list such as "cpu=4,gres/gpu:a100=2"."""
    requests = os.environ.get("SLURM_GPUS_PER_TASK", "").split(",")
    if not any(requests):
        requests = [part for part in os.environ.get("SLURM_TRES_PER_TASK", "").split(",") if "gpu" in part]
    counts = [re.search(r"(?:^|[:=])(\d+)$", request) for request in requests]
    return sum(int(count[1]) for count in counts if count)


def _tasks_on_node() -> int:
    """Count the tasks on this node. Slurm writes 2, 2, 2 and 1 tasks on four nodes as "2(x3),1"."""
    layout = os.environ.get("SLURM_STEP_TASKS_PER_NODE") or os.environ.get("SLURM_TASKS_PER_NODE", "")
    counts = []
    for count, repeats in re.findall(r"(\d+)(?:\(x(\d+)\))?", layout):
        counts += [int(count)] * int(repeats or 1)
    node = _integer_variable("SLURM_NODEID")
    if node < len(counts):
        return counts[node]
    nodes = _integer_variable("SLURM_STEP_NUM_NODES") or _integer_variable("SLURM_NNODES") or 1
    return math.ceil(_integer_variable("SLURM_NTASKS") / nodes)
