"""What a batch of portfolios would have earned, in each form that an objective may ask for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.weighted_rows import quadratic_form, weighted_rows
from jaxport.objectives.guards import namespace
from jaxport.objectives.history import Levels
from jaxport.objectives.lr_power import LRPower, fuzzify
from jaxport.objectives.percentiles import smooth
from jaxport.objectives.sample import HostSample, Sample, variance
from jaxport.objectives.trapezoid import Trapezoid

# A covariance is fetched alone and a series in vectors, so with many slots the series is quicker.
ROWS_PER_COVARIANCE = 4
# NumPy gathers this many returns at a time, which stay in the cache.
GATHERED_AT_ONCE = 2**16


@dataclass(frozen=True)
class Outcomes:
    """Each form is computed at most once, and only if some objective uses it."""

    history: Any  # a History whose arrays are of the same kind as the weights
    levels: Levels
    assets: Int[Array, "k N"]
    weights: Float[Array, "k N"]

    def held(self, per_asset: Float[Array, " n"]) -> Float[Array, "k N"]:
        return take(per_asset, self.assets)

    def weighted(self, per_asset: Float[Array, " n"]) -> Float[Array, " N"]:
        return (self.held(per_asset) * self.weights).sum(0)

    @cached_property
    def turnover(self) -> Float[Array, " N"]:
        """The sum of absolute changes, were all sold and bought, less twice what can stay."""
        xp, holdings = namespace(self.weights), self.history.holdings
        bought = self.weights - 2 * xp.minimum(self.weights, self.held(holdings))
        return xp.maximum(bought.sum(0) + holdings.sum(), 0) + self.history.sold

    def net(self, returns: Float[Array, "*rows N"]) -> Float[Array, "*rows N"]:
        """Costs lower each row alike, so they can be taken off a mean or a percentile as well."""
        if self.history.cost_per_row is None:
            return returns
        cost = self.history.cost_per_row * self.turnover
        return returns - cost.reshape((1,) * (returns.ndim - 1) + cost.shape)

    @cached_property
    def gross(self) -> Sample:
        """The series before costs."""
        return Sample(weighted_rows(self.history.returns, self.assets, self.weights), self.history.rows)

    @cached_property
    def series(self) -> Float[Array, "T N"]:
        return self.net(self.gross.series)

    @cached_property
    def mean(self) -> Float[Array, " N"]:
        return self.net(self.weighted(self.history.means))

    @property
    def variance(self) -> Float[Array, " N"]:
        if self._can_use(self.history.covariances):
            return quadratic_form(self.history.covariances, self.assets, self.weights)
        return variance(self.gross)

    @property
    def active_variance(self) -> Float[Array, " N"]:
        """The variance of the difference from the benchmark."""
        if self._can_use(self.history.active_covariances):
            return quadratic_form(self.history.active_covariances, self.assets, self.weights)
        series = self.gross.series
        return variance(replace(self.gross, series=series - self.history.benchmark[: len(series), None]))

    def _can_use(self, covariances: Float[Array, "n n"] | None) -> bool:
        rows = self.history.returns.shape[1]
        return covariances is not None and ROWS_PER_COVARIANCE * len(self.assets) <= rows

    @cached_property
    def lr_power(self) -> LRPower:
        gross, history = self.gross, self.history
        if history.smoothing is None:
            percentiles = gross.percentiles(history.positions[:-1], self.levels.lr[-1] / 100)
        else:
            length = len(gross.series)
            percentiles = smooth(gross.lowest(length), history.smoothing[:, :length], history.rows)
        number = fuzzify(percentiles)
        return number._replace(core_low=self.net(number.core_low), core_high=self.net(number.core_high))

    @cached_property
    def trapezoid(self) -> Trapezoid:
        return Trapezoid(*(self.net(self.weighted(corner)) for corner in self.history.trapezoids))

    @cached_property
    def dense_weights(self) -> Float[Array, "n N"]:
        count, size = len(self.history.returns), self.weights.shape[1]
        dense = jnp.zeros((count, size), self.weights.dtype)
        return dense.at[self.assets, jnp.arange(size)[None]].add(self.weights)


class HostOutcomes(Outcomes):
    """The same in NumPy and float64. Variances come from the series, which loses no digits to hedging."""

    def held(self, per_asset: Float[Array, " n"]) -> Float[Array, "k N"]:
        return per_asset[self.assets]

    def _can_use(self, covariances: Float[Array, "n n"] | None) -> bool:
        return False

    @cached_property
    def gross(self) -> Sample:
        table, rows = np.asarray(self.history.returns), int(self.history.rows)
        assets, weights = self.assets.T, np.ascontiguousarray(self.weights.T)
        series: Any = np.empty((len(assets), table.shape[1]))
        step = max(GATHERED_AT_ONCE // (assets.shape[1] * table.shape[1]), 1)
        for start in range(0, len(assets), step):
            some = slice(start, start + step)
            np.einsum("pk,pkt->pt", weights[some], table.take(assets[some], axis=0), out=series[some])
        return HostSample(np.ascontiguousarray(series[:, :rows]).T, self.history.rows)  # type: ignore[arg-type]
