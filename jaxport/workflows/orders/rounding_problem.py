"""The problem of rounding to whole lots: which orders are allowed, and what makes some better than others.

Assets and cash add up to the same worth in the target as in any outcome. So the sum of absolute differences
is twice the sum of the shortfalls, and only those are counted.
"""

import dataclasses
from functools import cached_property

import numpy as np
from jaxtyping import Bool

from jaxport.portfolio.positions import is_held
from jaxport.workflows.orders.post_trade_limits import PerAsset, PostTradeLimits

FLOAT_ERROR = 1e-13  # the share of the worth that float64 may lose in adding up prices
LOT_TOLERANCE = 1e-9  # a count of lots that is this close to a whole number is whole
UNSOLD_PENALTY = 0.5  # below 1, or a limited turnover would all go on sales and leave the cash idle
# Under limits, a proof to the last cent is a subset-sum problem. It stops at the smaller of these shares.
_PRECISION_OF_WORTH = 1e-5
_PRECISION_OF_LOT = 0.1


@dataclasses.dataclass(frozen=True)
class RoundingProblem:
    """The target, the account and the rules of trading, with the quantities that follow from them.

    A solution, called `lots`, is the number of lots bought of each asset, and is negative for a sale.
    The numbers are whole, except where an asset is sold out.
    """

    weights: PerAsset  # of the target
    lot_price: PerAsset
    held_lots: PerAsset
    cash: float
    transaction_cost: float  # the share of each purchase and sale that is lost
    min_trade: float  # in money
    limits: PostTradeLimits | None
    left_alone: Bool[np.ndarray, " assets"]  # positions that only a limit is a reason to trade

    @cached_property
    def worth(self) -> float:
        """The value of the cash and the holdings before any trade."""
        return float(self.cash + self.held_lots @ self.lot_price)

    @cached_property
    def held_values(self) -> PerAsset:
        """The value of each holding before any trade."""
        return self.held_lots * self.lot_price

    @cached_property
    def float_error(self) -> float:
        """The money by which two equal sums may differ in float64."""
        return FLOAT_ERROR * self.worth

    @cached_property
    def precision(self) -> float:
        """The money by which a solution may miss the best."""
        if self.limits is None:
            return 0.0
        return min(_PRECISION_OF_WORTH * self.worth, _PRECISION_OF_LOT * float(np.median(self.lot_price)))

    @cached_property
    def worth_after_costs(self) -> float:
        """The worth that trading to the exact weights would leave.

        The targets are shares of this fixed sum, so a needless trade cannot bring them closer.
        """
        worth = self.worth
        for _ in range(60):  # each round shrinks the error by the transaction cost, which is under a half
            traded = np.abs(self.weights * worth - self.held_values).sum()
            worth = self.worth - self.transaction_cost * traded
        return float(worth)

    @cached_property
    def deficit(self) -> PerAsset:
        """The money by which each holding is short of its target. It is negative above the target."""
        return self.weights * self.worth_after_costs - self.held_values

    @cached_property
    def min_lots(self) -> PerAsset:
        """The number of lots in each asset's smallest trade."""
        return np.maximum(1, np.ceil(self.min_trade / self.lot_price * (1 - FLOAT_ERROR)))

    @cached_property
    def whole_held_lots(self) -> PerAsset:
        """The lots that are held, without any odd shares."""
        return np.floor(self.held_lots + LOT_TOLERANCE)

    @cached_property
    def to_sell_out(self) -> Bool[np.ndarray, " assets"]:
        """The holdings that are not in the target, and are large enough for an order."""
        is_large_enough = self.held_values >= self.min_trade * (1 - FLOAT_ERROR)
        return ~is_held(self.weights) & is_held(self.held_values) & is_large_enough

    @cached_property
    def must_sell(self) -> Bool[np.ndarray, " assets"]:
        """The holdings that every solution sells out. Only a limit on turnover is a reason to keep one."""
        is_turnover_free = self.limits is None or self.limits.turnover == np.inf
        return self.to_sell_out & is_turnover_free

    @cached_property
    def forced_sales(self) -> PerAsset:
        """The solution that trades least: it sells what must be sold, and nothing else."""
        return -self.held_lots * self.must_sell

    @cached_property
    def lots_to_target(self) -> PerAsset:
        """The trade that just reaches the target. Going further would only turn idle cash into excess."""
        return np.where(self.to_sell_out, -self.held_lots, self.round_up(self.deficit / self.lot_price))

    @cached_property
    def smallest_orders(self) -> PerAsset:
        """The value of each asset's smallest order, capped at its target, which is all that it can gain."""
        return np.minimum(self.min_lots * self.lot_price, self.weights * self.worth)

    @cached_property
    def trade_penalty(self) -> PerAsset:
        """The penalty for trading a position that was left alone.

        It outweighs any gain in distance, so only a limit leads to such a trade.
        """
        upper = 1 if self.limits is None else self.limits.upper
        is_within_cap = self.held_values <= upper * self.worth_after_costs + self.float_error
        may_stay = self.left_alone & is_within_cap
        largest_gain = np.abs(self.deficit) + 2 * self.smallest_orders.max(where=~may_stay, initial=0)
        return np.where(may_stay, largest_gain, 0.0)

    def round_up(self, lots: PerAsset) -> PerAsset:
        """Round each trade up to the next one in whole lots that is allowed, which may be no trade."""
        lots = np.maximum(np.ceil(lots - LOT_TOLERANCE), -self.whole_held_lots)
        in_place_of_small_trade = np.where(lots > 0, self.min_lots, 0)
        return np.where(np.abs(lots) >= self.min_lots, lots, in_place_of_small_trade)

    def allows(self, lots: PerAsset) -> bool:
        """Tell whether the trades keep the rules of trading and can be paid for. Limits do not count."""
        is_whole = self.round_up(lots) == lots
        sells_out = self.to_sell_out & (lots == -self.held_lots)
        return bool((is_whole | sells_out).all()) and self.cash_left(lots) >= -self.float_error

    def cash_left(self, lots: PerAsset) -> float:
        """Return the cash after the trades and their transaction costs."""
        return float(self.cash - self.lot_price @ (lots + self.transaction_cost * np.abs(lots)))

    def shortfall(self, lots: PerAsset) -> float:
        """Add up the money by which the assets and the cash fall short of their targets."""
        deficit = self.deficit - self.lot_price * lots
        cash_shortfall = max(-deficit.sum(), 0)
        return float(np.maximum(deficit, 0).sum() + cash_shortfall)

    def loss(self, lots: PerAsset) -> float:
        """Return what is minimised, in money. No asset is further than this from its target."""
        unsold = (self.lot_price * (self.held_lots + lots))[self.to_sell_out].sum()
        return self.shortfall(lots) + UNSOLD_PENALTY * unsold + self.trade_penalty @ (lots != 0)

    def breach(self, lots: PerAsset) -> float:
        """Return the money by which the trades breach all the limits together."""
        if self.limits is None:
            return 0.0
        traded = np.abs(lots) @ self.lot_price
        worth_after = self.worth - self.transaction_cost * traded
        lots_after = self.held_lots + lots
        weights = np.where(lots_after > LOT_TOLERANCE, lots_after, 0.0) * self.lot_price / worth_after
        return self.worth * self.limits.breach(weights, traded / self.worth, worth_after / self.worth)
