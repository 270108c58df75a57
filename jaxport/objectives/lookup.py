"""Finds what a name means: a built-in objective, or a column of the user's scores."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from jaxport.errors import InputError
from jaxport.objectives.catalogue import OBJECTIVES
from jaxport.objectives.objective import Objective
from jaxport.objectives.traits import NUMBER, Statistic, Unit
from jaxport.objectives.users_functions import OfEachPortfolio
from jaxport.wording import listing, matching_name, suggestion

Scores = Mapping[str, Mapping[str, float]]  # column -> asset -> score


def unit_of(name: str) -> Unit:
    """Return the unit of the built-in objective of this name. Any other name is a plain number's."""
    return OBJECTIVES[name].traits.unit if name in OBJECTIVES else NUMBER


def find_statistic(statistic: Statistic, family: str, preferred: Iterable[str] = ()) -> Objective | None:
    """Return the family's built-in form of a statistic. Of several, one with a `preferred` name wins."""
    forms = [o for o in OBJECTIVES.values() if (o.family, o.traits.statistic) == (family, statistic)]
    names = set(preferred)
    return min(forms, key=lambda form: form.name not in names, default=None)


def resolve_objective(objective: str | Objective) -> Objective:
    """Look up an objective by its name, or check the name of a user's own.

    A name with a sense, as in "max:esg", is a score, which has no values until `bind` gives it a table.
    """
    if isinstance(objective, Objective):
        built_in = OBJECTIVES.get(objective.name, objective)
        if built_in != objective and not built_in.traits.shares_its_name:
            raise InputError(f"{objective.name} is a built-in objective; give yours another name")
        return objective
    sense, name = re.fullmatch(r"(?is)\s*(?:(min|max)\s*:)?\s*(.*?)\s*", str(objective)).groups("")  # type: ignore[union-attr]
    if name in OBJECTIVES:
        own = OBJECTIVES[name].sense
        if sense.lower() not in ("", own):
            raise InputError(
                f"{name} is a built-in objective, whose sense is {own}; give a score another name"
            )
        return OBJECTIVES[name]
    if not (sense and name):
        raise InputError(
            f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}, or a column of --scores, "
            "which --objectives takes with a sense, as in max:esg"
        )
    return Objective.from_scores(name, sense.lower(), {})  # type: ignore[arg-type]


def bind(objective: Objective, scores: Scores, benchmark_position: int | None) -> Objective:
    """Tie a score to its column of the job's table, and a function of weights to the user's order."""
    name, formula = objective.name, objective.formula
    if objective.family != "user" and name in scores:
        raise InputError(f"{name} is both a built-in objective and a column of the scores: rename the column")
    if isinstance(formula, OfEachPortfolio) and formula.argument == "dense_weights":
        return replace(objective, formula=replace(formula, benchmark_position=benchmark_position))
    if objective.scores != {}:
        return objective
    if not scores:
        raise InputError(f"{name} needs a score for each asset: give --scores a file with the column {name}")
    if (column := matching_name(name, scores)) is None:
        raise InputError(
            f"the scores have no column {name}{suggestion(name, scores)}: choose from {listing(scores, 12)}"
        )
    return replace(objective, scores=scores[column])
