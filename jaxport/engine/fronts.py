"""The final dominance filter, in float64 on the host."""

import moocore
import numpy as np
from jaxtyping import Bool, Float


def front_mask(costs: Float[np.ndarray, "P M"], violation: Float[np.ndarray, " P"]) -> Bool[np.ndarray, " P"]:
    """The distinct non-dominated points among the least violating. Of equal points the first stays."""
    mask = np.zeros(len(costs), bool)
    closest = np.flatnonzero((violation == violation.min(initial=np.inf)) & (violation < np.inf))
    if len(closest):
        order = closest[np.lexsort(costs[closest].T)]
        distinct = order[np.append(True, (costs[order[1:]] != costs[order[:-1]]).any(1))]
        mask[distinct[moocore.is_nondominated(costs[distinct])]] = True
    return mask
