"""Which of the GPUs that a Slurm task sees are its own, and how many tasks share its node.

JAX gives task i of a node the i-th visible GPU. That is right only where a node has one task a GPU, and
every task sees them all.
"""

import os
import re

from jaxport.scheduler.machine import nvidia


def own_gpus() -> tuple[list[int] | None, int]:
    """Their places among the visible GPUs (None without any), and how many other tasks may use them too."""
    visible, on_node = _count_visible(), _number("SLURM_GPUS_ON_NODE")
    if not visible:
        return None, 0
    # Under --gpus-per-task or --gpu-bind, Slurm shows a task only the GPUs bound to it, numbered from 0.
    if visible <= _asked_per_task():
        return list(range(visible)), 0
    task = _number("SLURM_LOCALID")
    tasks = max(_tasks_on_node(), task + 1)
    if visible < on_node:
        # Slurm does not say which tasks it has bound to the same GPUs, so none can be left to the others.
        # The closest GPUs may be shared even where there are enough to go round.
        is_by_distance = any(
            "closest" in os.environ.get(f"SLURM_{name}_BIND", "") for name in ("GPU", "TRES")
        )
        return list(range(visible)), max((tasks * visible - 1) // on_node, int(is_by_distance and tasks > 1))
    if visible < tasks:
        return [task % visible], len(range(task % visible, tasks, visible)) - 1
    return list(range(task * visible // tasks, (task + 1) * visible // tasks)), 0


def running_tasks() -> int:
    """How many srun has started on this node. A batch script runs alone, whatever it has asked for."""
    return max(1, _tasks_on_node()) if "SLURM_STEP_TASKS_PER_NODE" in os.environ else 1


def _number(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _count_visible() -> int:
    for name in ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"):
        if name in os.environ:
            return len(re.findall(r"(?:^|,)\s*(?:\d|GPU-|MIG-)", os.environ[name]))
    if driver := nvidia.find_driver():
        return len(driver.cards)
    return _number("SLURM_GPUS_ON_NODE")


def _asked_per_task() -> int:
    """From "2" or "a100:2", or from a list such as "cpu=4,gres/gpu:a100=2"."""
    requests = os.environ.get("SLURM_GPUS_PER_TASK", "").split(",")
    if not any(requests):
        requests = [part for part in os.environ.get("SLURM_TRES_PER_TASK", "").split(",") if "gpu" in part]
    return sum(int(match[1]) for part in requests if (match := re.search(r"(?:^|[:=])(\d+)$", part)))


def _tasks_on_node() -> int:
    """Slurm writes 2, 2, 2 and 1 tasks on four nodes as "2(x3),1"."""
    layout = os.environ.get("SLURM_STEP_TASKS_PER_NODE") or os.environ.get("SLURM_TASKS_PER_NODE", "")
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", layout)
    counts = [int(count) for count, nodes in groups for _ in range(int(nodes or 1))]
    if (node := _number("SLURM_NODEID")) < len(counts):
        return counts[node]
    nodes = _number("SLURM_STEP_NUM_NODES") or _number("SLURM_NNODES") or 1
    return -(-_number("SLURM_NTASKS") // nodes)
