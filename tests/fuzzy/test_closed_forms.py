"""Each closed form against numerical integration over the inverse credibility distribution Q."""

import jax
import numpy as np
import pytest
from scipy.integrate import quad

from jaxport.fuzzy import lr_power, trapezoid
from jaxport.kernels.platforms import jax_settings

LR_CASES = {
    "mean in the core": (-0.06, -0.02, -0.004, 0.008, 0.025, 0.055),
    "mean below the core": (-0.30, -0.10, 0.001, 0.002, 0.004, 0.02),
    "mean above the core": (-0.02, -0.004, -0.002, -0.001, 0.10, 0.30),
    "shapes above 1": (-0.05, -0.045, 0.0, 0.001, 0.019, 0.02),
    "p20 ties p40": (-0.05, 0.0, 0.0, 0.01, 0.02, 0.09),
    "p60 ties p80": (-0.09, -0.03, 0.0, 0.001, 0.001, 0.05),
    "p3 ties p20": (-0.05, -0.05, 0.0, 0.001, 0.002, 0.01),
    "p80 ties p97": (-0.01, -0.002, 0.0, 0.001, 0.05, 0.05),
    "no left spread": (0.0, 0.0, 0.0, 0.001, 0.02, 0.05),
    "only the ends move": (-0.04, 0.0, 0.0, 0.0, 0.0, 0.05),
    "cash": (0.001,) * 6,
}
TRAPEZOID_CASES = {
    "mean in the core": (-0.05, -0.004, 0.008, 0.06),
    "mean below the core": (-0.2, 0.001, 0.002, 0.01),
    "mean above the core": (-0.01, 0.001, 0.002, 0.2),
    "no left spread": (0.0, 0.0, 0.01, 0.1),
    "no right spread": (-0.1, 0.0, 0.01, 0.01),
    "cash": (0.001,) * 4,
}


@pytest.fixture(autouse=True)
def in_float64():
    with jax_settings(float64=True):
        yield


def integral(function, upper=1.0):
    pieces = np.linspace(0, upper, 41)
    return sum(
        quad(function, a, a + pieces[1], epsabs=1e-15, epsrel=1e-11, full_output=1)[0] for a in pieces[:-1]
    )


def lr_quantile(p3, p20, p40, p60, p80, p97):
    def side(depth, half, spread):
        return spread * depth ** (np.log(half / spread) / np.log(0.5)) if half > 0 else 0.0

    return lambda u: (
        p40 - side(1 - 2 * u, p40 - p20, p40 - p3)
        if u <= 0.5
        else p60 + side(2 * u - 1, p80 - p60, p97 - p60)
    )


def close_to(value):
    return pytest.approx(value, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("case", LR_CASES)
def test_lr_power_moments(case):
    number, q = lr_power.fuzzify(np.array(LR_CASES[case])), lr_quantile(*LR_CASES[case])
    mean = integral(q)
    width = integral(lambda level: q(1 - level / 2) - q(level / 2))
    assert lr_power.expected_return(number) == close_to(mean)
    assert lr_power.masd(number) == close_to(integral(lambda u: max(mean - q(u), 0)))
    assert lr_power.downside_risk(number) == close_to(width)
    assert lr_power.skewness(number) == close_to(
        integral(lambda u: (q(u) - mean) ** 3) / width**3 if width else 0
    )
    for tail in (0.05, 0.2):
        assert lr_power.value_at_risk(number, lr_power.Tail.of(tail)) == close_to(-q(tail))
        assert lr_power.upper_quantile(number, lr_power.Tail.of(tail)) == close_to(q(1 - tail))
    if case.startswith("mean"):
        assert (mean < number.core_low, mean > number.core_high) == ("below" in case, "above" in case)


@pytest.mark.parametrize("case", TRAPEZOID_CASES)
def test_trapezoid_moments(case):
    a, b, c, d = TRAPEZOID_CASES[case]
    number = trapezoid.Trapezoid(*map(jax.numpy.asarray, (a, b, c, d)))

    def q(u):
        return a + 2 * u * (b - a) if u <= 0.5 else c + (2 * u - 1) * (d - c)

    mean = integral(q)
    assert trapezoid.expected_value(number) == close_to(mean)
    assert trapezoid.semivariance(number) == close_to(integral(lambda u: min(q(u) - mean, 0) ** 2))
    for tail in (0.05, 0.2):
        assert trapezoid.conditional_value_at_risk(number, tail) == close_to(-integral(q, tail) / tail)
        assert trapezoid.upper_quantile(number, tail) == close_to(q(1 - tail))
