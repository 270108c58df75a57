"""`compare`: the same problems and seeds under each setting."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxport.errors import host_only
from jaxport.objectives import ModelLike
from jaxport.options import ComparisonOptions, InvestorOptions, MachineOptions, OutputOptions
from jaxport.plugins import Algorithm, Operators
from jaxport.portfolio.constraints import Constraints
from jaxport.results.comparison import Comparison
from jaxport.results.storage.output_folder import Folder
from jaxport.scheduler.main_loop import Scheduler
from jaxport.workflows.compare.cases import list_cases, naming
from jaxport.workflows.compare.one_case import CaseComparison
from jaxport.workflows.compare.settings import combinations
from jaxport.workflows.compare.several_cases import joint_output, joint_result
from jaxport.workflows.lifecycle import SearchOutput, prepare_machine, run_and_save
from jaxport.workflows.reference import Reference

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
        result = compare({"ibex": ibex, "dow": dow}, "mdrs", [Constraints(5), Constraints(10)])
        result.ranks, result.to_latex(), result.front("nsga2/tuned/256", "dow/k=5")
    """
    machine = MachineOptions(device=device, max_memory=max_memory)
    output = OutputOptions(out=out, resume=resume, overwrite=overwrite)
    investor = InvestorOptions(
        holdings=holdings,
        cost=cost,
        net_of_costs=net_of_costs,
        horizon=horizon,
        benchmark=benchmark,
        forecasts=forecasts,
        scores=scores,
    )
    options = ComparisonOptions(
        algorithm=algorithm,
        operators=operators,
        population=population,
        generations=generations,
        runs=runs,
        seed=seed,
        polish=polish,
        equal_evaluations=equal_evaluations,
    )
    prepare_machine(machine)

    cases = list_cases(market, model, constraints, reference, investor, columns)
    searches = combinations(options, [case.request.formulation for case in cases])
    parts = []
    for case in cases:
        with naming(case.name):
            parts.append(CaseComparison(case, searches, options.equal_evaluations))

    def run(scheduler: Scheduler) -> SearchOutput:
        finished = iter(scheduler.run([job for part in parts for job in part.jobs]))
        outputs = [part.output({name: next(finished) for name in searches}) for part in parts]
        return outputs[0] if len(parts) == 1 else joint_output(parts, outputs)

    pending = parts[0].pending if len(parts) == 1 else joint_result(parts)
    return run_and_save(Comparison, pending, run, machine, output, progress=progress)
