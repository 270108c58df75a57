"""Limits on objective values, which the search enforces by constrained domination, and on scores."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.objectives import OBJECTIVES, Model, Objective, resolve_objective
from jaxport.objectives.lookup import Scores, bind
from jaxport.options.constraints import split_limit
from jaxport.options.numbers import parse_number


class Limit(NamedTuple):
    """A limit on one objective or score, such as `beta<=0.9`. The operator is "<=" or ">="."""

    objective: Objective
    operator: str
    value: float

    def __str__(self) -> str:
        return f"{self.objective.name}{self.operator}{self.value!r}"

    @property
    def slope(self) -> float:
        """The factor that turns `objective - value` into a shortfall relative to the limit.

        The shortfall is positive if the limit is broken.
        """
        return (1 if self.operator == "<=" else -1) / (abs(self.value) or 1)


def resolve_limits(
    requirements: Sequence[Any], model: Model, scores: Scores, benchmark_position: int | None = None
) -> tuple[Limit, ...]:
    """Turn the requirements that a user gave into limits, and refuse any that contradict each other.

    A name means the model's objective, or else a built-in one, or else a column of the scores.
    """
    known = dict(zip(model.names, model.objectives, strict=True))
    limits = []
    for subject, operator, value in map(split_limit, requirements):
        if isinstance(subject, str):
            is_score = scores and subject not in OBJECTIVES
            subject = known.get(subject) or (f"min:{subject}" if is_score else subject)
        objective = bind(resolve_objective(subject), scores, benchmark_position)
        namesake = known.setdefault(objective.name, objective)
        if namesake != objective or namesake.scores != objective.scores:
            raise InputError(f"two different objectives are named {objective.name}; rename one")
        limits.append(Limit(objective, operator, parse_number(value)))
    for floor, cap in itertools.permutations(limits, 2):
        opposed = floor.objective == cap.objective and (floor.operator, cap.operator) == (">=", "<=")
        if opposed and floor.value > cap.value:
            raise InputError(f"no value meets both {floor} and {cap}; change one")
    return tuple(limits)
