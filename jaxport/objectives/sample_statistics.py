"""Sample statistics of return series. Losses are positive."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxport.kernels.numpy_or_jax import namespace, ratio_or_zero
from jaxport.kernels.order_statistics import ABOVE_ALL, neighbours, ordered, picked_from
from jaxport.kernels.weighted_rows import real_rows, row_sums


@dataclass(frozen=True)
class Sample:
    """The return series of N portfolios, in JAX. The rows from `rows` on are padding.

    `terms` are the arguments from which `weighted_series` made them, which give a quicker derivative.
    """

    series: Float[Array, "N T"]
    rows: Any
    terms: tuple[Array, ...] = ()

    def without_padding(self, values: Float[Array, "N T"]) -> Float[Array, "N T"]:
        return values * real_rows(values, self.rows)[None]

    def total(self, values: Float[Array, "N T"]) -> Float[Array, " N"]:
        return row_sums(values, self.rows)

    @cached_property
    def ordered(self) -> Float[Array, "T N"]:
        return ordered(self.series, self.rows)

    def neighbours(self, ranks: Int[Array, " R"]) -> Float[Array, "2 R N"]:
        """Return the sorted rows at `ranks`, and those after them."""
        series = lax.stop_gradient(self.series)
        picks = neighbours(series, self.rows, ranks)
        if not self.terms:  # add a zero that has the derivative of the picked rows
            picked = (series == picks[..., None]).astype(series.dtype)
            return picks + ratio_or_zero((picked * (self.series - series)).sum(-1), picked.sum(-1))
        return picked_from(picks.reshape(-1, len(series)), series, *self.terms).reshape(picks.shape)

    def running_peak(self, values: Float[Array, "N T"]) -> Float[Array, "N T"]:
        return lax.cummax(values, axis=1)

    @cached_property
    def count(self) -> Float[Array, ""]:
        return self.rows.astype(self.series.dtype)

    @cached_property
    def deviations(self) -> Float[Array, "N T"]:
        # Shifting first makes a constant series deviate by exactly 0.
        shifted = self.series - self.series[:, :1]
        return shifted - (self.total(shifted) / self.count)[:, None]


class PlainSample(Sample):
    """Series that JAX itself sorts, which is slower but has every derivative."""

    @cached_property
    def ordered(self) -> Float[Array, "T N"]:
        return jnp.sort(jnp.where(real_rows(self.series, self.rows) > 0, self.series, ABOVE_ALL)).T

    def neighbours(self, ranks: Int[Array, " R"]) -> Float[Array, "2 R N"]:
        return self.ordered[jnp.stack([ranks, jnp.minimum(ranks + 1, self.rows - 1)])]


class HostSample(Sample):
    """Series in NumPy, without padding. Each lies whole in memory, so its sums depend on no other."""

    def without_padding(self, values: Float[Array, "N T"]) -> Float[Array, "N T"]:
        return values

    def total(self, values: Float[Array, "N T"]) -> Float[Array, " N"]:
        return values.sum(1)

    @cached_property
    def ordered(self) -> Any:
        return np.sort(self.series).T

    def neighbours(self, ranks: Int[Array, " R"]) -> Any:
        return np.ascontiguousarray(self.ordered[np.minimum([ranks, ranks + 1], self.rows - 1)])

    def running_peak(self, values: Float[Array, "N T"]) -> Any:
        return np.maximum.accumulate(values, axis=1)


def variance(sample: Sample) -> Float[Array, " N"]:
    return sample.total(sample.deviations**2) / (sample.count - 1)


def semivariance(sample: Sample) -> Float[Array, " N"]:
    """Sum the squared deviations below the mean, and divide by T - 1."""
    return sample.total(namespace(sample.series).minimum(sample.deviations, 0) ** 2) / (sample.count - 1)


def skewness(sample: Sample) -> Float[Array, " N"]:
    """Return m3 / m2^1.5 with no small-sample correction, and 0 for a constant series."""
    squares = sample.deviations**2
    second, third = (sample.total(power) / sample.count for power in (squares, squares * sample.deviations))
    return ratio_or_zero(third, second**1.5)


def tail_mean(sample: Sample, tail: Float[Array, ""] | float) -> Float[Array, " N"]:
    """Average the worst `tail * T` rows, the last of them counted in part."""
    xp, worst = namespace(sample.series), tail * sample.count
    edge = sample.neighbours(worst.astype(np.int32)[None])[0, 0]
    beyond = sample.series - edge[:, None]
    return edge + sample.total(xp.where(beyond < 0, beyond, 0)) / worst


def drawdowns(sample: Sample) -> Float[Array, "N T"]:
    """Return how far compounded wealth lies below its earlier peak, the start included."""
    xp = namespace(sample.series)
    wealth = xp.cumprod(1 + sample.without_padding(sample.series), axis=1)
    return 1 - wealth / xp.maximum(sample.running_peak(wealth), 1)


def conditional_drawdown(sample: Sample, tail: Float[Array, ""] | float) -> Float[Array, " N"]:
    """Average the deepest `tail * T` drawdowns (Chekhlov, Uryasev and Zabarankin)."""
    return 0 - tail_mean(type(sample)(-drawdowns(sample), sample.rows), tail)


def risk_concentration(contributions: Float[Array, "k N"]) -> Float[Array, " N"]:
    """Sum the squares of the assets' shares in the variance. Where there is no variance, it is 1."""
    xp, total = namespace(contributions), contributions.sum(0, keepdims=True)
    return xp.where(total[0] > 0, (ratio_or_zero(contributions, total) ** 2).sum(0), 1)
