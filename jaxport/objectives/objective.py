"""An objective: a name, a sense and a pure function of portfolios."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from jaxtyping import Array, Float

from jaxport.errors import InputError
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives.portfolio_returns import PortfolioReturns
from jaxport.objectives.traits import NUMBER, Traits, Unit
from jaxport.objectives.users_functions import OfEachPortfolio

Sense = Literal["min", "max"]
Family = Literal["lr", "trapezoid", "sample", "user"]
Formula = Callable[[PortfolioReturns], Float[Array, " N"]]


@dataclass(frozen=True)
class Objective:
    """Something to minimise or maximise. Make one with `from_weights`, `from_returns` or `from_scores`."""

    name: str
    sense: Sense
    formula: Formula = field(repr=False, hash=False)
    _: KW_ONLY
    label: str = ""
    percent: bool = False
    family: Family = "user"
    needs_liquidity: bool = False
    needs_benchmark: bool = False
    needs_holdings: bool = False
    needs_history: bool = True  # false where the assets' means and covariances are enough
    # Scores are data: other values must not compile the program again.
    scores: Mapping[str, float] | None = field(default=None, compare=False, repr=False)
    traits: Traits = field(default_factory=Traits, repr=False)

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
        """Whether its formula is the user's, so that no program that holds it can be cached by name."""
        return not isinstance(self.formula, NamedFormula)

    @property
    def has_bare_formula(self) -> bool:
        """Whether a user gave its formula to the constructor itself, so that it may read any of the data."""
        return self.runs_users_code and not isinstance(self.formula, OfEachPortfolio)

    @property
    def needs_exact_rows(self) -> bool:
        """Whether it must see a series without padding. Each length is then a program of its own."""
        return self.has_bare_formula or getattr(self.formula, "argument", None) == "series"

    @property
    def needs_exact_assets(self) -> bool:
        """Whether it must see weights without padding. Each count of assets is then a program of its own."""
        return self.has_bare_formula or getattr(self.formula, "argument", None) == "dense_weights"

    @classmethod
    def from_weights(
        cls, name: str, sense: Sense, function: Callable[[Float[Array, " n"]], Float[Array, ""]]
    ) -> "Objective":
        """Make an objective of a JAX function of one portfolio's weights, in the market's order."""
        formula = OfEachPortfolio(name, function, "dense_weights")
        return cls(name, sense, formula, needs_history=False, traits=Traits(reads="nothing"))

    @classmethod
    def from_returns(
        cls, name: str, sense: Sense, function: Callable[[Float[Array, " T"]], Float[Array, ""]]
    ) -> "Objective":
        """Make an objective of a JAX function of one portfolio's return series."""
        return cls(name, sense, OfEachPortfolio(name, function, "series"))

    @classmethod
    def from_scores(cls, name: str, sense: Sense, scores: Mapping[str, float]) -> "Objective":
        """Make an objective of the weighted mean of a score, from a dict or Series keyed by asset name."""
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
        traits = Traits(reads="nothing")
        return cls(name, sense, WeightedScore(name), needs_history=False, scores=by_name, traits=traits)


@dataclass(frozen=True)
class ObjectiveInfo:
    """The description of an objective without its function, so a result opens without the user's code."""

    name: str
    sense: str
    label: str
    percent: bool
    family: str
    needs_liquidity: bool
    unit: Unit = NUMBER

    @classmethod
    def of(cls, objective: Objective) -> "ObjectiveInfo":
        return cls(
            objective.name,
            objective.sense,
            objective.label,
            objective.percent,
            objective.family,
            objective.needs_liquidity,
            objective.traits.unit,
        )

    @property
    def sign(self) -> int:
        """The factor that turns a value into a cost."""
        return 1 if self.sense == "min" else -1

    @property
    def is_fuzzy(self) -> bool:
        return self.family in ("lr", "trapezoid")

    def saved(self) -> dict[str, Any]:
        """Return the fields that a result saves. A built-in objective's unit is looked up on loading."""
        return {name: value for name, value in vars(self).items() if name != "unit"}

    @property
    def style(self) -> str:
        """The format of its values, which Python and a page's scripts read alike."""
        return ".3%" if self.percent else ".4g"

    def format(self, value: float) -> str:
        return f"{value:{self.style}}"


@dataclass(frozen=True)
class NamedFormula:
    """A formula of jaxport's own, which its name identifies. It pickles, and runs on JAX and NumPy alike."""

    name: str


class WeightedScore(NamedFormula):
    """The weighted sum of a score for each asset. It is NaN if an asset that is held has no score."""

    def __call__(self, portfolios: PortfolioReturns) -> Float[Array, " N"]:
        xp, weights = namespace(portfolios.weights), portfolios.weights
        scores = portfolios.held(portfolios.market.scores[self.name])
        return (xp.where(xp.isnan(scores) & (weights == 0), 0, scores) * weights).sum(0)
