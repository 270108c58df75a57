"""Finds the assets that each decision may buy, judged from the rows that it sees."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxport.data.market import Market
from jaxport.errors import InputError
from jaxport.portfolio.feasibility import build_space
from jaxport.portfolio.mandates.infeasibility import Undecided
from jaxport.portfolio.performance.schedule import Schedule
from jaxport.wording import counted
from jaxport.workflows.request import Request


class Universe(NamedTuple):
    """What each window may hold. A thin window has too few eligible assets to trade at all."""

    eligible: Bool[np.ndarray, "windows assets"]
    trades: Bool[np.ndarray, " windows"]  # False in a thin window


def find_universe(request: Request, schedule: Schedule, members: pd.DataFrame | None = None) -> Universe:
    """Find each window's eligible assets. `members` says on which rows each asset may be bought."""
    market = request.market
    # The turnover limit gives way where it must, so it makes no window thin.
    constraints = dataclasses.replace(request.formulation.constraints, max_turnover=None)
    build_space(constraints, market.assets)  # what no window could satisfy is an error
    eligible = ~market.returns.columns.isin(constraints.exclude) & np.array(
        [
            eligible_assets(market, schedule.seen(n), request.formulation.needs_liquidity)
            for n in range(len(schedule))
        ]
    )
    if members is not None:
        eligible &= members.to_numpy(bool)[schedule.decision_rows]

    def is_feasible(mask: Bool[np.ndarray, " assets"]) -> bool:
        try:
            build_space(constraints, market.assets, mask)
        except Undecided:  # which does not make the window thin
            raise
        except InputError:
            return False
        return True

    masks, which = np.unique(eligible, axis=0, return_inverse=True)
    trades = np.array([is_feasible(mask) for mask in masks])[which.ravel()]
    if not trades.any():
        among = "" if members is None else " among the members"
        raise InputError(
            f"no window has enough eligible assets for the constraints: the best has "
            f"{counted(int(eligible.sum(axis=1).max()), 'asset')} with data on all its rows{among}. "
            "Hold fewer assets or shorten the window; `jaxport inspect` shows the gaps"
        )
    return Universe(eligible, trades)


def eligible_assets(market: Market, rows: slice, need_liquidity: bool) -> Bool[np.ndarray, " assets"]:
    """Mark the assets that `optimize` would use on these rows, and that have a price on the last."""
    seen = market.rows(rows)
    unusable = list(seen.unusable(need_liquidity=need_liquidity))
    return ~market.returns.columns.isin(unusable) & seen.quoted.to_numpy(bool)[-1]
