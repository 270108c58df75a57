"""Many runs on one window, merged into one front."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxport.engine import Search, solve
from jaxport.engine.fronts import front_mask
from jaxport.errors import InputError
from jaxport.objectives import Objective, resolve_model
from jaxport.objectives.goals import Goal
from jaxport.options import MACHINE, settle
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio import Constraints
from jaxport.results.front import Front
from jaxport.results.selection import RATIO_RULES, Rule
from jaxport.storage.output_folder import Folder
from jaxport.storage.records import Arrays
from jaxport.workflows.progress import Report
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike, Request, make_request
from jaxport.workflows.running import Outcome, run_job


def optimize(
    market: Any,
    model: ModelLike = "masdvar",
    constraints: Constraints | None = None,
    *,
    reference: Reference | None = None,
    algorithm: str | Algorithm | None = None,
    operators: str | Operators = "tuned",
    population: int | None = None,
    generations: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    polish: bool | None = None,
    device: str = "auto",
    max_memory: int | str | None = None,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Front:
    """Find the portfolios that no other beats in every objective.

    Args:
        market: A `Market`, or a file or DataFrame that `read_market` takes.
        model: A model's name, two to six objectives, or a `Model`.
        constraints: What may be held. By default at most 10 assets.
        reference: The value wished for in each objective, in the model's order or by name, as fractions
            or as text such as "0.8%". With it the default algorithm is WASF-GA.
        algorithm: "wasfga", "gwasfga", "nsga2", "moead", "rnsga2", or your own `plugins.Algorithm`.
            Without a reference the default is NSGA-II for two objectives and GWASF-GA for more.
        operators: "tuned", "published", "sbx", or your own `plugins.Operators`.
        population: Portfolios in a run.
        generations: Length of a run.
        runs: Independent runs, whose fronts are merged.
        seed: With the run's number, it decides all that is random.
        polish: Whether to refine the final weights by gradient steps, as it does by default.
        device: "auto", "cpu" or "gpu".
        max_memory: The most that the search may use, in bytes or as text such as "4GB".
        out: A folder for checkpoints and the result.
        resume: Go on with the job in `out`.
        overwrite: Replace what `out` holds.
        progress: Show a bar on standard error.
    """
    given = dict(locals())
    model = resolve_model(model)
    if "run" in model.names:
        raise InputError("an objective cannot be called 'run', which is a column of runs.csv: rename it")
    request = make_request(market, model, constraints, reference, reserved=("run", *model.names))
    request, eligible = request.over_all_rows()
    search = request.search(given, extra=_needed_by_rules(request.goals))
    window = request.window(search, eligible)

    def find_front(checkpoint: Path | None, report: Report | None) -> Outcome:
        solution = solve(search, [window], progress=report, checkpoint=checkpoint, **settle(MACHINE, given))
        _refuse_only_nan(search, solution.kept)
        members = _merge_runs(solution.kept, model.signs)
        return Outcome(
            arrays=members | {"eligible": eligible},
            details={"measured": [objective.name for objective in search.measured]},
            device=solution.device,
            seconds=solution.seconds,
            invalid=int(solution.invalid),
            notices=tuple(_limit_notices(request, search, members)),
        )

    return run_job(Front, request, search.settings(), find_front, given)


def _needed_by_rules(goals: tuple[Goal, ...]) -> tuple[Objective, ...]:
    """Measured now, so that every rule still works on a result that is loaded later."""
    return tuple(dict.fromkeys(need for name in RATIO_RULES for need in Rule(name, goals).needs))


def _refuse_only_nan(search: Search, populations: Arrays) -> None:
    if not populations["on_front"].any():
        gaps = [not np.isfinite(column).all() for column in populations["values"].T]
        names = " or ".join(
            objective.name for objective, gap in zip(search.measured, gaps, strict=True) if gap
        )
        raise InputError(f"{names} is NaN or infinite for every portfolio that was found: check its function")


def _merge_runs(populations: Arrays, signs: np.ndarray) -> Arrays:
    """Each run's front, best first, and which of those rows make the front of all runs."""
    run, member = np.nonzero(populations["on_front"])
    costs = populations["values"][run, member, : len(signs)] * signs
    order = np.lexsort((*costs.T[::-1], run))
    run, member, costs = run[order], member[order], costs[order]
    members = {name: populations[name][run, member] for name in ("assets", "weights", "values", "violation")}
    front = np.flatnonzero(front_mask(costs, members["violation"]))
    return members | {"run": run, "front": front[np.lexsort(costs[front].T[::-1])]}


def _limit_notices(request: Request, search: Search, members: Arrays) -> Iterator[str]:
    violation, closest = members["violation"], members["front"][0]
    required = " and ".join(map(str, request.limits))
    if violation[closest] > 0:
        values = dict(zip(search.measured, members["values"][closest], strict=True))
        limited = dict.fromkeys(limit.objective for limit in request.limits)
        reached = " and ".join(f"{o.name} {Goal.of(o).format(values[o])}" for o in limited)
        yield (
            f"no portfolio was found that meets {required}. The closest is shown instead, with {reached}: "
            "loosen the limit, or search for longer"
        )
    elif failed := search.runs - len(np.unique(members["run"][violation == 0])):
        wanted = f"meets {required}" if required else "has a value in every objective"
        yield f"{failed} of {search.runs} runs found no portfolio that {wanted}, and add nothing to the front"
