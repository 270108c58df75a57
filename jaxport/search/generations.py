"""One run of an algorithm: its first state, one generation, and the loop over many."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxport.kernels.platforms import on_cpu
from jaxport.kernels.random import Draws, Key, fold_in
from jaxport.portfolio.encoding import Portfolios
from jaxport.search import warm_start
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.evolution.protocols import Population

_WARM_START = 2**31 - 1  # the number of a random stream that no generation has

Generation = Int[Array, ""]


class RunState(NamedTuple):
    """All that a run carries from one generation to the next."""

    state: Any  # the algorithm's
    invalid: Int[Array, "..."]  # evaluations that gave no number
    waiting: Portfolios | None = None  # the members of a warm start, made feasible

    @property
    def population(self) -> Population:
        return self.state.population


def init(key: Key, problem: DeviceProblem) -> RunState:
    """Make the state before the first generation."""
    previous = problem.warm_start
    waiting = previous and warm_start.fitted(Draws(fold_in(key, _WARM_START)), previous, problem.space)
    state = problem.spec.algorithm.code.init(fold_in(key, 0), dataclasses.replace(problem, warm_start=None))
    return RunState(state, jnp.int32(0), waiting)


def step(
    key: Key, problem: DeviceProblem, before: RunState, number: Generation, total: Generation
) -> RunState:
    """Make generation `number`, counted from 0, of a run that is planned to have `total`."""
    now = dataclasses.replace(
        problem,
        elapsed=jnp.minimum(number, total).astype(jnp.float32) / total.astype(jnp.float32),
        warm_start=before.waiting and warm_start.arriving(before.waiting, number, total),
    )
    state, offspring = problem.spec.algorithm.code.step(fold_in(key, number + 1), before.state, now)
    return before._replace(state=state, invalid=before.invalid + (~offspring.has_costs).sum(dtype=jnp.int32))


def advance(
    most: int,
    key: Key,
    problem: DeviceProblem,
    run_state: RunState,
    first: Generation,
    stop: Generation,
    total: Generation,
) -> RunState:
    """Make the generations from `first` to before `stop`, which are no more than `most`."""

    def generation(number: Array, before: RunState) -> RunState:
        return step(key, problem, before, number, total)

    def unless_past_the_end(before: RunState, number: Array) -> tuple[RunState, None]:
        after = generation(number, before)
        return jax.tree.map(lambda new, old: jnp.where(number < stop, new, old), after, before), None

    if on_cpu():
        return lax.fori_loop(first, stop, generation, run_state)
    # An accelerator would wait for the host in each turn of a loop whose length is data.
    return lax.scan(unless_past_the_end, run_state, first + jnp.arange(most, dtype=jnp.int32))[0]
