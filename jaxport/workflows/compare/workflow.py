"""`compare`: the same problems and seeds under each setting."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxport.errors import host_only
from jaxport.options import COMPARE, GivenSearch, Investor, settle
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio.constraints import Constraints
from jaxport.results.comparison import Comparison
from jaxport.results.storage.output_folder import Folder
from jaxport.workflows.compare.one_problem import ProblemComparison
from jaxport.workflows.compare.problems import list_problems, naming
from jaxport.workflows.compare.settings import combinations
from jaxport.workflows.compare.several_problems import joint_result, run_all
from jaxport.workflows.lifecycle import Execution, run_and_save
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike

if TYPE_CHECKING:
    from optax import GradientTransformation


@host_only
def compare(
    market: Any,
    model: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike] = "masdvar",
    constraints: Constraints | Sequence[Constraints] | Mapping[str, Constraints] | None = None,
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

    Each combination of a market, a model and constraints is a problem. Over several, settings are ranked.

    Args:
        market: One, or a dict of names to `Market`s or files.
        model: One, or a list or a dict of them.
        constraints: One, a list that differs in `assets`, or a dict of names to any.
        algorithm: One or several. If it is left out and nothing else varies, all that can run.
        operators: One or several.
        population: One or several.
        generations: Those of the setting that evaluates most, which is usually the largest population.
        equal_evaluations: Whether the other settings get more generations, for as many evaluations.
        runs: Seeds for each setting. By default 10.

    The other arguments are those of `optimize`.

    Example:
        study = compare({"ibex": ibex, "dow": dow}, "mdrs", [Constraints(5), Constraints(10)])
        study.ranks, study.to_latex(), study.front("nsga2/tuned/256", "dow/k=5")
    """
    execution = Execution(device, max_memory, out, resume, overwrite, progress)
    investor = Investor(holdings, cost, net_of_costs, horizon, benchmark, forecasts, scores)
    problems = list_problems(market, model, constraints, reference, investor, columns)
    given = GivenSearch(algorithm, operators, population, generations, runs, seed, polish)
    options = combinations(given, [problem.request for problem in problems])
    is_equal = settle(COMPARE, {"equal_evaluations": equal_evaluations})["equal_evaluations"]
    parts = []
    for problem in problems:
        with naming(problem.name):
            parts.append(ProblemComparison(problem, options, is_equal))
    if len(parts) == 1:
        return run_and_save(Comparison, parts[0].pending, parts[0].run, execution)
    return run_and_save(Comparison, joint_result(parts), functools.partial(run_all, parts), execution)
