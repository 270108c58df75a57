"""Two estimators of a percentile: linear interpolation, and the smooth one of Harrell and Davis (1982)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives.sample_statistics import HostSample, Sample


def plain_positions(levels: Sequence[float], rows: int) -> Float[np.ndarray, " levels"]:
    """Return where percentiles from 0 to 100 lie among sorted rows, as in `numpy.percentile`."""
    return np.array(levels, np.float64) * (rows - 1) / 100


def smooth_weights(levels: Sequence[float], rows: int) -> Float[np.ndarray, "levels rows"]:
    """Return each sorted row's weight: the chance that a beta variable falls in its share of [0, 1]."""
    from scipy.special import betainc

    share, edges = np.array(levels, np.float64)[:, None] / 100, np.arange(1, rows) / rows
    below = betainc((rows + 1) * share, (rows + 1) * (1 - share), edges[None])
    below = np.where(share == 0, 1, np.where(share == 1, 0, below))
    return np.diff(below, axis=1, prepend=0, append=1)


def interpolate(sample: Sample, positions: Any) -> Float[Array, "levels N"]:
    """Estimate percentiles linearly between the two sorted rows around each position."""
    below = namespace(positions).floor(positions)
    low, high = sample.neighbours(below.astype(np.int32))
    # In this form tied neighbours give an exact tie, on which the fuzzy shapes' limits depend.
    return low + (positions - below).astype(low.dtype)[:, None] * (high - low)


def smooth(sample: Sample, weights: Any) -> Float[Array, "levels N"]:
    """Estimate percentiles as weighted means of all the sorted rows."""
    # Measured from the median, a constant series gives exact ties and a stale one keeps its digits.
    ordered = sample.ordered
    median = ordered[sample.rows // 2][None]
    return median + namespace(ordered).einsum("lt,tn->ln", weights[:, : len(ordered)], ordered - median)


def column_percentiles(
    table: Float[np.ndarray, "T n"], levels: Sequence[float], estimator: str = "plain"
) -> Float[np.ndarray, "levels n"]:
    """Return `numpy.percentile` of each column, or with "smooth" `scipy.stats.mstats.hdquantiles`."""
    rows = len(table)
    sample: Any = HostSample(np.ascontiguousarray(np.transpose(table), np.float64), rows)  # type: ignore[arg-type]
    if estimator == "smooth":
        return np.asarray(smooth(sample, smooth_weights(levels, rows)))
    return np.asarray(interpolate(sample, plain_positions(levels, rows)))
