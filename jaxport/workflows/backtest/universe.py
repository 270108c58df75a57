"""Which assets each decision may buy, judged from the rows that it sees."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxport.errors import InputError
from jaxport.market import Market
from jaxport.performance.schedule import Schedule
from jaxport.portfolio import build_space
from jaxport.wording import counted
from jaxport.workflows.request import Request


class Universe(NamedTuple):
    eligible: Bool[np.ndarray, "windows assets"]
    trades: Bool[np.ndarray, " windows"]  # False in a thin window
    stopped: Bool[np.ndarray, "rows assets"]  # where a position turns into cash


def survey(request: Request, schedule: Schedule) -> Universe:
    market = request.market
    build_space(
        request.constraints, market.assets
    )  # what no window could satisfy is an error, not a thin window
    allowed = ~market.returns.columns.isin(request.constraints.exclude)
    eligible = allowed & np.array(
        [eligible_assets(market, schedule.seen(n), request.needs_liquidity) for n in range(len(schedule))]
    )
    trades = np.array([_is_feasible(request, mask) for mask in eligible])
    if not trades.any():
        raise InputError(
            f"no window has enough eligible assets for the constraints: the best has "
            f"{counted(int(eligible.sum(axis=1).max()), 'asset')} with data on all its rows. "
            "Hold fewer assets or shorten the window; `jaxport inspect` shows the gaps"
        )
    # What has no price when the portfolio is traded or wound up cannot be sold, so it is settled as cash.
    stopped = market.returns.isna().to_numpy(copy=True)
    settlements = [*schedule.decision_rows[trades], schedule.rows - 1]
    stopped[settlements] |= ~market.quoted.to_numpy(bool)[settlements]
    return Universe(eligible, trades, stopped)


def eligible_assets(market: Market, rows: slice, need_liquidity: bool) -> Bool[np.ndarray, " assets"]:
    """Those that `optimize` would use on these rows, and that have a price of their own on the last."""
    seen = dataclasses.replace(
        market,
        returns=market.returns.iloc[rows],
        quoted=market.quoted.iloc[rows],
        liquidity=None if market.liquidity is None else market.liquidity.iloc[rows],
    )
    unusable = list(seen.unusable(need_liquidity=need_liquidity))
    return ~market.returns.columns.isin(unusable) & seen.quoted.to_numpy(bool)[-1]


def _is_feasible(request: Request, eligible: Bool[np.ndarray, " assets"]) -> bool:
    try:
        build_space(request.constraints, request.market.assets, eligible)
    except InputError:
        return False
    return True
