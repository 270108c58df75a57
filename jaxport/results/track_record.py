"""The familiar statistics of portfolios that are held at constant weights over some rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxport.performance.series import series_in_blocks
from jaxport.performance.statistics import performance

# Means and covariances determine no others.
FROM_MOMENTS = ["return", "volatility", "sharpe"]


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """Each table has a row a portfolio, and a column for each statistic of a backtest and for `holdings`."""

    returns: pd.DataFrame
    benchmark: Float[np.ndarray, " rows"] | None
    eligible: Bool[np.ndarray, " assets"]
    periods_per_year: float | None
    risk_free: float
    has_history: bool = True

    def of_portfolios(
        self, assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]
    ) -> pd.DataFrame:
        blocks = series_in_blocks(self.returns.to_numpy(), assets, weights)
        table = pd.concat([self.of_series(pd.DataFrame(b.T, copy=False)) for b in blocks], ignore_index=True)
        return table.assign(holdings=np.count_nonzero(weights, axis=1))

    def of_assets(self) -> pd.DataFrame:
        return self.of_series(self.returns.loc[:, self.eligible])

    def of_yardsticks(self, present: Float[np.ndarray, " assets"] | None = None) -> pd.DataFrame:
        """Equal weight, the benchmark and the `present` weights, of which those with a gap are left out."""
        returns = self.returns.to_numpy()
        series = {
            "equal_weight": np.nan_to_num(returns[:, self.eligible]).mean(axis=1),
            "benchmark": self.benchmark,
        }
        counts = {"equal_weight": self.eligible.sum()}
        if present is not None and present.any():
            series["present"] = returns[:, present > 0] @ present[present > 0]
            counts["present"] = np.count_nonzero(present)
        whole = {name: s for name, s in series.items() if s is not None and np.isfinite(s).all()}
        return self.of_series(pd.DataFrame(whole)).assign(holdings=pd.Series(counts, dtype=float))

    def of_series(self, series: pd.DataFrame) -> pd.DataFrame:
        scale = self.periods_per_year or 1.0
        table = performance(series, scale, self.risk_free).T
        if self.has_history:
            return table
        table["return"] = (1 + series.mean()) ** scale - 1
        return table[FROM_MOMENTS].reindex(columns=table.columns)
