"""The problem that a search solves: a formulation on a window of data, and the one builder of its arrays."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Bool, Float, Int

from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import MarketArrays, Model, Objective, ObjectiveInfo, evaluate_float64
from jaxport.portfolio.constraints import Constraints, Limit
from jaxport.portfolio.encoding import Space, space_numbers
from jaxport.portfolio.exact_weights import make_exact
from jaxport.portfolio.feasibility import build_space
from jaxport.search.dataset import Dataset
from jaxport.search.population import EvaluatedPortfolios

# A limit that a portfolio meets exactly must not fail on the last bit of a sum.
LIMIT_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Formulation:
    """What is asked for, whatever the data: a model, constraints and a reference point.

    The constraints' tables have been read, and each entry of their `require` is a `Limit`.
    """

    model: Model
    constraints: Constraints = field(default_factory=Constraints)
    reference: tuple[float, ...] | None = None

    @property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(self.constraints.require)

    @cached_property
    def objectives(self) -> tuple[Objective, ...]:
        """Those that a search evaluates: the model's, and then those that are only limited."""
        return tuple(dict.fromkeys((*self.model.objectives, *(limit.objective for limit in self.limits))))

    @property
    def model_info(self) -> tuple[ObjectiveInfo, ...]:
        return tuple(map(ObjectiveInfo.of, self.model.objectives))

    @property
    def needs_holdings(self) -> bool:
        """Whether turnover is limited or optimised."""
        is_limited = self.constraints.max_turnover is not None
        return is_limited or any(objective.needs_holdings for objective in self.objectives)

    @property
    def needs_liquidity(self) -> bool:
        return any(objective.needs_liquidity for objective in self.objectives)

    @property
    def needs_benchmark(self) -> bool:
        return any(objective.needs_benchmark for objective in self.objectives)

    @property
    def needs_exact_rows(self) -> bool:
        return any(objective.needs_exact_rows for objective in self.objectives)


@dataclass(frozen=True, eq=False)
class Window:
    """The rows of a dataset that a job sees, and the assets that it may hold.

    Attributes:
        number: Its place among a backtest's windows, which sets its random streams apart from the others'.
        padded_rows: The length to which windows of several lengths are padded, to share one program.
        risk_free: The rate per row on its last day, for the rules of a backtest.
    """

    dataset: Dataset
    eligible: Bool[np.ndarray, " assets"]
    rows: slice | Int[np.ndarray, " some"] = field(default_factory=lambda: slice(None))
    number: int = 0
    padded_rows: int | None = None
    risk_free: float = 0.0

    def __len__(self) -> int:
        return len(np.arange(len(self.dataset.returns))[self.rows])


class Preferences(NamedTuple):
    """The reference point as costs, and the limits on objectives, as arrays."""

    reference: Float[ArrayLike, " M"]
    limit_rows: Int[ArrayLike, " L"]  # each limit's place among the objectives
    limit_values: Float[ArrayLike, " L"]
    limit_slopes: Float[ArrayLike, " L"]

    @classmethod
    def of(cls, formulation: Formulation) -> "Preferences":
        limits = formulation.limits
        return cls(
            formulation.model.signs * np.array(formulation.reference or 0.0),
            np.array([formulation.objectives.index(limit.objective) for limit in limits], np.int32),
            np.array([limit.value for limit in limits], float),
            np.array([limit.slope for limit in limits], float),
        )

    def violation(self, values: Float[Any, "P objectives"]) -> Float[Any, " P"]:
        """Sum each portfolio's relative shortfalls from the limits. It is infinite where a value is NaN."""
        xp = namespace(values)
        with np.errstate(invalid="ignore"):
            shortfall = self.limit_slopes * (values[:, self.limit_rows] - self.limit_values)
        violation = xp.where(shortfall > LIMIT_TOLERANCE, shortfall, 0).sum(1)
        return xp.where(xp.isfinite(values).all(1), violation, np.inf)


class ProblemData(NamedTuple):
    """Every number of a problem. These are a program's traced arguments, so only their shapes compile."""

    market: MarketArrays
    space: Space
    preferences: Preferences


@dataclass(frozen=True, eq=False)
class HostProblem:
    """A problem on the host, which evaluates portfolios in float64. `DeviceProblem` is what a search sees."""

    formulation: Formulation
    data: ProblemData

    @cached_property
    def signs(self) -> Int[np.ndarray, " M"]:
        return self.formulation.model.signs

    def evaluate(
        self, numbers: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]
    ) -> EvaluatedPortfolios:
        """Make portfolios exactly feasible and evaluate them. Their assets are numbered as in the space."""
        columns, exact = make_exact(numbers, weights, self.data.space)
        values = self.values(self.formulation.objectives, columns, exact)
        violation = self.data.preferences.violation(values)
        return EvaluatedPortfolios(columns, exact, values, violation, np.isfinite(violation))

    def evaluate_columns(
        self, columns: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]
    ) -> EvaluatedPortfolios:
        """Do the same for portfolios whose assets are given as the market's columns."""
        return self.evaluate(space_numbers(self.data.space, columns, weights), weights)

    def values(
        self,
        objectives: Sequence[Objective],
        columns: Int[np.ndarray, "P k"],
        weights: Float[np.ndarray, "P k"],
    ) -> Float[np.ndarray, "P objectives"]:
        """Evaluate portfolios as they are, in the problem's objectives or in a statistic of their returns."""
        return evaluate_float64(objectives, self.data.market, columns, weights)


# A problem is built once for as long as someone holds it. A long backtest never holds all of its own.
_built: weakref.WeakValueDictionary[tuple[Formulation, Window], HostProblem] = weakref.WeakValueDictionary()


def build_problem(formulation: Formulation, window: Window) -> HostProblem:
    """Build the problem that every verb searches, or refuse constraints that no portfolio can meet."""
    problem = _built.get((formulation, window))
    if problem is None:
        problem = _built[formulation, window] = HostProblem(formulation, _problem_data(formulation, window))
    return problem


def depends_on_holdings(formulation: Formulation, dataset: Dataset) -> bool:
    """Say whether what is held before a search can change its answer."""
    return formulation.needs_holdings or dataset.transaction_cost_per_row > 0


def _problem_data(formulation: Formulation, window: Window) -> ProblemData:
    dataset = window.dataset.rows(window.rows)
    uses_holdings = depends_on_holdings(formulation, dataset)
    if not uses_holdings:
        dataset = dataset.with_holdings(None)
    space = build_space(
        formulation.constraints, dataset.assets, window.eligible, dataset.holdings, dataset.outside_weight
    )
    if uses_holdings and dataset.holdings is None:
        # In a chained backtest, each job puts its own holdings in this place once it knows them.
        dataset = dataset.with_holdings(np.zeros(len(dataset.assets)))
    market = dataset.estimate(
        formulation.objectives, formulation.model.levels, for_search=True, padded_rows=window.padded_rows
    )
    return ProblemData(market, space, Preferences.of(formulation))
