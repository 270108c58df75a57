"""One portfolio that meets the constraints and trades least, or the proof that there is none."""

import functools
import pickle
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxport.portfolio.constraints.tables import ConstraintTables
from jaxport.portfolio.highs import milp
from jaxport.portfolio.mandates.fitting import fit_exactly
from jaxport.portfolio.mandates.slot_limits import Column, SlotLimits

SCALE = 1e4  # brings the solver's absolute tolerances down to ours
TURNOVER_TOLERANCE = 1e-10
MOST_NODES = 20_000  # unlike a limit on time, this gives the same answer on every machine
# Scores tell all assets apart, so a proof could take minutes. No refusal rests on it, and near is enough.
WITH_SCORES = {"mip_rel_gap": 0.002, "node_limit": 100}


class MinimumTurnover(NamedTuple):
    columns: Int[np.ndarray, " held"]
    weights: Float[np.ndarray, " held"]

    def bought(self, holdings: Float[np.ndarray, " n"]) -> float:
        return float(np.maximum(self.weights - holdings[self.columns], 0).sum())

    def turnover(self, holdings: Float[np.ndarray, " n"], outside_weight: float) -> float:
        changes = -holdings
        changes[self.columns] += self.weights
        return float(np.abs(changes).sum() + outside_weight)


class TurnoverSolution(NamedTuple):
    """A solver that fails or stops at its limit has proved nothing."""

    portfolio: MinimumTurnover | None
    is_proven: bool  # that no portfolio trades less, or that none exists

    def trades_within(
        self, limit: float, holdings: Float[np.ndarray, " n"] | None, outside_weight: float
    ) -> bool:
        if self.portfolio is None:
            return False
        return (
            holdings is None
            or self.portfolio.turnover(holdings, outside_weight) <= limit + TURNOVER_TOLERANCE
        )


def minimum_turnover(
    tables: ConstraintTables, holdings: Float[np.ndarray, " n"] | None = None
) -> TurnoverSolution:
    """A backtest asks about one decision more than once, so the last answers are kept."""
    return _remembered(pickle.dumps((tables, np.zeros(len(tables.lower)) if holdings is None else holdings)))


@functools.lru_cache(maxsize=64)
def _remembered(question: bytes) -> TurnoverSolution:
    tables, holdings = pickle.loads(question)
    same_assets = np.flatnonzero(tables.included | (tables.allowed & (holdings > 0)))
    unchanged = _fitted(tables, holdings, MinimumTurnover(same_assets, holdings[same_assets]))
    if unchanged is not None and unchanged.bought(holdings) <= _least_conceivable(tables, holdings) + 1e-12:
        return TurnoverSolution(unchanged, is_proven=True)
    rough, is_proven = _solve(tables, holdings)
    exact = rough and _fitted(tables, holdings, rough)
    if exact and (is_proven or not unchanged or exact.bought(holdings) < unchanged.bought(holdings)):
        return TurnoverSolution(exact, is_proven)
    return TurnoverSolution(unchanged, is_proven and not rough and not unchanged)


def fewest_assets(tables: ConstraintTables) -> int | None:
    """The least count that the constraints allow."""
    solved = _solve(tables, np.zeros(len(tables.lower)), fewest=True).portfolio
    return None if solved is None else len(solved.columns)


def _fitted(
    tables: ConstraintTables, holdings: Float[np.ndarray, " n"], rough: MinimumTurnover
) -> MinimumTurnover | None:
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


def _least_conceivable(tables: ConstraintTables, holdings: Float[np.ndarray, " n"]) -> float:
    """A lower bound on purchases, which holdings that have only drifted nearly always attain."""
    keepable = np.minimum(holdings, tables.upper) * tables.allowed
    top_ups = np.maximum(tables.lower - holdings, 0) * (tables.included | (keepable > 0))

    def given(forced: Float[np.ndarray, " n"]) -> float:
        bounds = [1 - keepable.sum(), forced.sum()]
        for groups, floors in zip(tables.groups, tables.floors, strict=True):
            in_group, bought = (np.bincount(groups, part, len(floors)) for part in (keepable, forced))
            kept = np.minimum(in_group, tables.caps - bought)
            bounds += [1 - kept.sum(), np.maximum(floors - kept, bought).sum()]
        return float(max(bounds))

    # Either every position below its floor is topped up, or one of them is sold.
    smallest = keepable[(top_ups > 0) & ~tables.included].min(initial=np.inf)
    return min(given(top_ups), max(given(top_ups * tables.included), 1 - keepable.sum() + smallest))


def _solve(
    tables: ConstraintTables, holdings: Float[np.ndarray, " n"], fewest: bool = False
) -> TurnoverSolution:
    """A mixed-integer program. Assets that no limit tells apart form one kind, which keeps it small.

    Each kind has three variables: its weight, how many of its assets are held, and the weight that is
    kept from the holdings.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint

    if not len(allowed := np.flatnonzero(tables.allowed)) or (tables.floors > tables.caps).any():
        return TurnoverSolution(None, is_proven=True)
    traits = np.vstack(
        [tables.lower, tables.upper, holdings, tables.included, tables.groups, tables.score_excess]
    )
    traits, kind, sizes = np.unique(traits[:, allowed], axis=1, return_inverse=True, return_counts=True)
    (lower, upper, owned, included), groups, excess = np.split(traits, [4, 4 + len(tables.groups)])
    zeros, ones, each = np.zeros(len(sizes)), np.ones(len(sizes)), sparse.eye_array(len(sizes))
    members = (groups[:, None] == np.arange(1, len(tables.caps))[:, None]).any(0)
    blocks = [
        ([-each, sparse.diags_array(lower * SCALE), None], -np.inf * ones, zeros),
        ([each, sparse.diags_array(-upper * SCALE), None], -np.inf * ones, zeros),
        ([None, sparse.diags_array(-np.minimum(owned, upper) * SCALE), each], -np.inf * ones, zeros),
        ([-each, None, each], -np.inf * ones, zeros),
        ([None, ones[None], None], [tables.fewest], [tables.most]),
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
    if solved.x is None:  # SciPy gives a faulty model the same status as an infeasible one
        return TurnoverSolution(None, is_proven=solved.status == 2 and "infeasible" in solved.message)
    weights, counts, _ = solved.x.reshape(3, -1)
    counts, kind = counts.round().astype(int), kind.ravel()
    chosen = np.concatenate([np.flatnonzero(kind == one)[: counts[one]] for one in np.flatnonzero(counts)])
    found = MinimumTurnover(allowed[chosen], weights[kind[chosen]] / counts[kind[chosen]] / SCALE)
    return TurnoverSolution(found, is_proven=solved.success and not len(excess))
