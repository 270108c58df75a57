"""Finds the whole lots that come closest to target weights, among those that breach the limits least."""

import dataclasses
import time
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxport.portfolio.highs import MilpResult
from jaxport.workflows.orders.integer_program import IntegerProgram
from jaxport.workflows.orders.post_trade_limits import PerAsset, PostTradeLimits
from jaxport.workflows.orders.rounding_problem import RoundingProblem

SOLVER_SECONDS = 10.0


class RoundedTrades(NamedTuple):
    """Trades in whole lots, and what the solver proved about them.

    A distance is the sum of absolute differences from the target's weights.
    """

    trades: PerAsset  # shares bought of each asset, negative where sold
    cash: float  # what is left
    transaction_costs: float  # in money
    gap: float  # by how much a smaller distance may exist; 0 where none does
    is_least_breach: bool  # it is proven that no orders breach the limits less
    is_infeasible: bool  # it is proven that no orders meet the limits
    distance_from_limits: float  # by how much the distance could fall without the limits, roughly


def round_to_lots(
    weights: PerAsset,
    prices: PerAsset,
    held: PerAsset,
    cash: float,
    *,
    lot: int = 1,
    transaction_cost: float = 0.0,
    min_trade: float = 0.0,
    limits: PostTradeLimits | None = None,
    left_alone: Bool[np.ndarray, " assets"] | None = None,
    negligible_share: float = 0.0,
    seconds: float = SOLVER_SECONDS,
) -> RoundedTrades:
    """Find the trades in whole lots that bring the `held` shares closest to `weights`.

    Each trade is worth at least `min_trade`, and `cash` and the sales pay for them all. What `weights` lack
    of 1 is to be cash. An asset with no weight is sold out, odd shares and all, and one that is `left_alone`
    is not traded, unless `limits` call for something else.

    With a `negligible_share`, holdings that meet the limits are kept if orders gain no more than that share
    of the worth, or than two of the smallest orders.
    """
    if left_alone is None:
        left_alone = np.zeros(len(weights), bool)
    problem = RoundingProblem(
        weights, lot * prices, held / lot, cash, transaction_cost, min_trade, limits, left_alone
    )
    if limits is not None:
        problem = dataclasses.replace(problem, limits=limits.widened(problem.precision / problem.worth))

    greedy = _round_greedily(problem)
    found = _find_closest(problem, [greedy], 0.0, time.monotonic() + seconds)
    is_infeasible = found.point is None and found.finished
    is_least_breach = True
    if found.point is None:
        deadline = time.monotonic() + seconds
        least_breach, is_least_breach = _find_least_breach(problem, greedy, deadline - seconds / 2)
        found = _find_closest(problem, [greedy, least_breach], problem.breach(least_breach), deadline)
    assert found.point is not None

    lots = _trim_excess(problem, found.point)
    gap = 0.0 if found.finished else max(0.0, problem.loss(lots) - max(found.bound, 0))
    gain = problem.loss(problem.forced_sales) - problem.loss(lots)
    if gain <= problem.precision + _negligible_gain(problem, negligible_share):
        lots = _keep_if_limits_need_them(problem, lots)

    is_sold_out = lots == -problem.held_lots
    trades = np.where(is_sold_out, -held, lot * lots) + 0.0  # adding zero turns -0.0 into 0.0
    transaction_costs = float(transaction_cost * np.abs(trades) @ prices)
    breach = problem.breach(lots)
    return RoundedTrades(
        trades=trades,
        cash=max(0.0, float(cash - trades @ prices - transaction_costs)),
        transaction_costs=transaction_costs,
        gap=2 * gap / problem.worth,
        is_least_breach=(is_infeasible and is_least_breach) or not breach,
        is_infeasible=is_infeasible and breach > 0,
        distance_from_limits=2 * (problem.shortfall(found.point) - problem.shortfall(greedy)) / problem.worth,
    )


def _find_closest(
    problem: RoundingProblem, starts: list[PerAsset], allowed_breach: float, deadline: float
) -> MilpResult:
    """Find the lots of least loss among those that breach the limits by at most `allowed_breach`.

    It looks near the target first, and further out only while better orders could lie there. The first of
    `starts` must be near the target, whatever it breaches.
    """
    admissible = [start for start in starts if problem.breach(start) <= allowed_breach]
    best = min(admissible, key=problem.loss, default=None)
    best_loss = problem.worth if best is None else problem.loss(best)
    radius = 2 * (problem.loss(starts[0]) + problem.smallest_orders.max())
    while best_loss > problem.float_error:
        radius = min(radius, best_loss, problem.worth)
        program = IntegerProgram(problem, radius + problem.float_error, allowed_breach)
        lots, bound, finished = program.minimise_loss(deadline)
        if lots is not None and (best is None or problem.loss(lots) < best_loss - problem.float_error):
            best, best_loss = lots, problem.loss(lots)
        if not finished:
            return MilpResult(best, min(bound, radius), False)
        if lots is None and best is not None and best_loss <= radius:
            # The solver calls a program infeasible that holds `best`, so it has proved nothing.
            return MilpResult(best, 0.0, False)
        if radius >= min(best_loss, problem.worth):
            break
        radius *= 16
    return MilpResult(best, best_loss, True)


def _find_least_breach(problem: RoundingProblem, greedy: PerAsset, deadline: float) -> tuple[PerAsset, bool]:
    """Find the lots that breach the limits least. Also return whether the solver proved that."""
    lots, _, finished = IntegerProgram(problem, problem.worth, np.inf).minimise_breach(deadline)
    best = greedy if lots is None else min(lots, greedy, key=problem.breach)
    return _keep_if_limits_need_them(problem, best), finished and lots is not None


def _keep_if_limits_need_them(problem: RoundingProblem, lots: PerAsset) -> PerAsset:
    """Return `lots` if they end a breach or clearly lessen it, and otherwise only the forced sales."""
    before = problem.breach(problem.forced_sales)
    after = problem.breach(lots)
    margin = problem.precision if after > 0 else 0.0
    return lots if before > after + margin else problem.forced_sales


def _round_greedily(problem: RoundingProblem) -> PerAsset:
    """Sell what is in excess, buy up to the targets, then round up where that fills the most."""
    may_trade = problem.trade_penalty == 0
    lots = np.minimum(problem.lots_to_target, 0) * may_trade

    wanted = problem.deficit / problem.lot_price
    price_with_cost = problem.lot_price * (1 + problem.transaction_cost)
    for asset in np.argsort(-problem.deficit):
        affordable = problem.cash_left(lots) / price_with_cost[asset]
        count = min(wanted[asset], affordable) // 1
        if may_trade[asset] and count >= problem.min_lots[asset]:
            lots[asset] = count

    step_price = np.maximum(problem.lots_to_target - lots, 1) * problem.lot_price
    useful_share = (problem.deficit - problem.lot_price * lots) / step_price
    for asset in np.argsort(-useful_share):
        more = lots.copy()
        more[asset] = problem.lots_to_target[asset]
        if problem.allows(more) and problem.loss(more) < problem.loss(lots):
            lots = more
    return lots


def _trim_excess(problem: RoundingProblem, lots: PerAsset) -> PerAsset:
    """Keep as cash what goes past a target, where no limit needs it. Both are as far from the target."""
    to_target = problem.lots_to_target
    for asset in np.flatnonzero(lots > to_target):
        step = np.ceil(lots[asset] - to_target[asset])
        while step >= 1 and lots[asset] > to_target[asset]:
            fewer = lots.copy()
            fewer[asset] = max(lots[asset] - step, to_target[asset])
            if (
                problem.allows(fewer)
                and problem.loss(fewer) <= problem.loss(lots) + problem.float_error
                and problem.breach(fewer) <= problem.breach(lots)
            ):
                lots = fewer
            else:
                step //= 2
    return lots


def _negligible_gain(problem: RoundingProblem, negligible_share: float) -> float:
    """Return the gain, in money, that is not worth any orders.

    It is as much as orders can gain on the outcome of earlier ones, for the same target and prices.
    """
    if negligible_share:
        return max(negligible_share * problem.worth, 2 * problem.smallest_orders.max())
    if problem.to_sell_out.any():
        return -np.inf
    # Rounding past a target pays costs that exact trades would not, which moves the target a little.
    overshoot = np.minimum(np.abs(problem.deficit), problem.smallest_orders).sum()
    return problem.float_error + 2 * problem.transaction_cost * overshoot
