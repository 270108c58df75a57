"""Sample statistics of return series. Losses are positive."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.selection_network import lowest, order_statistics
from jaxport.objectives.guards import namespace, ratio_or_zero
from jaxport.objectives.percentiles import interpolate

# Padding sorts last. It is finite, so that a weight of 0 removes it.
ABOVE_ALL = 1e30


@dataclass(frozen=True)
class Sample:
    """Series in JAX, whose rows from `rows` on are padding."""

    series: Float[Array, "T N"]
    rows: Any

    def padded_with(self, fill: float, values: Float[Array, "T N"]) -> Float[Array, "T N"]:
        return jnp.where(lax.broadcasted_iota(np.int32, values.shape, 0) < self.rows, values, fill)

    def total(self, values: Float[Array, "T N"]) -> Float[Array, " N"]:
        return self.padded_with(0, values).sum(0)

    def lowest(self, count: int) -> Float[Array, "count N"]:
        return lowest(self.padded_with(ABOVE_ALL, self.series), count)

    def ranked(self, ranks: Int[Array, " R"], among: int) -> Float[Array, "R N"]:
        """`lowest(among)[ranks]`."""
        return order_statistics(self.padded_with(ABOVE_ALL, self.series), ranks, among)

    def running_peak(self, values: Float[Array, "T N"]) -> Float[Array, "T N"]:
        return lax.cummax(values, axis=0)

    def percentiles(self, positions: Float[Array, " levels"], highest: float) -> Float[Array, "levels N"]:
        """None lies above the share `highest` of the rows."""
        among = min(math.ceil(highest * len(self.series)) + 1, len(self.series))
        return interpolate(lambda ranks: self.ranked(ranks, among), positions)

    @cached_property
    def count(self) -> Float[Array, ""]:
        return self.rows.astype(self.series.dtype)

    @cached_property
    def deviations(self) -> Float[Array, "T N"]:
        # Shifting first makes a constant series deviate by exactly 0.
        shifted = self.series - self.series[:1]
        return shifted - (self.total(shifted) / self.count)[None]


class HostSample(Sample):
    """Series in NumPy, without padding. Each lies whole in memory, so its sums depend on no other."""

    def padded_with(self, fill: float, values: Float[Array, "T N"]) -> Float[Array, "T N"]:
        return values

    @cached_property
    def _ordered(self) -> Any:
        return np.sort(self.series.T).T

    def lowest(self, count: int) -> Float[Array, "count N"]:
        return self._ordered[:count]

    def ranked(self, ranks: Int[Array, " R"], among: int) -> Float[Array, "R N"]:
        return np.ascontiguousarray(self._ordered[ranks])  # type: ignore[return-value]

    def running_peak(self, values: Float[Array, "T N"]) -> Float[Array, "T N"]:
        return np.maximum.accumulate(values, axis=0)  # type: ignore[return-value]


def variance(sample: Sample) -> Float[Array, " N"]:
    return sample.total(sample.deviations**2) / (sample.count - 1)


def semivariance(sample: Sample) -> Float[Array, " N"]:
    """Squared deviations below the mean, over T - 1."""
    return sample.total(namespace(sample.series).minimum(sample.deviations, 0) ** 2) / (sample.count - 1)


def skewness(sample: Sample) -> Float[Array, " N"]:
    """m3 / m2^1.5 with no small-sample correction, and 0 for a constant series."""
    squares = sample.deviations**2
    second, third = (sample.total(power) / sample.count for power in (squares, squares * sample.deviations))
    return ratio_or_zero(third, second**1.5)


def conditional_value_at_risk(sample: Sample, tail: float) -> Float[Array, " N"]:
    """The mean loss over the worst `tail * T` periods, the last of them counted in part."""
    xp, worst = namespace(sample.series), sample.lowest(math.ceil(tail * len(sample.series)))
    shares = xp.clip(tail * sample.count - xp.arange(len(worst), dtype=worst.dtype), 0, 1)
    return -(shares[:, None] * worst).sum(0) / (tail * sample.count)


def max_drawdown(sample: Sample) -> Float[Array, " N"]:
    """The greatest fall of compounded wealth from an earlier peak, the start included."""
    xp = namespace(sample.series)
    wealth = xp.cumprod(1 + sample.padded_with(0, sample.series), axis=0)
    return (1 - wealth / xp.maximum(sample.running_peak(wealth), 1)).max(0)
