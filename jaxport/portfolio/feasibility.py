"""Build the feasible set from constraints and a universe, or say why no portfolio exists."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.errors import InputError
from jaxport.kernels.blocks import padded_assets
from jaxport.portfolio.constraints.constraints import Constraints
from jaxport.portfolio.constraints.objective_limits import Limit
from jaxport.portfolio.constraints.tables import BUDGET_TOLERANCE, NO_CAP, ConstraintTables, constraint_tables
from jaxport.portfolio.encoding import Groups, Mandate, Space, Trading
from jaxport.portfolio.mandates.infeasibility import (
    impossible_mandate,
    infeasible_subset,
    too_little_turnover,
    undecided_mandate,
)
from jaxport.portfolio.mandates.minimum_turnover import (
    MinimumTurnover,
    fewest_assets,
    minimum_turnover,
)
from jaxport.portfolio.positions import is_held

Eligible = Bool[np.ndarray, " n"] | None
PresentWeights = Float[np.ndarray, " n"]


def build_space(
    constraints: Constraints,
    names: Sequence[str],
    eligible: Eligible = None,
    holdings: PresentWeights | None = None,
    outside_weight: float = 0.0,
) -> Space:
    """Build the feasible set for the assets in `names`, or refuse constraints that no portfolio meets.

    `holdings` are weights by market column, and `outside_weight` is the weight of those outside the market.
    Without holdings, the turnover limit does not apply. The arrays' shapes depend neither on `eligible` nor
    on the values of the holdings or of any limit.

    Limits on scores are linear, so they join the mandate. Where no portfolio is found within them, they
    are left to the search, which comes as close as it can.
    """
    tables = _tables_with_count(constraints, names)
    slots = min(tables.most, int(tables.allowed.sum()))
    tables = tables.among(eligible)
    order, counts = _order_and_counts(tables)
    usable = order[: tables.allowed.sum()]
    height = padded_assets(len(names))
    score_limits = [
        limit for limit in constraints.require if isinstance(limit, Limit) and limit.objective.scores
    ]
    if holdings is None and not len(tables.groups) and not score_limits:
        feasible_assets = _feasible_assets(tables, order, counts)
        mandate = None
    else:
        holdings = None if holdings is None else np.asarray(holdings, np.float64)
        limit = _turnover_limit(constraints)
        with_scores = tables.with_scores(score_limits, names)
        solution = minimum_turnover(with_scores, holdings)
        found = solution.portfolio
        score_excess = with_scores.score_excess[:, order]
        if found is None or not solution.trades_within(limit, holdings, outside_weight):
            found = _least_trade(constraints, names, tables, eligible, holdings, outside_weight, limit)
            score_excess = np.zeros_like(score_excess)
        feasible_assets = np.argsort(order)[found.columns]
        trading = None
        if holdings is not None:
            trading = _trading(holdings, outside_weight, limit, found, usable, height)
        mandate = Mandate(
            groups=_groups(tables, usable, height) if len(tables.groups) else None,
            trading=trading,
            anchor_weights=np.pad(found.weights, (0, slots - len(feasible_assets))),
            score_excess=_table(score_excess, height) if score_limits else None,
        )
    return Space(
        columns=np.pad(order, (1, height - len(order)), mode="edge").astype(np.int32),
        lower=_table(tables.lower[order], height),
        upper=_table(tables.upper[order], height),
        required=np.int32(tables.included.sum()),
        eligible=np.int32(len(usable)),
        fewest=np.int32(counts[0]),
        most=np.int32(counts[-1]),
        anchor=np.pad(feasible_assets + 1, (0, slots - len(feasible_assets))).astype(np.int32),
        mandate=mandate,
    )


def least_turnover(
    constraints: Constraints,
    names: Sequence[str],
    eligible: Eligible,
    holdings: PresentWeights,
    outside_weight: float = 0.0,
) -> float:
    """Return the least turnover that meets every other constraint. `build_space` accepts it as a limit."""
    tables = _tables_with_count(constraints, names).among(eligible)
    _order_and_counts(tables)  # which refuses impossible bounds in plainer words
    least = _least_trade(constraints, names, tables, eligible, holdings, outside_weight, math.inf)
    return least.turnover(holdings, outside_weight)


def with_room_for(
    constraints: Constraints, names: Sequence[str], holdings: PresentWeights, outside_weight: float = 0.0
) -> Constraints:
    """Widen the default count to the positions that are held, and further if the turnover limit needs it.

    The count shapes the program, so a job calls this once, with its first holdings.
    """
    if constraints.assets is not None:
        return constraints
    tables = _tables_with_count(constraints, names)
    holdings = np.asarray(holdings, np.float64)
    is_kept = tables.included | (tables.allowed & is_held(holdings))
    most = max(tables.most, int(is_kept.sum()))

    def is_enough(count: int) -> bool:
        solution = minimum_turnover(tables._replace(most=count), holdings)
        return solution.trades_within(_turnover_limit(constraints), holdings, outside_weight)

    if not is_enough(most) and is_enough(len(names)):
        most = next(filter(is_enough, range(most + 1, len(names) + 1)))
    return constraints if most == tables.most else dataclasses.replace(constraints, assets=(1, most))


def _turnover_limit(constraints: Constraints) -> float:
    return math.inf if constraints.max_turnover is None else constraints.max_turnover


def _tables_with_count(constraints: Constraints, names: Sequence[str]) -> ConstraintTables:
    """Tabulate the constraints, and raise a default count to what the groups need.

    That need is measured in the whole universe, so that all windows share the count.
    """
    tables = constraint_tables(constraints, names)
    if constraints.assets is None and len(tables.groups) and not minimum_turnover(tables).portfolio:
        return tables._replace(most=fewest_assets(tables._replace(most=len(names))) or len(names))
    return tables


def _order_and_counts(tables: ConstraintTables) -> tuple[Int[np.ndarray, " n"], range]:
    """Return the market's columns in the Space's order, and the counts of assets that the bounds allow."""
    order = np.lexsort((~tables.included, ~tables.allowed))
    required, available = int(tables.included.sum()), int(tables.allowed.sum())
    if tables.fewest > available:
        fix = "hold fewer or add assets" if available else "exclude fewer, raise the cap or add assets"
        raise InputError(f"cannot hold {tables.fewest} assets: only {available} are available; {fix}")
    if required > tables.most:
        raise InputError(f"{required} assets are included, but at most {tables.most} may be held; hold more")
    counts = range(max(tables.fewest, required), min(tables.most, available) + 1)
    usable = order[:available]
    return order, _counts_that_meet_the_budget(tables.lower[usable], tables.upper[usable], required, counts)


def _feasible_assets(
    tables: ConstraintTables, order: Int[np.ndarray, " n"], counts: range
) -> Int[np.ndarray, " held"]:
    """Find assets whose bounds allow a total of 1, as places in `order`: greedily, or else by the solver."""
    usable = order[: tables.allowed.sum()]
    chosen = _greedy_assets(tables.lower[usable], tables.upper[usable], int(tables.included.sum()), counts)
    if chosen is not None:
        return chosen
    found = minimum_turnover(tables).portfolio
    if found is None:
        raise InputError(
            f"found no set of {counts[0]} to {counts[-1]} assets whose floors and caps allow a total of 1; "
            "widen the bounds or the count"
        )
    return np.argsort(order)[found.columns]


def _least_trade(
    constraints: Constraints,
    names: Sequence[str],
    tables: ConstraintTables,
    eligible: Eligible,
    holdings: PresentWeights | None,
    outside_weight: float,
    limit: float,
) -> MinimumTurnover:
    """Find the feasible portfolio that trades least, or raise an error that names the limits which clash."""

    def clashing_limits(most_turnover: float) -> list[str]:
        def fails(looser: Constraints) -> bool:
            solution = minimum_turnover(constraint_tables(looser, names).among(eligible), holdings)
            return solution.is_proven and not solution.trades_within(most_turnover, holdings, outside_weight)

        counted = dataclasses.replace(constraints, assets=(tables.fewest, tables.most))
        return infeasible_subset(counted, len(names), fails)

    solution = minimum_turnover(tables, holdings)
    found, is_proven = solution
    if found is None:
        raise impossible_mandate(clashing_limits(math.inf)) if is_proven else undecided_mandate(None)
    if holdings is not None and not solution.trades_within(limit, holdings, outside_weight):
        least = found.turnover(holdings, outside_weight)
        if not is_proven:
            raise undecided_mandate(least)
        raise too_little_turnover(limit, least, clashing_limits(limit))
    return found


def _table(values: np.ndarray, height: int) -> np.ndarray:
    """Make a table that is indexed by asset number: a 0 for EMPTY, then the values, then padding."""
    table = np.zeros((*values.shape[:-1], height + 1), np.float64 if values.dtype.kind == "f" else np.int32)
    table[..., 1 : 1 + values.shape[-1]] = values
    return table


def _groups(tables: ConstraintTables, usable: Int[np.ndarray, " eligible"], height: int) -> Groups:
    """Index the limits on groups by asset number. `usable` has the eligible columns in that order."""
    groups = tables.groups[:, usable]
    number = _table(groups, height)
    if len(groups) > 1:
        _, by_all_columns = np.unique(groups, axis=1, return_inverse=True)
        groups = np.vstack([groups, by_all_columns.ravel()])
    # Where each asset's group begins and ends, once the assets are sorted by group.
    first = np.array([np.searchsorted(np.sort(row), row, "left") for row in groups])
    end = np.array([np.searchsorted(np.sort(row), row, "right") for row in groups])
    return Groups(
        number=number,
        floor=tables.floors.sum(0)[number],
        cap=tables.caps[number],
        all_floors=tables.floors.sum(1),
        peers=_table(np.argsort(groups, axis=1, kind="stable") + 1, height),
        first_peer=_table(first + 1, height),
        peer_count=_table(end - first, height),
    )


def allowed_purchases(limit: Any, holdings: Float[Any, " n"], outside_weight: Any) -> Float[Any, ""]:
    """Return how much may be bought within a limit on turnover: all the cash, and what sales bring in."""
    return (limit - outside_weight + 1 - holdings.sum()) / 2


def _trading(
    holdings: PresentWeights,
    outside_weight: float,
    limit: float,
    least: MinimumTurnover,
    usable: Int[np.ndarray, " eligible"],
    height: int,
) -> Trading:
    """Index the holdings by asset number, and turn the turnover limit into one on purchases."""
    most_bought = allowed_purchases(limit, holdings, outside_weight)
    owned = np.flatnonzero(holdings[usable]) + 1
    return Trading(
        holdings=_table(holdings[usable], height),
        most_bought=np.float64(np.clip(most_bought, least.bought(holdings), NO_CAP)),
        owned=_table(owned, height),
        owned_count=np.int32(len(owned)),
    )


def _counts_that_meet_the_budget(
    lower: Float[np.ndarray, " n"], upper: Float[np.ndarray, " n"], required: int, counts: range
) -> range:
    """Narrow `counts` to those whose greatest caps reach 1 and whose least floors stay within it."""
    caps = np.concatenate([upper[:required], np.sort(upper[required:])[::-1]])
    floors = np.concatenate([lower[:required], np.sort(lower[required:])])
    enough = int((np.cumsum(caps) < 1 - BUDGET_TOLERANCE).sum()) + 1
    affordable = int((np.cumsum(floors) <= 1 + BUDGET_TOLERANCE).sum())
    if enough > counts[-1]:
        more = f"hold {enough} or " if enough <= len(caps) else ""
        raise InputError(
            f"the caps are too low: {_sum_in_words(caps[: counts[-1]])} < 1; {more}raise the cap"
        )
    if affordable < counts[0]:
        fewer = f"hold {affordable} or " if affordable >= required else ""
        raise InputError(
            f"the floors are too high: {_sum_in_words(floors[: counts[0]])} > 1; {fewer}lower the floor"
        )
    if enough > affordable:
        raise InputError(
            f"no count fits the bounds: {_sum_in_words(caps[:affordable])} < 1 and "
            f"{_sum_in_words(floors[: affordable + 1])} > 1; raise the cap or lower the floor"
        )
    return range(max(counts[0], enough), min(counts[-1], affordable) + 1)


def _sum_in_words(bounds: Float[np.ndarray, " k"]) -> str:
    if np.ptp(bounds) == 0:
        return f"{len(bounds)} x {bounds[0]:.12g}"
    return f"{len(bounds)} assets at best add up to {bounds.sum():.12g}"


def _greedy_assets(
    lower: Float[np.ndarray, " n"], upper: Float[np.ndarray, " n"], required: int, counts: range
) -> Int[np.ndarray, " held"] | None:
    """Look for assets whose bounds allow a total of 1, in three greedy orders.

    With unequal bounds this is a knapsack problem, so None does not prove that there are none.
    """
    optional = np.arange(len(lower)) >= required
    for preference in (lower - upper, -upper, lower):
        order = np.lexsort((preference, optional))
        for count in reversed(counts):
            held = order[:count]
            if lower[held].sum() <= 1 + BUDGET_TOLERANCE and upper[held].sum() >= 1 - BUDGET_TOLERANCE:
                return held
    return None
