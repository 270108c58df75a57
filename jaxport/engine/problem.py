"""Portfolio selection, in the form that the algorithms ask for."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.engine.inputs import Goals, Recipe
from jaxport.evolution.protocols import LARGEST_COST, Population
from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import settled
from jaxport.kernels.random import Draws
from jaxport.objectives import History, evaluate
from jaxport.portfolio import Portfolios, Space, trades
from jaxport.portfolio.encoding import where
from jaxport.portfolio.operators import moves
from jaxport.portfolio.operators.hints import Hints
from jaxport.portfolio.repair import repair_anything


@dataclass(frozen=True)
class PortfolioProblem:
    recipe: Recipe
    goals: Goals
    history: History
    space: Space
    elapsed: Float[Array, ""]
    start: Portfolios | None = None  # to begin with; a portfolio that is all EMPTY stands for a random one

    @property
    def size(self) -> int:
        return self.recipe.population

    @property
    def objectives(self) -> int:
        return len(self.reference)

    @property
    def reference(self) -> Float[Array, " M"]:
        return jnp.asarray(self.goals.reference)

    @property
    def hints(self) -> Hints:
        history, focused = self.history, getattr(self.recipe.algorithm, "needs_reference", False)
        tracks = history.active_covariances is not None
        covariances = history.active_covariances if tracks else history.covariances
        return Hints(self.elapsed, history.sketch, covariances, focused)

    @property
    def plain_space(self) -> Space:
        """What operators see. Their children are fitted to the mandate afterwards, in one place."""
        return self.space._replace(mandate=None)

    def sample(self, draws: Draws) -> Portfolios:
        plain = self.plain_space
        portfolios = moves.sample(draws, plain, self.size)
        if self.start is not None:
            portfolios = repair_anything(_completed(self.start, portfolios, plain), portfolios, plain)
        return portfolios if self.space.mandate is None else trades.walk(draws, portfolios, self.space)

    def evaluate(self, members: Portfolios) -> Population:
        searched, goals = self.recipe.searched, self.goals
        columns = take(self.space.columns, members.assets)
        values = evaluate(searched, self.recipe.levels, self.history, columns, members.weights)
        is_number = (jnp.abs(values) < LARGEST_COST).all(0)
        excess = values[goals.limit_rows] - jnp.asarray(goals.limit_values)[:, None]
        violation = jnp.maximum(jnp.asarray(goals.limit_slopes)[:, None] * excess, 0).sum(0)
        signs = np.array([[objective.sign] for objective in searched[: self.objectives]], np.float32)
        costs = jnp.where(is_number[None], signs * values[: self.objectives], 0)
        return Population(members, costs, jnp.where(is_number, violation, jnp.inf))

    def breed(self, draws: Draws, population: Population, chosen: Int[Array, " N"]) -> Portfolios:
        members, chosen = population.members, settled(chosen)
        children = self.recipe.operators.breed(
            draws, members, population.costs, chosen, self.plain_space, self.hints
        )
        if self.space.mandate is not None:
            children = trades.with_trades(draws, children, members.take(chosen), self.space)
        return self._or_first_members(children, members)

    def differential(
        self, draws: Draws, base: Portfolios, plus: Portfolios, minus: Portfolios, scale: float
    ) -> Portfolios:
        moved = moves.differential(base, plus, minus, scale, self.plain_space)
        children = self.recipe.operators.mutate(draws, moved, self.plain_space, self.hints)
        if self.space.mandate is not None:
            children = trades.with_trades(draws, children, base, self.space)
        return self._or_first_members(children, base)

    def _or_first_members(self, children: Portfolios, members: Portfolios) -> Portfolios:
        """The first parents are never evaluated, so those worth keeping stand in for their children."""
        if members.assets.shape != children.assets.shape:
            return children
        if self.start is not None:
            children = where((self.elapsed == 0) & self.start.held.any(0), members, children)
        if self.space.mandate is not None and self.space.mandate.trading is not None:
            is_first = (self.elapsed == 0) & (jnp.arange(children.assets.shape[1]) == 0)
            children = where(is_first, trades.anchors(self.space, 1), children)
        return children


def _completed(start: Portfolios, random: Portfolios, space: Space) -> Portfolios:
    """Where a start has lost assets or lacks a required one, those of a random portfolio fill in."""
    assets = moves.union(start, random)
    weights = jnp.pad(jnp.where(start.held, start.weights, 0), ((0, space.slots), (0, 0)))
    return where(start.held.any(0), moves.keep_largest(Portfolios(assets, weights), space), start)
