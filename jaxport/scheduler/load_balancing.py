"""How a round is divided among the hosts, and among their threads."""

import json
from typing import Any, NamedTuple

import numpy as np

from jaxport.scheduler.context import Context
from jaxport.scheduler.machine import hosts
from jaxport.scheduler.machine.devices import describe
from jaxport.scheduler.machine.memory import free_host_memory, total_host_memory
from jaxport.scheduler.memory_plan import MemoryPlan, plan_memory
from jaxport.scheduler.pipeline import Pipeline
from jaxport.scheduler.rounds import BatchShape, choose_batch_shape, count_batches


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


def assign(
    pipeline: Pipeline[Any], devices: list[Any], context: Context, saved: str
) -> tuple[MemoryPlan, Assignment]:
    """What fits in this host's memory now, and the batches to run.

    A resumed search keeps the lead's `saved` batches, unless the devices differ or a limit forbids them.
    """
    needs = pipeline.footprint(on_cpu=devices[0].platform == "cpu")
    other_threads = sum(hosts.exchange_json(len(devices))[1:])
    gathered_from = other_threads if context.checkpoint and hosts.is_lead_process() else 0

    def plan_within(host_memory: int) -> MemoryPlan:
        return plan_memory(pipeline.search, needs, devices, context.max_memory, host_memory, gathered_from)

    plan = plan_within(free_host_memory())
    assignment = divide(pipeline, devices, plan)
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


def divide(pipeline: Pipeline[Any], devices: list[Any], plan: MemoryPlan) -> Assignment:
    """Each host gets batches in proportion to its threads, and none more than its own `plan` allows."""
    usable, jobs = min(len(devices), plan.batches), (pipeline.rows, pipeline.search.runs)
    offers = hosts.exchange_json([usable, plan.batches // usable, plan.most_jobs])
    threads, batches_per_thread, most_jobs = np.array(offers).T
    batch = choose_batch_shape(*jobs, int(threads.sum()), int(most_jobs.min()))
    fair_shares = -(-count_batches(*jobs, batch) * threads // threads.sum())
    batches = np.minimum(threads * batches_per_thread.min(), fair_shares)
    hardware = hosts.exchange_json(describe(devices[0], [len(devices)]))
    return Assignment(batch, batches.tolist(), threads.tolist(), hardware)
