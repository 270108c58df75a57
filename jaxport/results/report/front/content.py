"""What a page or the terminal is told of a front."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxport.results.report.common.content import Content
from jaxport.search.finishing import Members


class HoldoutContent(NamedTuple):
    """What a front did on the rows that the search did not see."""

    rows: pd.Index
    objectives: pd.DataFrame
    statistics: pd.DataFrame
    baselines: pd.DataFrame


@dataclass(frozen=True, eq=False)
class FrontContent(Content):
    members: Members  # of every run's own front
    merged: Int[np.ndarray, " front"]  # the members that make the front of all runs
    objectives: pd.DataFrame
    quartiles: pd.DataFrame
    statistics: pd.DataFrame
    baselines: pd.DataFrame  # the statistics of equal_weight, and of the benchmark and the present holdings
    holdout: HoldoutContent | None
    folds: pd.DataFrame | None  # as `Front.folds`
    validation: pd.DataFrame | None
    measures: dict[str, Float[np.ndarray, " front"]]  # the objectives' values, and those of what is limited
    asset_objectives: pd.DataFrame  # of each asset alone; NaN for a user's objective
    asset_statistics: pd.DataFrame
    equal_objectives: pd.Series
    picks: dict[str, int]  # the row that each rule picks: the job's own first, then the knee and the ends
    present: pd.Series | None  # the investor's weights before any trade
    group_bounds: dict[tuple[str, str], tuple[float, float]]  # the floor and cap of each (column, group)
    reference_share: float | None
    limits_met: bool

    def __len__(self) -> int:
        return len(self.merged)

    @property
    def reference(self) -> list[float] | None:
        return self.settings["reference"]

    @property
    def rule(self) -> str:
        return next(iter(self.picks))

    @property
    def chosen(self) -> int:
        return self.picks[self.rule]

    def holdings(self, row: int) -> pd.Series:
        """The weights of the assets that are held."""
        assets, weights = self.members.assets[self.merged[row]], self.members.weights[self.merged[row]]
        return pd.Series(weights, self.market_returns.columns[assets])[weights > 0]
