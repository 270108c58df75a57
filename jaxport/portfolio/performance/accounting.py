"""Wealth from target weights: drift, trading costs, halts and delistings."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.portfolio.performance.quotes import Day, Quotes
from jaxport.portfolio.performance.schedule import Schedule

ROUNDING = 1e-15  # of a share of the wealth


class AccountHistory(NamedTuple):
    """What happened to several strategies that trade on the same dates."""

    returns: Float[np.ndarray, "strategies held_rows"]  # net of costs
    weights: Float[np.ndarray, "strategies windows assets"]  # after each decision; the rest is cash
    turnover: Float[np.ndarray, "strategies windows"]  # sum |new - drifted weights|
    owned: Bool[np.ndarray, "strategies windows assets"]  # after each decision, with those that count as cash


class Allocation(NamedTuple):
    """Shares of some wealth, in NumPy or on a device. What they lack of 1 is cash.

    A position without a quote cannot be sold. While it is halted it keeps its share of the wealth, and a
    trade divides only the rest. Once it is given up as delisted, its last price is spent like cash, but the
    shares stay on the books: should quotes ever resume, their whole move is still booked.
    """

    weights: Float[Any, "*strategies assets"]
    outside: Float[Any, "*strategies"]  # has no market data, so it stands still until it is sold

    def tradable(self, day: Day) -> "Allocation":
        """What a decision starts from, as shares of the wealth that is not halted."""
        free = self._free(day)
        return Allocation(_share(self.weights * day.quoted, free), _share(self.outside, free[..., 0]))

    def traded(
        self, targets: Float[Any, "*strategies assets"], day: Day, cost: Any
    ) -> tuple["Allocation", Float[Any, "*strategies"]]:
        """With the turnover that it took."""
        xp, free = namespace(targets), self._free(day)
        changes = abs(targets * free - self.weights * day.quoted)
        # A device and the host round the drift differently, which is no trade.
        turnover = xp.where(changes > ROUNDING, changes, 0).sum(axis=-1) + self.outside
        fee = cost * turnover[..., None]
        weights = xp.where(day.quoted, targets * ((free - fee) / (1 - fee)), self.weights / (1 - fee))
        return Allocation(weights, xp.zeros_like(self.outside)), turnover

    def drifted(
        self, growth: Float[Any, "rows assets"]
    ) -> tuple["Allocation", Float[Any, "*strategies rows"]]:
        """With the wealth on each row. `growth` is each price as a multiple of today's."""
        wealth = 1 + self.weights @ (growth - 1).T
        wealth *= (wealth > ROUNDING).cumprod(axis=-1)  # a total loss stays one
        weights = _share(self.weights * growth[-1], wealth[..., -1:])
        return Allocation(weights, _share(self.outside, wealth[..., -1])), wealth

    def _free(self, day: Day) -> Float[Any, "*strategies 1"]:
        return (1 - (self.weights * day.halted).sum(axis=-1, keepdims=True)).clip(min=0)


class Account:
    """Some strategies' holdings from one decision to the next. They open in cash, or with `opening`."""

    def __init__(
        self,
        strategies: int,
        schedule: Schedule,
        quotes: Quotes,
        cost: float,
        opening: Allocation | None = None,
    ) -> None:
        self._schedule, self._quotes, self._cost = schedule, quotes, cost
        shape = strategies, len(schedule), quotes.earned.shape[1]
        self.history = AccountHistory(
            np.empty((strategies, schedule.rows_held.sum())),
            np.empty(shape),
            np.empty(shape[:2]),
            np.empty(shape, bool),
        )
        self._next = 0
        self.holdings = Allocation(np.zeros(shape[::2]), np.zeros(strategies))
        if opening is not None:
            self.holdings.weights[:], self.holdings.outside[:] = opening

    def tradable(self) -> Allocation:
        return self.holdings.tradable(self._quotes.on(self._schedule.decision_rows[self._next]))

    def hold(self, targets: Float[np.ndarray, "strategies assets"] | None) -> None:
        """Make a decision, or with None trade nothing, and let the weights drift until the next."""
        number, history, schedule, quotes = self._next, self.history, self._schedule, self._quotes
        today, held, turnover = schedule.decision_rows[number], self.holdings, np.zeros(len(history.returns))
        if targets is not None:
            held, turnover = held.traded(targets, quotes.on(today), self._cost)
        history.weights[:, number] = held.weights * ~quotes.given_up(today)
        history.turnover[:, number] = turnover
        history.owned[:, number] = held.weights > 0

        rows, first = schedule.held(number), schedule.all_held.start
        self.holdings, wealth = held.drifted(np.cumprod(1 + quotes.earned[rows], axis=0))
        change = _share(wealth, np.column_stack([np.ones(len(wealth)), wealth[:, :-1]]), otherwise=1.0)
        change[:, 0] *= 1 - self._cost * turnover
        history.returns[:, rows.start - first : rows.stop - first] = change - 1
        self._next += 1

    def follow(
        self, targets: Float[np.ndarray, "strategies windows assets"], trades: Bool[np.ndarray, " windows"]
    ) -> AccountHistory:
        """Make every decision: move to `targets` where `trades` says so."""
        for number, trade in enumerate(trades):
            self.hold(targets[:, number] if trade else None)
        return self.history


def _share(part: Float[Any, "..."], whole: Float[Any, "..."], otherwise: float = 0.0) -> Float[Any, "..."]:
    """part / whole, also after a total loss."""
    xp, is_left = namespace(part, whole), whole > ROUNDING
    return xp.where(is_left, part / xp.where(is_left, whole, 1), otherwise)
