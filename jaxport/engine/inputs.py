"""What a program is given: the windows and goals as arrays, and the recipe that shapes it."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float, Int

from jaxport.engine.search import Search
from jaxport.objectives import History, Levels, Objective
from jaxport.portfolio import Portfolios, Space
from jaxport.portfolio.positions import Position


class Window(NamedTuple):
    """The data and constraints of some jobs. Its number sets their random streams apart from all others."""

    history: History
    space: Space
    number: int = 0


class Inheritance(NamedTuple):
    """What one run of a chain takes over from its last window."""

    position: Position | None
    heirs: Portfolios | None  # for a warm start. They need not be feasible, and may be empty

    def applied(self, history: History, space: Space) -> tuple[History, Space]:
        """This run's view of a window that all runs share."""
        if (position := self.position) is None:
            return history, space
        holdings = position.holdings[: np.shape(history.returns)[0]]
        return history._replace(holdings=holdings, sold=position.sold), position.within(space)


class Goals(NamedTuple):
    """The reference point as costs, and the limits: values that change without compiling again."""

    reference: Float[ArrayLike, " M"]
    limit_rows: Int[ArrayLike, " L"]
    limit_values: Float[ArrayLike, " L"]
    limit_slopes: Float[ArrayLike, " L"]

    @classmethod
    def of(cls, search: Search) -> "Goals":
        return cls(
            search.model.signs * np.array(search.reference or 0.0),
            np.array([search.searched.index(limit.objective) for limit in search.limits], np.int32),
            np.array([limit.value for limit in search.limits], float),
            np.array([limit.slope for limit in search.limits], float),
        )


class Recipe(NamedTuple):
    """All that shapes the compiled program, apart from the shapes of its arguments."""

    searched: tuple[Objective, ...]
    levels: Levels
    algorithm: Any
    operators: Any
    population: int
    name: str  # the same for equal recipes of built-in parts, in any process

    @classmethod
    def of(cls, search: Search) -> "Recipe":
        methods = search.algorithm.code, search.operators.code
        parts = search.searched, search.model.levels, *methods, search.population
        return cls(*parts, "" if search.has_users_code else repr(parts))
