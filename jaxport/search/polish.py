"""Improves a final population member by member. A member is replaced only if its rival is no worse."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxport.errors import InputError
from jaxport.kernels.blocks import map_in_blocks
from jaxport.kernels.platforms import on_cpu
from jaxport.objectives.device_evaluation import portfolios_per_block
from jaxport.portfolio import Portfolios
from jaxport.portfolio.descent import descend
from jaxport.search.evolution.protocols import Population
from jaxport.search.problem import PortfolioProblem


def polish(problem: PortfolioProblem, population: Population) -> Portfolios:
    spec, (members, costs, _) = problem.spec, population
    span = jnp.ptp(costs, axis=1, keepdims=True)
    span = jnp.where(span > 0, span, jnp.maximum(jnp.abs(costs[:, :1]), 1e-12))

    def evaluate(trial: Portfolios) -> tuple[Array, Array]:
        return problem.evaluate(trial)[1:]

    def block(assets: Array, weights: Array) -> Array:
        return descend(evaluate, Portfolios(assets, weights), problem.space, span, spec.optimizer)

    most = portfolios_per_block(spec.searched, problem.history, problem.space.slots, on_cpu())
    try:
        return members._replace(weights=map_in_blocks(block, *members, most=most))
    except (ValueError, NotImplementedError) as error:
        own = [objective.name for objective in spec.searched if objective.family == "user"]
        if not own:
            raise
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"JAX cannot differentiate {' or '.join(own)}, so give polish=False: {reason}"
        ) from error
