"""A market, a model, constraints and a reference point, checked against each other before any search."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxport.constraints import Constraints, Limit
from jaxport.core.inputs import Window
from jaxport.core.settings import SearchSettings
from jaxport.errors import InputError
from jaxport.market import Market, require_rows
from jaxport.objectives import Goal, History, Model, Objective, make_history, measure_dense
from jaxport.objectives.catalogue import Scores
from jaxport.options import CONSTRAINTS, INVESTOR, LEVELS, SearchOptions, saved
from jaxport.portfolio import build_space
from jaxport.readers import Holdings
from jaxport.wording import listing, row_name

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
    reference: tuple[float, ...] | None = None
    holdings: Holdings | None = None
    cost: float = 0.0
    net_of_costs: bool = False
    horizon: int | None = None
    benchmark: pd.Series | None = None
    forecasts: dict[str, float] | None = None
    scores: Scores | None = None
    notices: tuple[str, ...] = ()
    first_window: slice = dataclasses.field(default_factory=lambda: ALL_ROWS)

    @property
    def goals(self) -> tuple[Goal, ...]:
        return tuple(map(Goal.of, self.model.objectives))

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """Those that the search computes: the model's, then those that are only limited."""
        return tuple(dict.fromkeys((*self.model.objectives, *(limit.objective for limit in self.limits))))

    @property
    def has_later_windows(self) -> bool:
        return self.first_window != ALL_ROWS

    @property
    def needs_liquidity(self) -> bool:
        return any(objective.needs_liquidity for objective in self.objectives)

    @property
    def tracks_benchmark(self) -> bool:
        return any(objective.needs_benchmark for objective in self.objectives)

    @property
    def depends_on_holdings(self) -> bool:
        limited = self.constraints.max_turnover is not None
        return limited or self.net_of_costs or any(objective.needs_holdings for objective in self.objectives)

    @property
    def cost_per_row(self) -> float:
        """What a turnover of 1 takes off each row's return."""
        if not self.net_of_costs:
            return 0.0
        if not (rows := self.horizon or self.market.periods_per_year):
            raise InputError("--net-of-costs needs the rows to spread the cost over: give --horizon")
        return self.cost / rows

    @cached_property
    def liquidity(self) -> Float[np.ndarray, "rows assets"] | None:
        """The market's turnover rates, where an objective uses them."""
        return np.asarray(self.market.liquidity, np.float64) if self.needs_liquidity else None

    def search(self, options: SearchOptions, extra: Sequence[Objective] = ()) -> SearchSettings:
        return SearchSettings(
            self.model, limits=self.limits, reference=self.reference, extra=extra, **options._asdict()
        )

    def history(
        self,
        objectives: Sequence[Objective],
        rows: slice = ALL_ROWS,
        *,
        holdings: Float[np.ndarray, " assets"] | None = None,
        sold: float = 0.0,
        padded_rows: int | None = None,
        searched: Sequence[Objective] | None = None,
    ) -> History:
        """What the objectives see: forecasts shift it, and `market.returns` stays the past."""
        returns = self.market.returns.to_numpy(np.float64)[rows]
        if self.forecasts:
            wished = np.array([self.forecasts.get(name, np.nan) for name in self.market.assets])
            returns = returns + np.nan_to_num(wished - returns.mean(0))
        holdings, sold = self._position(holdings, sold)
        return make_history(
            tuple(objectives),
            self.model.levels,
            returns,
            None if self.liquidity is None else self.liquidity[rows],
            self.market.assets,
            benchmark=self._tracked(objectives, rows),
            holdings=holdings,
            sold=sold,
            cost_per_row=0.0 if holdings is None else self.cost_per_row,
            padded_rows=padded_rows,
            searched=searched,
        )

    def _position(self, holdings: np.ndarray | None, sold: float) -> tuple[np.ndarray | None, float]:
        """The present weights, and the weight outside the market. None where nothing depends on them."""
        if not self.depends_on_holdings:
            return None, 0.0
        if holdings is None and self.holdings is not None:
            return self.holdings.weights.to_numpy(np.float64), float(self.holdings.outside.sum())
        return holdings, sold

    def _tracked(self, objectives: Sequence[Objective], rows: slice) -> Float[np.ndarray, " rows"] | None:
        if self.benchmark is None or not any(objective.needs_benchmark for objective in objectives):
            return None
        seen = self.benchmark.iloc[rows]
        if len(missing := seen.index[seen.isna()]):
            raise InputError(
                f"the benchmark has no return on {len(missing):,} of the {len(seen):,} tracked rows, "
                f"first on {row_name(missing[0])}: give one that covers them, or use --from and --to"
            )
        return seen.to_numpy(np.float64)

    def require_holdings(self) -> None:
        if self.depends_on_holdings and self.holdings is None:
            raise InputError(
                "turnover and costs are measured from the present portfolio: give it with --holdings"
            )

    def require_scores(self, assets: Iterable[str]) -> None:
        """Of those `assets` that the constraints let a portfolio hold."""
        constraints, assets = self.constraints, list(assets)
        for objective in self.objectives:
            unscored = [name for name in assets if name not in objective.scores] if objective.scores else []
            if missing := [
                n for n in unscored if n not in constraints.exclude and constraints.bounds_of(n)[1]
            ]:
                raise InputError(
                    f"{objective.name} has no score for {listing(missing)}; score every asset, even where "
                    "the score is 0, or leave these out with --exclude"
                )

    def require_rows(self, count: int, what: str) -> None:
        if any(objective.family in ("lr", "trapezoid") for objective in self.objectives):
            require_rows(count, what)
        elif count < 2:
            raise InputError(f"{what} has too few rows of returns for a variance: at least 2 are needed")

    def over_all_rows(self) -> tuple["Request", Bool[np.ndarray, " assets"]]:
        """For a job with one window: this request with notices of what is left out, and who is eligible."""
        self.require_rows(len(self.market.returns), self.market.source)
        self.require_holdings()
        complete = self.market.complete(need_liquidity=self.needs_liquidity)
        refuse_left_out(self.constraints.include, complete.left_out)
        self.require_scores(complete.assets)
        market = dataclasses.replace(self.market, notices=complete.notices)
        return dataclasses.replace(self, market=market), market.returns.columns.isin(complete.assets)

    def window(
        self,
        search: SearchSettings,
        eligible: Bool[np.ndarray, " assets"],
        rows: slice = ALL_ROWS,
        number: int = 0,
        *,
        padded_rows: int | None = None,
    ) -> Window:
        space = build_space(self.constraints, self.market.assets, eligible, *self._position(None, 0.0))
        history = self.history(search.measured, rows, padded_rows=padded_rows, searched=search.searched)
        return Window(history, space, number)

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
            **saved(INVESTOR, vars(self)),
            "holdings": None if self.holdings is None else _held(self.holdings),
            "forecasts": self.forecasts,
            "scores": self._saved_scores() or None,
            "benchmark": None if self.benchmark is None else _digest(self.benchmark),
            "user_objectives": self._user_objective_samples(),
        }

    def _saved_scores(self) -> Scores:
        """A column gives way to an objective of the user's that has its name."""
        own = {objective.name: objective.scores for objective in self.objectives}
        return {
            name: {asset: scores[asset] for asset in self.market.assets if asset in scores}
            for name, scores in {**(self.scores or {}), **own}.items()
            if scores
        }

    def _user_objective_samples(self) -> dict[str, list[str]]:
        """Code cannot be compared, so a user's objective is known by its values on two fixed portfolios."""
        own = tuple(objective for objective in self.objectives if objective.family == "user")
        if not own:
            return {}
        shares = np.arange(1.0, len(self.market.assets) + 1) ** np.array([[0.0], [0.5]])
        history = self.history(own, self.first_window, searched=())
        history = history._replace(scores=jax.tree.map(np.nan_to_num, history.scores))
        values = measure_dense(own, self.model.levels, history, shares / shares.sum(1)[:, None])
        return {
            objective.name: [objective.sense, *(f"{value:.10g}" for value in column)]
            for objective, column in zip(own, values.T, strict=True)
        }


def _held(holdings: Holdings) -> dict[str, float]:
    """What the weights lack of 1 is cash."""
    return {**holdings.weights[holdings.weights > 0].to_dict(), **holdings.outside.to_dict()}


def _digest(returns: pd.Series) -> str:
    return hashlib.sha256(np.nan_to_num(returns.to_numpy("<f8"), nan=np.inf).tobytes()).hexdigest()


def refuse_left_out(included: Iterable[str], left_out: Mapping[str, str]) -> None:
    for name in included:
        if name in left_out:
            raise InputError(
                f"{name} must be included, but it was left out of the data ({left_out[name]}): "
                "mend its data, or do not include it"
            )
