"""What a page or the terminal is told of a result: plain tables, arrays and text."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxport.objectives import Goal


@dataclass(frozen=True, eq=False)
class Content:
    settings: dict[str, Any]
    data: dict[str, Any]  # as in result.json
    goals: tuple[Goal, ...]
    reference: pd.Series | None
    market_returns: pd.DataFrame
    usable_assets: int
    notices: tuple[str, ...]
    device: str
    seconds: float
    release: str

    @property
    def has_history(self) -> bool:
        """False where the returns only stand in for given means and covariances."""
        return self.data["has_history"]
