"""The one portfolio of a front that the job's rule picks, and what the user should know of it."""

from collections.abc import Iterator

import numpy as np

from jaxport.core.inputs import Window
from jaxport.core.settings import SearchSettings
from jaxport.objectives import OBJECTIVES, Objective, measure
from jaxport.results.best_ratio import RatioMaximiser, is_squeezed
from jaxport.results.selection import FALLBACKS, Rule
from jaxport.storage.records import Arrays
from jaxport.workflows import merging
from jaxport.workflows.request import Request

FUZZY_RETURNS = ("expected_return", "trapezoid_return")
# A fuzzy return is far above the mean if the gap exceeds both of these shares.
FAR_OF_MEAN, FAR_OF_VOLATILITY = 0.2, 0.01


def choose_portfolio(
    rule: Rule, members: Arrays, request: Request, search: SearchSettings, window: Window
) -> tuple[Arrays, int, list[str]]:
    """The `merged` members, the pick's row on their front, and notices. A refined pick joins the members."""
    members = merging.merged(members, search.model.signs)
    front = merging.front_of(members)
    values = _values(front, rule.needs, request, search)
    row, fallback = map(int, rule.choose(values, np.ones(len(front["run"]), bool)))
    if search.polish and not fallback and is_squeezed(rule, values, row):
        history = request.history([*rule.needs, *(limit.objective for limit in request.limits)], searched=())
        maximiser = RatioMaximiser(rule, search.model.levels, history, window.space, request.limits)
        if better := maximiser.refine(front["assets"][row], front["weights"][row]):
            joined = merging.with_member(members, better, front["run"][row], search, window)
            members = merging.merged(joined, search.model.signs)
            front = merging.front_of(members)
            values = _values(front, rule.needs, request, search)
            row, fallback = map(int, rule.choose(values, np.ones(len(front["run"]), bool)))
    notices = [f"{rule.name}: {FALLBACKS[fallback]}"] if fallback else []
    chosen = {name: array[[row]] for name, array in front.items()}
    return members, row, [*notices, *_flattery(chosen, request, search)]


def _values(
    portfolios: Arrays, needs: tuple[Objective, ...], request: Request, search: SearchSettings
) -> dict[str, np.ndarray]:
    values = dict(zip((o.name for o in search.measured), portfolios["values"].T, strict=True))
    if missing := [need for need in needs if need.name not in values]:
        history = request.history(missing, searched=())
        found = measure(missing, search.model.levels, history, portfolios["assets"], portfolios["weights"])
        values.update(zip((need.name for need in missing), found.T, strict=True))
    return values


def _flattery(chosen: Arrays, request: Request, search: SearchSettings) -> Iterator[str]:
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
                f"the selected portfolio's fuzzy {name} of {fuzzy:.3%} a row is far above its {real}, "
                f"{mean:.3%}: judge it by its statistics{', or try --percentiles smooth' * is_gamed}"
            )
