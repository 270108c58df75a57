"""Which threads run the jobs, and how a round is divided among them and among the hosts."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxport.core.settings import SearchSettings
from jaxport.machine import hosts
from jaxport.machine.devices import find_devices, usable_cores
from jaxport.scheduler.batches import BatchShape, choose_batch_shape, count_batches
from jaxport.scheduler.memory_plan import Plan

# A core takes several jobs of a round in turn, which evens out the load and lets the finish work in batches.
BATCHES_PER_CORE = 64


class Assignment(NamedTuple):
    batch: BatchShape
    batches: int  # in a round, on all hosts
    thread_counts: list[int]  # on each host
    threads: int  # on this one
    devices: list[Any]  # that of each of this host's batches
    rows: slice  # this host's, of a round's grid


def worker_devices(device: str) -> list[Any]:
    """The device of each thread. All cores share one CPU device, so JAX needs no configuring for them."""
    devices = find_devices(device)
    if devices[0].platform != "cpu":
        return devices
    is_configured = len(devices) > 1 or jax.config.values["jax_num_cpu_devices"] > 0
    return devices[:1] * (len(devices) if is_configured else usable_cores())


def places_in_a_round(threads: list[Any]) -> list[Any]:
    return threads * (BATCHES_PER_CORE if threads[0].platform == "cpu" else 1)


def divide(search: SearchSettings, windows: int, threads: int, plan: Plan) -> Assignment:
    """`plan` has the places of a round that fit in this host's memory."""
    threads = min(threads, len(plan.devices))
    offers = hosts.exchange({"offer": np.array([threads, len(plan.devices) // threads, plan.most_jobs])})
    thread_counts, depths, most_jobs = np.array([offer["offer"] for offer in offers]).T
    batch = choose_batch_shape(windows, search.runs, int(thread_counts.sum()), int(most_jobs.min()))
    fair_shares = -(-count_batches(windows, search.runs, batch) * thread_counts // thread_counts.sum())
    counts = np.minimum(thread_counts * depths.min(), fair_shares).tolist()
    threads_used, own = np.minimum(thread_counts, counts).tolist(), hosts.own_number()
    rows = slice(sum(counts[:own]) * batch.windows, sum(counts[: own + 1]) * batch.windows)
    return Assignment(batch, sum(counts), threads_used, threads_used[own], plan.devices[: counts[own]], rows)
