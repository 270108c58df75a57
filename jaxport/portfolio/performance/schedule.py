"""Which rows each decision sees, and over which rows it is held."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from jaxport.errors import InputError
from jaxport.options.numbers import whole_number


def require_held_row(rows: int, window: int) -> None:
    """Refuse a window so long that it leaves no row over which to hold a portfolio."""
    if rows <= window:
        raise InputError(
            f"the data has {rows} rows of returns, and a window of {window} leaves none "
            f"to hold: at least {window + 1} are needed, so shorten the window or give more data"
        )


@dataclass(frozen=True, eq=False)
class Schedule:
    """The decisions of a backtest.

    Each sees the rows from its first row to its decision row, and is held until the next decision.
    """

    rows: int
    first_rows: Int[np.ndarray, " windows"]
    decision_rows: Int[np.ndarray, " windows"]

    @classmethod
    def regular(cls, rows: int, window: int, step: int) -> "Schedule":
        """Schedule a decision every `step` rows, each from the `window` rows that end on its date."""
        require_held_row(rows, whole_number(window, "the window", 1))
        decision_rows = np.arange(window - 1, rows - 1, whole_number(step, "the step", 1))
        return cls(rows, decision_rows + 1 - window, decision_rows)

    def __len__(self) -> int:
        return len(self.decision_rows)

    def seen(self, number: int) -> slice:
        """Return the rows that this decision sees."""
        return slice(int(self.first_rows[number]), int(self.decision_rows[number]) + 1)

    def held(self, number: int) -> slice:
        """Return the rows over which this decision is held."""
        return slice(self.seen(number).stop, self.seen(number).stop + int(self.rows_held[number]))

    @property
    def all_held(self) -> slice:
        """The rows after the first decision."""
        return slice(self.seen(0).stop, self.rows)

    @property
    def rows_seen(self) -> Int[np.ndarray, " windows"]:
        """How many rows each decision sees."""
        return self.decision_rows + 1 - self.first_rows

    @property
    def rows_held(self) -> Int[np.ndarray, " windows"]:
        """For how many rows each decision is held."""
        return np.diff(self.decision_rows, append=self.rows - 1)

    def holding(self, row: int) -> int:
        """Return the number of the decision that is held over `row`, or -1 before the first."""
        return int(np.searchsorted(self.decision_rows, row)) - 1
