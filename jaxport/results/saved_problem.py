"""The problem that a saved front answers, made again from its settings and arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxport.objectives import OBJECTIVES, Objective, ObjectiveInfo, RiskParameters, evaluate_float64
from jaxport.options import CONSTRAINTS, LEVELS, settle
from jaxport.portfolio import build_space
from jaxport.portfolio.constraints import Constraints, Limit
from jaxport.search.best_ratio import RatioMaximiser
from jaxport.search.dataset import Dataset
from jaxport.search.selection import Rule


@dataclass(frozen=True, eq=False)
class SavedProblem:
    settings: Mapping[str, Any]
    data: Mapping[str, Any]
    arrays: Mapping[str, np.ndarray]

    @cached_property
    def dataset(self) -> Dataset:
        settings, names = self.settings, self.data["assets"]
        spread = settings.get("horizon") or self.data["periods_per_year"]
        dataset = Dataset(
            names,
            RiskParameters(*settle(LEVELS, settings).values()),
            self.arrays["market_returns"],
            self.arrays.get("market_liquidity"),
            self.arrays.get("market_benchmark"),
            settings.get("forecasts"),
            settings["cost"] / spread if settings.get("net_of_costs") else 0.0,
        )
        if (held := settings.get("holdings")) is None:
            return dataset
        known = set(names)
        outside_weight = sum(weight for name, weight in held.items() if name not in known)
        return dataset.with_holdings(np.array([held.get(name, 0.0) for name in names]), outside_weight)

    @cached_property
    def constraints(self) -> Constraints:
        """All but the limits on objectives."""
        return Constraints(**{o.name: self.settings[o.name] for o in CONSTRAINTS if o.name != "require"})

    def objective(self, name: str) -> Objective | None:
        """A built-in objective or a score. None for a user's function, which is not saved."""
        if (own := self.settings["user_objectives"].get(name)) is None:
            return OBJECTIVES[name]
        scores = (self.settings.get("scores") or {}).get(name)
        return scores and Objective.from_scores(name, own[0], scores)

    def single_assets_and_equal_weight(
        self, goals: Sequence[ObjectiveInfo]
    ) -> Float[np.ndarray, "usable_plus_1 goals"]:
        """The goals' values for each usable asset alone, then for equal weight. NaN for a user's function."""
        found, usable = [self.objective(goal.name) for goal in goals], np.flatnonzero(self.arrays["eligible"])
        known, objectives = list(map(bool, found)), list(filter(None, found))
        history, values = self.dataset.history(objectives), np.full((len(usable) + 1, len(goals)), np.nan)
        for rows, assets in ((slice(-1), usable[:, None]), (slice(-1, None), usable[None])):
            weights = np.full(assets.shape, 1 / assets.shape[1])
            values[rows, known] = evaluate_float64(objectives, self.dataset.levels, history, assets, weights)
        return values

    def maximiser(self, rule: Rule) -> RatioMaximiser | None:
        """None if a limit is on a user's function, which could not be checked."""
        limits = []
        for name, operator, value in self.settings["require"]:
            if (objective := self.objective(name)) is None:
                return None
            limits.append(Limit(objective, operator, value))
        data, constraints = self.dataset, replace(self.constraints, require=limits)
        history = data.history([*rule.needs, *(limit.objective for limit in limits)])
        space = build_space(
            constraints, data.assets, self.arrays["eligible"], data.holdings, data.outside_weight
        )
        return RatioMaximiser(rule, data.levels, history, space, limits)
