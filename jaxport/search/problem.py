"""Portfolio selection, in the form that the algorithms ask for."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import materialised
from jaxport.kernels.random import Draws
from jaxport.objectives import MarketArrays, evaluate
from jaxport.portfolio import Portfolios, Space
from jaxport.portfolio.encoding import where
from jaxport.portfolio.mandates.slot_limits import SEARCH_TOLERANCE
from jaxport.search.evolution.protocols import LARGEST_COST, Population
from jaxport.search.inputs import Preferences, ProgramSpec
from jaxport.search.operators import sampling
from jaxport.search.operators.covariance_guidance import OperatorContext
from jaxport.search.operators.differential import differential
from jaxport.search.operators.mandate_trades import minimum_turnover, walk, with_trades

_NOT_BEGUN = np.float32(0)


@dataclass(frozen=True)
class PortfolioProblem:
    spec: ProgramSpec
    preferences: Preferences
    history: MarketArrays
    space: Space
    elapsed: Float[ArrayLike, ""] = _NOT_BEGUN
    warm_start: Portfolios | None = None  # Those that are not empty stand in for children

    @property
    def size(self) -> int:
        return self.spec.population

    @property
    def objectives(self) -> int:
        return len(self.reference)

    @property
    def signs(self) -> Float[np.ndarray, "M 1"]:
        """What turns the model's values into costs."""
        return np.array([[o.sign] for o in self.spec.searched[: self.objectives]], np.float32)

    @property
    def reference(self) -> Float[Array, " M"]:
        return jnp.asarray(self.preferences.reference)

    @property
    def hints(self) -> OperatorContext:
        history, focused = self.history, getattr(self.spec.algorithm, "needs_reference", False)
        tracks = history.active_covariances is not None
        covariances = history.active_covariances if tracks else history.covariances
        return OperatorContext(jnp.asarray(self.elapsed), history.low_rank, covariances, focused)

    @property
    def plain_space(self) -> Space:
        """What operators see. Their children are fitted to the mandate afterwards, in one place."""
        return self.space._replace(mandate=None)

    def sample(self, draws: Draws) -> Portfolios:
        portfolios = sampling.sample(draws, self.plain_space, self.size)
        return portfolios if self.space.mandate is None else walk(draws, portfolios, self.space)

    def evaluate(self, members: Portfolios) -> Population:
        searched, preferences = self.spec.searched, self.preferences
        columns = take(self.space.columns, members.assets)
        values = evaluate(searched, self.spec.levels, self.history, columns, members.weights)
        is_number = (jnp.abs(values) < LARGEST_COST).all(0)
        excess = values[preferences.limit_rows] - jnp.asarray(preferences.limit_values)[:, None]
        shortfalls = self._less_rounding(jnp.asarray(preferences.limit_slopes)[:, None] * excess)
        violation = jnp.maximum(shortfalls, 0).sum(0)
        costs = jnp.where(is_number[None], self.signs * values[: self.objectives], 0)
        return Population(members, costs, jnp.where(is_number, violation, jnp.inf))

    def _less_rounding(self, shortfalls: Float[Array, "L N"]) -> Float[Array, "L N"]:
        """A child that was fitted onto a score's limit meets it, though float32 may put it just beyond."""
        if self.space.mandate is None or self.space.mandate.score_excess is None:
            return shortfalls
        sizes = [
            jnp.nanmax(jnp.abs(self.history.scores[objective.name])) if objective.scores else 0
            for objective in self.spec.searched
        ]
        slack = 3 * SEARCH_TOLERANCE * jnp.array(sizes, shortfalls.dtype)[self.preferences.limit_rows]
        return shortfalls - (slack * jnp.abs(self.preferences.limit_slopes))[:, None]

    def breed(self, draws: Draws, population: Population, chosen: Int[Array, " N"]) -> Portfolios:
        members, chosen = population.members, materialised(chosen)
        children = self.spec.operators.breed(
            draws, members, population.costs, chosen, self.plain_space, self.hints
        )
        if self.space.mandate is not None:
            children = with_trades(draws, children, members.take(chosen), self.space)
        return self._with_stand_ins(children)

    def differential(
        self, draws: Draws, base: Portfolios, plus: Portfolios, minus: Portfolios, scale: float
    ) -> Portfolios:
        moved = differential(base, plus, minus, scale, self.plain_space)
        children = self.spec.operators.mutate(draws, moved, self.plain_space, self.hints)
        if self.space.mandate is not None:
            children = with_trades(draws, children, base, self.space)
        return self._with_stand_ins(children)

    def _with_stand_ins(self, children: Portfolios) -> Portfolios:
        """The first parents are never evaluated, so what must not be lost comes in as a child."""
        places = np.arange(children.assets.shape[1])
        if self.warm_start is not None:
            arriving = Portfolios(*(part[:, places % self.size] for part in self.warm_start))
            children = where(arriving.held.any(0), arriving, children)
        if self.space.mandate is not None and self.space.mandate.trading is not None:
            children = where((self.elapsed == 0) & (places == 0), minimum_turnover(self.space, 1), children)
        return children
