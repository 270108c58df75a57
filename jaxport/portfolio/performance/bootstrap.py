"""Confidence intervals for a strategy's lead over a baseline, by a paired stationary bootstrap over time.

To first order the error of a statistic is the mean of its influence series, which has a term for each row.
So the error of a difference is the mean of the difference of two such series, and to resample that one series
keeps strategy and baseline paired. Blocks of random length (Politis and Romano, 1994) keep the dependence
between nearby rows. Each resample is divided by its own standard error, which mends most of the shortfall in
coverage of plain percentiles, and the largest ratio among the rules sets the width for all of them.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxport.portfolio.performance.statistics import NO_RISK, product_index, risk_or_nan

CONFIDENCE = 0.95
RESAMPLES = 1999
FEWEST_ROWS = 24
COLUMNS = ["rule", "against", "statistic", "difference", "low", "high", "p_value"]

Rates = float | Float[np.ndarray, " rows"]
Estimate = tuple[float, Float[np.ndarray, " rows"]]  # a value and its influence series


def differences(
    strategies: Mapping[str, Float[np.ndarray, "seeds rows"]],
    baselines: Mapping[str, Float[np.ndarray, " rows"]],
    periods_per_year: float,
    risk_free: Rates = 0.0,
) -> pd.DataFrame:
    """Tabulate each strategy's lead over each baseline in return and Sharpe ratio, with intervals.

    A strategy's figures are averaged over its seeds. For one baseline and one statistic, the intervals hold
    for all the strategies at once.
    """
    rows = len(next(iter(baselines.values())))
    blocks = _blocks(rows)
    table = []
    with np.errstate(all="ignore"):  # a total loss, or a series without risk, gives a blank
        for statistic, estimate in (("return", _yearly_return), ("sharpe", _sharpe)):
            own = [estimate(seeds, periods_per_year, risk_free) for seeds in strategies.values()]
            for against, series in baselines.items():
                value, influence = estimate(series[None], periods_per_year, risk_free)
                leads = np.array([own_value - value for own_value, _ in own])
                influences = np.array([terms - influence for _, terms in own])
                margins, p_values = _margins_and_p_values(leads, influences, *blocks)
                figures = zip(strategies, leads, leads - margins, leads + margins, p_values, strict=True)
                table += [(rule, against, statistic, *numbers) for rule, *numbers in figures]
    order = product_index(rule=[*strategies], against=[*baselines], statistic=["return", "sharpe"])
    return pd.DataFrame(table, columns=COLUMNS).set_index(COLUMNS[:3]).reindex(order)


def _yearly_return(returns: Float[np.ndarray, "seeds rows"], periods: float, risk_free: Rates) -> Estimate:
    logs = np.log1p(returns)
    mean = logs.mean(axis=1, keepdims=True)
    growth = np.exp(periods * mean)
    return growth.mean() - 1, (periods * growth * (logs - mean)).mean(axis=0)


def _sharpe(returns: Float[np.ndarray, "seeds rows"], periods: float, risk_free: Rates) -> Estimate:
    excess = returns - risk_free
    mean = excess.mean(axis=1, keepdims=True)
    deviation = np.sqrt(((excess - mean) ** 2).sum(axis=1, keepdims=True) / (excess.shape[1] - 1))
    deviation = risk_or_nan(deviation)
    ratio, scores = mean / deviation, (excess - mean) / deviation
    return ratio.mean() * periods**0.5, (scores - ratio / 2 * (scores**2 - 1)).mean(axis=0) * periods**0.5


def _blocks(rows: int) -> tuple[Int[np.ndarray, "resamples blocks"], Int[np.ndarray, "resamples blocks"]]:
    """Draw the start and the length of each block. Once a resample has `rows` rows, its blocks are empty."""
    # NumPy never changes this stream, so a saved result keeps its intervals.
    random = np.random.RandomState(0)
    chance = rows ** (-1 / 3)
    shape = RESAMPLES, int(rows * chance + 5 * (rows * chance) ** 0.5) + 1
    ends = np.minimum(random.geometric(chance, shape).cumsum(axis=1), rows)
    ends[:, -1] = rows
    return random.randint(rows, size=shape), np.diff(ends, prepend=0)


def _margins_and_p_values(
    leads: Float[np.ndarray, " rules"],
    influence: Float[np.ndarray, "rules rows"],
    starts: Int[np.ndarray, "resamples blocks"],
    lengths: Int[np.ndarray, "resamples blocks"],
) -> tuple[Float[np.ndarray, " rules"], Float[np.ndarray, " rules"]]:
    """Return half the width of each lead's interval, and each lead's p-value."""
    rows = influence.shape[1]
    if rows < FEWEST_ROWS:
        return np.full((2, len(leads)), np.nan)  # type: ignore[return-value]
    errors = np.empty(len(leads))
    largest = np.zeros(RESAMPLES)  # each resample's largest t-ratio among the rules
    for number, terms in enumerate(influence):
        running = np.concatenate([[0], np.tile(terms - terms.mean(), 2).cumsum()])  # blocks wrap around
        sums = running[starts + lengths] - running[starts]
        means = sums.sum(axis=1) / rows
        errors[number] = means.std()
        own_errors = np.sqrt(((sums - lengths * means[:, None]) ** 2).sum(axis=1)) / rows
        if errors[number] > NO_RISK:
            largest = np.fmax(largest, np.abs(means) / own_errors)
    critical = np.sort(largest)[round(CONFIDENCE * (RESAMPLES + 1)) - 1]
    beyond = (np.outer(errors, largest) >= np.abs(leads)[:, None] - NO_RISK).sum(axis=1)
    # NO_RISK keeps rounding from passing for a lead, where a strategy is the baseline itself.
    return critical * errors + NO_RISK, np.where(np.isnan(errors), np.nan, (1 + beyond) / (RESAMPLES + 1))
