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
from jaxport.portfolio.positions import is_held
from jaxport.workflows.orders.post_trade_limits import TOLERANCE, PerAsset, PostTradeLimits
from jaxport.workflows.orders.rounding_problem import LOT_TOLERANCE, UNSOLD_PENALTY, RoundingProblem

Expression: TypeAlias = sparse.csr_matrix

# Money is scaled to at most these, so the solver's tolerances are far below a cent and above float64's.
_LARGEST_LOT_PRICE = 1e3
_LARGEST_RADIUS = 1e7


class _Variables:
    """The columns of a program, which are handed out in turn until all `total` are."""

    def __init__(self, total: int) -> None:
        self.lower = np.zeros(total)
        self.upper = np.zeros(total)
        self.is_integer = np.zeros(total, bool)
        self.used = 0

    def add(self, size: int, lower: Any, upper: Any, is_integer: Any = False) -> Expression:
        """Declare the next `size` variables, and return the expression with a row for each."""
        columns = np.arange(self.used, self.used + size)
        self.lower[columns] = lower
        self.upper[columns] = upper
        self.is_integer[columns] = is_integer
        self.used += size
        return sparse.eye(size, len(self.lower), columns[0], format="csr")


class IntegerProgram:
    """The orders that leave each asset within `radius` of its target, with at most `allowed_breach`.

    Both are money. A small radius settles most yes-or-no variables, and keeps the others' coefficients small.
    """

    def __init__(self, problem: RoundingProblem, radius: float, allowed_breach: float) -> None:
        self.problem = problem
        self.allowed_breach = allowed_breach
        self.scale = min(_LARGEST_LOT_PRICE / problem.lot_price.max(), _LARGEST_RADIUS / radius)
        self.lot_price = self.scale * problem.lot_price
        self.worth = self.scale * problem.worth
        self.fewest_lots, self.most_lots = _range_of_trades(problem, radius)
        self._declare_variables()

        self.sells_out = _times(problem.to_sell_out, self.one) - _times(problem.to_sell_out, self.holds)
        odd_shares_sold = _times(problem.held_lots - problem.whole_held_lots, self.sells_out)
        self.lots = self.bought - self.sold - odd_shares_sold
        self.values = _times(self.lot_price, self.lots + _times(problem.held_lots, self.one))
        self.traded = _sum(self.lot_price, 2 * self.bought - self.lots)
        self.breach = _sum(self.worth, self.wrong_assets) + _sum(1, self.excess)

    def _declare_variables(self) -> None:
        problem, limits = self.problem, self.problem.limits
        fewest, most = self.fewest_lots, self.most_lots
        count = len(fewest)
        exposures = 0 if limits is None else len(limits.exposures)
        largest_breach = np.inf if self.allowed_breach else 0
        largest_costs = 0 if limits is None else self.worth * problem.transaction_cost * 2
        cannot_sell_all = problem.held_lots + fewest > LOT_TOLERANCE
        must_hold = (cannot_sell_all | (limits is None)) & ~problem.to_sell_out
        # Buying and selling at once would feign costs, and so lift the weights to their floors.
        could_feign_costs = limits is not None and problem.transaction_cost > 0
        has_one_side = (problem.min_lots > 1) | problem.left_alone | could_feign_costs

        self.variables = _Variables(8 * count + exposures + 5)
        add = self.variables.add
        self.one = add(1, 1, 1)
        # These count whole lots.
        self.bought = add(count, np.maximum(fewest, 0), np.maximum(most, 0), is_integer=True)
        self.sold = add(count, np.maximum(-most, 0), np.maximum(-fewest, 0), is_integer=True)
        # These say yes or no.
        self.buys = add(count, fewest > 0, most > 0, is_integer=has_one_side)
        self.sells = add(count, most < 0, fewest < 0, is_integer=has_one_side)
        self.holds = add(count, must_hold, ~problem.must_sell, is_integer=True)
        # These are money.
        self.shortfalls = add(count, 0, np.inf)
        self.cash_shortfall = add(1, 0, np.inf)
        self.transaction_costs = add(1, 0, largest_costs)
        # The breach of each asset's inclusion or exclusion, then of the count.
        self.wrong_assets = add(count + 1, 0, largest_breach, is_integer=True)
        # The breach of each asset's bounds, then of each exposure, then of the turnover.
        self.excess = add(count + exposures + 1, 0, largest_breach)

    def minimise_loss(self, deadline: float) -> MilpResult:
        """Find the lots with the least `RoundingProblem.loss`."""
        problem = self.problem
        loss = (
            _sum(1, self.shortfalls)
            + self.cash_shortfall
            + _sum(UNSOLD_PENALTY * problem.to_sell_out, self.values)
            + _sum(self.scale * problem.trade_penalty, self.buys + self.sells)
        )
        return self._solve(loss, deadline)

    def minimise_breach(self, deadline: float) -> MilpResult:
        """Find the lots with the least `RoundingProblem.breach`."""
        return self._solve(self.breach, deadline)

    def _trading_constraints(self) -> Iterator[Expression]:
        """Let each asset be bought, sold or left, by at least the smallest trade and within its range."""
        min_lots = self.problem.min_lots
        yield self.bought - _times(min_lots, self.buys)
        yield self.sold - _times(min_lots, self.sells - self.sells_out)
        yield _times(np.maximum(self.most_lots, 0), self.buys) - self.bought
        yield _times(np.maximum(-self.fewest_lots, 0), self.sells) - self.sold
        yield _times(np.ones_like(min_lots), self.one) - self.buys - self.sells

    def _shortfall_constraints(self) -> Iterator[Expression]:
        """Make each shortfall at least the money that its asset, or the cash, lacks after the trades."""
        problem = self.problem
        deficit = self.scale * problem.deficit
        deficit_after = _times(deficit, self.one) - _times(self.lot_price, self.lots)
        yield self.shortfalls - deficit_after
        yield self.cash_shortfall + _sum(1, deficit_after)

        # The chord from the trade that reaches the target to the next one below makes the relaxation tight.
        to_target = problem.lots_to_target
        step = np.where((to_target == problem.min_lots) | (to_target == 0), problem.min_lots, 1)
        shortfall_a_step_below = np.maximum(deficit - self.lot_price * (to_target - step), 0)
        slope = np.where(is_held(problem.weights), shortfall_a_step_below / step, 0.0)
        yield self.shortfalls - _times(slope, _times(to_target, self.one) - self.lots)

    def _holding_constraints(self, limits: PostTradeLimits) -> Iterator[Expression]:
        """Limit which assets are held, and how many."""
        problem, one, holds = self.problem, self.one, self.holds
        count = len(self.lot_price)
        # An asset is held just if some of it is left, and only such assets count.
        whole_lots = _times(problem.whole_held_lots, one) + self.bought - self.sold
        has_no_odd_shares = problem.held_lots - problem.whole_held_lots < LOT_TOLERANCE
        yield _times(problem.whole_held_lots + self.most_lots, holds) - whole_lots
        yield whole_lots - _times(has_no_odd_shares, holds)

        yield holds + self.wrong_assets[:count] - _times(limits.included, one)
        yield _times(~limits.forbidden, one) + self.wrong_assets[:count] - holds
        yield _sum(1, holds) + self.wrong_assets[count] - limits.min_assets * one
        yield limits.max_assets * one + self.wrong_assets[count] - _sum(1, holds)

    def _weight_constraints(self, limits: PostTradeLimits) -> Iterator[Expression]:
        """Limit the weights and exposures, as shares of the worth after costs, and the turnover."""
        one = self.one
        count = len(self.lot_price)
        yield self.transaction_costs - self.problem.transaction_cost * self.traded
        yield self.problem.transaction_cost * self.traded - self.transaction_costs
        worth_after = self.worth * one - self.transaction_costs
        excess = self.excess + _times(np.full(self.excess.shape[0], self.worth * TOLERANCE / 4), one)

        floors = _times(self.worth * limits.lower, self.holds) - _times(limits.lower, self.transaction_costs)
        yield self.values + excess[:count] - floors
        yield _times(limits.upper, worth_after) + excess[:count] - self.values
        for row, limit in enumerate(limits.exposures, count):
            exposure = _sum(np.nan_to_num(limit.loadings) / limit.scale, self.values)
            if limit.floor > -np.inf:
                yield exposure + excess[row] - limit.floor / limit.scale * worth_after
            if limit.cap < np.inf:
                yield limit.cap / limit.scale * worth_after + excess[row] - exposure
        if limits.turnover < np.inf:
            yield limits.turnover * self.worth * one + excess[-1] - self.traded

    def _constraints(self) -> Iterator[Expression]:
        """Yield every constraint but the one on cash."""
        yield from self._trading_constraints()
        yield from self._shortfall_constraints()
        if (limits := self.problem.limits) is not None:
            yield from self._holding_constraints(limits)
            yield from self._weight_constraints(limits)
            if 0 < self.allowed_breach < np.inf:
                yield self.scale * self.allowed_breach * self.one - self.breach

    def _solve(self, objective: Expression, deadline: float) -> MilpResult:
        """Minimise `objective`. In the result, the point is the lots bought and the bound is money."""
        problem = self.problem
        constraints = list(self._constraints())
        spent = _sum(self.lot_price, self.lots) + problem.transaction_cost * self.traded
        reserve = 0.0
        while (seconds := deadline - time.monotonic()) > 0:
            cash_left = self.scale * (problem.cash + problem.float_error - reserve) * self.one - spent
            point, bound, finished = minimise(
                objective.toarray()[0],
                sparse.vstack([*constraints, cash_left], format="csr"),
                self.variables.lower,
                self.variables.upper,
                self.variables.is_integer,
                gap=self.scale * problem.precision,
                seconds=seconds,
            )
            lots = None if point is None else self._lots_at(point)
            if lots is None or problem.allows(lots):
                return MilpResult(lots, bound / self.scale, finished)
            if problem.cash_left(lots) >= -problem.float_error:
                break
            # The solver's tolerance let it overspend, so try again with some cash held back.
            reserve = 10 * max(reserve, -problem.cash_left(lots))
        return MilpResult(None, -np.inf, False)

    def _lots_at(self, point: np.ndarray) -> PerAsset:
        """Read the lots bought from the values of the variables."""
        is_sold_out = self.sells_out @ point > 0
        return np.where(is_sold_out, -self.problem.held_lots, (self.bought - self.sold) @ point)


def _range_of_trades(problem: RoundingProblem, radius: float) -> tuple[PerAsset, PerAsset]:
    """Return the fewest and the most whole lots to buy. Only a limit is a reason to go past the target."""
    to_target = np.ceil(problem.lots_to_target - LOT_TOLERANCE)
    fewest = np.minimum(problem.round_up((problem.deficit - radius) / problem.lot_price), to_target)
    if problem.limits is None:
        return fewest, to_target
    most = np.maximum(np.floor((problem.deficit + radius) / problem.lot_price), to_target)
    most_outside_target = np.where(problem.must_sell, to_target, np.minimum(most, 0))
    return fewest, np.where(is_held(problem.weights), most, most_outside_target)


def _times(factors: np.ndarray, expression: Expression) -> Expression:
    """Multiply each row of `expression` by its factor. A single row is repeated for every factor."""
    factors = factors.astype(float)
    if expression.shape[0] == 1:
        return Expression(factors[:, None]) @ expression
    return sparse.diags(factors) @ expression


def _sum(factors: Any, expression: Expression) -> Expression:
    """Add up the rows of `expression`, each multiplied by its factor."""
    return Expression(factors * np.ones((1, expression.shape[0]))) @ expression
