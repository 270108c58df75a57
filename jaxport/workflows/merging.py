"""From each run's last population to one front, without needless dust."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.core.finishing import Measured, front_mask, measure_exactly
from jaxport.core.inputs import Window
from jaxport.core.settings import SearchSettings
from jaxport.portfolio import Space
from jaxport.portfolio.encoding import space_numbers
from jaxport.results.best_ratio import Slots
from jaxport.storage.records import Arrays

DUST = 0.001
# To lose its dust, a portfolio may worsen in an objective by this share of the value, but by no less and no
# more than these shares of the objective's range on its run's front.
UNNOTICED, UNNOTICED_OF_RANGE = 0.005, (1e-4, 2e-3)

Present = Float[np.ndarray, " assets"] | None


def members_of(populations: Arrays) -> Arrays:
    """A row for each member of each run's front."""
    run, member = np.nonzero(populations["on_front"])
    return {name: populations[name][run, member] for name in Measured._fields} | {"run": run}


def merged(members: Arrays, signs: np.ndarray) -> Arrays:
    """Each run's members, best first, and which of those rows make the `front` of all runs."""
    costs = members["values"][:, : len(signs)] * signs
    order = np.lexsort((*costs.T[::-1], members["run"]))
    members, costs = _take(members, order), costs[order]
    front = np.flatnonzero(front_mask(costs, members["violation"]))
    return members | {"front": front[np.lexsort(costs[front].T[::-1])]}


def front_of(members: Arrays) -> Arrays:
    """The rows of `merged` members that make the front of all runs."""
    return _take(members, members["front"])


def is_dust(members: Arrays, present: Present) -> Bool[np.ndarray, "P k"]:
    """A small position that is merely left as it was is no dust."""
    weights = members["weights"]
    return (weights > 0) & (weights < DUST) & ~_untouched(members["assets"], weights, present)


def without_dust(members: Arrays, search: SearchSettings, window: Window, present: Present) -> Arrays:
    """Drop the smallest positions that the count allows, where no objective suffers noticeably."""
    space, weights = window.space, members["weights"]
    spare = np.count_nonzero(weights, axis=1) - np.asarray(space.fewest)
    rows = np.flatnonzero((spare > 0) & is_dust(members, present).any(axis=1))
    if not len(rows):
        return members
    old = _take(members, rows)
    numbers = space_numbers(space, old["assets"], old["weights"])
    loose = is_dust(old, present) & (numbers > np.asarray(space.required))
    ranks = np.argsort(np.argsort(np.where(loose, old["weights"], np.inf), axis=1, kind="stable"), axis=1)
    dropped = loose & (ranks < spare[rows, None])
    kept = np.where(dropped, 0, old["weights"])
    new = measure_exactly(search, window, np.where(dropped, 0, numbers).T, kept.T)

    signs = search.model.signs
    costs = members["values"][:, : len(signs)] * signs
    harmless = (new.costs(search) - costs[rows] <= _unnoticed(costs, members["run"])[rows]).all(axis=1)
    # Where a mandate needs the dust, the repair puts quite another portfolio in its place.
    moved = np.abs(np.sort(new.weights, axis=1) - np.sort(kept, axis=1)).sum(axis=1)
    stays = _untouched(new.assets, new.weights, present).sum(axis=1)
    better = (
        dropped.any(axis=1)
        & harmless
        & (new.violation <= old["violation"])
        & (moved <= 3 * DUST * dropped.sum(axis=1))
        & (stays >= _untouched(old["assets"], old["weights"], present).sum(axis=1))
    )
    members = {name: array.copy() for name, array in members.items()}
    for name, array in new._asdict().items():
        members[name][rows[better]] = array[better]
    return _still_on_front(members, signs, np.unique(old["run"][better]))


def with_member(
    members: Arrays, portfolio: Slots, run: int, search: SearchSettings, window: Window
) -> Arrays:
    columns, weights = portfolio
    numbers = space_numbers(window.space, columns, weights)
    added = measure_exactly(search, window, numbers[:, None], weights[:, None])._asdict() | {"run": [run]}
    joined = {name: np.concatenate([members[name], added[name]]) for name in added}
    order = np.argsort(joined["run"], kind="stable")
    return _still_on_front(_take(joined, order), search.model.signs, np.array([run]))


def dust_notices(front: Arrays, space: Space, present: Present) -> Iterator[str]:
    dusty = is_dust(front, present).any(axis=1)
    if dusty.any():
        at_the_count = np.count_nonzero(front["weights"][dusty], axis=1) <= np.asarray(space.fewest)
        why, other = ", only to fill the count", ", or a range of counts with --assets MIN:MAX"
        why, other = (why, other) if at_the_count.mean() > 0.5 else ("", "")
        share = f"{dusty.mean():.0%}" if dusty.mean() >= 0.01 else "under 1%"
        yield (
            f"{share} of the front holds a position under {DUST:.1%} (dust){why}: "
            f"give a least weight such as --min-weight 1%{other}"
        )


def _take(members: Arrays, rows: np.ndarray) -> Arrays:
    return {name: members[name][rows] for name in (*Measured._fields, "run")}


def _untouched(assets: np.ndarray, weights: np.ndarray, present: Present) -> Bool[np.ndarray, "P k"]:
    return np.zeros(weights.shape, bool) if present is None else (weights > 0) & (weights == present[assets])


def _unnoticed(costs: Float[np.ndarray, "P M"], run: Int[np.ndarray, " P"]) -> Float[np.ndarray, "P M"]:
    _, starts, own = np.unique(run, return_index=True, return_inverse=True)
    span = (np.maximum.reduceat(costs, starts) - np.minimum.reduceat(costs, starts))[own]
    span = np.where(span > 0, span, abs(costs))
    return np.clip(UNNOTICED * abs(costs), *(share * span for share in UNNOTICED_OF_RANGE))


def _still_on_front(members: Arrays, signs: np.ndarray, changed: Int[np.ndarray, " runs"]) -> Arrays:
    """The members are in the order of their runs."""
    costs, stays = members["values"][:, : len(signs)] * signs, np.ones(len(members["run"]), bool)
    for start, stop in members["run"].searchsorted(np.column_stack([changed, changed + 1])):
        stays[start:stop] = front_mask(costs[start:stop], members["violation"][start:stop])
    return _take(members, stays)
