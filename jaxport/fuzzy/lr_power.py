"""LR-power fuzzy numbers and their moments (Ruiz et al. 2017; Saborido et al. 2016)."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxport.kernels.numpy_or_jax import namespace, ratio_or_zero


class LRPower(NamedTuple):
    """A fuzzy number with the core [A, B], the spreads c and d, and the shapes alpha and beta.

    It holds the shapes' reciprocals, whose limits at tied percentiles are 0 or infinity.
    """

    core_low: Float[Array, "*N"]
    core_high: Float[Array, "*N"]
    left: Float[Array, "*N"]
    right: Float[Array, "*N"]
    inv_alpha: Float[Array, "*N"]
    inv_beta: Float[Array, "*N"]

    def left_moment(self, order: int = 1) -> Float[Array, "*N"]:
        """The left side's moment, c^order alpha / (alpha + order), which is L for order 1."""
        return self.left**order / (1 + order * self.inv_alpha)

    def right_moment(self, order: int = 1) -> Float[Array, "*N"]:
        """The right side's moment, d^order beta / (beta + order), which is R for order 1."""
        return self.right**order / (1 + order * self.inv_beta)


class Tail(NamedTuple):
    """A tail's probability, with log(1 - 2 share), which the host works out before rounding to float32."""

    share: Float[Any, ""]
    log_level: Float[Any, ""]

    @classmethod
    def of(cls, share: float) -> "Tail":
        return cls(np.float64(share), np.float64(math.log(1 - 2 * share)))


def fuzzify(percentiles: Float[Array, "6 *N"]) -> LRPower:
    """Fit a number to (p3, p20, p40, p60, p80, p97): its support, its points of membership 1/2, its core."""
    xp = namespace(percentiles)
    lowest, half_left, core_low, core_high, half_right, highest = percentiles
    left, right = core_low - lowest, highest - core_high
    with np.errstate(divide="ignore"):
        inv_alpha = -xp.log2(xp.clip(ratio_or_zero(core_low - half_left, left), 0, 1))
        inv_beta = -xp.log2(xp.clip(ratio_or_zero(half_right - core_high, right), 0, 1))
    return LRPower(core_low, core_high, left, right, inv_alpha, inv_beta)


def _power(log_base: Float[Array, "*N"], exponent: Float[Array, "*N"]) -> Float[Array, "*N"]:
    """Raise a base to a power, from its logarithm. A CPU has a vector form of exp, but not of a power."""
    return namespace(exponent).exp(exponent * log_base)


def expected_return(number: LRPower) -> Float[Array, "*N"]:
    """The expected value, E = (A + B + R - L) / 2."""
    return (number.core_low + number.core_high + number.right_moment() - number.left_moment()) / 2


def downside_risk(number: LRPower) -> Float[Array, "*N"]:
    """The width of the mean interval, w = B - A + L + R."""
    return number.core_high - number.core_low + number.left_moment() + number.right_moment()


def masd(number: LRPower) -> Float[Array, "*N"]:
    """Mean absolute semi-deviation: w / 4, plus a term where E lies outside the core.

    This is Ruiz eq. 5 with its three cases gathered, and 1/4 for the misprinted 1/2.
    """
    xp, mean = namespace(*number), expected_return(number)
    below = mean < number.core_low
    distance = xp.maximum(xp.maximum(number.core_low - mean, mean - number.core_high), 0)
    spread = xp.where(below, number.left, number.right)
    shape = ratio_or_zero(xp.ones_like(mean), xp.where(below, number.inv_alpha, number.inv_beta))
    outside = spread - xp.where(below, number.left_moment(), number.right_moment())
    reach = ratio_or_zero(distance, spread)
    beyond = xp.where(reach > 0, _power(xp.log(xp.where(reach > 0, reach, 1)), shape + 1), 0)
    return downside_risk(number) / 4 + outside / 2 * beyond


def value_at_risk(number: LRPower, tail: Tail) -> Float[Array, "*N"]:
    """The loss -Q(tail) = (1 - 2 tail)^(1/alpha) c - A."""
    return _power(tail.log_level, number.inv_alpha) * number.left - number.core_low


def upper_quantile(number: LRPower, tail: Tail) -> Float[Array, "*N"]:
    """The gain Q(1 - tail) = B + (1 - 2 tail)^(1/beta) d, which is Ruiz eq. 6 as printed."""
    return number.core_high + _power(tail.log_level, number.inv_beta) * number.right


def skewness(number: LRPower) -> Float[Array, "*N"]:
    """The third moment over the cubed width, mu3 / w^3, and 0 where w = 0."""
    # Scaling to w = 1 first keeps the cubes of tiny spreads from underflowing.
    width = downside_risk(number)
    core = ratio_or_zero(number.core_high - number.core_low, width)
    unit = number._replace(left=ratio_or_zero(number.left, width), right=ratio_or_zero(number.right, width))
    l1, l2, l3 = (unit.left_moment(order) for order in (1, 2, 3))
    r1, r2, r3 = (unit.right_moment(order) for order in (1, 2, 3))
    return (
        (r1 - l1) ** 3 / 4
        + (r3 - l3) / 2
        + 3 / 4 * core * ((r2 - r1**2) - (l2 - l1**2))
        - 3 / 4 * (r2 + l2) * (r1 - l1)
    )
