"""A made-up market, so that jaxport can be tried without any data."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.market.market import Market
from jaxport.options.numbers import whole_number

_SECTORS = 5
_FIRST_FRIDAY = "2015-01-09"


def simulated_market(seed: int = 0, assets: int = 40, weeks: int = 520) -> Market:
    """Simulate weekly returns and turnover rates of the fictional stocks SIM01, SIM02, ...

    Returns load on a market factor and one of five sector factors. Shocks are Student's t, volatility
    clusters, the market has rare crashes, and each stock has jumps that skew it up or down.
    Turnover rises with the size of a week's move.
    """
    seed = whole_number(seed, "seed", 0)
    assets, weeks = whole_number(assets, "assets", 1), whole_number(weeks, "weeks", 1)
    random = np.random.default_rng(seed)

    def shocks(*shape: int) -> np.ndarray:
        return random.standard_t(5, shape) * np.sqrt(3 / 5)  # unit variance

    stress = _clustered_volatility(random, weeks)[:, None]
    crashes = (random.random((weeks, 1)) < 0.02) * random.exponential(0.04, (weeks, 1))
    market = 0.016 * stress * shocks(weeks, 1) - crashes
    sectors = 0.011 * stress * shocks(weeks, _SECTORS)

    riskiness = random.permutation(np.linspace(0, 1, assets))
    beta = 0.45 + 0.95 * riskiness + random.normal(0, 0.08, assets)
    own = (0.012 + 0.026 * riskiness) * random.uniform(0.8, 1.2, assets) * shocks(weeks, assets)
    jumps = (random.random((weeks, assets)) < 0.03) * random.normal(0.01, 0.04, assets)
    moves = beta * market + sectors[:, np.arange(assets) % _SECTORS] + own + jumps
    # Centring makes risk pay in every seed, so that there is always a trade-off to find.
    drift = 0.0007 + 0.0016 * riskiness + random.normal(0, 0.0005, assets)
    moves -= moves.mean(axis=0)
    returns = np.expm1(moves + drift)

    usual_turnover = 0.02 * np.exp(0.7 * riskiness + random.normal(0, 0.45, assets))
    turnover = usual_turnover * np.exp(6 * np.abs(moves) + random.normal(0, 0.25, (weeks, assets)))

    dates = pd.date_range(_FIRST_FRIDAY, periods=weeks, freq="7D", name="date")
    names = [f"SIM{number:0{max(2, len(str(assets)))}}" for number in range(1, assets + 1)]
    return Market(
        returns=pd.DataFrame(returns, dates, names),
        quoted=pd.DataFrame(True, dates, names),
        liquidity=pd.DataFrame(turnover, dates, names),
        frequency="weekly",
        periods_per_year=52.0,
        source=f"simulated market (seed {seed})",
        simulated=True,
        notices=("This market is simulated: its assets are fictional and say nothing about real ones.",),
    )


def reread_simulated(**options: Any) -> Market:
    """Read the default simulated market under options of `read_market`, such as `start` and `resample`."""
    whole = simulated_market()
    part = Market.from_returns(whole.returns, liquidity=whole.liquidity, **options)
    return dataclasses.replace(
        part, source=whole.source, simulated=True, notices=(*whole.notices, *part.notices[1:])
    )


def _clustered_volatility(random: np.random.Generator, weeks: int) -> np.ndarray:
    level = random.normal(0, 0.11, weeks)
    for week in range(1, weeks):
        level[week] += 0.93 * level[week - 1]
    return np.exp(level)
