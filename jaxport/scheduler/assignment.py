"""Which threads run the jobs, and how a round is divided among them and among the hosts."""

import json
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxport.core.settings import SearchSettings
from jaxport.machine import hosts
from jaxport.machine.devices import describe, find_devices, usable_cores
from jaxport.scheduler.batches import BatchShape, choose_batch_shape, count_batches
from jaxport.scheduler.memory_plan import Plan

# A core takes several jobs of a round in turn, which evens out the load and lets the finish work in batches.
BATCHES_PER_CORE = 64


class Assignment(NamedTuple):
    """The same in every process. Each list has an entry for each of them."""

    batch: BatchShape
    batches: list[int]  # in a round
    threads: list[int]  # that were on offer
    hardware: list[str]

    @property
    def busy_threads(self) -> list[int]:
        return list(map(min, self.threads, self.batches))

    def rows(self, process: int) -> slice:
        """That process's part of a round's grid."""
        first = sum(self.batches[:process])
        return slice(first * self.batch.windows, (first + self.batches[process]) * self.batch.windows)

    def as_text(self) -> str:
        return json.dumps(self)

    @classmethod
    def from_text(cls, text: str) -> "Assignment":
        batch, *rest = json.loads(text)
        return cls(BatchShape(*batch), *rest)


def worker_devices(device: str) -> list[Any]:
    """The device of each thread. All cores share one CPU device, so JAX needs no configuring for them."""
    devices = find_devices(device)
    if devices[0].platform != "cpu":
        return devices
    is_configured = len(devices) > 1 or jax.config.values["jax_num_cpu_devices"] > 0
    return devices[:1] * (len(devices) if is_configured else usable_cores())


def places_in_a_round(threads: list[Any]) -> list[Any]:
    return threads * (BATCHES_PER_CORE if threads[0].platform == "cpu" else 1)


def divide(search: SearchSettings, windows: int, threads: list[Any], plan: Plan) -> Assignment:
    """`plan` has the places of a round that fit in this host's memory."""
    usable = min(len(threads), len(plan.devices))
    offers = hosts.exchange(
        {
            "sizes": np.array([usable, len(plan.devices) // usable, plan.most_jobs]),
            "hardware": np.array(describe(threads[0], [len(threads)])),
        }
    )
    counts, batches_per_thread, most_jobs = np.array([offer["sizes"] for offer in offers]).T
    batch = choose_batch_shape(windows, search.runs, int(counts.sum()), int(most_jobs.min()))
    fair_shares = -(-count_batches(windows, search.runs, batch) * counts // counts.sum())
    batches = np.minimum(counts * batches_per_thread.min(), fair_shares)
    return Assignment(batch, batches.tolist(), counts.tolist(), [str(offer["hardware"]) for offer in offers])


def earlier_if_it_fits(earlier: Assignment, new: Assignment, largest: Plan) -> Assignment:
    """A resumed search keeps its batches, unless the devices differ or a limit of memory forbids them."""
    fits = (
        earlier.hardware == new.hardware
        and earlier.batch.jobs <= largest.most_jobs
        and earlier.batches[hosts.own_number()] <= len(largest.devices)
    )
    return earlier if all(vote["fits"] for vote in hosts.exchange({"fits": np.array(fits)})) else new
