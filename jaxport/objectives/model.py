"""A model: the objectives that are optimised together, and the parameters that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from jaxport.errors import InputError
from jaxport.objectives.catalogue import MODELS
from jaxport.objectives.lookup import resolve_objective
from jaxport.objectives.objective import Objective
from jaxport.options import RiskParameters
from jaxport.options.model import LR_PERCENTILES, TAIL, TRAPEZOID_PERCENTILES


@dataclass(frozen=True, init=False)
class Model:
    """What to optimise: two to six objectives, or a built-in model by its name.

    An objective is a built-in one's name, an `Objective`, or a column of `scores` with a sense: "max:esg".

    Args:
        tail: The share of the worst rows that every VaR and CVaR looks at.
        lr_percentiles: The six percentiles, from 0 to 100, that make an LR-power fuzzy number.
        trapezoid_percentiles: The four that make a trapezoid.
        percentiles: How fuzzy numbers estimate them. "plain" interpolates between two rows, as the papers
            do. "smooth" takes Harrell-Davis quantiles, which a search finds harder to game.
    """

    objectives: tuple[Objective, ...]
    name: str
    levels: RiskParameters

    def __init__(
        self,
        objectives: str | Sequence[str | Objective],
        *,
        name: str | None = None,
        tail: float = TAIL,
        lr_percentiles: Sequence[float] = LR_PERCENTILES,
        trapezoid_percentiles: Sequence[float] = TRAPEZOID_PERCENTILES,
        percentiles: str = "plain",
    ) -> None:
        if isinstance(objectives, str) and objectives in MODELS:
            name, objectives = name or objectives, MODELS[objectives]
        if isinstance(objectives, str) or not isinstance(objectives, Sequence):
            raise InputError(
                f"unknown model {objectives!r}; choose from {', '.join(MODELS)}, or list objectives"
            )
        resolved = tuple(map(resolve_objective, objectives))
        names = [objective.name for objective in resolved]
        if not 2 <= len(names) <= 6:
            raise InputError(f"a model needs two to six objectives, not {len(names)}")
        if len(set(names)) < len(names):
            raise InputError(f"the objective {max(names, key=names.count)} is listed twice; keep one")
        parameters = RiskParameters(
            tail=tail,
            lr_percentiles=lr_percentiles,
            trapezoid_percentiles=trapezoid_percentiles,
            percentiles=percentiles,
        )
        object.__setattr__(self, "objectives", resolved)
        object.__setattr__(self, "name", name or ",".join(names))
        object.__setattr__(self, "levels", parameters)

    @property
    def names(self) -> tuple[str, ...]:
        """The objectives' names, which head their columns in a result."""
        return tuple(objective.name for objective in self.objectives)

    @property
    def signs(self) -> Int[np.ndarray, " M"]:
        """1 for each objective that is minimised, and -1 for each that is maximised."""
        return np.array([objective.sign for objective in self.objectives])


ModelLike = str | Sequence[str | Objective] | Model


def resolve_model(model: ModelLike) -> Model:
    return model if isinstance(model, Model) else Model(model)


def with_objectives(model: Model, objectives: Sequence[Objective]) -> Model:
    """Return a model of other objectives, with the name and the parameters of this one."""
    return Model(objectives, name=model.name, **vars(model.levels))
