"""The plain strategies that an optimiser has to beat."""

import numpy as np
from jaxtyping import Bool, Float

from jaxport.portfolio.performance.schedule import Schedule
from jaxport.portfolio.performance.statistics import NO_RISK


def equal_weight(eligible: Bool[np.ndarray, "windows assets"]) -> Float[np.ndarray, "windows assets"]:
    """Give each window's eligible assets equal weights."""
    return eligible / np.maximum(eligible.sum(axis=1, keepdims=True), 1)


def inverse_volatility(
    eligible: Bool[np.ndarray, "windows assets"],
    schedule: Schedule,
    returns: Float[np.ndarray, "rows assets"],
    is_cash: Bool[np.ndarray, " assets"],
) -> Float[np.ndarray, "windows assets"]:
    """Weigh each window's assets in proportion to 1 / volatility, or equally if none has any risk.

    Cash would take all the weight, so it gets none.
    """
    weights = equal_weight(eligible)
    for number in range(len(schedule)):
        volatility = returns[schedule.seen(number)].std(axis=0)
        risky = eligible[number] & ~is_cash & (volatility > NO_RISK)
        if risky.any():
            inverse = np.divide(1, volatility, out=np.zeros(len(risky)), where=risky)
            weights[number] = inverse / inverse.sum()
    return weights
