"""What a page or the terminal is told of a result: plain tables, arrays and text."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxport.objectives.goals import Goal


@dataclass(frozen=True, eq=False)
class Content:
    settings: dict[str, Any]
    data: dict[str, Any]  # as in result.json
    goals: tuple[Goal, ...]
    reference: pd.Series | None
    market_returns: pd.DataFrame
    notices: tuple[str, ...]
    device: str
    seconds: float
    release: str


class Members(NamedTuple):
    """The members of every run's own front."""

    run: Int[np.ndarray, " P"]
    assets: Int[np.ndarray, "P k"]
    weights: Float[np.ndarray, "P k"]
    values: Float[np.ndarray, "P measured"]
    violation: Float[np.ndarray, " P"]


@dataclass(frozen=True, eq=False)
class FrontContent(Content):
    members: Members
    merged: Int[np.ndarray, " front"]  # the members that make the front of all runs
    objectives: pd.DataFrame
    quartiles: pd.DataFrame
    picks: dict[str, int]  # the row of the knee, of the reference and of each objective's best
    usable_assets: int
    reference_share: float | None
    limits_met: bool

    def __len__(self) -> int:
        return len(self.merged)

    def holdings(self, row: int) -> pd.Series:
        member = self.merged[row]
        return pd.Series(
            self.members.weights[member], self.market_returns.columns[self.members.assets[member]]
        )


@dataclass(frozen=True, eq=False)
class ComparisonContent(Content):
    senses: dict[str, str]
    reference_achieved: bool | None
    summary: pd.DataFrame
    scores: pd.DataFrame
    tests: pd.DataFrame
    coverage: pd.DataFrame
    convergence: pd.DataFrame
