"""What a batch of portfolios would have earned, in each form that an objective may ask for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.fuzzy.lr_power import LRPower, fuzzify
from jaxport.fuzzy.trapezoid import Trapezoid
from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.kernels.weighted_rows import quadratic_form, sparse_matvec, weighted_series
from jaxport.objectives.market_arrays import MarketArrays
from jaxport.objectives.percentiles import interpolate, smooth
from jaxport.objectives.sample_statistics import HostSample, PlainSample, Sample, variance

# A covariance is fetched alone and a series in vectors, so with many slots the series is quicker.
ROWS_PER_COVARIANCE = 4
# NumPy gathers this many returns at a time, which stay in the cache.
GATHERED_AT_ONCE = 2**16


def prefers_covariances(market: MarketArrays, slots: int) -> bool:
    """Say whether a variance is quicker to take from the covariances than from the series."""
    return ROWS_PER_COVARIANCE * slots <= np.shape(market.returns)[1]


@dataclass(frozen=True)
class PortfolioReturns:
    """The argument of every objective's formula: N portfolios on one market.

    Each form of their returns is computed at most once, and only if some objective uses it.
    """

    market: Any  # MarketArrays, whose arrays are of the same kind as the weights
    assets: Int[Array, "k N"]
    weights: Float[Array, "k N"]

    def held(self, per_asset: Float[Array, " n"]) -> Float[Array, "k N"]:
        """Look up each slot's asset in a table."""
        return take(per_asset, self.assets)

    def weighted(self, per_asset: Float[Array, " n"]) -> Float[Array, " N"]:
        return (self.held(per_asset) * self.weights).sum(0)

    @cached_property
    def turnover(self) -> Float[Array, " N"]:
        """Purchases plus sales: what selling and buying everything would trade, less twice what can stay."""
        xp, holdings = namespace(self.weights), self.market.holdings
        held = self.held(holdings)
        # Without the `where`, the slope at a weight of 0 would be the mean of a purchase's and a sale's.
        bought = self.weights - 2 * xp.where(held > 0, xp.minimum(self.weights, held), 0)
        return xp.maximum(bought.sum(0) + holdings.sum(), 0) + self.market.outside_weight

    @cached_property
    def transaction_cost(self) -> Float[Array, " N"] | None:
        return (
            None
            if self.market.transaction_cost_per_row is None
            else self.market.transaction_cost_per_row * self.turnover
        )

    def net(self, level: Float[Array, " N"]) -> Float[Array, " N"]:
        """Take the cost of trading off a mean or a percentile, which is exact as it lowers each row alike."""
        return level if self.transaction_cost is None else level - self.transaction_cost

    @cached_property
    def gross(self) -> Sample:
        terms = self.market.returns, self.assets, self.weights
        return Sample(weighted_series(*terms), self.market.rows, terms)

    @property
    def after_costs(self) -> Sample:
        return self.gross if self.transaction_cost is None else self._less(self.transaction_cost[:, None])

    def _less(self, amounts: Float[Array, "#N #T"]) -> Sample:
        return type(self.gross)(self.gross.series - amounts, self.market.rows)

    @cached_property
    def series(self) -> Float[Array, "T N"]:
        return self.after_costs.series.T

    @cached_property
    def mean(self) -> Float[Array, " N"]:
        return self.net(self.weighted(self.market.means))

    @property
    def variance(self) -> Float[Array, " N"]:
        if self._can_use(self.market.covariances):
            return quadratic_form(self.market.covariances, self.assets, self.weights)
        return variance(self.gross)

    @property
    def active_variance(self) -> Float[Array, " N"]:
        """The variance of the difference from the benchmark."""
        if self._can_use(self.market.active_covariances):
            return quadratic_form(self.market.active_covariances, self.assets, self.weights)
        return variance(self._less(self.market.benchmark[None, : self.gross.series.shape[1]]))

    @property
    def covariances(self) -> Float[Array, "k N"]:
        """The covariance of each slot's asset with its portfolio."""
        if self._can_use(self.market.covariances):
            return sparse_matvec(self.market.covariances, self.assets, self.weights)
        return self._products(self.gross.without_padding(self.gross.deviations)) / (self.gross.count - 1)

    def _products(self, series: Float[Array, "N T"]) -> Float[Array, "k N"]:
        """Multiply each portfolio's series with the deviations of each of its assets from their mean."""

        @jax.checkpoint  # or a gradient would keep a series for every slot
        def of_slot(assets: Int[Array, " N"]) -> Float[Array, " N"]:
            deviations = self.market.returns[assets] - self.market.means[assets][:, None]
            return (deviations * series).sum(1)

        return jax.lax.map(of_slot, self.assets)

    def _can_use(self, covariances: Float[Array, "n n"] | None) -> bool:
        return covariances is not None and prefers_covariances(self.market, len(self.assets))

    @cached_property
    def lr_power(self) -> LRPower:
        if self.market.smoothing is None:
            number = fuzzify(interpolate(self.gross, self.market.positions[:-1]))
        else:
            number = fuzzify(smooth(self.gross, self.market.smoothing))
        return number._replace(core_low=self.net(number.core_low), core_high=self.net(number.core_high))

    @cached_property
    def trapezoid(self) -> Trapezoid:
        return Trapezoid(*(self.net(self.weighted(corner)) for corner in self.market.trapezoids))

    @cached_property
    def dense_weights(self) -> Float[Array, "n N"]:
        count, size = len(self.market.returns), self.weights.shape[1]
        dense = jnp.zeros((count, size), self.weights.dtype)
        return dense.at[self.assets, jnp.arange(size)[None]].add(self.weights)


class DensePortfolioReturns(PortfolioReturns):
    """Portfolios in which every asset has a slot, in the market's order."""

    def _products(self, series: Float[Array, "N T"]) -> Float[Array, "k N"]:
        return (self.market.returns - self.market.means[:, None])[: len(self.weights)] @ series.T

    @cached_property
    def gross(self) -> Sample:
        return PlainSample(self.weights.T @ self.market.returns[: len(self.weights)], self.market.rows)


class HostPortfolioReturns(PortfolioReturns):
    """Portfolios on the host, in NumPy and float64."""

    def held(self, per_asset: Float[Array, " n"]) -> Float[Array, "k N"]:
        return per_asset[self.assets]

    def _products(self, series: Float[Array, "N T"]) -> Any:
        table, means = self.market.returns[:, : series.shape[1]], self.market.means
        return np.array([((table[slot] - means[slot, None]) * series).sum(1) for slot in self.assets])

    @cached_property
    def gross(self) -> Sample:
        table, rows = np.asarray(self.market.returns), int(self.market.rows)
        assets, weights = self.assets.T, np.ascontiguousarray(self.weights.T)
        series: Any = np.empty((len(assets), table.shape[1]))
        step = max(GATHERED_AT_ONCE // (assets.shape[1] * table.shape[1]), 1)
        for start in range(0, len(assets), step):
            some = slice(start, start + step)
            np.einsum("pk,pkt->pt", weights[some], table.take(assets[some], axis=0), out=series[some])
        return HostSample(np.ascontiguousarray(series[:, :rows]), self.market.rows)  # type: ignore[arg-type]
