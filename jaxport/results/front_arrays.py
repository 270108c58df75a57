"""The arrays in which a result saves a merged front.

"assets" and "weights" (by slot), "values" (by the record's "measured"), "violation" and "run" have a row for
each member of each run's front. "front" numbers the rows of the merged front. Where the job's rule refined
its pick, which changes the front, the part "unrefined" holds the same arrays as the search found them.
"""

import numpy as np

from jaxport.results.storage.records import Arrays, as_part, part_of
from jaxport.search.choice import Choice, MergedFront
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.problem import Formulation

UNREFINED = "unrefined"


def front_arrays(searched: MergedFront, choice: Choice) -> Arrays:
    """Return the arrays of the front that was chosen from, and of the `searched` one if they differ."""
    return _as_arrays(choice.front) | unrefined_arrays(UNREFINED, searched, choice)


def unrefined_arrays(part: str, searched: MergedFront, choice: Choice) -> Arrays:
    """Keep the front that the search found if the choice has changed it, so that another rule can choose."""
    return {} if choice.refined is None else as_part(part, _as_arrays(searched))


def merged_front(arrays: Arrays) -> MergedFront:
    """Return the front that a result shows."""
    slots = arrays["assets"], arrays["weights"]
    members = EvaluatedPortfolios(
        *slots, arrays["values"], arrays["violation"], np.ones(len(arrays["run"]), bool)
    )
    return MergedFront(members, arrays["run"], arrays["front"])


def searched_front(arrays: Arrays, formulation: Formulation) -> MergedFront:
    """Return the front as the search found it, before the job's rule refined its pick."""
    own = part_of(arrays, UNREFINED) or arrays
    # Format 1 may hold further values, which its rules needed.
    return merged_front(own | {"values": own["values"][:, : len(formulation.objectives)]})


def _as_arrays(front: MergedFront) -> Arrays:
    members = front.members
    return {
        "assets": members.assets,
        "weights": members.weights,
        "values": members.values,
        "violation": members.violation,
        "run": front.run,
        "front": front.rows,
    }
