"""Wealth from target weights: drift, trading costs, halts and delistings."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxport.performance.quotes import Quotes
from jaxport.performance.schedule import Schedule


class Ledger(NamedTuple):
    """What happened to several strategies that trade on the same dates."""

    returns: Float[np.ndarray, "strategies held_rows"]  # net of costs
    weights: Float[np.ndarray, "strategies windows assets"]  # after each decision; the rest is cash
    turnover: Float[np.ndarray, "strategies windows"]  # sum |new - drifted weights|
    owned: Bool[np.ndarray, "strategies windows assets"]  # after each decision, with those that count as cash


class Holdings(NamedTuple):
    """Shares of some wealth. What they lack of 1 is cash."""

    weights: Float[np.ndarray, "*strategies assets"]
    outside: Float[np.ndarray, "*strategies"]  # has no market data, so it stands still until it is sold


class Account:
    """Some strategies' positions, taken from one decision to the next. They open in cash, or with `opening`.

    A position without a quote cannot be sold. While it is halted it keeps its share of the wealth, and a
    trade divides only the rest. Once it is given up as delisted, its last price is spent like cash, but the
    shares stay on the books: should quotes ever resume, their whole move is still booked.
    """

    def __init__(
        self,
        strategies: int,
        schedule: Schedule,
        quotes: Quotes,
        cost: float,
        opening: Holdings | None = None,
    ) -> None:
        self._schedule, self._quotes, self._cost = schedule, quotes, cost
        shape = strategies, len(schedule), quotes.earned.shape[1]
        self.ledger = Ledger(
            np.empty((strategies, schedule.rows_held.sum())),
            np.empty(shape),
            np.empty(shape[:2]),
            np.empty(shape, bool),
        )
        self._next = 0
        self._positions, self._outside = np.zeros(shape[::2]), np.zeros(strategies)
        if opening is not None:
            self._positions[:], self._outside[:] = opening

    def tradable(self) -> Holdings:
        """What the next decision starts from, as shares of the wealth that is not halted."""
        quoted, free = self._quoted(), self._free()
        return Holdings(_share(self._positions * quoted, free[:, None]), _share(self._outside, free))

    def hold(self, targets: Float[np.ndarray, "strategies assets"] | None) -> None:
        """Make a decision, or with None trade nothing, and let the weights drift until the next."""
        number, ledger, schedule = self._next, self.ledger, self._schedule
        turnover = np.zeros(len(self._positions)) if targets is None else self._trade(targets)
        given_up = self._quotes.given_up(schedule.decision_rows[number])
        ledger.weights[:, number], ledger.turnover[:, number] = self._positions * ~given_up, turnover
        ledger.owned[:, number] = self._positions > 0

        rows, first = schedule.held(number), schedule.all_held.start
        growth = np.cumprod(1 + self._quotes.earned[rows], axis=0)
        wealth = 1 + self._positions @ (growth - 1).T
        wealth *= np.logical_and.accumulate(wealth > 1e-15, axis=1)  # a total loss stays one
        change = _share(wealth, np.column_stack([np.ones(len(wealth)), wealth[:, :-1]]), otherwise=1.0)
        change[:, 0] *= 1 - self._cost * turnover
        ledger.returns[:, rows.start - first : rows.stop - first] = change - 1
        self._positions = _share(self._positions * growth[-1], wealth[:, -1:])
        self._outside = _share(self._outside, wealth[:, -1])
        self._next += 1

    def _trade(self, targets: Float[np.ndarray, "strategies assets"]) -> Float[np.ndarray, " strategies"]:
        quoted, free = self._quoted(), self._free()[:, None]
        turnover = np.abs(targets * free - self._positions * quoted).sum(axis=1) + self._outside
        fee = self._cost * turnover[:, None]
        self._positions = np.where(quoted, targets * ((free - fee) / (1 - fee)), self._positions / (1 - fee))
        self._outside = np.zeros_like(self._outside)
        return turnover

    def _quoted(self) -> Bool[np.ndarray, " assets"]:
        return self._quotes.silence[self._schedule.decision_rows[self._next]] == 0

    def _free(self) -> Float[np.ndarray, " strategies"]:
        halted = self._quotes.halted(self._schedule.decision_rows[self._next])
        return (1 - (self._positions * halted).sum(axis=1)).clip(min=0)


def keep_accounts(
    schedule: Schedule,
    targets: Float[np.ndarray, "strategies windows assets"],
    trades: Bool[np.ndarray, " windows"],
    quotes: Quotes,
    cost: float,
    opening: Holdings | None = None,
) -> Ledger:
    """Move to `targets` where `trades` says so, and let the weights drift in between."""
    account = Account(len(targets), schedule, quotes, cost, opening)
    for number, trade in enumerate(trades):
        account.hold(targets[:, number] if trade else None)
    return account.ledger


def _share(part: np.ndarray, whole: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """part / whole, also after a total loss."""
    return np.divide(part, whole, out=np.full(part.shape, otherwise), where=whole > 1e-15)
