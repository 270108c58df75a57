"""The problem that a saved front answers, made again from its settings and arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxport.objectives import OBJECTIVES, Model, Objective, evaluate_float64
from jaxport.objectives.objective import NamedFormula
from jaxport.objectives.portfolio_returns import PortfolioReturns
from jaxport.options import InvestorOptions, RiskParameters, options_from
from jaxport.portfolio.constraints import Constraints, Limit
from jaxport.search.dataset import Dataset, transaction_cost_per_row
from jaxport.search.problem import Formulation, HostProblem, Window, build_problem


class _NotSaved(NamedFormula):
    """Stands in for a user's function, which a result does not hold. Its values are NaN."""

    def __call__(self, portfolios: PortfolioReturns) -> Any:
        return np.full(portfolios.weights.shape[1], np.nan)


@dataclass(frozen=True, eq=False)
class SavedProblem:
    """The dataset and the formulation of a `Front`, which needs neither its files nor the user's code."""

    settings: Mapping[str, Any]
    data: Mapping[str, Any]  # the record's facts about the market
    arrays: Mapping[str, np.ndarray]

    @cached_property
    def dataset(self) -> Dataset:
        investor, names = options_from(InvestorOptions, self.settings), self.data["assets"]
        dataset = Dataset(
            names,
            self.arrays["market_returns"],
            self.arrays.get("market_liquidity"),
            self.arrays.get("market_benchmark"),
            investor.forecasts,
            transaction_cost_per_row(investor, self.data["periods_per_year"]),
        )
        if investor.holdings is None:
            return dataset
        known = set(names)
        outside_weight = sum(weight for name, weight in investor.holdings.items() if name not in known)
        return dataset.with_holdings(
            np.array([investor.holdings.get(name, 0.0) for name in names]), outside_weight
        )

    @cached_property
    def model(self) -> Model:
        parameters = options_from(RiskParameters, self.settings)
        return Model([self._objective(name) for name in self.settings["objectives"]], **vars(parameters))

    @cached_property
    def formulation(self) -> Formulation:
        settings = self.settings
        limits = [
            Limit(self._objective(name), operator, value) for name, operator, value in settings["require"]
        ]
        reference = None if settings["reference"] is None else tuple(settings["reference"])
        return Formulation(self.model, options_from(Constraints, settings, require=limits), reference)

    @cached_property
    def built(self) -> HostProblem:
        """The very problem that was searched."""
        return build_problem(self.formulation, Window(self.dataset, self.arrays["eligible"]))

    def evaluate(
        self,
        objectives: Sequence[Objective],
        assets: Int[np.ndarray, "P k"],
        weights: Float[np.ndarray, "P k"],
    ) -> Float[np.ndarray, "P objectives"]:
        """Evaluate any portfolios on the rows that were searched, whether they are feasible or not."""
        market = self.dataset.estimate(objectives, self.model.levels)
        return evaluate_float64(objectives, market, assets, weights)

    def single_assets_and_equal_weight(self) -> Float[np.ndarray, "usable_plus_1 M"]:
        """Evaluate the model for each usable asset alone, and then for equal weight."""
        objectives, usable = self.model.objectives, np.flatnonzero(self.arrays["eligible"])
        market, count = self.dataset.estimate(objectives, self.model.levels), len(usable)
        alone = evaluate_float64(objectives, market, usable[:, None], np.ones((count, 1)))
        equal = evaluate_float64(objectives, market, usable[None], np.full((1, count), 1 / count))
        return np.concatenate([alone, equal])

    def _objective(self, name: str) -> Objective:
        if name not in self.settings["user_objectives"]:
            return OBJECTIVES[name]
        sense = self.settings["user_objectives"][name][0]
        if scores := (self.settings.get("scores") or {}).get(name):
            return Objective.from_scores(name, sense, scores)
        return Objective(name, sense, _NotSaved(name))
