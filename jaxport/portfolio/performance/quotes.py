"""What a position earns, and when it can be traded."""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Bool, Float, Int

# On the day nobody can tell a halt from a delisting, so the time since the last quote decides.
# A halt lasts at most the shorter of these two.
HALT_ROWS = 10
HALT_YEARS = 0.5


def earned_returns(held_returns: Float[ArrayLike, "rows assets"]) -> Float[np.ndarray, "rows assets"]:
    """Return what positions earn on some rows of `Market.held_returns()`.

    A position stands at its last price while there is no quote, and makes the whole move when quotes resume.
    One that never trades again is thus as good as cash.
    """
    returns = np.asarray(held_returns, np.float64)
    return np.where(np.isnan(returns), 0.0, returns)


class Day(NamedTuple):
    """Which assets are quoted on the row of a decision, and which are halted. The rest count as delisted."""

    quoted: Bool[ArrayLike, " assets"]
    halted: Bool[ArrayLike, " assets"]


class Quotes(NamedTuple):
    """What each asset earns on each row, and how old its last quote is. No row depends on a later one."""

    earned: Float[np.ndarray, "rows assets"]
    rows_since_quote: Int[np.ndarray, "rows assets"]  # 0 on a row that has one
    halt_rows: int = HALT_ROWS  # the longest gap that still counts as a halt

    @classmethod
    def of(
        cls,
        held_returns: Float[ArrayLike, "rows assets"],
        quoted: Bool[ArrayLike, "rows assets"],
        periods_per_year: float | None = None,
    ) -> "Quotes":
        """Build the tables from a market's held returns and its mask of the rows that have a quote."""
        earned = earned_returns(held_returns)
        rows = np.arange(len(earned), dtype=np.int32)[:, None]
        last_quote = np.maximum.accumulate(np.where(np.asarray(quoted, bool), rows, -1 - HALT_ROWS))
        halt_rows = min(HALT_ROWS, round(HALT_YEARS * periods_per_year)) if periods_per_year else HALT_ROWS
        return cls(earned, rows - last_quote, halt_rows)

    def given_up(self, row: int) -> Bool[np.ndarray, " assets"]:
        """Mark the assets that have had no quote for so long that they count as delisted."""
        return self.rows_since_quote[row] > self.halt_rows

    def on(self, row: int) -> Day:
        """Tell what can be traded on this row."""
        quoted = self.rows_since_quote[row] == 0
        return Day(quoted, ~quoted & ~self.given_up(row))
