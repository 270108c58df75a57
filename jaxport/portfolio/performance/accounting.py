"""Follow the wealth that target weights earn, through drift, transaction costs, halts and delistings."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.portfolio.performance.quotes import Day, Quotes
from jaxport.portfolio.performance.schedule import Schedule
from jaxport.portfolio.positions import is_held

ROUNDING = 1e-15  # of a share of the wealth


class AccountHistory(NamedTuple):
    """What happened to several strategies that trade on the same dates."""

    returns: Float[np.ndarray, "strategies held_rows"]  # net of transaction costs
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
        """Return the holdings that a decision starts from, as shares of the wealth that is not halted."""
        free = self._share_not_halted(day)
        return Allocation(_share(self.weights * day.quoted, free), _share(self.outside, free[..., 0]))

    def traded(
        self, targets: Float[Any, "*strategies assets"], day: Day, transaction_cost: Any
    ) -> tuple["Allocation", Float[Any, "*strategies"]]:
        """Trade to the targets, and return the new holdings and the turnover that it took.

        `transaction_cost` is the fee as a share of each amount traded.
        """
        xp = namespace(targets)
        free = self._share_not_halted(day)
        changes = abs(targets * free - self.weights * day.quoted)
        # A device and the host round the drift differently, which is no trade.
        turnover = xp.where(changes > ROUNDING, changes, 0).sum(axis=-1) + self.outside
        fee = transaction_cost * turnover[..., None]
        weights = xp.where(day.quoted, targets * ((free - fee) / (1 - fee)), self.weights / (1 - fee))
        return Allocation(weights, xp.zeros_like(self.outside)), turnover

    def drifted(
        self, growth: Float[Any, "rows assets"]
    ) -> tuple["Allocation", Float[Any, "*strategies rows"]]:
        """Let prices move, and return the holdings at the end and the wealth on each row.

        `growth` is each price as a multiple of today's.
        """
        wealth = 1 + self.weights @ (growth - 1).T
        wealth *= (wealth > ROUNDING).cumprod(axis=-1)  # a total loss stays one
        weights = _share(self.weights * growth[-1], wealth[..., -1:])
        return Allocation(weights, _share(self.outside, wealth[..., -1])), wealth

    def _share_not_halted(self, day: Day) -> Float[Any, "*strategies 1"]:
        return (1 - (self.weights * day.halted).sum(axis=-1, keepdims=True)).clip(min=0)


class Account:
    """The holdings of some strategies from one decision to the next. They start in cash or as `opening`."""

    def __init__(
        self,
        strategies: int,
        schedule: Schedule,
        quotes: Quotes,
        transaction_cost: float,
        opening: Allocation | None = None,
    ) -> None:
        self._schedule = schedule
        self._quotes = quotes
        self._transaction_cost = transaction_cost
        windows, assets = len(schedule), quotes.earned.shape[1]
        self.history = AccountHistory(
            returns=np.empty((strategies, schedule.rows_held.sum())),
            weights=np.empty((strategies, windows, assets)),
            turnover=np.empty((strategies, windows)),
            owned=np.empty((strategies, windows, assets), bool),
        )
        self._next_decision = 0
        self.holdings = Allocation(np.zeros((strategies, assets)), np.zeros(strategies))
        if opening is not None:
            self.holdings.weights[:], self.holdings.outside[:] = opening

    def tradable(self) -> Allocation:
        """Return the holdings that the next decision starts from."""
        return self.holdings.tradable(self._quotes.on(self._schedule.decision_rows[self._next_decision]))

    def hold(self, targets: Float[np.ndarray, "strategies assets"] | None) -> None:
        """Make a decision, or with None trade nothing, and let the weights drift until the next."""
        history, schedule, quotes = self.history, self._schedule, self._quotes
        number = self._next_decision
        today = schedule.decision_rows[number]
        held = self.holdings
        turnover = np.zeros(len(history.returns))
        if targets is not None:
            held, turnover = held.traded(targets, quotes.on(today), self._transaction_cost)
        history.weights[:, number] = held.weights * ~quotes.given_up(today)
        history.turnover[:, number] = turnover
        history.owned[:, number] = is_held(held.weights)

        rows = schedule.held(number)
        self.holdings, wealth = held.drifted(np.cumprod(1 + quotes.earned[rows], axis=0))
        wealth_before = np.column_stack([np.ones(len(wealth)), wealth[:, :-1]])
        change = _share(wealth, wealth_before, otherwise=1.0)
        change[:, 0] *= 1 - self._transaction_cost * turnover
        first = schedule.all_held.start
        history.returns[:, rows.start - first : rows.stop - first] = change - 1
        self._next_decision += 1

    def follow(
        self, targets: Float[np.ndarray, "strategies windows assets"], trades: Bool[np.ndarray, " windows"]
    ) -> AccountHistory:
        """Make every decision: move to `targets` where `trades` says so."""
        for number, trade in enumerate(trades):
            self.hold(targets[:, number] if trade else None)
        return self.history


def _share(part: Float[Any, "..."], whole: Float[Any, "..."], otherwise: float = 0.0) -> Float[Any, "..."]:
    """Return `part / whole`, or `otherwise` where a total loss has left no whole."""
    xp = namespace(part, whole)
    is_left = whole > ROUNDING
    return xp.where(is_left, part / xp.where(is_left, whole, 1), otherwise)
