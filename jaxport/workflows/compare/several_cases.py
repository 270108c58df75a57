"""Joins the comparisons of several cases into one result."""

import collections
import hashlib
from collections.abc import Iterator, Mapping, Sequence

from jaxport.results.comparison import market_part, problem_part
from jaxport.results.rank_tests import problems_needed
from jaxport.results.storage.records import Arrays, as_part
from jaxport.scheduler.finished_jobs import Diagnostics
from jaxport.wording import listing
from jaxport.workflows.compare.one_case import CaseComparison
from jaxport.workflows.lifecycle import PendingResult, SearchOutput, closing_record

SHARED_SETTINGS = ("runs", "seed", "polish", "order")


def joint_result(parts: Sequence[CaseComparison]) -> PendingResult:
    """Begin the result of all cases, which holds each one's settings and each market's data."""
    records = {part.case.name: part.pending.record for part in parts}
    first, data = parts[0].pending.record, [record["data"] for record in records.values()]
    settings = {name: first["settings"][name] for name in SHARED_SETTINGS} | {
        "problems": list(records),
        "by_problem": {name: record["settings"] for name, record in records.items()},
    }
    all_data = {
        "hash": hashlib.sha256("".join(own["hash"] for own in data).encode()).hexdigest(),
        "source": listing(dict.fromkeys(own["source"] for own in data)),
        "simulated": any(own["simulated"] for own in data),
        "has_history": all(own["has_history"] for own in data),
    }
    markets: Arrays = {}
    for part in parts:
        markets |= as_part(market_part(part.case.market), part.pending.arrays)
    notices = [
        *_with_problems({part.case.name: part.pending.notices for part in parts}),
        *_too_few(len(parts), len(settings["order"])),
    ]
    return PendingResult(first | {"settings": settings, "objectives": [], "data": all_data}, markets, notices)


def joint_output(parts: Sequence[CaseComparison], outputs: Sequence[SearchOutput]) -> SearchOutput:
    """Join what was found in each case, as the parts of one result."""
    arrays: Arrays = {}
    records, notices = {}, {}
    for number, (part, found) in enumerate(zip(parts, outputs, strict=True)):
        arrays |= as_part(problem_part(number), found.arrays)
        opening = {key: part.pending.record[key] for key in ("objectives", "data")}
        closing = closing_record(part.pending.notices, found, sum(found.diagnostics.seconds.values()))
        records[part.case.name] = {"market": part.case.market} | opening | closing
        notices[part.case.name] = found.notices
    diagnostics = Diagnostics.total(found.diagnostics for found in outputs)
    return SearchOutput(arrays, {"problems": records}, diagnostics, _with_problems(notices))


def _with_problems(notices: Mapping[str, Sequence[str]]) -> list[str]:
    """List each notice once, after the problems that it is about, unless that is all of them."""
    about = collections.defaultdict(list)
    for problem, own in notices.items():
        for notice in dict.fromkeys(own):
            about[notice].append(problem)
    return [
        notice if len(problems) == len(notices) else f"{listing(problems)}: {notice}"
        for notice, problems in about.items()
    ]


def _too_few(problems: int, settings: int) -> Iterator[str]:
    if settings > 1 and problems < (needed := problems_needed(settings)):
        yield (
            f"There are too few problems to tell {settings} settings apart across them: Wilcoxon's test "
            f"needs {needed} to find any difference, not {problems}, and Friedman's p is only rough."
        )
