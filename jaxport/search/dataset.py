"""The numbers that objectives are computed from, whether a request or a saved result supplies them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from jaxtyping import Float, Int

from jaxport.errors import InputError
from jaxport.objectives import MarketArrays, Model, Objective, evaluate_float64, make_market_arrays
from jaxport.options import InvestorOptions, RiskParameters
from jaxport.portfolio.positions import is_held


@dataclasses.dataclass(frozen=True, eq=False)
class Dataset:
    """A market's rows, with what the investor holds and expects.

    Attributes:
        forecasts: The mean return that is expected of some assets, in place of their past one.
        transaction_cost_per_row: What each row's return loses for a turnover of 1.
        outside_weight: The weight of the holdings that are not in the market, all of which are sold.
    """

    assets: Sequence[str]
    returns: Float[np.ndarray, "rows assets"]
    liquidity: Float[np.ndarray, "rows assets"] | None = None
    benchmark: Float[np.ndarray, " rows"] | None = None
    forecasts: Mapping[str, float] | None = None
    transaction_cost_per_row: float = 0.0
    holdings: Float[np.ndarray, " assets"] | None = None
    outside_weight: float = 0.0

    def rows(self, rows: slice | Int[np.ndarray, " some"]) -> Self:
        """Return the same dataset with only these rows."""
        return dataclasses.replace(
            self,
            returns=self.returns[rows],
            liquidity=None if self.liquidity is None else self.liquidity[rows],
            benchmark=None if self.benchmark is None else self.benchmark[rows],
        )

    def with_holdings(
        self, weights: Float[np.ndarray, " assets"] | None, outside_weight: float = 0.0
    ) -> Self:
        return dataclasses.replace(self, holdings=weights, outside_weight=outside_weight)

    def estimate(
        self,
        objectives: Sequence[Objective],
        parameters: RiskParameters,
        *,
        for_search: bool = False,
        padded_rows: int | None = None,
    ) -> MarketArrays:
        """Estimate what these objectives read, from this dataset's rows alone.

        Every search and every reported value passes through here, so this is the place for an estimator.
        """
        return make_market_arrays(
            objectives,
            parameters,
            self._returns_under_forecasts(),
            self.liquidity,
            self.assets,
            benchmark=self.benchmark,
            holdings=self.holdings,
            outside_weight=self.outside_weight,
            transaction_cost_per_row=0.0 if self.holdings is None else self.transaction_cost_per_row,
            padded_rows=padded_rows,
            for_search=for_search,
        )

    def realised(
        self,
        model: Model,
        assets: Int[np.ndarray, "P k"],
        weights: Float[np.ndarray, "P k"],
        own_holdings: Sequence[tuple[Float[np.ndarray, " assets"], float]] = (),
    ) -> Float[np.ndarray, "P M"]:
        """Evaluate a model on rows that no search has seen, with NaN where they lack what it needs.

        That includes a user's objective that was made for the searched rows alone. If each portfolio trades
        from holdings of its own, `own_holdings` has their weights and their outside weight.
        """
        objectives = model.objectives
        if not own_holdings:
            market = self.estimate(objectives, model.levels)
            values = evaluate_float64(objectives, market, assets, weights, blank_unfit=True)
        else:
            market = self.with_holdings(*own_holdings[0]).estimate(objectives, model.levels)
            padding = 0, np.shape(market.returns)[0] - len(self.assets)
            values = np.empty((len(assets), len(objectives)))
            for row, (holdings, outside_weight) in enumerate(own_holdings):
                own = market._replace(holdings=np.pad(holdings, padding), outside_weight=outside_weight)
                portfolio = assets[row, None], weights[row, None]
                values[row] = evaluate_float64(objectives, own, *portfolio, blank_unfit=True)[0]
        if self.liquidity is not None:
            has_gap = np.isnan(self.liquidity).any(axis=0)
            holds_a_gap = (has_gap[assets] & is_held(weights)).any(axis=1)
            values[np.outer(holds_a_gap, [objective.needs_liquidity for objective in objectives])] = np.nan
        if self.benchmark is not None and np.isnan(self.benchmark).any():
            values[:, [objective.needs_benchmark for objective in objectives]] = np.nan
        return values

    def _returns_under_forecasts(self) -> Float[np.ndarray, "rows assets"]:
        """Shift each asset's history to its forecast, which serves the fuzzy objectives too."""
        if not self.forecasts:
            return self.returns
        expected = np.array([self.forecasts.get(name, np.nan) for name in self.assets])
        return self.returns + np.nan_to_num(expected - self.returns.mean(0))


def transaction_cost_per_row(investor: InvestorOptions, periods_per_year: float | None) -> float:
    """Spread the cost of a trade over the investor's horizon. It is 0 unless objectives are net of costs."""
    if not investor.net_of_costs:
        return 0.0
    horizon = investor.horizon or periods_per_year
    if not horizon:
        raise InputError("--net-of-costs needs the rows to spread the cost over: give --horizon")
    return investor.cost / horizon
