"""The numbers that objectives are computed from, whether a request or a saved result supplies them."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Int

from jaxport.objectives import MarketArrays, Objective, RiskParameters, evaluate_float64, make_market_arrays

Assets = Int[np.ndarray, "P k"]
Weights = Float[np.ndarray, "P k"]
Values = Mapping[str, Float[np.ndarray, " P"]]  # by objective


@dataclasses.dataclass(frozen=True, eq=False)
class Dataset:
    """Objectives see the returns shifted to the forecasts, and net of the cost of trading from holdings."""

    assets: Sequence[str]
    levels: RiskParameters
    returns: Float[np.ndarray, "rows assets"]
    liquidity: Float[np.ndarray, "rows assets"] | None
    benchmark: Float[np.ndarray, " rows"] | None
    forecasts: Mapping[str, float] | None
    transaction_cost_per_row: float  # of a turnover of 1
    holdings: Float[np.ndarray, " assets"] | None = None
    outside_weight: float = 0.0  # the weight of the holdings that are not in the market

    def rows(self, rows: slice | Int[np.ndarray, " some"]) -> Self:
        liquidity, benchmark = (None if x is None else x[rows] for x in (self.liquidity, self.benchmark))
        return dataclasses.replace(self, returns=self.returns[rows], liquidity=liquidity, benchmark=benchmark)

    def with_holdings(self, weights: Float[np.ndarray, " assets"], outside_weight: float = 0.0) -> Self:
        return dataclasses.replace(self, holdings=weights, outside_weight=outside_weight)

    def history(
        self,
        measured: Sequence[Objective],
        searched: Sequence[Objective] = (),
        padded_rows: int | None = None,
    ) -> MarketArrays:
        returns = self.returns
        if self.forecasts:
            wished = np.array([self.forecasts.get(name, np.nan) for name in self.assets])
            returns = returns + np.nan_to_num(wished - returns.mean(0))
        return make_market_arrays(
            measured,
            self.levels,
            returns,
            self.liquidity,
            self.assets,
            benchmark=self.benchmark,
            holdings=self.holdings,
            outside_weight=self.outside_weight,
            transaction_cost_per_row=0.0 if self.holdings is None else self.transaction_cost_per_row,
            padded_rows=padded_rows,
            searched=searched,
        )

    def values(self, wanted: Sequence[Objective], assets: Assets, weights: Weights, known: Values) -> Values:
        """The `known` values of these portfolios, and those of the `wanted` objectives that they lack."""
        if not (missing := [objective for objective in wanted if objective.name not in known]):
            return known
        found = evaluate_float64(missing, self.levels, self.history(missing), assets, weights)
        return {**known, **{objective.name: own for objective, own in zip(missing, found.T, strict=True)}}

    def realised(
        self, objectives: Sequence[Objective], assets: Assets, weights: Weights, starts: Sequence[Any] = ()
    ) -> Float[np.ndarray, "P M"]:
        """The values on rows that no search has seen, with NaN where these lack what an objective needs.

        A user's objective may be made for the searched rows alone. If each portfolio trades from holdings
        of its own, `starts` has their `holdings` and `outside_weight`.
        """
        measured = functools.partial(evaluate_float64, objectives, self.levels, blank_unfit=True)
        if not starts:
            values = measured(self.history(objectives), assets, weights)
        else:
            history = self.with_holdings(*starts[0]).history(objectives)
            values = np.empty((len(assets), len(objectives)))
            padding = 0, np.shape(history.returns)[0] - len(self.assets)
            for row, (holdings, outside_weight) in enumerate(starts):
                own = history._replace(holdings=np.pad(holdings, padding), outside_weight=outside_weight)
                values[row] = measured(own, assets[row, None], weights[row, None])[0]
        if self.liquidity is not None:
            unknown = (np.isnan(self.liquidity).any(axis=0)[assets] & (weights > 0)).any(axis=1)
            values[np.outer(unknown, [objective.needs_liquidity for objective in objectives])] = np.nan
        if self.benchmark is not None and np.isnan(self.benchmark).any():
            values[:, [objective.needs_benchmark for objective in objectives]] = np.nan
        return values
