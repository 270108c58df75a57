"""What a result remembers of an objective, and how its values are put in words."""

from dataclasses import dataclass

from jaxport.objectives import Objective


@dataclass(frozen=True)
class Goal:
    """An objective without its function, so that a saved result opens without the user's code."""

    name: str
    sense: str
    label: str
    percent: bool
    family: str
    needs_liquidity: bool

    @classmethod
    def of(cls, objective: Objective) -> "Goal":
        return cls(
            objective.name,
            objective.sense,
            objective.label,
            objective.percent,
            objective.family,
            objective.needs_liquidity,
        )

    @property
    def sign(self) -> int:
        """The factor that turns a value into a cost."""
        return 1 if self.sense == "min" else -1

    def format(self, value: float) -> str:
        return f"{value:.3%}" if self.percent else f"{value:.4g}"
