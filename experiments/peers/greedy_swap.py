"""A few assets of little variance, by greedy selection and then swaps. A common way to track an index."""

import numpy as np


def least_variance(covariances: np.ndarray, count: int) -> np.ndarray:
    """Return the least risky weights found, over all assets. Every set tried gets its optimal weights."""
    held: list[int] = []
    for _ in range(count):
        variance, held, weights = _best_addition(covariances, held)
    while True:
        swaps = [_best_addition(covariances, [kept for kept in held if kept != gone]) for gone in held]
        best = min(swaps, key=lambda swap: swap[0])
        if best[0] >= variance * (1 - 1e-12):
            break
        variance, held, weights = best
    portfolio = np.zeros(len(covariances))
    portfolio[held] = weights
    return portfolio


def _best_addition(covariances: np.ndarray, held: list[int]) -> tuple[float, list[int], np.ndarray]:
    """Find the best asset to add. A set whose optimum sells short has its negative weights cut to 0."""
    sets = np.array([[*held, asset] for asset in range(len(covariances)) if asset not in held])
    blocks = covariances[sets[:, :, None], sets[:, None]]
    weights = np.maximum(np.linalg.solve(blocks, np.ones((*sets.shape, 1)))[..., 0], 0)
    weights /= weights.sum(1, keepdims=True)
    variances = np.einsum("si,sij,sj->s", weights, blocks, weights)
    best = variances.argmin()
    return variances[best], sets[best].tolist(), weights[best]
