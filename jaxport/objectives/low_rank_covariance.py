"""Approximates each asset's mean and covariances by a few numbers, which only guide the operators."""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float

FACTORS = 16
POWER_ITERATIONS = 3


class LowRankCovariance(NamedTuple):
    """A factor model in which `loadings @ loadings.T` is near the covariances, over the mean variance."""

    loadings: Float[ArrayLike, "n factors"]
    variances: Float[ArrayLike, " n"]
    means: Float[ArrayLike, " n"]  # in standard deviations across assets


def low_rank_covariance(returns: Float[np.ndarray, "T n"]) -> LowRankCovariance:
    """Find the correlations' leading principal components by subspace iteration, in O(T n) time."""
    count, factors = returns.shape[1], min(FACTORS, len(returns))
    low_rank = (
        np.zeros((count, factors), np.float32),
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
    )
    # An asset that is not listed yet must leave no trace in a window's decision.
    moves = np.ptp(returns, axis=0) > 0
    if moves.any():
        means = returns[:, moves].mean(0)
        deviations = returns[:, moves] - means
        deviations /= np.sqrt((deviations**2).sum(0).mean())
        variances = (deviations**2).sum(0)
        standardised = deviations / np.sqrt(variances)
        basis = np.random.default_rng(0).normal(size=(len(returns), factors))
        for _ in range(POWER_ITERATIONS):
            basis = np.linalg.qr(standardised @ (standardised.T @ basis))[0]
        parts = deviations.T @ basis, variances, means / (means.std() or 1)
        for whole, part in zip(low_rank, parts, strict=True):
            whole[moves] = part
    return LowRankCovariance(*low_rank)
