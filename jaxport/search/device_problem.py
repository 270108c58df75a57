"""Portfolio selection as an algorithm sees it, inside the compiled program."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.kernels.platforms import materialised
from jaxport.kernels.random import Draws
from jaxport.objectives import evaluate
from jaxport.portfolio.encoding import Portfolios, Space, where
from jaxport.portfolio.mandates.slot_limits import SEARCH_TOLERANCE
from jaxport.search.evolution.protocols import LARGEST_COST, Population
from jaxport.search.operators import sampling
from jaxport.search.operators.context import OperatorContext
from jaxport.search.operators.differential import differential
from jaxport.search.operators.mandate_trades import minimum_turnover_portfolios, walk, with_trades
from jaxport.search.problem import ProblemData
from jaxport.search.setting import ProgramSpec

_NOT_BEGUN = np.float32(0)


@dataclass(frozen=True)
class DeviceProblem:
    """The `plugins.Problem` that algorithms are handed: it samples, breeds and evaluates portfolios."""

    spec: ProgramSpec
    data: ProblemData
    elapsed: Float[ArrayLike, ""] = _NOT_BEGUN  # the share of the generations that have been made
    warm_start: Portfolios | None = None  # those that are not empty stand in for children

    @property
    def space(self) -> Space:
        return self.data.space

    @property
    def size(self) -> int:
        return self.spec.population

    @property
    def objectives(self) -> int:
        return len(self.reference)

    @property
    def signs(self) -> Float[np.ndarray, " M"]:
        """The factors that turn the model's values into costs."""
        return np.array([objective.sign for objective in self.spec.objectives[: self.objectives]], np.float32)

    @property
    def reference(self) -> Float[Array, " M"]:
        return jnp.asarray(self.data.preferences.reference)

    @property
    def operator_context(self) -> OperatorContext:
        market = self.data.market
        covariances = market.covariances if market.active_covariances is None else market.active_covariances
        return OperatorContext(
            jnp.asarray(self.elapsed), market.low_rank, covariances, self.spec.algorithm.needs_reference
        )

    @property
    def plain_space(self) -> Space:
        """The space that operators see. Their children are fitted to the mandate afterwards, in one place."""
        return self.space._replace(mandate=None)

    def sample(self, draws: Draws) -> Portfolios:
        portfolios = sampling.sample(draws, self.plain_space, self.size)
        return portfolios if self.space.mandate is None else walk(draws, portfolios, self.space)

    def evaluate(self, members: Portfolios) -> Population:
        preferences = self.data.preferences
        columns = take(self.space.columns, members.assets)
        values = evaluate(self.spec.objectives, self.data.market, columns, members.weights)
        is_number = (jnp.abs(values) < LARGEST_COST).all(0)
        excess = values[preferences.limit_rows] - jnp.asarray(preferences.limit_values)[:, None]
        shortfalls = self._less_rounding(jnp.asarray(preferences.limit_slopes)[:, None] * excess)
        violation = jnp.maximum(shortfalls, 0).sum(0)
        costs = jnp.where(is_number[None], self.signs[:, None] * values[: self.objectives], 0)
        return Population(members, costs, jnp.where(is_number, violation, jnp.inf))

    def _less_rounding(self, shortfalls: Float[Array, "L N"]) -> Float[Array, "L N"]:
        """Forgive the rounding by which float32 may put a child just beyond a score's limit that it meets."""
        if self.space.mandate is None or self.space.mandate.score_excess is None:
            return shortfalls
        sizes = [
            jnp.nanmax(jnp.abs(self.data.market.scores[objective.name])) if objective.scores else 0
            for objective in self.spec.objectives
        ]
        slack = 3 * SEARCH_TOLERANCE * jnp.array(sizes, shortfalls.dtype)[self.data.preferences.limit_rows]
        return shortfalls - (slack * jnp.abs(self.data.preferences.limit_slopes))[:, None]

    def breed(self, draws: Draws, population: Population, chosen: Int[Array, " N"]) -> Portfolios:
        members, chosen = population.members, materialised(chosen)
        children = self.spec.operators.code.breed(
            draws, members, population.costs, chosen, self.plain_space, self.operator_context
        )
        if self.space.mandate is not None:
            children = with_trades(draws, children, members.take(chosen), self.space)
        return self._with_stand_ins(children)

    def differential(
        self, draws: Draws, base: Portfolios, plus: Portfolios, minus: Portfolios, scale: float
    ) -> Portfolios:
        moved = differential(base, plus, minus, scale, self.plain_space)
        children = self.spec.operators.code.mutate(draws, moved, self.plain_space, self.operator_context)
        if self.space.mandate is not None:
            children = with_trades(draws, children, base, self.space)
        return self._with_stand_ins(children)

    def _with_stand_ins(self, children: Portfolios) -> Portfolios:
        """Put the portfolios that must be tried in place of some children, as first parents get no values."""
        places = np.arange(children.assets.shape[1])
        if self.warm_start is not None:
            arriving = Portfolios(*(part[:, places % self.size] for part in self.warm_start))
            children = where(arriving.held.any(0), arriving, children)
        if self.space.mandate is not None and self.space.mandate.trading is not None:
            children = where(
                (self.elapsed == 0) & (places == 0), minimum_turnover_portfolios(self.space, 1), children
            )
        return children


def in_32_bits(arrays: Any) -> Any:
    """Narrow a pytree's arrays to the precision of the search."""

    def narrow(array: Any) -> Any:
        array = namespace(array).asarray(array)
        return array.astype(f"{array.dtype.kind}{min(array.itemsize, 4)}", copy=False)

    return jax.tree.map(narrow, arrays)
