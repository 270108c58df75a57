"""Nearly all studies have one shape, 8 assets by 40 rows, because each new shape is compiled."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxport as jp

TABLES = (
    "returns",
    "weights",
    "summary",
    "windows",
    "events",
    "statistics",
    "eligible",
    "baselines",
    "differences",
)
WINDOW, STEP, ROWS, COST = 40, 10, 90, 0.002
SIMULATED = jp.simulated_market(assets=8, weeks=ROWS + 1)
PRICES, TURNOVER = 100 * (1 + SIMULATED.returns).cumprod(), SIMULATED.liquidity
DATES = PRICES.index[1:]  # of the returns: decisions are on rows 39, 49, ..., 79
THREE = jp.Constraints(assets=3, max_weight=0.5, require=["liquidity>=0"])
LIMIT = 0.3
LIMITED = dataclasses.replace(THREE, max_turnover=LIMIT)
SEARCH = {"population": 8, "generations": 4, "runs": 2, "polish": False}


def study(prices=PRICES, constraints=THREE, *, turnover=TURNOVER, cash=(), model="cvar-liquidity", **options):
    market = jp.read_market(prices, kind="prices", liquidity=turnover, cash=cash)
    options = {"window": WINDOW, "step": STEP, "cost": COST, "select": "starr", **SEARCH, **options}
    return jp.backtest(market, model, constraints, **options)


def slow(name, **options):
    return pytest.param(options, id=name, marks=pytest.mark.slow)


def blanked(*spells, table=PRICES):
    """Each spell is (assets, first row, row after the last), in rows of returns; None is an end."""
    table = table.copy()
    for assets, start, stop in spells:
        rows = table.index[None if start is None else start + 1 : None if stop is None else stop + 1]
        table.loc[rows, assets] = np.nan
    return table


# Halts over a decision, one of which is given up before it ends, a delisting, and a window that is thin.
BROKEN = blanked(
    (["SIM01", "SIM04"], 48, 51), (["SIM02"], 55, 75), (["SIM03"], 63, None), (PRICES.columns[3:7], 69, 70)
)


def logged(result, kind):
    events = result.events
    return [(row.asset, DATES.get_loc(row.date)) for row in events[events["event"] == kind].itertuples()]


def assert_same(ours, theirs):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name), check_exact=True)
    assert (ours.settings, ours.notices) == (theirs.settings, theirs.notices)


def drifted_weights(weights, prices=PRICES):
    """What each decision but the first finds, of one run's weights."""
    at = prices.loc[weights.index]
    grown = (weights.shift() * at / at.shift()).iloc[1:]
    return grown.div(grown.sum(axis=1), axis=0)
