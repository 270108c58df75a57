"""The course of every job: claim the folder, resume or begin, search, save."""

import dataclasses
import json
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxport.engine.devices import fallback_notice
from jaxport.engine.hosts import is_lead_process
from jaxport.engine.memory import avoid_preallocation
from jaxport.errors import InputError
from jaxport.options import MACHINE, OUTPUT, settle
from jaxport.results.result import Result
from jaxport.storage import records
from jaxport.storage.output_folder import open_folder
from jaxport.storage.records import Arrays, Record
from jaxport.workflows.progress import Report, progress_bar
from jaxport.workflows.request import Request

R = TypeVar("R", bound=Result)


class Outcome(NamedTuple):
    """What a search adds to a result. `details` join the record, so they must be fit for strict JSON."""

    arrays: Arrays
    details: Mapping[str, Any]
    device: str
    seconds: Mapping[str, float]
    invalid: int
    notices: Sequence[str] = ()


def run_job(
    result_class: type[R],
    request: Request,
    settings: Mapping[str, Any],
    search: Callable[[Path | None, Report | None], Outcome],
    given: Mapping[str, Any],
) -> R:
    """Call `search(checkpoint, report_progress)` unless `out` refuses the job or already holds its result.

    `settings` is all that decides the result beside `request`: a job resumes only where both agree.
    `given` holds the output options among any others.
    """
    machine = settle(MACHINE, given)
    avoid_preallocation(machine["max_memory"])  # before anything starts JAX
    if notice := fallback_notice(machine["device"]):
        request = dataclasses.replace(request, notices=(*request.notices, notice))
    record = _opening_record(result_class.kind, request, settings)
    out, resume, overwrite = settle(OUTPUT, given).values()

    def compute(checkpoint: Path | None) -> R:
        start = time.perf_counter()
        with progress_bar("Searching", shown=given.get("progress", False) and is_lead_process()) as report:
            outcome = search(checkpoint, report)
        closing = _closing_record(request, outcome, time.perf_counter() - start)
        return result_class(record | closing, _market_arrays(request) | outcome.arrays)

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
            output.make_room(result_class._file_names(), overwrite=overwrite)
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


def _closing_record(request: Request, outcome: Outcome, seconds: float) -> Record:
    notices = [*request.market.notices, *request.notices, *outcome.notices]
    if outcome.invalid:
        notices.append(
            f"an objective gave NaN for {outcome.invalid:,} of the portfolios tried, which were ranked last"
        )
    record = {
        **outcome.details,
        "device": outcome.device,
        "seconds": {**outcome.seconds, "total": seconds},
        "invalid_evaluations": outcome.invalid,
        "notices": list(dict.fromkeys(notices)),
    }
    return json.loads(records.as_json(record))


def _market_arrays(request: Request) -> Arrays:
    """The data goes with the result, so that a report can be drawn from the folder alone."""
    returns, liquidity = request.market.returns, request.liquidity
    is_dated = isinstance(returns.index, pd.DatetimeIndex)
    rows = returns.index.to_numpy() if is_dated else np.array([str(label) for label in returns.index])
    arrays = {"market_returns": returns.to_numpy(np.float64), "market_rows": rows}
    if request.benchmark is not None:
        arrays["market_benchmark"] = request.benchmark.to_numpy(np.float64)
    return arrays if liquidity is None else arrays | {"market_liquidity": liquidity}
