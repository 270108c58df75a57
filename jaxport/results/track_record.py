"""The familiar statistics of portfolios that are held at constant weights over some rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxport.objectives import OBJECTIVES
from jaxport.portfolio.performance.series import series_in_blocks
from jaxport.portfolio.performance.statistics import performance
from jaxport.portfolio.positions import is_held
from jaxport.results.saved_problem import SavedProblem

# Means and covariances determine no others.
FROM_MOMENTS = ["return", "volatility", "sharpe"]


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """What portfolios earned on some rows.

    Each table has a row for each portfolio, and a column for each statistic of a backtest and for `holdings`.
    """

    problem: SavedProblem
    returns: pd.DataFrame
    benchmark: Float[np.ndarray, " rows"] | None

    @property
    def eligible(self) -> Bool[np.ndarray, " assets"]:
        return self.problem.arrays["eligible"]

    def of_portfolios(
        self, assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]
    ) -> pd.DataFrame:
        blocks = series_in_blocks(self.returns.to_numpy(), assets, weights)
        table = pd.concat([self.of_series(pd.DataFrame(b.T, copy=False)) for b in blocks], ignore_index=True)
        return table.assign(holdings=is_held(weights).sum(axis=1))

    def with_trades(self, assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]) -> pd.DataFrame:
        """Add to `of_portfolios` the turnover and the costs of the trade from the investor's holdings."""
        table = self.of_portfolios(assets, weights)
        if self.problem.dataset.holdings is not None:
            table["turnover"] = self.problem.evaluate([OBJECTIVES["turnover"]], assets, weights)[:, 0]
            table["costs"] = table["turnover"] * self.problem.settings["cost"]
        return table

    def of_assets(self) -> pd.DataFrame:
        return self.of_series(self.returns.loc[:, self.eligible])

    def of_baselines(self, *, with_holdings: bool = False) -> pd.DataFrame:
        """Describe equal weight, the benchmark and the investor's holdings, but none that has a gap."""
        present = (
            self.problem.dataset.holdings
            if with_holdings and not self.problem.dataset.outside_weight
            else None
        )
        returns = self.returns.to_numpy()
        series = {
            "equal_weight": np.nan_to_num(returns[:, self.eligible]).mean(axis=1),
            "benchmark": self.benchmark,
        }
        counts = {"equal_weight": self.eligible.sum()}
        if present is not None and present.any():
            series["present"] = returns[:, is_held(present)] @ present[is_held(present)]
            counts["present"] = is_held(present).sum()
        whole = {name: s for name, s in series.items() if s is not None and np.isfinite(s).all()}
        return self.of_series(pd.DataFrame(whole)).assign(holdings=pd.Series(counts, dtype=float))

    def of_series(self, series: pd.DataFrame) -> pd.DataFrame:
        scale = self.problem.data["periods_per_year"] or 1.0
        table = performance(series, scale, self.problem.settings["risk_free"]).T
        if self.problem.data["has_history"]:
            return table
        table["return"] = (1 + series.mean()) ** scale - 1
        return table[FROM_MOMENTS].reindex(columns=table.columns)
