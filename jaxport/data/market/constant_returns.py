"""Find the columns that carry no risk: constant returns, and deposits whose prices were rounded."""

import numpy as np
import pandas as pd

_EXACT = 1e-12
_FEWEST_ROWS = 10
_LARGEST_TICK = 0.011  # of the first price: a cent on a price of 1


def constant_columns(returns: pd.DataFrame) -> np.ndarray:
    """Mark the columns whose returns are constant, exactly or but for the rounding of their prices."""
    values = returns.to_numpy()
    low, high = values.min(axis=0), values.max(axis=0)
    constant = high - low < _EXACT
    if len(values) >= _FEWEST_ROWS:
        clocks = [np.arange(len(values), dtype=float)]
        if isinstance(returns.index, pd.DatetimeIndex):  # interest also runs over weekends
            clocks.append((returns.index - returns.index[0]).days.to_numpy(float))
        keeps_its_sign = (low >= 0) | (high <= 0)
        is_small = (low > -0.5) & (high < 0.5)
        for column in np.flatnonzero(~constant & keeps_its_sign & is_small):
            constant[column] = _earns_a_fixed_rate(np.cumprod(1 + values[:, column]), clocks)
    return constant


def _earns_a_fixed_rate(level: np.ndarray, clocks: list[np.ndarray]) -> bool:
    """Return whether a price stays within a tick of growth at a fixed rate.

    A bill whose yield moves strays further than that.
    """
    allowed = 0.8 * _tick_size(level) + _EXACT * level.max()
    for time in clocks:
        simple = np.polyval(np.polyfit(time, level, 1), time)
        compound = np.exp(np.polyval(np.polyfit(time, np.log(level), 1), time))
        if min(np.abs(level - simple).max(), np.abs(level - compound).max()) <= allowed:
            return True
    return False


def _tick_size(level: np.ndarray) -> float:
    """Return the unit to which the prices were rounded, or 0.

    The rounding shows because one gain differs from the next by whole units.
    """
    bends = np.abs(np.diff(level, 2))
    for noise in (1e-3, 0.1):  # the returns may have been rounded too
        tick = bends[bends > noise * bends.max()].min(initial=np.inf)
        if tick <= _LARGEST_TICK and np.abs(bends / tick - np.round(bends / tick)).max() < 0.1:
            return float(tick)
    return 0.0
