"""From a search's final populations to a front, the rule's pick, and what the user should know of them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxport.errors import InputError
from jaxport.objectives import OBJECTIVES, Objective, ObjectiveInfo
from jaxport.results.storage.records import Arrays
from jaxport.scheduler.pipeline import Populations
from jaxport.search.best_ratio import RatioMaximiser, is_too_coarse
from jaxport.search.dataset import Values
from jaxport.search.finishing import Members
from jaxport.search.inputs import Window
from jaxport.search.merging import Merged, Present, dust_notices, with_member, without_dust
from jaxport.search.selection import ABOUT_THE_PICK, Rule
from jaxport.search.settings import SearchSettings
from jaxport.workflows.request import Request

FUZZY_RETURNS = ("expected_return", "trapezoid_return")
# A fuzzy return is far above the mean if the gap exceeds both of these shares.
FAR_OF_MEAN, FAR_OF_VOLATILITY = 0.2, 0.01


class FrontAndPick(NamedTuple):
    """A merged front, the `row` of it that the rule picked, and the rule's `fallback`."""

    merged: Merged
    row: int
    fallback: int

    @property
    def portfolio(self) -> Members:
        return self.merged.members.take(self.merged.front_rows[[self.row]])


def choose_portfolio(
    populations: Populations, request: Request, search: SearchSettings, window: Window, rule: Rule
) -> FrontAndPick:
    """Drop dust, merge the runs and pick. A refined pick joins the members of its run."""

    def pick(members: Members) -> tuple[FrontAndPick, Values]:
        merged = Merged.of(members, search.model.signs)
        values = _values(merged.front, rule.needs, request, search)
        row, fallback = rule.choose(values, np.ones(len(merged.front_rows), bool))
        return FrontAndPick(merged, int(row), int(fallback)), values

    _refuse_only_nan(search, populations)
    chosen, values = pick(without_dust(populations.fronts(), search, window, _present(request)))
    if search.polish and not chosen.fallback and is_too_coarse(rule, values, chosen.row):
        history = request.data.history([*rule.needs, *(limit.objective for limit in request.limits)])
        maximiser = RatioMaximiser(rule, search.model.levels, history, window.space, request.limits)
        first = chosen.portfolio
        if better := maximiser.refine(first.assets[0], first.weights[0]):
            chosen, _ = pick(with_member(chosen.merged.members, better, first.run[0], search, window))
    return chosen


def front_parts(
    populations: Populations, request: Request, search: SearchSettings, window: Window, rule: Rule
) -> tuple[Arrays, dict[str, Any], list[str]]:
    """From the `Populations` of one window to the arrays, the details and the notices of a `Front`."""
    chosen = choose_portfolio(populations, request, search, window, rule)
    merged = chosen.merged
    notices = [
        *_limit_notices(request, search, merged),
        *rule.notices(chosen.fallback),
        *_fuzzy_return_notices(chosen.portfolio, request, search),
        *dust_notices(merged.front, window.space, _present(request)),
    ]
    details = {"measured": [objective.name for objective in search.measured], "chosen_row": chosen.row}
    return merged.members._asdict() | {"front": merged.front_rows}, details, notices


def _present(request: Request) -> Present:
    return None if request.holdings is None else request.holdings.weights.to_numpy(np.float64)


def _values(members: Members, needs: Sequence[Objective], request: Request, search: SearchSettings) -> Values:
    known = dict(zip((o.name for o in search.measured), members.values.T, strict=True))
    return request.data.values(needs, members.assets, members.weights, known)


def _fuzzy_return_notices(chosen: Members, request: Request, search: SearchSettings) -> Iterator[str]:
    if not (names := [name for name in FUZZY_RETURNS if name in search.model.names]):
        return
    values = _values(chosen, (OBJECTIVES["mean"], OBJECTIVES["variance"]), request, search)
    mean, volatility = values["mean"].item(), values["variance"].item() ** 0.5
    real = "mean under your forecasts" if request.forecasts else "real mean on the same rows"
    for name in names:
        if (fuzzy := values[name].item()) - mean > max(
            FAR_OF_MEAN * abs(mean), FAR_OF_VOLATILITY * volatility
        ):
            is_gamed = name == "expected_return" and search.model.levels.percentiles == "plain"
            yield (
                f"{ABOUT_THE_PICK} fuzzy {name} of {fuzzy:.3%} a row is far above its {real}, "
                f"{mean:.3%}: judge it by the statistics of --folds 5"
                f"{', or try --percentiles smooth' * is_gamed}"
            )


def _refuse_only_nan(search: SearchSettings, populations: Populations) -> None:
    if not populations.on_front.any():
        gaps = [not np.isfinite(column).all() for column in populations.values.T]
        names = " or ".join(
            objective.name for objective, gap in zip(search.measured, gaps, strict=True) if gap
        )
        raise InputError(f"{names} is NaN or infinite for every portfolio that was found: check its function")


def _limit_notices(request: Request, search: SearchSettings, merged: Merged) -> Iterator[str]:
    members, closest = merged.members, merged.front_rows[0]
    violation = members.violation
    required = " and ".join(map(str, request.limits))
    if violation[closest] > 0:
        values = dict(zip(search.measured, members.values[closest], strict=True))
        limited = dict.fromkeys(limit.objective for limit in request.limits)
        reached = " and ".join(f"{o.name} {ObjectiveInfo.of(o).format(values[o])}" for o in limited)
        yield (
            f"no portfolio was found that meets {required}. The closest is shown instead, with {reached}: "
            "loosen the limit, or search for longer"
        )
    elif failed := search.runs - len(np.unique(members.run[violation == 0])):
        wanted = f"meets {required}" if required else "has a value in every objective"
        yield f"{failed} of {search.runs} runs found no portfolio that {wanted}, and add nothing to the front"
