"""Wealth from target weights: drift, trading costs, and assets that stop trading."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxport.performance.schedule import Schedule


class Ledger(NamedTuple):
    """What happened to several strategies that trade on the same dates."""

    returns: Float[np.ndarray, "strategies held_rows"]  # net of costs
    weights: Float[np.ndarray, "strategies windows assets"]  # after each decision; the rest is cash
    turnover: Float[np.ndarray, "strategies windows"]  # sum |new - drifted weights|
    cashed_out: Bool[np.ndarray, "strategies windows assets"]  # stopped trading while held


def keep_accounts(
    schedule: Schedule,
    targets: Float[np.ndarray, "strategies windows assets"],
    trades: Bool[np.ndarray, " windows"],
    returns: Float[np.ndarray, "rows assets"],
    stopped: Bool[np.ndarray, "rows assets"],
    cost: float,
) -> Ledger:
    """Start in cash, move to `targets` where `trades` says so, and let the weights drift in between.

    From a row where an asset is `stopped`, a position in it is cash at its last price, even if quotes return.
    Only the windows are a loop, since one without a trade inherits its holdings.
    """
    strategies, windows, assets = targets.shape
    net = np.empty((strategies, schedule.rows - schedule.window))
    ledger = Ledger(
        net, np.empty_like(targets), np.empty((strategies, windows)), np.empty(targets.shape, bool)
    )
    drifted, cash = np.zeros((strategies, assets)), np.ones(strategies)
    for number in range(windows):
        rows = schedule.held(number)
        weights, cash = (targets[:, number], np.zeros(strategies)) if trades[number] else (drifted, cash)
        turnover = np.abs(weights - drifted).sum(axis=1)

        gone = np.logical_or.accumulate(stopped[rows], axis=0)
        growth = np.cumprod(1 + earned_returns(returns[rows], stopped[rows]), axis=0)
        wealth = cash[:, None] + weights @ growth.T
        before = np.column_stack([np.ones(strategies), wealth[:, :-1]])
        change = _share(wealth, before, otherwise=1.0)
        change[:, 0] *= 1 - cost * turnover

        net[:, rows.start - schedule.window : rows.stop - schedule.window] = change - 1
        ledger.weights[:, number], ledger.turnover[:, number] = weights, turnover
        ledger.cashed_out[:, number] = (weights > 0) & gone[-1]
        shares = _share(weights * growth[-1], wealth[:, -1:], otherwise=0.0)
        cash = _share(cash, wealth[:, -1], otherwise=1.0) + shares @ gone[-1]
        drifted = shares * ~gone[-1]
    return ledger


def earned_returns(
    returns: Float[np.ndarray, "rows assets"], stopped: Bool[np.ndarray, "rows assets"]
) -> Float[np.ndarray, "rows assets"]:
    """What a position opened before the first row earns: nothing without a price, or once it has stopped."""
    return np.where(np.logical_or.accumulate(stopped, axis=0) | np.isnan(returns), 0.0, returns)


def _share(part: np.ndarray, whole: np.ndarray, otherwise: float) -> np.ndarray:
    """part / whole, also after a total loss."""
    return np.divide(part, whole, out=np.full(part.shape, otherwise), where=whole > 0)
