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
from jaxport.portfolio import Portfolios, Space
from jaxport.portfolio.operators import moves
from jaxport.portfolio.operators.hints import Hints


@dataclass(frozen=True)
class PortfolioProblem:
    recipe: Recipe
    goals: Goals
    history: History
    space: Space
    elapsed: Float[Array, ""]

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
        return Hints(self.elapsed, self.history.sketch)

    def sample(self, draws: Draws) -> Portfolios:
        return moves.sample(draws, self.space, self.size)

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
        return self.recipe.operators.breed(
            draws, population.members, population.costs, settled(chosen), self.space, self.hints
        )

    def differential(
        self, draws: Draws, base: Portfolios, plus: Portfolios, minus: Portfolios, scale: float
    ) -> Portfolios:
        moved = moves.differential(base, plus, minus, scale, self.space)
        return self.recipe.operators.mutate(draws, moved, self.space, self.hints)
