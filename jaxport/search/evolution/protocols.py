"""What an algorithm is, and what it may ask of a problem."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.random import Draws, Key

Members = Any  # a pytree that is opaque to algorithms, with individuals on the last axis

# Costs stay below this, and penalties above it.
LARGEST_COST = 1e19


class Population(NamedTuple):
    """Individuals with their values. Individuals lie on the last axis of every array.

    Attributes:
        members: The `Portfolios`.
        costs: The objectives, each signed so that lower is better. They are always finite.
        violation: 0 if all limits are met, and infinite for an individual without costs.
    """

    members: Members
    costs: Float[Array, "M N"]
    violation: Float[Array, " N"]

    @property
    def has_costs(self) -> Bool[Array, " N"]:
        """Whether each individual was evaluated, and every objective gave a number for it."""
        return self.violation < jnp.inf

    @property
    def penalty(self) -> Float[Array, " N"]:
        """The penalty is 0 within the limits, and otherwise above every cost, rising with the violation."""
        scaled = jnp.where(self.has_costs, jnp.clip(self.violation, 1e-10, 1e7), 1e8) * 1e30
        return jnp.where(self.violation > 0, scaled, 0)

    @property
    def penalised_costs(self) -> Float[Array, "M N"]:
        """The costs, or the penalty where a limit is broken. Dominance on these is Deb's constrained one."""
        return jnp.where(self.violation[None] > 0, self.penalty[None], self.costs)

    def take(self, individuals: Int[Array, " P"]) -> "Population":
        """Return the individuals at these indices."""
        return jax.tree.map(lambda part: take(part, individuals), self)

    def join(self, others: "Population") -> "Population":
        """Return these individuals followed by the others."""
        return jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=-1), self, others)


class Problem(Protocol):
    """What an algorithm's `init` and `step` are handed. All members that it makes are feasible."""

    @property
    def size(self) -> int:
        """The number of individuals in a population."""

    @property
    def objectives(self) -> int:
        """The number of objectives."""

    @property
    def reference(self) -> Float[Array, " M"]:
        """The aspiration levels, as costs."""

    def sample(self, draws: Draws) -> Members:
        """Draw `size` random portfolios."""

    def evaluate(self, members: Members) -> Population:
        """Compute the costs of any number of portfolios. Each counts as one evaluation."""

    def breed(self, draws: Draws, population: Population, chosen: Int[Array, " N"]) -> Members:
        """Make a child for each index of `chosen`, with the job's operators."""

    def differential(
        self, draws: Draws, base: Members, plus: Members, minus: Members, scale: float
    ) -> Members:
        """Return base + scale (plus - minus), made feasible and mutated."""


class Algorithm(Protocol):
    """An evolutionary algorithm, as two pure functions over a state.

    The state is a NamedTuple of arrays with a field `population`. An algorithm may also have a `name`,
    `needs_reference = True`, and a function `scratch(size, objectives, on_cpu)`. That function estimates its
    workspace: the most numbers that one generation holds at once. It is used to plan the memory of a batch.
    """

    def init(self, key: Key, problem: Problem) -> Any:
        """Return the first state."""

    def step(self, key: Key, state: Any, problem: Problem) -> tuple[Any, Population]:
        """Make one generation. Return the new state, and the offspring that it evaluated."""


def unevaluated_population(key: Key, problem: Problem) -> Population:
    """Draw random parents without costs, all of which their children will replace.

    The objectives then compile once, in `step`, and G steps make exactly G x N evaluations.
    """
    costs = jnp.zeros((problem.objectives, problem.size), jnp.float32)
    return Population(problem.sample(Draws(key)), costs, jnp.full(problem.size, jnp.inf, jnp.float32))
