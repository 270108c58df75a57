"""From each run's last population to one front, without needless dust."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.portfolio import Space
from jaxport.portfolio.encoding import space_numbers
from jaxport.search.best_ratio import SparsePortfolio
from jaxport.search.finishing import Members, front_mask, measure_exactly
from jaxport.search.inputs import Window
from jaxport.search.settings import SearchSettings

DUST = 0.001
# To lose its dust, a portfolio may worsen in an objective by this share of the value, but by no less and no
# more than these shares of the objective's range on its run's front.
UNNOTICED, UNNOTICED_OF_RANGE = 0.005, (1e-4, 2e-3)

Present = Float[np.ndarray, " assets"] | None
Signs = Float[np.ndarray, " M"]


class Merged(NamedTuple):
    """Each run's members, best first, and those of their rows that make the front of all runs."""

    members: Members
    front_rows: Int[np.ndarray, " front"]

    @classmethod
    def of(cls, members: Members, signs: Signs) -> "Merged":
        members = members.take(np.lexsort((*members.costs(signs).T[::-1], members.run)))
        costs = members.costs(signs)
        rows = np.flatnonzero(front_mask(costs, members.violation))
        return cls(members, rows[np.lexsort(costs[rows].T[::-1])])

    @property
    def front(self) -> Members:
        return self.members.take(self.front_rows)


def is_dust(members: Members, present: Present) -> Bool[np.ndarray, "P k"]:
    """A small position that is merely left as it was is no dust."""
    weights = members.weights
    return (weights > 0) & (weights < DUST) & ~_untouched(members.assets, weights, present)


def without_dust(members: Members, search: SearchSettings, window: Window, present: Present) -> Members:
    """Drop the smallest positions that the count allows, where no objective suffers noticeably."""
    space, weights = window.space, members.weights
    spare = np.count_nonzero(weights, axis=1) - np.asarray(space.fewest)
    rows = np.flatnonzero((spare > 0) & is_dust(members, present).any(axis=1))
    if not len(rows):
        return members
    old = members.take(rows)
    numbers = space_numbers(space, old.assets, old.weights)
    loose = is_dust(old, present) & (numbers > np.asarray(space.required))
    ranks = np.argsort(np.argsort(np.where(loose, old.weights, np.inf), axis=1, kind="stable"), axis=1)
    dropped = loose & (ranks < spare[rows, None])
    kept = np.where(dropped, 0, old.weights)
    new = measure_exactly(search, window, np.where(dropped, 0, numbers).T, kept.T)

    signs = search.model.signs
    costs = members.costs(signs)
    harmless = (new.costs(search) - costs[rows] <= _unnoticed(costs, members.run)[rows]).all(axis=1)
    # Where a mandate needs the dust, the repair puts quite another portfolio in its place.
    moved = np.abs(np.sort(new.weights, axis=1) - np.sort(kept, axis=1)).sum(axis=1)
    stays = _untouched(new.assets, new.weights, present).sum(axis=1)
    better = (
        dropped.any(axis=1)
        & harmless
        & (new.violation <= old.violation)
        & (moved <= 3 * DUST * dropped.sum(axis=1))
        & (stays >= _untouched(old.assets, old.weights, present).sum(axis=1))
    )
    members = Members(*(part.copy() for part in members))
    for part, tidied in zip(members, (*new, old.run), strict=True):
        part[rows[better]] = tidied[better]
    return _still_on_front(members, signs, np.unique(old.run[better]))


def with_member(
    members: Members, portfolio: SparsePortfolio, run: int, search: SearchSettings, window: Window
) -> Members:
    columns, weights = portfolio
    numbers = space_numbers(window.space, columns, weights)
    added = measure_exactly(search, window, numbers[:, None], weights[:, None])
    joined = Members(*(np.concatenate(pair) for pair in zip(members, (*added, np.array([run])), strict=True)))
    order = np.argsort(joined.run, kind="stable")
    return _still_on_front(joined.take(order), search.model.signs, np.array([run]))


def dust_notices(front: Members, space: Space, present: Present) -> Iterator[str]:
    dusty = is_dust(front, present).any(axis=1)
    if dusty.any():
        at_the_count = np.count_nonzero(front.weights[dusty], axis=1) <= np.asarray(space.fewest)
        why, other = ", only to fill the count", ", or a range of counts with --assets MIN:MAX"
        why, other = (why, other) if at_the_count.mean() > 0.5 else ("", "")
        share = f"{dusty.mean():.0%}" if dusty.mean() >= 0.01 else "under 1%"
        yield (
            f"{share} of the front holds a position under {DUST:.1%} (dust){why}: "
            f"give a least weight such as --min-weight 1%{other}"
        )


def _untouched(assets: np.ndarray, weights: np.ndarray, present: Present) -> Bool[np.ndarray, "P k"]:
    return np.zeros(weights.shape, bool) if present is None else (weights > 0) & (weights == present[assets])


def _unnoticed(costs: Float[np.ndarray, "P M"], run: Int[np.ndarray, " P"]) -> Float[np.ndarray, "P M"]:
    _, starts, own = np.unique(run, return_index=True, return_inverse=True)
    span = (np.maximum.reduceat(costs, starts) - np.minimum.reduceat(costs, starts))[own]
    span = np.where(span > 0, span, abs(costs))
    return np.clip(UNNOTICED * abs(costs), *(share * span for share in UNNOTICED_OF_RANGE))


def _still_on_front(members: Members, signs: Signs, changed: Int[np.ndarray, " runs"]) -> Members:
    """The members are in the order of their runs."""
    costs, stays = members.costs(signs), np.ones(len(members.run), bool)
    for start, stop in members.run.searchsorted(np.column_stack([changed, changed + 1])):
        stays[start:stop] = front_mask(costs[start:stop], members.violation[start:stop])
    return members.take(stays)
