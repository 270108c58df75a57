"""The problem that a saved front answers, made again from its settings and arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxport.constraints import Constraints, Limit
from jaxport.objectives import OBJECTIVES, Goal, History, Levels, Objective, make_history, measure
from jaxport.options import CONSTRAINTS, LEVELS, settle
from jaxport.portfolio import build_space
from jaxport.results.best_ratio import RatioMaximiser
from jaxport.results.selection import Rule


@dataclass(frozen=True, eq=False)
class SavedProblem:
    """Sees returns as the search did: shifted to the forecasts, and net of the cost of trading."""

    settings: Mapping[str, Any]
    data: Mapping[str, Any]
    arrays: Mapping[str, np.ndarray]

    @cached_property
    def levels(self) -> Levels:
        return Levels(*settle(LEVELS, self.settings).values())

    @cached_property
    def constraints(self) -> Constraints:
        """All but the limits on objectives."""
        return Constraints(**{o.name: self.settings[o.name] for o in CONSTRAINTS if o.name != "require"})

    @cached_property
    def present(self) -> Float[np.ndarray, " assets"] | None:
        """The investor's weights before any trade."""
        held = self.settings.get("holdings")
        return None if held is None else np.array([held.get(name, 0.0) for name in self.data["assets"]])

    @cached_property
    def sold(self) -> float:
        """The weight of the holdings that are not in the market."""
        known = set(self.data["assets"])
        return sum(w for name, w in (self.settings.get("holdings") or {}).items() if name not in known)

    @property
    def cost_per_row(self) -> float:
        if not self.settings.get("net_of_costs"):
            return 0.0
        return self.settings["cost"] / (self.settings["horizon"] or self.data["periods_per_year"])

    @cached_property
    def returns(self) -> Float[np.ndarray, "rows assets"]:
        returns, forecasts = self.arrays["market_returns"], self.settings.get("forecasts")
        if not forecasts:
            return returns
        wished = np.array([forecasts.get(name, np.nan) for name in self.data["assets"]])
        return returns + np.nan_to_num(wished - returns.mean(axis=0))

    def objective(self, name: str) -> Objective | None:
        """A built-in objective or a score. None for a user's function, which is not saved."""
        if (own := self.settings["user_objectives"].get(name)) is None:
            return OBJECTIVES[name]
        scores = (self.settings.get("scores") or {}).get(name)
        return scores and Objective.from_scores(name, own[0], scores)

    def history(self, objectives: Sequence[Objective]) -> History:
        is_tracked = any(objective.needs_benchmark for objective in objectives)
        return make_history(
            tuple(objectives),
            self.levels,
            self.returns,
            self.arrays.get("market_liquidity"),
            self.data["assets"],
            benchmark=self.arrays["market_benchmark"] if is_tracked else None,
            holdings=self.present,
            sold=self.sold,
            cost_per_row=self.cost_per_row,
            searched=(),
        )

    def measure(
        self, names: Sequence[str], assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]
    ) -> dict[str, Float[np.ndarray, " P"]]:
        """Built-in objectives, by name."""
        objectives = [OBJECTIVES[name] for name in names]
        values = measure(objectives, self.levels, self.history(objectives), assets, weights)
        return dict(zip(names, values.T, strict=True))

    def landmarks(self, goals: Sequence[Goal]) -> Float[np.ndarray, "usable_plus_1 goals"]:
        """Each usable asset alone, then equal weight. NaN for a user's function."""
        found, usable = [self.objective(goal.name) for goal in goals], np.flatnonzero(self.arrays["eligible"])
        known, objectives = list(map(bool, found)), list(filter(None, found))
        history, values = self.history(objectives), np.full((len(usable) + 1, len(goals)), np.nan)
        for rows, assets in ((slice(-1), usable[:, None]), (slice(-1, None), usable[None])):
            weights = np.full(assets.shape, 1 / assets.shape[1])
            values[rows, known] = measure(objectives, self.levels, history, assets, weights)
        return values

    def maximiser(self, rule: Rule) -> RatioMaximiser | None:
        """None if a limit is on a user's function, which could not be checked."""
        limits = []
        for name, operator, value in self.settings["require"]:
            if (objective := self.objective(name)) is None:
                return None
            limits.append(Limit(objective, operator, value))
        history = self.history([*rule.needs, *(limit.objective for limit in limits)])
        constraints = replace(self.constraints, require=limits)
        space = build_space(
            constraints, self.data["assets"], self.arrays["eligible"], self.present, self.sold
        )
        return RatioMaximiser(rule, self.levels, history, space, limits)
