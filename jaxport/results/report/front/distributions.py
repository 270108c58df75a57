"""Each portfolio's observed returns as a histogram, and the fuzzy numbers that stand for them.

They are worked out here and not in the browser, so that the page need not hold the market's returns.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxport.objectives import column_percentiles
from jaxport.portfolio.performance.series import series_in_blocks

if TYPE_CHECKING:
    from jaxport.results.front import Front

BINS = 40
GRADES = np.linspace(0, 1, 21)
_LEAST_RANGE = 1e-4  # of a histogram, since cash has none


class Curve(NamedTuple):
    """A membership function of each portfolio: the returns at which it has `grades`."""

    name: str
    returns: Float[np.ndarray, "portfolios points"]
    grades: Float[np.ndarray, " points"]


class Distributions(NamedTuple):
    """Each portfolio's histogram of returns, and its membership functions."""

    start: Float[np.ndarray, " portfolios"]  # the middle of the first bin
    step: Float[np.ndarray, " portfolios"]
    counts: Int[np.ndarray, "portfolios bins"]
    curves: Sequence[Curve]


def return_families(front: "Front") -> set[str]:
    """Return the kinds of fuzzy number that the front's objectives make of the returns."""
    of_returns = (objective for objective in front._objective_infos if not objective.needs_liquidity)
    return {objective.family for objective in of_returns if objective.is_fuzzy}


def return_distributions(front: "Front", rows: Int[np.ndarray, " portfolios"]) -> Distributions:
    """Compute the histograms and the membership functions of these rows of the front."""
    assets, weights = (part[rows] for part in front._slots)
    returns, estimator = front._market_returns.to_numpy(), front.settings.get("percentiles", "plain")
    blocks = []
    for series in series_in_blocks(returns, assets, weights):
        edges, counts = _histograms(series)
        percentiles = column_percentiles(series.T, front.settings["lr_percentiles"], estimator).T
        blocks.append((edges, counts, percentiles))
    edges, counts, percentiles = map(np.concatenate, zip(*blocks, strict=True))

    families, curves = return_families(front), []
    if families != {"trapezoid"}:
        curves.append(Curve("Fuzzy return", lr_power_curve(percentiles), np.r_[GRADES, GRADES[::-1]]))
    if "trapezoid" in families:
        corners = column_percentiles(
            np.nan_to_num(returns), front.settings["trapezoid_percentiles"], estimator
        )
        blended = np.einsum("ps,psc->pc", weights, corners.T[assets])
        curves.append(Curve("Trapezoid", blended, np.array([0.0, 1, 1, 0])))
    step = edges[:, 1] - edges[:, 0]
    return Distributions(edges[:, 0] + step / 2, step, counts, curves)


def lr_power_curve(percentiles: Float[np.ndarray, "portfolios 6"]) -> Float[np.ndarray, "portfolios points"]:
    """Compute the returns whose membership is each of GRADES, on the way up and then on the way down."""
    lowest, half_left, core_low, core_high, half_right, highest = percentiles.T[..., None]

    def side(core: np.ndarray, half: np.ndarray, end: np.ndarray) -> np.ndarray:
        # (1 - grade)^(1/alpha) is ratio^-log2(1 - grade), a form that keeps its limits at tied percentiles.
        ratio = np.divide(half - core, end - core, out=np.zeros_like(core), where=end != core)
        with np.errstate(divide="ignore"):
            return core + (end - core) * ratio.clip(0, 1) ** -np.log2(1 - GRADES)

    return np.hstack([side(core_low, half_left, lowest), side(core_high, half_right, highest)[:, ::-1]])


def _histograms(series: Float[np.ndarray, "portfolios rows"]) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges and the counts of each portfolio's bins."""
    low, high = series.min(axis=1), series.max(axis=1)
    margin = np.maximum(_LEAST_RANGE - (high - low), 0) / 2
    edges = np.linspace(low - margin, high + margin, BINS + 1, axis=1)
    bins = ((series - edges[:, :1]) * (BINS / (edges[:, -1:] - edges[:, :1]))).astype(int).clip(max=BINS - 1)
    offsets = BINS * np.arange(len(bins))[:, None]  # so that one count serves all portfolios
    counts = np.bincount((bins + offsets).ravel(), minlength=BINS * len(bins))
    return edges, counts.reshape(-1, BINS).astype(np.min_scalar_type(series.shape[1]))
