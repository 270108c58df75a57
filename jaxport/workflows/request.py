"""A market, a model, constraints and a reference point, checked against each other before any search."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from jaxport.engine import Search, Window
from jaxport.errors import InputError
from jaxport.market import Market, read_market, require_rows
from jaxport.objectives import History, Model, Objective, make_history, measure_dense, resolve_model
from jaxport.objectives.goals import Goal
from jaxport.options import CONSTRAINTS, LEVELS, SEARCH, saved
from jaxport.portfolio import Constraints, Limit, build_space, resolve_limits
from jaxport.readers import read_bounds, refuse_name_clash
from jaxport.workflows.reference import Reference, resolve_reference

ModelLike = str | Sequence[str | Objective] | Model

ALL_ROWS = slice(None)


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """`market` keeps every column that the user gave: unusable assets are masked, so that a user's
    objective sees weights in the order that they know."""

    market: Market
    model: Model
    constraints: Constraints
    limits: tuple[Limit, ...]
    reference: tuple[float, ...] | None

    @property
    def goals(self) -> tuple[Goal, ...]:
        return tuple(map(Goal.of, self.model.objectives))

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """Those that the search computes: the model's, then those that are only limited."""
        return tuple(dict.fromkeys((*self.model.objectives, *(limit.objective for limit in self.limits))))

    @property
    def needs_liquidity(self) -> bool:
        return any(objective.needs_liquidity for objective in self.objectives)

    @cached_property
    def liquidity(self) -> Float[np.ndarray, "rows assets"] | None:
        """The market's turnover rates, where an objective uses them."""
        return np.asarray(self.market.liquidity, np.float64) if self.needs_liquidity else None

    def search(self, given: Mapping[str, Any], extra: Sequence[Objective] = ()) -> Search:
        """`given` holds the search options among any others."""
        options: dict[str, Any] = {option.name: given.get(option.name) for option in SEARCH}
        return Search(self.model, limits=self.limits, reference=self.reference, extra=extra, **options)

    def history(self, objectives: Sequence[Objective], rows: slice = ALL_ROWS) -> History:
        returns = self.market.returns.to_numpy(np.float64)[rows]
        liquidity = None if self.liquidity is None else self.liquidity[rows]
        return make_history(tuple(objectives), self.model.levels, returns, liquidity, self.market.assets)

    def require_rows(self, count: int, what: str) -> None:
        if any(objective.family in ("lr", "trapezoid") for objective in self.objectives):
            require_rows(count, what)
        elif count < 2:
            raise InputError(f"{what} has too few rows of returns for a variance: at least 2 are needed")

    def over_all_rows(self) -> tuple["Request", Bool[np.ndarray, " assets"]]:
        """For a job with one window: this request with notices of what is left out, and who is eligible."""
        self.require_rows(len(self.market.returns), self.market.source)
        complete = self.market.complete(need_liquidity=self.needs_liquidity)
        _refuse_left_out(self.constraints.include, complete.left_out)
        market = dataclasses.replace(self.market, notices=complete.notices)
        return dataclasses.replace(self, market=market), market.returns.columns.isin(complete.assets)

    def window(
        self, search: Search, eligible: Bool[np.ndarray, " assets"], rows: slice = ALL_ROWS, number: int = 0
    ) -> Window:
        space = build_space(self.constraints, self.market.assets, eligible)
        return Window(self.history(search.measured, rows), space, number)

    def settings(self) -> dict[str, Any]:
        """All of this but the data, for JSON."""
        constraints, levels = self.constraints, self.model.levels
        return {
            "model": self.model.name,
            "objectives": list(self.model.names),
            **{option.name: level for option, level in zip(LEVELS, levels, strict=True)},
            **saved(CONSTRAINTS, vars(constraints)),
            "bounds": {name: constraints.bounds_of(name) for name in constraints.bounds or ()},
            "require": [[limit.objective.name, limit.operator, limit.value] for limit in self.limits],
            "reference": self.reference,
            "user_objectives": self._user_objective_samples(),
        }

    def _user_objective_samples(self) -> dict[str, list[str]]:
        """Code cannot be compared, so a user's objective is known by its values on two fixed portfolios."""
        own = tuple(objective for objective in self.objectives if objective.family == "user")
        if not own:
            return {}
        shares = np.arange(1.0, len(self.market.assets) + 1) ** np.array([[0.0], [0.5]])
        values = measure_dense(own, self.model.levels, self.history(own), shares / shares.sum(1)[:, None])
        return {
            objective.name: [objective.sense, *(f"{value:.10g}" for value in column)]
            for objective, column in zip(own, values.T, strict=True)
        }


def make_request(
    market: Any,
    model: ModelLike,
    constraints: Constraints | None = None,
    reference: Reference | None = None,
    *,
    reserved: Iterable[str] = (),
) -> Request:
    """`market` is a Market or what `read_market` takes. No asset may bear a `reserved` column name."""
    market = market if isinstance(market, Market) else read_market(market)
    model = resolve_model(model)
    constraints = _with_bounds_read(constraints)
    request = Request(market, model, constraints, tuple(resolve_limits(constraints.require, model)), None)
    if request.needs_liquidity and market.liquidity is None:
        market.unusable(need_liquidity=True)  # which refuses, and says how to give it
    refuse_name_clash(market.assets, reserved)
    _refuse_left_out(constraints.include, market.left_out)
    return dataclasses.replace(
        request,
        constraints=_without_assets(constraints, set(market.left_out) - set(market.assets)),
        reference=resolve_reference(reference, model, market),
    )


def _with_bounds_read(constraints: Constraints | None) -> Constraints:
    if constraints is None:
        return Constraints()
    if not isinstance(constraints, Constraints):
        raise InputError(
            f"the constraints are a {type(constraints).__name__}: give jaxport.Constraints(assets=9, ...)"
        )
    if constraints.bounds is None or (isinstance(constraints.bounds, Mapping) and not constraints.bounds):
        return constraints
    table = read_bounds(constraints.bounds)
    return dataclasses.replace(
        constraints, bounds={name: (low, high) for name, low, high in table.itertuples()}
    )


def _without_assets(constraints: Constraints, names: set[str]) -> Constraints:
    """A column that the reader left out is in the user's file, so to bound or exclude it is no mistake."""
    return dataclasses.replace(
        constraints,
        bounds={name: pair for name, pair in (constraints.bounds or {}).items() if name not in names},
        exclude=tuple(name for name in constraints.exclude if name not in names),
    )


def _refuse_left_out(included: Iterable[str], left_out: Mapping[str, str]) -> None:
    for name in included:
        if name in left_out:
            raise InputError(
                f"{name} must be included, but it was left out of the data ({left_out[name]}): "
                "mend its data, or do not include it"
            )
