"""Ties objectives to a job's data: a score to its column, and a function of weights to the user's order."""

from collections.abc import Mapping
from dataclasses import replace

from jaxport.errors import InputError
from jaxport.objectives.objective import Objective
from jaxport.objectives.users_functions import OfEachPortfolio
from jaxport.wording import listing, suggestion

Scores = Mapping[str, Mapping[str, float]]  # column -> asset -> score


def bind(objective: Objective, scores: Scores, benchmark_position: int | None) -> Objective:
    """The letter case of a score's name counts only where it tells two columns apart."""
    name, formula = objective.name, objective.formula
    if objective.family != "user" and name in scores:
        raise InputError(f"{name} is both a built-in objective and a column of the scores: rename the column")
    if isinstance(formula, OfEachPortfolio) and formula.argument == "dense_weights":
        return replace(objective, formula=replace(formula, benchmark_position=benchmark_position))
    if objective.scores != {}:
        return objective
    if not scores:
        raise InputError(f"{name} needs a score for each asset: give --scores a file with the column {name}")
    columns = [name] if name in scores else [c for c in scores if c.casefold() == name.casefold()]
    if len(columns) != 1:
        raise InputError(
            f"the scores have no column {name}{suggestion(name, scores)}: choose from {listing(scores, 12)}"
        )
    return replace(objective, scores=scores[columns[0]])
