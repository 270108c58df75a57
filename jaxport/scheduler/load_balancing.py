"""Divides a round among the hosts, and among their threads."""

import json
from typing import Any, NamedTuple

import numpy as np

from jaxport.scheduler.footprint import Footprint
from jaxport.scheduler.jobs import JobGroup
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.machine.devices import describe
from jaxport.scheduler.machine.memory import free_host_memory, total_host_memory
from jaxport.scheduler.memory_plan import MemoryPlan, plan_memory
from jaxport.scheduler.rounds import BatchShape, choose_batch_shape, count_batches


class Assignment(NamedTuple):
    """The batches that each process runs. All hold the same, and each list has an entry for each."""

    batch: BatchShape
    batches: list[int]  # in a round
    threads: list[int]  # that were on offer
    hardware: list[str]

    @property
    def busy_threads(self) -> list[int]:
        return list(map(min, self.threads, self.batches))

    def rows(self, process: int) -> slice:
        """Return the rows of a round's grid that a process runs."""
        first = sum(self.batches[:process])
        return slice(first * self.batch.rows, (first + self.batches[process]) * self.batch.rows)

    def as_text(self) -> str:
        return json.dumps(self)

    @classmethod
    def from_text(cls, text: str) -> "Assignment":
        batch, *rest = json.loads(text)
        return cls(BatchShape(*batch), *rest)


def assign(
    group: JobGroup,
    needs: Footprint,
    devices: list[Any],
    max_memory: int | str | None,
    checkpoints: bool,
    saved: str,
) -> tuple[MemoryPlan, Assignment]:
    """Plan what fits in this host's memory now, and choose the batches to run.

    A resumed search keeps the lead's `saved` batches, unless the devices differ or a limit forbids them.
    """
    other_threads = sum(hosts.exchange_json(len(devices))[1:])
    gathered_from = other_threads if checkpoints and hosts.is_lead_process() else 0

    def plan_within(host_memory: int) -> MemoryPlan:
        return plan_memory(group, needs, devices, max_memory, host_memory, gathered_from)

    plan = plan_within(free_host_memory())
    assignment = divide(group, devices, plan)
    if saved := hosts.exchange_json(saved)[0]:
        earlier, largest = Assignment.from_text(saved), plan_within(total_host_memory())
        fits = (
            earlier.hardware == assignment.hardware
            and earlier.batch.jobs <= largest.most_jobs
            and earlier.batches[hosts.own_number()] <= largest.batches
        )
        if all(hosts.exchange_json(fits)):
            return plan, earlier
    return plan, assignment


def divide(group: JobGroup, devices: list[Any], plan: MemoryPlan) -> Assignment:
    """Give each host batches in proportion to its threads, and none more than its own `plan` allows."""
    usable, jobs = min(len(devices), plan.batches), (len(group.rows), group.runs)
    offers = hosts.exchange_json([usable, plan.batches // usable, plan.most_jobs])
    threads, batches_per_thread, most_jobs = np.array(offers).T
    batch = choose_batch_shape(*jobs, int(threads.sum()), int(most_jobs.min()))
    fair_shares = -(-count_batches(*jobs, batch) * threads // threads.sum())
    batches = np.minimum(threads * batches_per_thread.min(), fair_shares)
    hardware = hosts.exchange_json(describe(devices[0], [len(devices)]))
    return Assignment(batch, batches.tolist(), threads.tolist(), hardware)
