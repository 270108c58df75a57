"""An objective: a name, a sense and a pure function of portfolios."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from jaxtyping import Array, Float

from jaxport.errors import InputError
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives.portfolio_returns import PortfolioReturns
from jaxport.objectives.users_functions import OfEachPortfolio

Sense = Literal["min", "max"]
Formula = Callable[[PortfolioReturns], Float[Array, " N"]]


@dataclass(frozen=True)
class Objective:
    """Make one with `from_weights`, `from_returns` or `from_scores`."""

    name: str
    sense: Sense
    formula: Formula = field(repr=False, hash=False)
    _: KW_ONLY
    label: str = ""
    percent: bool = False
    family: Literal["lr", "trapezoid", "sample", "user"] = "user"
    needs_liquidity: bool = False
    needs_benchmark: bool = False
    needs_holdings: bool = False
    needs_history: bool = True  # false where the assets' means and covariances are enough
    # Scores are data: other values must not compile the program again.
    scores: Mapping[str, float] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"an objective's name must be some text, not {self.name!r}")
        if self.sense not in ("min", "max"):
            raise InputError(f"the sense of {self.name} must be 'min' or 'max', not {self.sense!r}")
        object.__setattr__(self, "label", self.label or self.name)

    @property
    def sign(self) -> int:
        """The factor that turns the objective into a cost to minimise."""
        return 1 if self.sense == "min" else -1

    @property
    def runs_users_code(self) -> bool:
        """Such code may read anything, so no program that holds it can be kept under its name."""
        return not isinstance(self.formula, NamedFormula)

    @property
    def has_bare_formula(self) -> bool:
        """A user's formula that was given to the constructor itself, and so may read any of the data."""
        return self.runs_users_code and not isinstance(self.formula, OfEachPortfolio)

    @property
    def needs_exact_rows(self) -> bool:
        """A user's function sees no padding, so each length of series is a program of its own."""
        return self.has_bare_formula or getattr(self.formula, "argument", None) == "series"

    @property
    def needs_exact_assets(self) -> bool:
        """A user's function of weights sees no padding, so each count of assets is a program of its own."""
        return self.has_bare_formula or getattr(self.formula, "argument", None) == "dense_weights"

    @classmethod
    def from_weights(
        cls, name: str, sense: Sense, function: Callable[[Float[Array, " n"]], Float[Array, ""]]
    ) -> "Objective":
        """`function` is a JAX function of one portfolio's weights, in the order of the market's assets."""
        return cls(name, sense, OfEachPortfolio(name, function, "dense_weights"), needs_history=False)

    @classmethod
    def from_returns(
        cls, name: str, sense: Sense, function: Callable[[Float[Array, " T"]], Float[Array, ""]]
    ) -> "Objective":
        """`function` is a JAX function of one portfolio's return series."""
        return cls(name, sense, OfEachPortfolio(name, function, "series"))

    @classmethod
    def from_scores(cls, name: str, sense: Sense, scores: Mapping[str, float]) -> "Objective":
        """The weighted mean of a score for each asset, from a dict or Series keyed by asset name."""
        if not hasattr(scores, "items"):
            raise InputError(f"the scores of {name} must be a dict or a Series keyed by asset name")
        by_name: dict[str, float] = {}
        for asset, score in scores.items():
            if str(asset) in by_name:
                raise InputError(f"the scores of {name} name {asset} twice; keep one")
            try:
                by_name[str(asset)] = float(score)
            except (TypeError, ValueError):
                by_name[str(asset)] = math.nan
            if not math.isfinite(by_name[str(asset)]):
                raise InputError(f"the {name} score of {asset} is {score!r}; give a finite number")
        return cls(name, sense, WeightedScore(name), needs_history=False, scores=by_name)


@dataclass(frozen=True)
class ObjectiveInfo:
    """An objective without its function, so that a saved result opens without the user's code."""

    name: str
    sense: str
    label: str
    percent: bool
    family: str
    needs_liquidity: bool

    @classmethod
    def of(cls, objective: Objective) -> "ObjectiveInfo":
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


@dataclass(frozen=True)
class NamedFormula:
    """One of jaxport's own, which its name identifies. It pickles, and runs on JAX and NumPy alike."""

    name: str


class WeightedScore(NamedFormula):
    def __call__(self, portfolios: PortfolioReturns) -> Float[Array, " N"]:
        """NaN for a portfolio that holds an asset with no score."""
        xp, weights = namespace(portfolios.weights), portfolios.weights
        scores = portfolios.held(portfolios.history.scores[self.name])
        return (xp.where(xp.isnan(scores) & (weights == 0), 0, scores) * weights).sum(0)
