"""The whole lots that keep the limits, or else breach them least, and come closest to target weights."""

import dataclasses
import time
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxport.portfolio.highs import MilpResult
from jaxport.workflows.orders.integer_program import IntegerProgram
from jaxport.workflows.orders.post_trade_limits import PerAsset, PostTradeLimits
from jaxport.workflows.orders.rounding_problem import RoundingProblem

SECONDS = 10.0


class Rounded(NamedTuple):
    trades: PerAsset  # shares bought of each asset, negative where sold
    cash: float
    costs: float
    gap: float  # by how much a smaller sum of differences may exist; 0 where none does
    is_least_breach: bool  # it is proven that no orders breach the limits less
    is_infeasible: bool  # it is proven that no orders meet the limits
    forgone: float  # by how much the sum of differences could fall without the limits, roughly


def round_to_lots(
    weights: PerAsset,
    prices: PerAsset,
    held: PerAsset,
    cash: float,
    *,
    lot: int = 1,
    cost: float = 0.0,
    min_trade: float = 0.0,
    limits: PostTradeLimits | None = None,
    left_alone: Bool[np.ndarray, " assets"] | None = None,
    close_enough: float = 0.0,
    seconds: float = SECONDS,
) -> Rounded:
    """Trades of whole lots, each worth at least `min_trade`, that `cash` and the sales pay for.

    What `weights` lack of 1 is to be cash. An asset with no weight is sold out, odd shares and all, and one
    that is `left_alone` is not traded, unless `limits` call for something else. With `close_enough`, holdings
    that meet the limits are kept if orders gain no more than that share, or than two of the smallest orders.
    """
    left_alone = np.zeros(len(weights), bool) if left_alone is None else left_alone
    problem = RoundingProblem(weights, lot * prices, held / lot, cash, cost, min_trade, limits, left_alone)
    if limits is not None:
        problem = dataclasses.replace(problem, limits=limits.widened(problem.precision / problem.worth))

    greedy = _greedy(problem)
    found = _closest(problem, [greedy], 0.0, time.monotonic() + seconds)
    is_infeasible, is_least_breach = found.point is None and found.finished, True
    if found.point is None:
        deadline = time.monotonic() + seconds
        least, is_least_breach = _least_breach(problem, greedy, deadline - seconds / 2)
        found = _closest(problem, [greedy, least], problem.breach(least), deadline)
    assert found.point is not None
    lots = _without_excess(problem, found.point)
    gap = 0.0 if found.finished else max(0.0, problem.loss(lots) - max(found.bound, 0))
    gain = problem.loss(problem.least_trading) - problem.loss(lots)
    if gain <= problem.precision + _negligible_gain(problem, close_enough):
        lots = _unless_needless(problem, lots)

    trades = np.where(lots == -problem.held, -held, lot * lots) + 0.0
    costs = float(cost * np.abs(trades) @ prices)
    return Rounded(
        trades,
        max(0.0, float(cash - trades @ prices - costs)),
        costs,
        2 * gap / problem.worth,
        (is_infeasible and is_least_breach) or not problem.breach(lots),
        is_infeasible and problem.breach(lots) > 0,
        2 * (problem.shortfall(found.point) - problem.shortfall(greedy)) / problem.worth,
    )


def _closest(
    problem: RoundingProblem, starts: list[PerAsset], allowance: float, deadline: float
) -> MilpResult:
    """Looks near the target first, and further out only while better orders could lie there.

    The first of `starts` is near the target, whatever it breaches.
    """
    best = min((s for s in starts if problem.breach(s) <= allowance), key=problem.loss, default=None)
    known = problem.worth if best is None else problem.loss(best)
    radius = 2 * (problem.loss(starts[0]) + problem.smallest_orders.max())
    while known > problem.noise:
        radius = min(radius, known, problem.worth)
        lots, bound, finished = IntegerProgram(problem, radius + problem.noise, allowance).closest(deadline)
        if lots is not None and (best is None or problem.loss(lots) < known - problem.noise):
            best, known = lots, problem.loss(lots)
        if not finished:
            return MilpResult(best, min(bound, radius), False)
        if lots is None and best is not None and known <= radius:  # infeasible, though it holds `best`
            return MilpResult(best, 0.0, False)
        if radius >= min(known, problem.worth):
            break
        radius *= 16
    return MilpResult(best, known, True)


def _least_breach(problem: RoundingProblem, greedy: PerAsset, deadline: float) -> tuple[PerAsset, bool]:
    """The lots, and whether they are proven."""
    lots, _, finished = IntegerProgram(problem, problem.worth, np.inf).least_breach(deadline)
    best = greedy if lots is None else min(lots, greedy, key=problem.breach)
    return _unless_needless(problem, best), finished and lots is not None


def _unless_needless(problem: RoundingProblem, lots: PerAsset) -> PerAsset:
    """`lots` if they end a breach or clearly lessen it, and otherwise the least trading."""
    before, after = problem.breach(problem.least_trading), problem.breach(lots)
    return lots if before > after + problem.precision * (after > 0) else problem.least_trading


def _greedy(problem: RoundingProblem) -> PerAsset:
    """Sell what is in excess, buy up to the targets, then round up where that fills the most."""
    is_free = problem.trade_penalty == 0
    lots = np.minimum(problem.reaching, 0) * is_free
    wanted, price = problem.need / problem.lot_price, problem.lot_price * (1 + problem.cost)
    for asset in np.argsort(-problem.need):
        count = min(wanted[asset], problem.cash_left(lots) / price[asset]) // 1
        if is_free[asset] and count >= problem.min_lots[asset]:
            lots[asset] = count
    steps = np.maximum(problem.reaching - lots, 1) * problem.lot_price
    for asset in np.argsort((problem.lot_price * lots - problem.need) / steps):
        more = lots.copy()
        more[asset] = problem.reaching[asset]
        if problem.allows(more) and problem.loss(more) < problem.loss(lots):
            lots = more
    return lots


def _without_excess(problem: RoundingProblem, lots: PerAsset) -> PerAsset:
    """An excess is as far from the target as idle cash. Keep the cash, where no limit needs the excess."""
    for asset in np.flatnonzero(lots > problem.reaching):
        step = np.ceil(lots[asset] - problem.reaching[asset])
        while step >= 1 and lots[asset] > problem.reaching[asset]:
            fewer = lots.copy()
            fewer[asset] = max(lots[asset] - step, problem.reaching[asset])
            is_as_close = problem.allows(fewer) and problem.loss(fewer) <= problem.loss(lots) + problem.noise
            if is_as_close and problem.breach(fewer) <= problem.breach(lots):
                lots = fewer
            else:
                step //= 2
    return lots


def _negligible_gain(problem: RoundingProblem, close_enough: float) -> float:
    """As much as orders can gain on the outcome of earlier ones, for the same target and prices."""
    if close_enough:
        return max(close_enough * problem.worth, 2 * problem.smallest_orders.max())
    if problem.to_sell_out.any():
        return -np.inf
    # Rounding past a target pays costs that exact trades would not, which moves the target a little.
    overshoot = np.minimum(np.abs(problem.need), problem.smallest_orders).sum()
    return problem.noise + 2 * problem.cost * overshoot
