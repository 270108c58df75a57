"""The problem of rounding to whole lots: which orders are allowed, and what makes some better than others.

Assets and cash add up to the same worth in the target as in any outcome. So the sum of absolute differences
is twice the sum of the shortfalls, and only those are counted.
"""

import dataclasses
from functools import cached_property

import numpy as np
from jaxtyping import Bool

from jaxport.workflows.orders.post_trade_limits import PerAsset, PostTradeLimits

NOISE = 1e-13  # of the worth: what float64 may lose in adding up prices
UNSOLD_PENALTY = 0.5  # below 1, or a limited turnover would all go on sales and leave the cash idle
# Under limits, a proof to the last cent is a subset-sum problem. It stops at the smaller of these shares.
_PRECISION_OF_WORTH, _PRECISION_OF_LOT = 1e-5, 0.1


@dataclasses.dataclass(frozen=True)
class RoundingProblem:
    """A solution is the lots bought of each asset. They are whole, except where an asset is sold out."""

    weights: PerAsset
    lot_price: PerAsset
    held: PerAsset  # in lots
    cash: float
    cost: float
    min_trade: float
    limits: PostTradeLimits | None
    left_alone: Bool[np.ndarray, " assets"]

    @cached_property
    def worth(self) -> float:
        return float(self.cash + self.held @ self.lot_price)

    @cached_property
    def noise(self) -> float:
        return NOISE * self.worth

    @cached_property
    def precision(self) -> float:
        """The money by which a solution may miss the best."""
        if self.limits is None:
            return 0.0
        return min(_PRECISION_OF_WORTH * self.worth, _PRECISION_OF_LOT * float(np.median(self.lot_price)))

    @cached_property
    def worth_after_costs(self) -> float:
        """What trading to the exact weights would leave. Being fixed, it rewards no needless trade."""
        worth = self.worth
        for _ in range(60):  # each round shrinks the error by the cost, which is under a half
            worth = self.worth - self.cost * np.abs(self.weights * worth - self.held * self.lot_price).sum()
        return float(worth)

    @cached_property
    def need(self) -> PerAsset:
        """The money by which each holding is short of its target."""
        return self.weights * self.worth_after_costs - self.held * self.lot_price

    @cached_property
    def min_lots(self) -> PerAsset:
        """The lots in the smallest trade."""
        return np.maximum(1, np.ceil(self.min_trade / self.lot_price * (1 - NOISE)))

    @cached_property
    def whole_held(self) -> PerAsset:
        """The whole lots that are held."""
        return np.floor(self.held + 1e-9)

    @cached_property
    def to_sell_out(self) -> Bool[np.ndarray, " assets"]:
        values = self.held * self.lot_price
        return (self.weights == 0) & (values > 0) & (values >= self.min_trade * (1 - NOISE))

    @cached_property
    def must_sell(self) -> Bool[np.ndarray, " assets"]:
        """Only a limit on turnover is a reason to keep an asset that is not in the target."""
        return self.to_sell_out & (self.limits is None or self.limits.turnover == np.inf)

    @cached_property
    def least_trading(self) -> PerAsset:
        return -self.held * self.must_sell

    @cached_property
    def reaching(self) -> PerAsset:
        """The trade that just reaches the target. Going further would only turn idle cash into excess."""
        return np.where(self.to_sell_out, -self.held, self.at_least(self.need / self.lot_price))

    @cached_property
    def smallest_orders(self) -> PerAsset:
        """In money, and no more than the target, which is all that an order can make up."""
        return np.minimum(self.min_lots * self.lot_price, self.weights * self.worth)

    @cached_property
    def trade_penalty(self) -> PerAsset:
        """For trading a position that was left alone. It outweighs any gain that no limit calls for."""
        upper = 1 if self.limits is None else self.limits.upper
        may_stay = self.left_alone & (
            self.held * self.lot_price <= upper * self.worth_after_costs + self.noise
        )
        return may_stay * (np.abs(self.need) + 2 * self.smallest_orders.max(where=~may_stay, initial=0))

    def at_least(self, lots: PerAsset) -> PerAsset:
        """The first allowed trade of whole lots from `lots` upwards."""
        lots = np.maximum(np.ceil(lots - 1e-9), -self.whole_held)
        return np.where(np.abs(lots) >= self.min_lots, lots, np.where(lots > 0, self.min_lots, 0))

    def allows(self, lots: PerAsset) -> bool:
        is_whole = (self.at_least(lots) == lots) | (self.to_sell_out & (lots == -self.held))
        return bool(is_whole.all()) and self.cash_left(lots) >= -self.noise

    def cash_left(self, lots: PerAsset) -> float:
        return float(self.cash - self.lot_price @ (lots + self.cost * np.abs(lots)))

    def shortfall(self, lots: PerAsset) -> float:
        lacking = self.need - self.lot_price * lots
        return float(np.maximum(lacking, 0).sum() + max(-lacking.sum(), 0))

    def loss(self, lots: PerAsset) -> float:
        """What is minimised, in money. No asset is further than this from its target."""
        unsold = (self.lot_price * (self.held + lots))[self.to_sell_out].sum()
        return self.shortfall(lots) + UNSOLD_PENALTY * unsold + self.trade_penalty @ (lots != 0)

    def breach(self, lots: PerAsset) -> float:
        """Of all limits together, in money."""
        if self.limits is None:
            return 0.0
        traded, after = np.abs(lots) @ self.lot_price, self.held + lots
        left = self.worth - self.cost * traded
        weights = (after > 1e-9) * after * self.lot_price / left
        return self.worth * self.limits.breach(weights, traded / self.worth, left / self.worth)
