"""Improves the weights of a last population by gradient steps, member by member."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxport.errors import InputError
from jaxport.kernels.blocks import map_in_blocks
from jaxport.kernels.platforms import on_cpu
from jaxport.objectives.device_evaluation import portfolios_per_block
from jaxport.portfolio.descent import descend
from jaxport.portfolio.encoding import Portfolios
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.evolution.protocols import Population


def polish(problem: DeviceProblem, population: Population) -> Portfolios:
    """Return each member's polished version, which is no worse in any objective as float32 tells it."""
    spec, (members, costs, _) = problem.spec, population
    span = jnp.ptp(costs, axis=1, keepdims=True)
    span = jnp.where(span > 0, span, jnp.maximum(jnp.abs(costs[:, :1]), 1e-12))

    def evaluate(trial: Portfolios) -> tuple[Array, Array]:
        return problem.evaluate(trial)[1:]

    def block(assets: Array, weights: Array) -> Array:
        return descend(evaluate, Portfolios(assets, weights), problem.space, span, spec.optimizer)

    most = portfolios_per_block(spec.objectives, problem.data.market, problem.space.slots, on_cpu())
    try:
        return members._replace(weights=map_in_blocks(block, *members, most=most))
    except (ValueError, NotImplementedError) as error:
        own = [objective.name for objective in spec.objectives if objective.family == "user"]
        if not own:
            raise
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"JAX cannot differentiate {' or '.join(own)}, so give polish=False: {reason}"
        ) from error
