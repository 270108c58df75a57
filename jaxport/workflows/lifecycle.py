"""The course of every job: claim the folder, resume or begin, search, save."""

import dataclasses
import json
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.results.result import Result
from jaxport.results.storage import records
from jaxport.results.storage.output_folder import Folder, open_folder
from jaxport.results.storage.records import Arrays, Record
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.machine.devices import fallback_notice
from jaxport.scheduler.machine.hosts import is_lead_process
from jaxport.scheduler.machine.nvidia import allocate_on_demand
from jaxport.workflows.progress import progress_bar, show_notices
from jaxport.workflows.request import Request

R = TypeVar("R", bound=Result)


class PendingResult(NamedTuple):
    """What is known of a result before its search. A job resumes only where the record agrees."""

    record: Record
    arrays: Arrays
    notices: Sequence[str]


class SearchOutput(NamedTuple):
    """What a search adds to a result. `details` join the record, so they must be fit for strict JSON."""

    arrays: Arrays
    details: Mapping[str, Any]
    diagnostics: Diagnostics
    notices: Sequence[str] = ()


@dataclasses.dataclass
class Execution:
    """Where a job runs and where its result goes. Nothing here decides the result.

    Make it before anything starts JAX, which would take most of a GPU whatever the limit on memory.
    """

    device: str = "auto"
    max_memory: int | str | None = None
    out: Folder | None = None
    resume: bool = False
    overwrite: bool = False
    progress: bool = False

    def __post_init__(self) -> None:
        self.device = "auto" if self.device is None else self.device
        if self.max_memory is not None:
            allocate_on_demand()


def pending_result(kind: str, request: Request, settings: Mapping[str, Any]) -> PendingResult:
    """`settings` is all that decides the result beside `request`."""
    notices = (*request.market.notices, *request.notices, *request.market.spelling.notices())
    return PendingResult(_opening_record(kind, request, settings), _market_arrays(request), notices)


def run_and_save(
    result_class: type[R],
    pending: PendingResult,
    search: Callable[[Context], SearchOutput],
    execution: Execution,
) -> R:
    """Call `search` unless the output folder refuses the job or already holds its result."""
    device, out, resume, overwrite = execution.device, execution.out, execution.resume, execution.overwrite
    record, early = pending.record, [*pending.notices, *filter(None, [fallback_notice(device)])]
    if show := show_notices.get():
        show(early)

    def compute(checkpoint: Path | None) -> R:
        start = time.perf_counter()
        with progress_bar("Searching", shown=execution.progress and is_lead_process()) as report:
            found = search(Context(device, execution.max_memory, checkpoint, report))
        closing = closing_record(early, found, time.perf_counter() - start)
        return result_class(record | closing, pending.arrays | found.arrays)

    if out is None:
        if resume:
            raise InputError("--resume needs the folder of the job to go on with: give --out too")
        return compute(None)
    with open_folder(out, writes=is_lead_process()) as output:
        if not (resume and output.resumes(record)):
            if resume and output.holds_finished(record, overwrite=overwrite):
                finished = result_class._read(output.path)
                if (result := finished._as_asked(record["settings"])) is not finished and output.writes:
                    output.publish(result._files())
                return result
            output.make_room(result_class._names_written(record["settings"]), overwrite=overwrite)
            output.begin(record)
        result = compute(output.checkpoint)
        if output.writes:
            output.publish(result._files())
        return result


def _opening_record(kind: str, request: Request, settings: Mapping[str, Any]) -> Record:
    market = request.market
    record = {
        "format_version": records.FORMAT_VERSION,
        "kind": kind,
        "settings": {**request.settings(), **settings},
        "objectives": [dataclasses.asdict(goal) for goal in request.goals],
        "data": {
            "hash": market.fingerprint(),
            "source": market.source,
            "simulated": market.simulated,
            "has_history": market.has_history,
            "frequency": market.frequency,
            "periods_per_year": market.periods_per_year,
            "rows": len(market.returns),
            "assets": list(market.assets),
        },
        "versions": records.versions(),
    }
    return json.loads(records.as_json(record))  # as it will be when loaded


def closing_record(early: Sequence[str], found: SearchOutput, seconds: float) -> Record:
    notices, (device, phases, invalid, repaired) = [*early, *found.notices], found.diagnostics
    if invalid:
        notices.append(
            f"an objective gave NaN for {invalid:,} of the portfolios tried, which were ranked last"
        )
    if repaired:
        notices.append(
            f"your algorithm left {repaired:,} of its final portfolios infeasible. They were repaired or "
            "replaced, and valued again: make its children with problem.breed, or give it as operators"
        )
    record = {
        **found.details,
        "device": device,
        "seconds": {**phases, "total": seconds},
        "invalid_evaluations": invalid,
        "notices": list(dict.fromkeys(notices)),
    }
    return json.loads(records.as_json(record))


def _market_arrays(request: Request) -> Arrays:
    """The data goes with the result, so that a report can be drawn from the folder alone."""
    data, rows = request.data, saved_labels(request.market.returns.index)
    arrays = {"returns": data.returns, "rows": rows, "benchmark": data.benchmark, "liquidity": data.liquidity}
    return {f"market_{name}": array for name, array in arrays.items() if array is not None}


def saved_labels(rows: pd.Index) -> np.ndarray:
    return rows.to_numpy() if isinstance(rows, pd.DatetimeIndex) else np.array(list(map(str, rows)))
