"""What a program is given: windows and preferences as arrays, and the static settings that shape it."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import ArrayLike, Float, Int

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import MarketArrays, Objective, RiskParameters
from jaxport.portfolio import Space
from jaxport.search.settings import SearchSettings


class Window(NamedTuple):
    """The data and constraints of some jobs. Its number sets their random streams apart from all others."""

    history: MarketArrays
    space: Space
    number: int = 0


class Preferences(NamedTuple):
    """The reference point as costs, and the limits: values that change without compiling again."""

    reference: Float[ArrayLike, " M"]
    limit_rows: Int[ArrayLike, " L"]
    limit_values: Float[ArrayLike, " L"]
    limit_slopes: Float[ArrayLike, " L"]

    @classmethod
    def of(cls, search: SearchSettings) -> "Preferences":
        return cls(
            search.model.signs * np.array(search.reference or 0.0),
            np.array([search.searched.index(limit.objective) for limit in search.limits], np.int32),
            np.array([limit.value for limit in search.limits], float),
            np.array([limit.slope for limit in search.limits], float),
        )


class ProgramSpec(NamedTuple):
    """All that shapes the compiled program, apart from the shapes of its arguments."""

    searched: tuple[Objective, ...]
    levels: RiskParameters
    algorithm: Any
    operators: Any
    optimizer: Any  # of the polish, if not the default
    population: int
    name: str  # the same for equal specs of built-in parts, in any process

    @classmethod
    def of(cls, search: SearchSettings) -> "ProgramSpec":
        methods = search.algorithm.code, search.operators.code, search.optimizer
        parts = search.searched, search.model.levels, *methods, search.population
        return cls(*parts, "" if search.has_users_code else repr(parts))


def in_32_bits(arrays: Any) -> Any:
    def narrow(array: Any) -> Any:
        array = namespace(array).asarray(array)
        return array.astype(f"{array.dtype.kind}{min(array.itemsize, 4)}", copy=False)

    return jax.tree.map(narrow, arrays)
