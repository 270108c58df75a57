"""What a page or the terminal is told of a result: plain tables, arrays and text."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxport.objectives import ObjectiveInfo

PERIODS = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
    "fortnightly": "fortnight",
    "half-yearly": "half-year",
}
WITHOUT_PERIOD = ("max_drawdown", "cdar", "risk_concentration", "turnover")


@dataclass(frozen=True, eq=False)
class Content:
    settings: dict[str, Any]
    data: dict[str, Any]  # as in result.json
    goals: tuple[ObjectiveInfo, ...]
    market_returns: pd.DataFrame
    usable_assets: int
    notices: tuple[str, ...]
    device: str
    seconds: float
    release: str

    @property
    def has_history(self) -> bool:
        """False where the returns only stand in for given means and covariances."""
        return self.data["has_history"]

    @property
    def runs(self) -> int:
        return self.settings["runs"]

    @property
    def periods_per_year(self) -> float | None:
        return self.data["periods_per_year"]

    @property
    def period(self) -> str:
        """What one row of the data is."""
        return PERIODS.get(self.data["frequency"], "period")

    def per(self, goal: ObjectiveInfo) -> str:
        """Such as " per week". A score has no period, and that of a user's own objective is unknown."""
        has_none = goal.family == "user" or goal.name in WITHOUT_PERIOD or goal.name.endswith("skewness")
        return "" if has_none else f" per {self.period}"

    def goal_title(self, goal: ObjectiveInfo) -> str:
        return goal.label + self.per(goal)
