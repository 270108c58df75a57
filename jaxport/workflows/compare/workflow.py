"""`compare`: the same request and seeds under each setting."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxport.constraints import Constraints
from jaxport.core.inspection import saved_settings
from jaxport.core.settings import SearchSettings
from jaxport.errors import host_only
from jaxport.options import Investor, SearchOptions
from jaxport.plugins import Algorithm, Operators
from jaxport.results.comparison import Comparison
from jaxport.results.rank_tests import can_be_significant
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.jobs import run_jobs
from jaxport.storage.output_folder import Folder
from jaxport.workflows.checking import make_request, market_of
from jaxport.workflows.compare.contenders import line_up
from jaxport.workflows.compare.scoring import Entry, keep_objectives, score
from jaxport.workflows.lifecycle import SearchOutput, prepare, run_and_save
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike

if TYPE_CHECKING:
    from optax import GradientTransformation

VARIED = ("algorithm", "operators", "population", "generations")


@host_only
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
    scores: Any = None,
    columns: Mapping[str, str] | str | None = None,
    seed: int = 0,
    polish: "bool | GradientTransformation | None" = None,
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
    execution = prepare(device, max_memory, out, resume, overwrite, progress)
    market, investor = (
        market_of(market, columns),
        Investor(holdings, cost, net_of_costs, horizon, benchmark, forecasts, scores),
    )
    request, eligible = make_request(market, model, constraints, reference, investor=investor).over_all_rows()
    options = SearchOptions(algorithm, operators, population, generations, runs, seed, polish)
    searches = line_up(request, options, equal_evaluations)
    first = next(iter(searches.values()))
    window = request.window(first, eligible)

    def run_all(context: Context) -> SearchOutput:
        solutions = {}
        # Largest first, so that a population that cannot fit is refused before time is spent on the others.
        for done, name in enumerate(sorted(searches, key=lambda name: -searches[name].population)):
            own = context.part(f"setting-{done}", done, 1, len(searches))
            solutions[name] = run_jobs(searches[name], [window], own, keep_objectives)
        entries = {
            name: Entry(
                solutions[name].kept,
                tuple(search.population * made for made in solutions[name].snapshot_generations),
            )
            for name, search in searches.items()
        }
        arrays, details = score(request, entries)
        details["seconds_by_setting"] = {name: solutions[name].diagnostics.seconds for name in searches}
        arrays["eligible"] = eligible
        diagnostics = Diagnostics.total(solution.diagnostics for solution in solutions.values())
        return SearchOutput(arrays, details, diagnostics, tuple(_notices(searches, entries)))

    common = {key: value for key, value in saved_settings(first, window).items() if key not in VARIED}
    each = {name: saved_settings(search, window) for name, search in searches.items()}
    compared = {name: {key: own[key] for key in VARIED} for name, own in each.items()}
    if plug_ins := {key: value for own in each.values() for key, value in own.get("plug_ins", {}).items()}:
        common["plug_ins"] = plug_ins
    # The names are listed too because their order is that of the result's rows.
    settings = common | {"order": list(compared), "compared": compared}
    return run_and_save(Comparison, request, settings, run_all, execution)


def _notices(searches: Mapping[str, SearchSettings], entries: Mapping[str, Entry]) -> Iterator[str]:
    runs = next(iter(searches.values())).runs
    for name, entry in entries.items():
        if failed := np.count_nonzero(~entry.kept["front"].any(axis=1)):
            yield (
                f"{name}: {failed} of {runs} runs found no portfolio within the limits, "
                "and count as empty fronts, which score worst."
            )
    if len(searches) > 1 and not can_be_significant(runs, len(searches)):
        yield f"With --runs {runs}, no difference among {len(searches)} settings can be significant."
