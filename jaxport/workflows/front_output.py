"""Turns a search's final populations into what a `Front` holds: its arrays, its choice and its notices."""

from collections.abc import Iterator

import numpy as np

from jaxport.errors import InputError
from jaxport.objectives import OBJECTIVES, ObjectiveInfo
from jaxport.objectives.traits import RETURN
from jaxport.portfolio.positions import is_held
from jaxport.results.front_arrays import front_arrays
from jaxport.scheduler.finished_jobs import Diagnostics
from jaxport.search.choice import Choice, MergedFront, choose_portfolio, merge_runs, values_by_name
from jaxport.search.dust import DUST, is_dust
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.problem import HostProblem
from jaxport.search.selection import Rule
from jaxport.search.setting import Setting
from jaxport.workflows.lifecycle import SearchOutput
from jaxport.workflows.request import Request

# A fuzzy return is far above the mean if the gap exceeds both of these shares.
FAR_OF_MEAN, FAR_OF_VOLATILITY = 0.2, 0.01


def front_of(problem: HostProblem, populations: EvaluatedPortfolios) -> MergedFront:
    """Merge the runs' final populations, or refuse them if no portfolio has a value in every objective."""
    if not populations.on_front.any():
        has_gaps = ~np.isfinite(populations.values).all(axis=(0, 1))
        names = [objective.name for objective in problem.formulation.objectives]
        culprits = " or ".join(np.array(names)[has_gaps])
        raise InputError(
            f"{culprits} is NaN or infinite for every portfolio that was found: check its function"
        )
    return merge_runs(problem, populations)


def front_output(
    problem: HostProblem,
    setting: Setting,
    front: MergedFront,
    rule: Rule,
    request: Request,
    diagnostics: Diagnostics,
) -> SearchOutput:
    """Choose a portfolio of the front, and return all that a `Front` holds of the two."""
    choice = choose_portfolio(problem, front, rule, may_refine=setting.may_refine)
    notices = [
        *_limit_notices(setting, choice.front),
        *rule.notices(choice.fallback),
        *_fuzzy_return_notices(problem, choice, has_forecasts=bool(request.investor.forecasts)),
        *_dust_notices(problem, choice.front.portfolios),
    ]
    names = [objective.name for objective in problem.formulation.objectives]
    return SearchOutput(
        front_arrays(front, choice), {"measured": names, "chosen_row": choice.row}, diagnostics, notices
    )


def _limit_notices(setting: Setting, front: MergedFront) -> Iterator[str]:
    formulation, runs = setting.formulation, setting.options.runs
    closest = front.members.take(front.rows[0])
    required = " and ".join(map(str, formulation.limits))
    if closest.violation > 0:
        values = dict(zip(formulation.objectives, closest.values, strict=True))
        limited = dict.fromkeys(limit.objective for limit in formulation.limits)
        reached = " and ".join(f"{o.name} {ObjectiveInfo.of(o).format(values[o])}" for o in limited)
        yield (
            f"no portfolio was found that meets {required}. The closest is shown instead, with {reached}: "
            "loosen the limit, or search for longer"
        )
    elif failed := runs - len(np.unique(front.run[front.members.violation == 0])):
        wanted = f"meets {required}" if required else "has a value in every objective"
        yield f"{failed} of {runs} runs found no portfolio that {wanted}, and add nothing to the front"


def _fuzzy_return_notices(problem: HostProblem, choice: Choice, has_forecasts: bool) -> Iterator[str]:
    """Warn where the chosen portfolio's fuzzy return promises much more than its mean."""
    formulation = problem.formulation
    fuzzy_returns = [info for info in formulation.model_info if info.is_fuzzy and info.unit == RETURN]
    if not fuzzy_returns:
        return
    chosen = choice.front.portfolios.take([choice.row])
    values = values_by_name(problem, chosen, [OBJECTIVES["mean"], OBJECTIVES["variance"]])
    mean, volatility = values["mean"].item(), values["variance"].item() ** 0.5
    real = "mean under your forecasts" if has_forecasts else "real mean on the same rows"
    for objective in fuzzy_returns:
        fuzzy = values[objective.name].item()
        if fuzzy - mean > max(FAR_OF_MEAN * abs(mean), FAR_OF_VOLATILITY * volatility):
            # Only a portfolio's own percentiles can be gamed by the search, and smooth ones hardly.
            is_gamed = objective.family == "lr" and formulation.model.levels.percentiles == "plain"
            remedy = ", or try --percentiles smooth" if is_gamed else ""
            yield (
                f"the selected portfolio's fuzzy {objective.name} of {fuzzy:.3%} a row is far above its "
                f"{real}, {mean:.3%}: judge it by the statistics of --folds 5{remedy}"
            )


def _dust_notices(problem: HostProblem, front: EvaluatedPortfolios) -> Iterator[str]:
    dusty = is_dust(front, problem.data).any(axis=1)
    if not dusty.any():
        return
    at_the_least_count = is_held(front.weights[dusty]).sum(axis=1) <= np.asarray(problem.data.space.fewest)
    why = remedy = ""
    if at_the_least_count.mean() > 0.5:
        why, remedy = ", only to fill the count", ", or a range of counts with --assets MIN:MAX"
    share = f"{dusty.mean():.0%}" if dusty.mean() >= 0.01 else "under 1%"
    yield (
        f"{share} of the front holds a position under {DUST:.1%} (dust){why}: "
        f"give a least weight such as --min-weight 1%{remedy}"
    )
