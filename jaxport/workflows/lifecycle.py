"""The course of every verb that searches: claim the folder, resume or begin, search, and save."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.options import MachineOptions, OutputOptions
from jaxport.results.result import Result
from jaxport.results.storage import records
from jaxport.results.storage.identity import chooses_otherwise
from jaxport.results.storage.output_folder import open_folder
from jaxport.results.storage.records import Arrays, Record
from jaxport.scheduler.finished_jobs import Diagnostics
from jaxport.scheduler.machine.devices import fallback_notice
from jaxport.scheduler.machine.hosts import is_lead_process
from jaxport.scheduler.machine.nvidia import allocate_on_demand
from jaxport.scheduler.main_loop import Scheduler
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


def prepare_machine(machine: MachineOptions) -> None:
    """Keep JAX from taking most of a GPU despite a limit on memory. Call it before anything starts JAX."""
    if machine.max_memory is not None:
        allocate_on_demand()


def pending_result(kind: str, request: Request, settings: Mapping[str, Any]) -> PendingResult:
    """Begin a result. `settings` are all that decides it beside the request."""
    notices = (*request.market.notices, *request.notices, *request.market.spelling.notices())
    return PendingResult(_opening_record(kind, request, settings), _market_arrays(request), notices)


def run_and_save(
    result_class: type[R],
    pending: PendingResult,
    search: Callable[[Scheduler], SearchOutput],
    machine: MachineOptions,
    output: OutputOptions,
    *,
    progress: bool,
    choose_again: Callable[[Arrays, Diagnostics], SearchOutput] | None = None,
) -> R:
    """Call `search` and save its result, unless the output folder refuses the job or already holds it.

    If it holds the same search under another rule of choice, `choose_again` gets that result's arrays.
    """
    record, early = pending.record, [*pending.notices, *filter(None, [fallback_notice(machine.device)])]
    if show := show_notices.get():
        show(early)

    def result_of(found: SearchOutput, seconds: float) -> R:
        return result_class(record | closing_record(early, found, seconds), pending.arrays | found.arrays)

    def compute(checkpoint: Path | None) -> R:
        start = time.perf_counter()
        with progress_bar("Searching", shown=progress and is_lead_process()) as report:
            found = search(Scheduler(machine, checkpoint, report))
        return result_of(found, time.perf_counter() - start)

    if output.out is None:
        if output.resume:
            raise InputError("--resume needs the folder of the job to go on with: give --out too")
        return compute(None)
    with open_folder(output.out, writes=is_lead_process()) as folder:
        if output.resume and folder.resumes(record):
            result = compute(folder.checkpoint)
        elif output.resume and folder.holds_finished(record, overwrite=output.overwrite):
            earlier = result_class._read(folder.path)
            if choose_again is None or not chooses_otherwise(earlier.settings, record["settings"]):
                return earlier
            repaired = earlier._record["repaired_portfolios"]
            diagnostics = Diagnostics(earlier.device, earlier.seconds, earlier.invalid_evaluations, repaired)
            result = result_of(choose_again(earlier._arrays, diagnostics), earlier.seconds["total"])
        else:
            folder.make_room(result_class._names_written(record["settings"]), overwrite=output.overwrite)
            folder.begin(record)
            result = compute(folder.checkpoint)
        if folder.writes:
            folder.publish(result._files())
        return result


def _opening_record(kind: str, request: Request, settings: Mapping[str, Any]) -> Record:
    market = request.market
    record = {
        "format_version": records.FORMAT_VERSION,
        "kind": kind,
        "settings": {**request.settings(), **settings},
        "objectives": [objective.saved() for objective in request.formulation.model_info],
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
    """Return what a search adds to a result's record, with the `early` notices before its own."""
    device, phases, invalid, repaired = found.diagnostics
    notices = [*early, *found.notices]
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
        "repaired_portfolios": repaired,
        "notices": list(dict.fromkeys(notices)),
    }
    return json.loads(records.as_json(record))


def _market_arrays(request: Request) -> Arrays:
    """Return the data that goes with a result, so that a report can be drawn from the folder alone."""
    data, rows = request.dataset, saved_labels(request.market.returns.index)
    arrays = {"returns": data.returns, "rows": rows, "benchmark": data.benchmark, "liquidity": data.liquidity}
    return {f"market_{name}": array for name, array in arrays.items() if array is not None}


def saved_labels(rows: pd.Index) -> np.ndarray:
    """Return row labels as an array that can be saved without pickling: dates, or else text."""
    return rows.to_numpy() if isinstance(rows, pd.DatetimeIndex) else np.array(list(map(str, rows)))
