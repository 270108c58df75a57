"""Which rows each decision sees, and over which rows it is held."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from jaxport.errors import InputError
from jaxport.numbers import whole_number


@dataclass(frozen=True)
class Schedule:
    """Decisions every `step` rows, each from the `window` rows that end on its date."""

    rows: int
    window: int
    step: int

    def __post_init__(self) -> None:
        whole_number(self.window, "the window", 1)
        whole_number(self.step, "the step", 1)
        if self.rows <= self.window:
            raise InputError(
                f"the data has {self.rows} rows of returns, and a window of {self.window} leaves none "
                f"to hold: at least {self.window + 1} are needed, so shorten the window or give more data"
            )

    @property
    def decision_rows(self) -> Int[np.ndarray, " windows"]:
        """The last row that each decision sees."""
        return np.arange(self.window - 1, self.rows - 1, self.step)

    def __len__(self) -> int:
        return len(self.decision_rows)

    def seen(self, number: int) -> slice:
        return slice(number * self.step, number * self.step + self.window)

    def held(self, number: int) -> slice:
        start = self.seen(number).stop
        return slice(start, min(start + self.step, self.rows))
