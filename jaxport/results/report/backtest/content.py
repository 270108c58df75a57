"""What a page or the terminal is told of a backtest."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxport.portfolio.performance.statistics import BAND
from jaxport.results.report.common.content import Content

SEEDS_FOR_A_BAND = 20  # the fewest of which 5% is a whole seed


class Strategy(NamedTuple):
    """One selection rule. The first three tables have a column a seed."""

    returns: pd.DataFrame
    statistics: pd.DataFrame
    turnover: pd.DataFrame  # by the date of the decision
    mean_weights: pd.DataFrame  # over the seeds, likewise
    exposures: pd.DataFrame | None  # the mean weight of each group, likewise
    predictions: pd.DataFrame  # "predicted" and "realised", by objective


@dataclass(frozen=True, eq=False)
class BacktestContent(Content):
    strategies: Mapping[str, Strategy]
    baselines: pd.DataFrame
    baseline_summary: pd.DataFrame
    baseline_turnover: pd.DataFrame
    differences: pd.DataFrame
    rows_seen: Int[np.ndarray, " windows"]
    risk_free: float | Float[np.ndarray, " held_rows"]
    eligible: pd.DataFrame
    events: pd.DataFrame

    @property
    def has_several_rules(self) -> bool:
        return len(self.strategies) > 1

    @property
    def spread_name(self) -> str:
        return "middle 90%" if self.runs >= SEEDS_FOR_A_BAND else "range"

    def spread(self, by_seed: pd.DataFrame) -> Float[np.ndarray, "3 rows"]:
        """Each row's median, and the ends of the spread that `spread_name` names."""
        levels = list(BAND.values()) if self.runs >= SEEDS_FOR_A_BAND else [0.5, 0, 1]
        return by_seed.T.quantile(levels).to_numpy()
