"""A rounding problem as a mixed-integer linear program.

An expression is a sparse matrix with a column for each variable, and a constraint is one that may not be
negative. Constants are multiples of a variable that is fixed at 1.
"""

import time
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from jaxport.kernels.highs import Solution, minimise
from jaxport.workflows.orders.limits import TOLERANCE, Limits, PerAsset
from jaxport.workflows.orders.problem import UNSOLD_PENALTY, RoundingProblem

Expression: TypeAlias = sparse.csr_matrix

# In the solver's money, which puts its tolerances far below a cent and above float64's errors.
_LARGEST_LOT, _LARGEST_RADIUS = 1e3, 1e7


class Program:
    """The orders that leave each asset within `radius` of its target, and breach limits by `allowance`.

    Both are money. A small radius settles most yes-or-no variables, and keeps the others' coefficients small.
    """

    def __init__(self, problem: RoundingProblem, radius: float, allowance: float) -> None:
        self.problem, self.allowance = problem, allowance
        self.scale = min(_LARGEST_LOT / problem.unit.max(), _LARGEST_RADIUS / radius)
        self.unit, self.worth = self.scale * problem.unit, self.scale * problem.worth
        reaching = np.ceil(problem.reaching - 1e-9)
        self.least = np.minimum(problem.at_least((problem.need - radius) / problem.unit), reaching)
        self.most = reaching
        if problem.limits is not None:
            furthest = np.maximum(np.floor((problem.need + radius) / problem.unit), reaching)
            unwanted = np.where(problem.must_sell, reaching, np.minimum(furthest, 0))
            self.most = np.where(problem.weights > 0, furthest, unwanted)
        self._declare_variables()
        self.lots = self.bought - self.sold - _times(problem.held - problem.owned, self.sells_out)
        self.values = _times(self.unit, self.lots + _times(problem.held, self.one))
        self.traded = _sum(self.unit, 2 * self.bought - self.lots)
        self.breach = _sum(self.worth, self.wrong_assets) + _sum(1, self.excess)

    def closest(self, gap: float, deadline: float) -> Solution:
        problem = self.problem
        loss = (
            _sum(1, self.lacks)
            + self.cash_lacks
            + _sum(UNSOLD_PENALTY * problem.to_sell_out, self.values)
            + _sum(self.scale * problem.trade_penalty, self.buys + self.sells)
        )
        return self._solve(loss, gap, deadline)

    def least_breach(self, gap: float, deadline: float) -> Solution:
        return self._solve(self.breach, gap, deadline)

    def _declare_variables(self) -> None:
        problem, least, most, limits = self.problem, self.least, self.most, self.problem.limits
        count, may_breach = len(least), np.inf if self.allowance else 0
        must_hold = ((problem.held + least > 1e-9) | (limits is None)) & ~problem.to_sell_out
        # Buying and selling at once would feign costs, and so lift the weights to their floors.
        has_one_side = (problem.fewest > 1) | problem.left_alone | (limits is not None and problem.cost > 0)
        blocks = [  # size, bounds and whether they are integers
            (1, 1, 1, False),
            (count, np.maximum(least, 0), np.maximum(most, 0), True),
            (count, np.maximum(-most, 0), np.maximum(-least, 0), True),
            (count, least > 0, most > 0, has_one_side),
            (count, most < 0, least < 0, has_one_side),
            (count, must_hold, ~problem.must_sell, True),
            (count, 0, np.inf, False),
            (1, 0, np.inf, False),
            (1, 0, 0 if limits is None else self.worth * problem.cost * 2, False),
            (count + 1, 0, may_breach, True),
            (count + 1 + (0 if limits is None else len(limits.exposures)), 0, may_breach, False),
        ]
        sizes, *columns = zip(*blocks, strict=True)
        self.lower, self.upper, self.is_integer = (
            np.concatenate([np.full(size, part, kind) for size, part in zip(sizes, column, strict=True)])
            for column, kind in zip(columns, (float, float, bool), strict=True)
        )
        (
            self.one,
            self.bought,  # whole lots
            self.sold,
            self.buys,  # yes or no
            self.sells,
            self.holds,
            self.lacks,  # money
            self.cash_lacks,
            self.costs,
            self.wrong_assets,  # each asset's breach of inclusion or exclusion, then that of the count
            self.excess,  # the breach of each bound, each exposure and the turnover
        ) = (
            sparse.eye(size, sum(sizes), end - size, format="csr")
            for size, end in zip(sizes, np.cumsum(sizes), strict=True)
        )
        self.sells_out = _times(problem.to_sell_out, self.one) - _times(problem.to_sell_out, self.holds)

    def _trading_rules(self) -> Iterator[Expression]:
        fewest = self.problem.fewest
        yield self.bought - _times(fewest, self.buys)
        yield self.sold - _times(fewest, self.sells - self.sells_out)
        yield _times(np.maximum(self.most, 0), self.buys) - self.bought
        yield _times(np.maximum(-self.least, 0), self.sells) - self.sold
        yield _times(np.ones_like(fewest), self.one) - self.buys - self.sells

    def _shortfalls(self) -> Iterator[Expression]:
        problem, need = self.problem, self.scale * self.problem.need
        lacking = _times(need, self.one) - _times(self.unit, self.lots)
        yield self.lacks - lacking
        yield self.cash_lacks + _sum(1, lacking)
        # The chord from the trade that reaches the target to the next one below makes the relaxation tight.
        reaching = problem.reaching
        step = np.where((reaching == problem.fewest) | (reaching == 0), problem.fewest, 1)
        slope = (problem.weights > 0) * np.maximum(need - self.unit * (reaching - step), 0) / step
        yield self.lacks - _times(slope, _times(reaching, self.one) - self.lots)

    def _within_limits(self, limits: Limits) -> Iterator[Expression]:
        problem, one, holds, count = self.problem, self.one, self.holds, len(self.unit)
        whole_lots = _times(problem.owned, one) + self.bought - self.sold
        yield _times(problem.owned + self.most, holds) - whole_lots
        yield whole_lots - _times(problem.held - problem.owned < 1e-9, holds)
        yield holds + self.wrong_assets[:count] - _times(limits.included, one)
        yield _times(~limits.forbidden, one) + self.wrong_assets[:count] - holds
        yield _sum(1, holds) + self.wrong_assets[count] - limits.count[0] * one
        yield limits.count[1] * one + self.wrong_assets[count] - _sum(1, holds)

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

    def _solve(self, objective: Expression, gap: float, deadline: float) -> Solution:
        """The point is the lots bought, and the bound is money."""
        problem, reserve = self.problem, 0.0
        rows = [*self._trading_rules(), *self._shortfalls()]
        rows += [] if problem.limits is None else self._within_limits(problem.limits)
        spent = _sum(self.unit, self.lots) + problem.cost * self.traded
        while (seconds := deadline - time.monotonic()) > 0:
            cash_left = self.scale * (problem.cash + problem.noise - reserve) * self.one - spent
            point, bound, finished = minimise(
                objective.toarray()[0],
                sparse.vstack([*rows, cash_left], format="csr"),
                self.lower,
                self.upper,
                self.is_integer,
                gap=self.scale * gap,
                seconds=seconds,
            )
            lots = None if point is None else self._lots_at(point)
            if lots is None or problem.allows(lots):
                return Solution(lots, bound / self.scale, finished)
            if problem.cash_left(lots) >= -problem.noise:
                break
            reserve = 10 * max(reserve, -problem.cash_left(lots))  # the solver's tolerance let it overspend
        return Solution(None, -np.inf, False)

    def _lots_at(self, point: np.ndarray) -> PerAsset:
        return np.where(self.sells_out @ point > 0, -self.problem.held, (self.bought - self.sold) @ point)


def _times(factors: np.ndarray, expression: Expression) -> Expression:
    """Row by row. A single row is repeated."""
    is_single = expression.shape[0] == 1
    return (Expression(1.0 * factors[:, None]) if is_single else sparse.diags(1.0 * factors)) @ expression


def _sum(factors: Any, expression: Expression) -> Expression:
    return Expression(factors * np.ones((1, expression.shape[0]))) @ expression
