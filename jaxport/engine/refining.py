"""Improves a final population member by member. A member is replaced only if its rival is no worse."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxport.engine.problem import PortfolioProblem
from jaxport.errors import InputError
from jaxport.evolution.protocols import Population
from jaxport.kernels.blocks import map_in_blocks
from jaxport.kernels.platforms import on_cpu
from jaxport.kernels.random import Key
from jaxport.objectives.evaluation import portfolios_per_block
from jaxport.portfolio import Portfolios
from jaxport.portfolio.polish import polish


def refine(key: Key, problem: PortfolioProblem, population: Population) -> Portfolios:
    members, costs, _ = population
    span = jnp.ptp(costs, axis=1, keepdims=True)
    span = jnp.where(span > 0, span, jnp.maximum(jnp.abs(costs[:, :1]), 1e-12))

    def block(assets: Array, weights: Array) -> Array:
        def judge(trial: Array) -> tuple[Array, Array]:
            return problem.evaluate(Portfolios(assets, trial))[1:]

        return polish(judge, Portfolios(assets, weights), problem.space, span)

    most = portfolios_per_block(problem.recipe.searched, problem.history, problem.space.slots, on_cpu())
    try:
        return members._replace(weights=map_in_blocks(block, *members, most=most))
    except (ValueError, NotImplementedError) as error:
        own = [objective.name for objective in problem.recipe.searched if objective.family == "user"]
        if not own:
            raise
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"JAX cannot differentiate {' or '.join(own)}, so give polish=False: {reason}"
        ) from error
