"""Trapezoidal fuzzy numbers under the credibility measure (Garcia et al. 2020)."""

from typing import NamedTuple

from jaxtyping import Array, Float

from jaxport.kernels.numpy_or_jax import namespace, ratio_or_zero


class Trapezoid(NamedTuple):
    """A fuzzy number with the support [a, d] and the core [b, c]."""

    a: Float[Array, "*N"]
    b: Float[Array, "*N"]
    c: Float[Array, "*N"]
    d: Float[Array, "*N"]


def expected_value(number: Trapezoid) -> Float[Array, "*N"]:
    """The expected value (a + b + c + d) / 4, which is Garcia eq. 3."""
    return (number.a + number.b + number.c + number.d) / 4


def semivariance(number: Trapezoid) -> Float[Array, "*N"]:
    """The expected squared shortfall below the expected value, which is Garcia eq. 5."""
    a, b, c, d = number
    xp, e = namespace(*number), expected_value(number)
    below_core = ratio_or_zero(xp.maximum(e - a, 0) ** 3, 6 * (b - a))
    left_side = (b - a) * (3 * e - 2 * b - a) / 6
    in_core = left_side + (e - b) ** 2 / 2
    right_side = ratio_or_zero((c - e) ** 2 * (3 * d - 4 * c + e), 6 * (d - c))
    above_core = left_side + (c - b) * (2 * e - b - c) / 2 + right_side
    return xp.where(e < b, below_core, xp.where(e <= c, in_core, above_core))


def conditional_value_at_risk(number: Trapezoid, tail: Float[Array, ""] | float) -> Float[Array, "*N"]:
    """The mean loss in the worst `tail`: -(a + tail (b - a))."""
    return -(number.a + tail * (number.b - number.a))


def upper_quantile(number: Trapezoid, tail: Float[Array, ""] | float) -> Float[Array, "*N"]:
    """The quantile at the level 1 - tail, which is Garcia eq. 7 as printed."""
    return number.d - 2 * tail * (number.d - number.c)
