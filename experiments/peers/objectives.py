"""The models in vectorised NumPy, written apart from jaxport so that each checks the other."""

from collections.abc import Callable

import numpy as np

Objectives = Callable[[np.ndarray], np.ndarray]

# Multiplying by these turns values in their natural signs into costs, and back.
SIGNS = {
    "masdvar": (-1.0, 1.0, 1.0),
    "mdrs": (-1.0, 1.0, -1.0),
    "semivariance-liquidity": (-1.0, 1.0, -1.0),
    "cvar-liquidity": (-1.0, 1.0, -1.0),
    "mean-variance": (-1.0, 1.0),
    "mean-cvar": (-1.0, 1.0),
}
TAIL = 0.05
TINY = 1e-12


def make_objectives(model: str, returns: np.ndarray, liquidity: np.ndarray | None = None) -> Objectives:
    """Make a function from weights [portfolio, asset] to values [portfolio, objective] in natural signs."""
    if model in ("masdvar", "mdrs"):
        by_asset = np.ascontiguousarray(returns.T)
        formulas = _masdvar if model == "masdvar" else _mdrs
        return lambda weights: np.column_stack(formulas(*_lr_power(weights @ by_asset)))
    if model == "mean-variance":
        mean, covariance = returns.mean(axis=0), np.cov(returns, rowvar=False)
        return lambda weights: np.column_stack([weights @ mean, (weights @ covariance * weights).sum(axis=1)])
    if model == "mean-cvar":
        return lambda weights: _mean_and_cvar(weights @ returns.T)
    if liquidity is None:
        raise ValueError(f"{model} needs turnover rates")
    corners = _percentiles(returns.T, (5, 40, 60, 95))
    turnover = _percentiles(liquidity.T, (5, 40, 60, 95)).mean(axis=0)
    risk = {"semivariance-liquidity": _semivariance, "cvar-liquidity": _cvar}[model]

    def trapezoid_objectives(weights: np.ndarray) -> np.ndarray:
        trapezoid = corners @ weights.T
        return np.column_stack([trapezoid.mean(axis=0), risk(*trapezoid), weights @ turnover])

    return trapezoid_objectives


def _mean_and_cvar(series: np.ndarray) -> np.ndarray:
    in_tail = np.clip(TAIL * series.shape[1] - np.arange(series.shape[1]), 0, 1)
    return np.column_stack([series.mean(axis=1), -np.sort(series, axis=1) @ in_tail / in_tail.sum()])


def _percentiles(rows: np.ndarray, levels: tuple[int, ...]) -> np.ndarray:
    """Find percentiles with one sort for all levels, several times faster than `np.percentile`."""
    ordered = np.sort(rows, axis=1)
    position = np.array(levels) / 100 * (rows.shape[1] - 1)
    below = position.astype(int)
    return (ordered[:, below] + (position - below) * (ordered[:, below + 1] - ordered[:, below])).T


def _lr_power(series: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the core, spreads and shapes: A, B, c, d, alpha, beta."""
    p3, p20, p40, p60, p80, p97 = _percentiles(series, (3, 20, 40, 60, 80, 97))
    c, d = np.maximum(p40 - p3, TINY), np.maximum(p97 - p60, TINY)
    alpha, beta = np.log(0.5) / np.log(np.clip([(p40 - p20) / c, (p80 - p60) / d], TINY, 1 - TINY))
    return p40, p60, c, d, alpha, beta


def _masdvar(*number: np.ndarray) -> tuple[np.ndarray, ...]:
    low, high, c, d, alpha, beta = number
    left, right = c * alpha / (alpha + 1), d * beta / (beta + 1)
    mean = (low + high + right - left) / 2
    # The formula for a mean inside the core, plus what a mean outside it adds.
    under, over = np.maximum(low - mean, 0), np.maximum(mean - high, 0)
    outside = under * (under / c) ** alpha / (alpha + 1) + over * (over / d) ** beta / (beta + 1)
    masd = (high - low + left + right) / 4 + outside / 2
    return mean, masd, (1 - 2 * TAIL) ** (1 / alpha) * c - low


def _mdrs(*number: np.ndarray) -> tuple[np.ndarray, ...]:
    low, high, c, d, alpha, beta = number
    left, left2, left3 = (c**power * alpha / (alpha + power) for power in (1, 2, 3))
    right, right2, right3 = (d**power * beta / (beta + power) for power in (1, 2, 3))
    risk = high - low + left + right
    third_moment = (
        (right - left) ** 3 / 4
        + (right3 - left3) / 2
        + 0.75 * (high - low) * (right2 - right**2 - left2 + left**2)
        - 0.75 * (right2 + left2) * (right - left)
    )
    return (low + high + right - left) / 2, risk, third_moment / risk**3


def _semivariance(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Return a trapezoid's semivariance. Half its credibility lies evenly on [a, b], and half on [c, d]."""
    mean = (a + b + c + d) / 4
    return sum(
        (np.maximum(mean - start, 0) ** 3 - np.maximum(mean - end, 0) ** 3) / (6 * (end - start))
        for start, end in ((a, b), (c, d))
    )


def _cvar(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    return -(a + TAIL * (b - a))
