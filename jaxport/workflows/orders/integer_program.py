"""A rounding problem as a mixed-integer linear program.

An expression is a sparse matrix with a column for each variable, and a constraint is one that may not be
negative. Constants are multiples of a variable that is fixed at 1.
"""

import time
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from jaxport.portfolio.highs import MilpResult, minimise
from jaxport.workflows.orders.post_trade_limits import TOLERANCE, PerAsset, PostTradeLimits
from jaxport.workflows.orders.rounding_problem import UNSOLD_PENALTY, RoundingProblem

Expression: TypeAlias = sparse.csr_matrix

# In the solver's money, which puts its tolerances far below a cent and above float64's errors.
_LARGEST_LOT, _LARGEST_RADIUS = 1e3, 1e7


class _Variables:
    """The columns of a program, which are handed out in turn until all `total` are."""

    def __init__(self, total: int) -> None:
        self.lower, self.upper, self.is_integer = np.zeros(total), np.zeros(total), np.zeros(total, bool)
        self.used = 0

    def add(self, size: int, lower: Any, upper: Any, is_integer: Any = False) -> Expression:
        own = np.arange(self.used, self.used + size)
        self.lower[own], self.upper[own], self.is_integer[own] = lower, upper, is_integer
        self.used += size
        return sparse.eye(size, len(self.lower), own[0], format="csr")


class IntegerProgram:
    """The orders that leave each asset within `radius` of its target, and breach limits by `allowance`.

    Both are money. A small radius settles most yes-or-no variables, and keeps the others' coefficients small.
    """

    def __init__(self, problem: RoundingProblem, radius: float, allowance: float) -> None:
        self.problem, self.allowance = problem, allowance
        self.scale = min(_LARGEST_LOT / problem.lot_price.max(), _LARGEST_RADIUS / radius)
        self.lot_price, self.worth = self.scale * problem.lot_price, self.scale * problem.worth
        self.least, self.most = least, most = _range_of_trades(problem, radius)

        count, limits = len(least), problem.limits
        exposures, may_breach = 0 if limits is None else len(limits.exposures), np.inf if allowance else 0
        must_hold = ((problem.held + least > 1e-9) | (limits is None)) & ~problem.to_sell_out
        # Buying and selling at once would feign costs, and so lift the weights to their floors.
        has_one_side = (problem.min_lots > 1) | problem.left_alone | (limits is not None and problem.cost > 0)
        self.variables = variables = _Variables(8 * count + exposures + 5)
        self.one = variables.add(1, 1, 1)
        self.bought = variables.add(count, np.maximum(least, 0), np.maximum(most, 0), True)  # whole lots
        self.sold = variables.add(count, np.maximum(-most, 0), np.maximum(-least, 0), True)
        self.buys = variables.add(count, least > 0, most > 0, has_one_side)  # yes or no
        self.sells = variables.add(count, most < 0, least < 0, has_one_side)
        self.holds = variables.add(count, must_hold, ~problem.must_sell, True)
        self.lacks = variables.add(count, 0, np.inf)  # money
        self.cash_lacks = variables.add(1, 0, np.inf)
        self.costs = variables.add(1, 0, 0 if limits is None else self.worth * problem.cost * 2)
        # The breach of each asset's inclusion or exclusion, then of the count.
        self.wrong_assets = variables.add(count + 1, 0, may_breach, True)
        # The breach of each asset's bounds, then of each exposure, then of the turnover.
        self.excess = variables.add(count + exposures + 1, 0, may_breach)

        self.sells_out = _times(problem.to_sell_out, self.one) - _times(problem.to_sell_out, self.holds)
        self.lots = self.bought - self.sold - _times(problem.held - problem.whole_held, self.sells_out)
        self.values = _times(self.lot_price, self.lots + _times(problem.held, self.one))
        self.traded = _sum(self.lot_price, 2 * self.bought - self.lots)
        self.breach = _sum(self.worth, self.wrong_assets) + _sum(1, self.excess)

    def closest(self, deadline: float) -> MilpResult:
        problem = self.problem
        loss = (
            _sum(1, self.lacks)
            + self.cash_lacks
            + _sum(UNSOLD_PENALTY * problem.to_sell_out, self.values)
            + _sum(self.scale * problem.trade_penalty, self.buys + self.sells)
        )
        return self._solve(loss, deadline)

    def least_breach(self, deadline: float) -> MilpResult:
        return self._solve(self.breach, deadline)

    def _trading_rules(self) -> Iterator[Expression]:
        """An asset is bought, sold or left, and a trade lies between the smallest and its range's end."""
        min_lots = self.problem.min_lots
        yield self.bought - _times(min_lots, self.buys)
        yield self.sold - _times(min_lots, self.sells - self.sells_out)
        yield _times(np.maximum(self.most, 0), self.buys) - self.bought
        yield _times(np.maximum(-self.least, 0), self.sells) - self.sold
        yield _times(np.ones_like(min_lots), self.one) - self.buys - self.sells

    def _shortfalls(self) -> Iterator[Expression]:
        problem, need = self.problem, self.scale * self.problem.need
        lacking = _times(need, self.one) - _times(self.lot_price, self.lots)
        yield self.lacks - lacking
        yield self.cash_lacks + _sum(1, lacking)
        # The chord from the trade that reaches the target to the next one below makes the relaxation tight.
        reaching = problem.reaching
        step = np.where((reaching == problem.min_lots) | (reaching == 0), problem.min_lots, 1)
        slope = (problem.weights > 0) * np.maximum(need - self.lot_price * (reaching - step), 0) / step
        yield self.lacks - _times(slope, _times(reaching, self.one) - self.lots)

    def _within_limits(self, limits: PostTradeLimits) -> Iterator[Expression]:
        problem, one, holds, count = self.problem, self.one, self.holds, len(self.lot_price)
        whole_lots = _times(problem.whole_held, one) + self.bought - self.sold
        # An asset is held just if some of it is left, and only such assets count.
        yield _times(problem.whole_held + self.most, holds) - whole_lots
        yield whole_lots - _times(problem.held - problem.whole_held < 1e-9, holds)
        yield holds + self.wrong_assets[:count] - _times(limits.included, one)
        yield _times(~limits.forbidden, one) + self.wrong_assets[:count] - holds
        yield _sum(1, holds) + self.wrong_assets[count] - limits.fewest * one
        yield limits.most * one + self.wrong_assets[count] - _sum(1, holds)

        # The other limits are shares of what the costs leave, but for the turnover.
        yield self.costs - problem.cost * self.traded
        yield problem.cost * self.traded - self.costs
        left = self.worth * one - self.costs
        excess = self.excess + _times(np.full(self.excess.shape[0], self.worth * TOLERANCE / 4), one)
        floors = _times(self.worth * limits.lower, holds) - _times(limits.lower, self.costs)
        yield self.values + excess[:count] - floors
        yield _times(limits.upper, left) + excess[:count] - self.values
        for row, each in enumerate(limits.exposures, count):
            value = _sum(np.nan_to_num(each.loadings) / each.size, self.values)
            if each.floor > -np.inf:
                yield value + excess[row] - each.floor / each.size * left
            if each.cap < np.inf:
                yield each.cap / each.size * left + excess[row] - value
        if limits.turnover < np.inf:
            yield limits.turnover * self.worth * one + excess[-1] - self.traded
        if 0 < self.allowance < np.inf:
            yield self.scale * self.allowance * one - self.breach

    def _solve(self, objective: Expression, deadline: float) -> MilpResult:
        """The point is the lots bought, and the bound is money."""
        problem, reserve = self.problem, 0.0
        rows = [*self._trading_rules(), *self._shortfalls()]
        rows += [] if problem.limits is None else self._within_limits(problem.limits)
        spent = _sum(self.lot_price, self.lots) + problem.cost * self.traded
        while (seconds := deadline - time.monotonic()) > 0:
            cash_left = self.scale * (problem.cash + problem.noise - reserve) * self.one - spent
            point, bound, finished = minimise(
                objective.toarray()[0],
                sparse.vstack([*rows, cash_left], format="csr"),
                self.variables.lower,
                self.variables.upper,
                self.variables.is_integer,
                gap=self.scale * problem.precision,
                seconds=seconds,
            )
            lots = None if point is None else self._lots_at(point)
            if lots is None or problem.allows(lots):
                return MilpResult(lots, bound / self.scale, finished)
            if problem.cash_left(lots) >= -problem.noise:
                break
            reserve = 10 * max(reserve, -problem.cash_left(lots))  # the solver's tolerance let it overspend
        return MilpResult(None, -np.inf, False)

    def _lots_at(self, point: np.ndarray) -> PerAsset:
        return np.where(self.sells_out @ point > 0, -self.problem.held, (self.bought - self.sold) @ point)


def _range_of_trades(problem: RoundingProblem, radius: float) -> tuple[PerAsset, PerAsset]:
    """The fewest and the most whole lots to buy. Only a limit is a reason to go past the target."""
    reaching = np.ceil(problem.reaching - 1e-9)
    least = np.minimum(problem.at_least((problem.need - radius) / problem.lot_price), reaching)
    if problem.limits is None:
        return least, reaching
    furthest = np.maximum(np.floor((problem.need + radius) / problem.lot_price), reaching)
    unwanted = np.where(problem.must_sell, reaching, np.minimum(furthest, 0))
    return least, np.where(problem.weights > 0, furthest, unwanted)


def _times(factors: np.ndarray, expression: Expression) -> Expression:
    """Row by row. A single row is repeated."""
    is_single = expression.shape[0] == 1
    return (Expression(1.0 * factors[:, None]) if is_single else sparse.diags(1.0 * factors)) @ expression


def _sum(factors: Any, expression: Expression) -> Expression:
    return Expression(factors * np.ones((1, expression.shape[0]))) @ expression
