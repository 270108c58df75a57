"""Front quality, by moocore alone, so that jaxport does not mark its own work."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import moocore
import numpy as np

Name = TypeVar("Name", bound=Hashable)

# On the scale where the pooled front spans 0 to 1.
BEYOND_NADIR = 1.1


def pooled_front(fronts: Sequence[np.ndarray], signs: np.ndarray) -> np.ndarray:
    values = np.vstack(fronts)
    return values[moocore.is_nondominated(values * signs)]


def hypervolume_shares(
    fronts: Mapping[Name, Sequence[np.ndarray]], signs: np.ndarray
) -> dict[Name, np.ndarray]:
    """Divide each run's hypervolume by that of all contenders' runs pooled, on the pooled front's scale."""
    share = hypervolume_on_scale(
        pooled_front([run for runs in fronts.values() for run in runs], signs), signs
    )
    return {name: np.array([share(run) for run in runs]) for name, runs in fronts.items()}


def hypervolume_on_scale(pooled: np.ndarray, signs: np.ndarray) -> Callable[[np.ndarray], float]:
    """Return a function that gives a front's hypervolume over that of `pooled`, which also sets the scale."""
    ideal, span = (pooled * signs).min(axis=0), np.ptp(pooled, axis=0)
    span[span == 0] = 1

    def hypervolume(front: np.ndarray) -> float:
        return moocore.hypervolume((front * signs - ideal) / span, ref=np.full(len(signs), BEYOND_NADIR))

    whole = hypervolume(pooled)
    return lambda front: hypervolume(front) / whole


def meets_reference(front: np.ndarray, reference: Sequence[float], signs: np.ndarray) -> np.ndarray:
    return ((front - reference) * signs <= 0).all(axis=1)


def region_shares(
    fronts: Mapping[Name, Sequence[np.ndarray]], reference: Sequence[float], signs: np.ndarray
) -> dict[Name, np.ndarray]:
    """Return the same shares within the region that meets the reference, where WASF-GA searches."""
    corner = np.array(reference) * signs
    pooled = pooled_front([front for runs in fronts.values() for front in runs], signs)
    whole = moocore.hypervolume(pooled * signs, ref=corner) or np.nan
    return {
        name: np.array([moocore.hypervolume(run * signs, ref=corner) for run in runs]) / whole
        for name, runs in fronts.items()
    }
