"""`compare`: the same request and seeds under each setting."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxport.engine import Search, solve
from jaxport.options import MACHINE, settle
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio import Constraints
from jaxport.results.comparison import Comparison
from jaxport.results.rank_tests import can_be_significant
from jaxport.storage.output_folder import Folder
from jaxport.workflows.checking import make_request
from jaxport.workflows.compare.contenders import line_up
from jaxport.workflows.compare.scoring import Entry, keep_objectives, score
from jaxport.workflows.progress import Report, part_of
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike
from jaxport.workflows.running import Outcome, run_job

VARIED = ("algorithm", "operators", "population", "generations")


def compare(
    market: Any,
    model: ModelLike = "masdvar",
    constraints: Constraints | None = None,
    *,
    algorithm: str | Algorithm | Sequence[str | Algorithm] | None = None,
    operators: str | Operators | Sequence[str | Operators] = "tuned",
    population: int | Sequence[int] | None = None,
    generations: int | None = None,
    equal_evaluations: bool = True,
    runs: int | None = None,
    reference: Reference | None = None,
    holdings: Any = None,
    cost: float | str = 0.0,
    net_of_costs: bool = False,
    horizon: int | None = None,
    benchmark: Any = None,
    forecasts: Any = None,
    seed: int = 0,
    polish: bool | None = None,
    device: str = "auto",
    max_memory: int | str | None = None,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run every combination of the listed algorithms, operator sets and populations, and score their fronts.

    Args:
        algorithm: One or several. If it is left out and nothing else varies, the papers' own.
        operators: One or several.
        population: One or several.
        generations: Those of the largest population.
        equal_evaluations: Whether smaller populations get more generations, for as many evaluations.
        runs: Seeds for each setting. By default 10.

    The other arguments are those of `optimize`.
    """
    given = dict(locals())
    request, eligible = make_request(market, model, constraints, reference, given=given).over_all_rows()
    searches = line_up(request, given)
    first = next(iter(searches.values()))
    window = request.window(first, eligible)

    def run_all(checkpoint: Path | None, report: Report | None) -> Outcome:
        solutions = {}
        # Largest first, so that a population that cannot fit is refused before time is spent on the others.
        for done, name in enumerate(sorted(searches, key=lambda name: -searches[name].population)):
            solutions[name] = solve(
                searches[name],
                [window],
                keep=keep_objectives,
                progress=part_of(report, done, 1, len(searches)),
                checkpoint=None if checkpoint is None else checkpoint / f"setting-{done}",
                **settle(MACHINE, given),
            )
        entries = {
            name: Entry(solutions[name].kept, solutions[name].snapshot_evaluations) for name in searches
        }
        arrays, details = score(request, entries)
        seconds: Counter[str] = Counter()
        for solution in solutions.values():
            seconds.update(solution.seconds)
        details["seconds_by_setting"] = {name: solutions[name].seconds for name in searches}
        invalid = sum(int(solution.invalid) for solution in solutions.values())
        arrays["eligible"] = eligible
        return Outcome(arrays, details, solution.device, seconds, invalid, tuple(_notices(searches, entries)))

    common = {key: value for key, value in first.settings().items() if key not in VARIED}
    each = {name: search.settings() for name, search in searches.items()}
    compared = {name: {key: own[key] for key in VARIED} for name, own in each.items()}
    if plug_ins := {key: value for own in each.values() for key, value in own.get("plug_ins", {}).items()}:
        common["plug_ins"] = plug_ins
    # The names are listed too because their order is that of the result's rows.
    settings = common | {"order": list(compared), "compared": compared}
    return run_job(Comparison, request, settings, run_all, given)


def _notices(searches: Mapping[str, Search], entries: Mapping[str, Entry]) -> Iterator[str]:
    runs = next(iter(searches.values())).runs
    for name, entry in entries.items():
        if failed := np.count_nonzero(~entry.kept["front"].any(axis=1)):
            yield (
                f"{name}: {failed} of {runs} runs found no portfolio within the limits, "
                "and count as empty fronts, which score worst."
            )
    if len(searches) > 1 and not can_be_significant(runs, len(searches)):
        yield f"With --runs {runs}, no difference among {len(searches)} settings can be significant."
