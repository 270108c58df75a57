"""Each portfolio's observed returns as a histogram, and the fuzzy numbers that stand for them.

They are worked out here and not in the browser, so that the page need not hold the market's returns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxport.report.contents import FrontContent

BINS = 40
GRADES = np.linspace(0, 1, 21)
_CELLS_AT_ONCE = 2_000_000
_LEAST_RANGE = 1e-4  # of a histogram, since cash has none


class Curve(NamedTuple):
    """A membership function of each portfolio: the returns at which it has `grades`."""

    name: str
    returns: Float[np.ndarray, "portfolios points"]
    grades: Float[np.ndarray, " points"]


class Distributions(NamedTuple):
    start: Float[np.ndarray, " portfolios"]  # the middle of the first bin
    step: Float[np.ndarray, " portfolios"]
    counts: Int[np.ndarray, "portfolios bins"]
    curves: Sequence[Curve]


def return_families(front: FrontContent) -> set[str]:
    return {goal.family for goal in front.goals if not goal.needs_liquidity} & {"lr", "trapezoid"}


def describe(front: FrontContent, members: Int[np.ndarray, " portfolios"]) -> Distributions:
    """`members` are rows of the front's arrays."""
    weights = front.members.weights[members]
    held, columns = np.unique(front.members.assets[members], return_inverse=True)
    columns = columns.reshape(weights.shape)
    # An empty slot may point at an asset that was left out for its gaps.
    returns = np.nan_to_num(front.market_returns.to_numpy()[:, held].T)
    edges, counts, percentiles = _observe(returns, columns, weights, front.settings["lr_percentiles"])

    families, curves = return_families(front), []
    if families != {"trapezoid"}:
        curves.append(Curve("Fuzzy return", lr_power_curve(percentiles), np.r_[GRADES, GRADES[::-1]]))
    if "trapezoid" in families:
        corners = np.percentile(returns, front.settings["trapezoid_percentiles"], axis=1).T
        blended = np.einsum("ps,psc->pc", weights, corners[columns])
        curves.append(Curve("Trapezoid", blended, np.array([0.0, 1, 1, 0])))
    step = edges[:, 1] - edges[:, 0]
    return Distributions(edges[:, 0] + step / 2, step, counts, curves)


def lr_power_curve(percentiles: Float[np.ndarray, "portfolios 6"]) -> Float[np.ndarray, "portfolios points"]:
    """The returns whose membership is each of GRADES on the way up, then on the way down."""
    lowest, half_left, core_low, core_high, half_right, highest = percentiles.T[..., None]

    def side(core: np.ndarray, half: np.ndarray, end: np.ndarray) -> np.ndarray:
        # (1 - grade)^(1/alpha) is ratio^-log2(1 - grade), a form that keeps its limits at tied percentiles.
        ratio = np.divide(half - core, end - core, out=np.zeros_like(core), where=end != core)
        with np.errstate(divide="ignore"):
            return core + (end - core) * ratio.clip(0, 1) ** -np.log2(1 - GRADES)

    return np.hstack([side(core_low, half_left, lowest), side(core_high, half_right, highest)[:, ::-1]])


def _observe(
    returns: Float[np.ndarray, "assets rows"],
    columns: Int[np.ndarray, "portfolios slots"],
    weights: Float[np.ndarray, "portfolios slots"],
    levels: Sequence[float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bins' edges, their counts and the percentiles, all read off one sort of each series."""
    rows, single = returns.shape[1], returns.astype(np.float32)
    place = np.asarray(levels) / 100 * (rows - 1)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    size, parts = max(1, _CELLS_AT_ONCE // max(returns.shape)), []
    for start in range(0, len(weights), size):
        block = slice(start, start + size)
        dense = np.zeros((len(weights[block]), len(single)), np.float32)
        np.add.at(dense, (np.arange(len(dense))[:, None], columns[block]), weights[block])
        series = dense @ single
        series.sort(axis=1)
        low, high = series[:, [0, -1]].T.astype(np.float64)
        margin = np.maximum(_LEAST_RANGE - (high - low), 0) / 2
        edges = np.linspace(low - margin, high + margin, BINS + 1, axis=1)
        inner = edges[:, 1:-1].astype(np.float32)
        ranks = [row.searchsorted(cuts) for row, cuts in zip(series, inner, strict=True)]
        counts = np.diff(ranks, prepend=0, append=rows).astype(np.min_scalar_type(rows))
        percentiles = series[:, below] + (series[:, above] - series[:, below]) * (place - below)
        parts.append((edges, counts, percentiles))
    edges, counts, percentiles = map(np.concatenate, zip(*parts, strict=True))
    return edges, counts, percentiles
