"""The plain strategies that an optimiser has to beat."""

import numpy as np
from jaxtyping import Bool, Float

from jaxport.portfolio.performance.schedule import Schedule
from jaxport.portfolio.performance.statistics import NO_RISK


def equal_weight(eligible: Bool[np.ndarray, "windows assets"]) -> Float[np.ndarray, "windows assets"]:
    return eligible / np.maximum(eligible.sum(axis=1, keepdims=True), 1)


def inverse_volatility(
    eligible: Bool[np.ndarray, "windows assets"],
    schedule: Schedule,
    returns: Float[np.ndarray, "rows assets"],
    is_cash: Bool[np.ndarray, " assets"],
) -> Float[np.ndarray, "windows assets"]:
    """Weights in proportion to 1 / volatility on the window. Cash would take them all, so it gets none."""
    weights = equal_weight(eligible)
    for number in range(len(schedule)):
        volatility = returns[schedule.seen(number)].std(axis=0)
        if (risky := eligible[number] & ~is_cash & (volatility > NO_RISK)).any():
            calm = np.divide(1, volatility, out=np.zeros(len(risky)), where=risky)
            weights[number] = calm / calm.sum()
    return weights
