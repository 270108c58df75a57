"""The one record of evaluated portfolios: a population, many jobs' populations, a front or a single pick."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.search.evolution.dominance import first_front

Signs = Float[Any, " M"]  # 1 for each of the model's objectives that is minimised, and -1 for the others


class EvaluatedPortfolios(NamedTuple):
    """Feasible portfolios with their values in float64, on the host or on a device.

    All arrays have the same leading axes, such as those of jobs and of members.

    Attributes:
        assets: Each slot's column in the market. A slot that weighs 0 is empty.
        values: The model's objectives and then those that are only limited, each in its own sign.
        violation: 0 where the limits are met, and infinite where a value is not a number.
        on_front: Whether a portfolio is on the front of its own run, once `with_front` has marked that.
    """

    assets: Int[Any, "*P k"]
    weights: Float[Any, "*P k"]
    values: Float[Any, "*P objectives"]
    violation: Float[Any, "*P"]
    on_front: Bool[Any, "*P"]

    def costs(self, signs: Signs) -> Float[Any, "*P M"]:
        """Return the model's objectives, signed so that lower is better."""
        return self.values[..., : len(signs)] * signs

    def take(self, index: Any) -> "EvaluatedPortfolios":
        """Index the leading axes, as one would an array's."""
        return EvaluatedPortfolios(*(part[index] for part in self))

    def replaced(self, where: Bool[Any, "*P"], others: "EvaluatedPortfolios") -> "EvaluatedPortfolios":
        """Return these portfolios, with the `others` in the places that `where` marks."""
        xp = namespace(where)

        def choose(own: Any, other: Any) -> Any:
            return xp.where(where if own.ndim == where.ndim else where[..., None], other, own)

        return jax.tree.map(choose, self, others)

    def with_front(self, signs: Signs, among: Bool[Any, "*P"] | bool = True) -> "EvaluatedPortfolios":
        """Mark each population's front, `among` some of its members. Its axis is the last leading one."""
        xp = namespace(self.violation)
        costs, violation = self.costs(signs), xp.where(among, self.violation, np.inf)
        if xp is jnp:
            return self._replace(on_front=_front_mask_on_device(costs, violation))
        on_front = np.zeros(violation.shape, bool)
        for population in np.ndindex(violation.shape[:-1]):
            on_front[population] = front_mask(costs[population], violation[population])
        return self._replace(on_front=on_front)


def front_mask(costs: Float[np.ndarray, "P M"], violation: Float[np.ndarray, " P"]) -> Bool[np.ndarray, " P"]:
    """Mark the distinct non-dominated points among the least violating. Of equal points the first stays."""
    mask = np.zeros(len(costs), bool)
    closest = np.flatnonzero(_least_violating(violation))
    if len(closest):
        order = closest[np.lexsort(costs[closest].T)]
        is_new = np.append(True, (costs[order[1:]] != costs[order[:-1]]).any(1))
        distinct = order[is_new]
        mask[distinct[moocore.is_nondominated(costs[distinct])]] = True
    return mask


def _front_mask_on_device(costs: Float[Any, "P M"], violation: Float[Any, " P"]) -> Bool[Any, " P"]:
    closest = _least_violating(violation)
    return closest & first_front(jnp.where(closest[None], costs.T, np.inf))


def _least_violating(violation: Float[Any, " P"]) -> Bool[Any, " P"]:
    return (violation == violation.min(initial=np.inf)) & (violation < np.inf)
