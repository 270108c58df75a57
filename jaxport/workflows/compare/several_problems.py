"""The comparisons of several problems, as the parts of one job and one result."""

import collections
import hashlib
import time
from collections.abc import Iterator, Mapping, Sequence

from jaxport.results.comparison import market_part, problem_part
from jaxport.results.rank_tests import problems_needed
from jaxport.results.storage.records import Arrays, as_part
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.wording import listing
from jaxport.workflows.compare.one_problem import ProblemComparison
from jaxport.workflows.compare.problems import naming
from jaxport.workflows.lifecycle import PendingResult, SearchOutput, closing_record

SHARED_SETTINGS = ("runs", "seed", "polish", "order")


def joint_result(parts: Sequence[ProblemComparison]) -> PendingResult:
    records = {part.problem.name: part.pending.record for part in parts}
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
        markets |= as_part(market_part(part.problem.market), part.pending.arrays)
    notices = [
        *_with_problems({part.problem.name: part.pending.notices for part in parts}),
        *_too_few(len(parts), len(settings["order"])),
    ]
    return PendingResult(first | {"settings": settings, "objectives": [], "data": all_data}, markets, notices)


def run_all(parts: Sequence[ProblemComparison], context: Context) -> SearchOutput:
    """One problem after another, so that only one's populations are ever in memory."""
    arrays: Arrays = {}
    records, diagnostics, notices = {}, [], {}
    for number, part in enumerate(parts):
        name, start = part.problem.name, time.perf_counter()
        with naming(name):
            found = part.run(context.part(problem_part(number), number, 1, len(parts)))
        arrays |= as_part(problem_part(number), found.arrays)
        opening = {key: part.pending.record[key] for key in ("objectives", "data")}
        closing = closing_record(part.pending.notices, found, time.perf_counter() - start)
        records[name] = {"market": part.problem.market} | opening | closing
        diagnostics.append(found.diagnostics)
        notices[name] = found.notices
    return SearchOutput(
        arrays, {"problems": records}, Diagnostics.total(diagnostics), _with_problems(notices)
    )


def _with_problems(notices: Mapping[str, Sequence[str]]) -> list[str]:
    """Each notice once, after the problems that it is about, unless that is all of them."""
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
