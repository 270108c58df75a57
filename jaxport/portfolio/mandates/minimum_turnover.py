"""Find one portfolio that meets the constraints and trades least, or prove that there is none."""

import functools
import pickle
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxport.portfolio.constraints.tables import ConstraintTables
from jaxport.portfolio.highs import is_proven_infeasible, milp
from jaxport.portfolio.mandates.fitting import fit_exactly
from jaxport.portfolio.mandates.slot_limits import Column, SlotLimits
from jaxport.portfolio.positions import is_held

SCALE = 1e4  # brings the solver's absolute tolerances down to ours
TURNOVER_TOLERANCE = 1e-10
MOST_NODES = 20_000  # unlike a limit on time, this gives the same answer on every machine
# Scores tell all assets apart, so a proof could take minutes. No refusal rests on it, and near is enough.
WITH_SCORES = {"mip_rel_gap": 0.002, "node_limit": 100}


class MinimumTurnover(NamedTuple):
    """A portfolio that the solver found, as market columns and their weights."""

    columns: Int[np.ndarray, " held"]
    weights: Float[np.ndarray, " held"]

    def bought(self, holdings: Float[np.ndarray, " n"]) -> float:
        """Return the sum of the purchases that lead from the holdings to this portfolio."""
        return float(np.maximum(self.weights - holdings[self.columns], 0).sum())

    def turnover(self, holdings: Float[np.ndarray, " n"], outside_weight: float) -> float:
        """Return the purchases plus the sales. What is held outside the market is all sold."""
        changes = -holdings
        changes[self.columns] += self.weights
        return float(np.abs(changes).sum() + outside_weight)


class TurnoverSolution(NamedTuple):
    """The best portfolio found, if any. A solver that fails or stops at its limit has proved nothing."""

    portfolio: MinimumTurnover | None
    is_proven: bool  # that no portfolio trades less, or that none exists

    def trades_within(
        self, limit: float, holdings: Float[np.ndarray, " n"] | None, outside_weight: float
    ) -> bool:
        """Tell whether a portfolio was found that meets the turnover limit, which needs holdings to apply."""
        if self.portfolio is None:
            return False
        if holdings is None:
            return True
        return self.portfolio.turnover(holdings, outside_weight) <= limit + TURNOVER_TOLERANCE


def minimum_turnover(
    tables: ConstraintTables, holdings: Float[np.ndarray, " n"] | None = None
) -> TurnoverSolution:
    """Find the feasible portfolio that trades least from the holdings, or from cash if there are none.

    A backtest asks about one decision more than once, so the last answers are kept.
    """
    if holdings is None:
        holdings = np.zeros(len(tables.lower))
    return _remembered(pickle.dumps((tables, holdings)))


@functools.lru_cache(maxsize=64)
def _remembered(question: bytes) -> TurnoverSolution:
    """Answer a pickled question. Keeping the same assets is often provably best, which spares the solver."""
    tables, holdings = pickle.loads(question)
    same_assets = np.flatnonzero(tables.included | (tables.allowed & is_held(holdings)))
    unchanged = _fitted(tables, holdings, MinimumTurnover(same_assets, holdings[same_assets]))
    if unchanged and unchanged.bought(holdings) <= _lower_bound_on_purchases(tables, holdings) + 1e-12:
        return TurnoverSolution(unchanged, is_proven=True)
    rough, is_proven = _solve(tables, holdings)
    exact = rough and _fitted(tables, holdings, rough)
    if exact and (is_proven or not unchanged or exact.bought(holdings) < unchanged.bought(holdings)):
        return TurnoverSolution(exact, is_proven)
    return TurnoverSolution(unchanged, is_proven and not rough and not unchanged)


def fewest_assets(tables: ConstraintTables) -> int | None:
    """Return the least number of assets that the constraints allow, or None if no portfolio is found."""
    solved = _solve(tables, np.zeros(len(tables.lower)), fewest=True).portfolio
    return None if solved is None else len(solved.columns)


def _fitted(
    tables: ConstraintTables, holdings: Float[np.ndarray, " n"], rough: MinimumTurnover
) -> MinimumTurnover | None:
    """Make rough weights exactly feasible. Return None if their assets cannot meet the constraints."""
    if not tables.fewest <= len(rough.columns) <= tables.most:
        return None
    at = rough.columns[:, None]
    number = tables.groups[:, at]
    columns = Column(number, tables.floors.sum(0)[number], tables.caps[number], tables.floors.sum(1))
    limits = SlotLimits(
        tables.lower[at], tables.upper[at], columns, holdings[at], np.inf, tables.score_excess[:, at]
    )
    weights, met = fit_exactly(rough.weights[:, None], limits, noise=1e-12)
    return MinimumTurnover(rough.columns, weights[:, 0]) if met[0] else None


def _lower_bound_on_purchases(tables: ConstraintTables, holdings: Float[np.ndarray, " n"]) -> float:
    """Return a lower bound on the purchases. Holdings that have only drifted nearly always attain it."""
    keepable = np.minimum(holdings, tables.upper) * tables.allowed
    top_ups = np.maximum(tables.lower - holdings, 0) * (tables.included | is_held(keepable))

    def bound_given(forced_purchases: Float[np.ndarray, " n"]) -> float:
        bounds = [1 - keepable.sum(), forced_purchases.sum()]
        for groups, floors in zip(tables.groups, tables.floors, strict=True):
            in_group = np.bincount(groups, keepable, len(floors))
            bought = np.bincount(groups, forced_purchases, len(floors))
            kept = np.minimum(in_group, tables.caps - bought)
            bounds += [1 - kept.sum(), np.maximum(floors - kept, bought).sum()]
        return float(max(bounds))

    # Either every position below its floor is topped up, or one of them is sold.
    smallest = keepable[(top_ups > 0) & ~tables.included].min(initial=np.inf)
    if_all_topped_up = bound_given(top_ups)
    if_one_sold = max(bound_given(top_ups * tables.included), 1 - keepable.sum() + smallest)
    return min(if_all_topped_up, if_one_sold)


def _solve(
    tables: ConstraintTables, holdings: Float[np.ndarray, " n"], fewest: bool = False
) -> TurnoverSolution:
    """Keep as much of the holdings as possible, or hold the `fewest` assets, by a mixed-integer program.

    Assets that no limit tells apart form one kind, which keeps the program small. Each kind has three
    variables: its weight, how many of its assets are held, and the weight that is kept from the holdings.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint

    allowed = np.flatnonzero(tables.allowed)
    if not len(allowed) or (tables.floors > tables.caps).any():
        return TurnoverSolution(None, is_proven=True)
    traits = np.vstack(
        [tables.lower, tables.upper, holdings, tables.included, tables.groups, tables.score_excess]
    )
    traits, kind, sizes = np.unique(traits[:, allowed], axis=1, return_inverse=True, return_counts=True)
    (lower, upper, owned, included), groups, excess = np.split(traits, [4, 4 + len(tables.groups)])
    zeros, ones = np.zeros(len(sizes)), np.ones(len(sizes))
    identity = sparse.eye_array(len(sizes))
    members = (groups[:, None] == np.arange(1, len(tables.caps))[:, None]).any(0)
    at_most_zero = -np.inf * ones, zeros
    # Each block has the coefficients of (weight, count, kept), and then its rows' least and greatest values.
    blocks = [
        # lower * count <= weight <= upper * count
        ([-identity, sparse.diags_array(lower * SCALE), None], *at_most_zero),
        ([identity, sparse.diags_array(-upper * SCALE), None], *at_most_zero),
        # kept <= min(owned, upper) * count, and kept <= weight
        ([None, sparse.diags_array(-np.minimum(owned, upper) * SCALE), identity], *at_most_zero),
        ([-identity, None, identity], *at_most_zero),
        # The number of assets.
        ([None, ones[None], None], [tables.fewest], [tables.most]),
        # The budget, the groups and the scores.
        (
            [np.vstack([ones, members, excess]), None, None],
            np.r_[1, tables.floors.sum(0)[1:], np.full(len(excess), -np.inf)] * SCALE,
            np.r_[1, tables.caps[1:], np.zeros(len(excess))] * SCALE,
        ),
    ]
    rows, least, most = zip(*blocks, strict=True)
    effort = WITH_SCORES if len(excess) else {"mip_rel_gap": 0, "node_limit": MOST_NODES}
    solved = milp(
        np.r_[zeros, ones * fewest, -ones],
        constraints=LinearConstraint(sparse.block_array(rows), np.concatenate(least), np.concatenate(most)),
        integrality=np.r_[zeros, ones, zeros],
        bounds=Bounds(np.r_[zeros, sizes * included, zeros], np.r_[ones * SCALE, sizes, ones * SCALE]),
        options=effort | {"presolve": False},
    )
    if solved.x is None:
        return TurnoverSolution(None, is_proven=is_proven_infeasible(solved))
    weights, counts, _ = solved.x.reshape(3, -1)
    counts = counts.round().astype(int)
    kind = kind.ravel()
    # The first assets of each kind share its weight equally.
    chosen = np.concatenate([np.flatnonzero(kind == one)[: counts[one]] for one in np.flatnonzero(counts)])
    found = MinimumTurnover(allowed[chosen], weights[kind[chosen]] / counts[kind[chosen]] / SCALE)
    return TurnoverSolution(found, is_proven=solved.success and not len(excess))
