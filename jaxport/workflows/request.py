"""A market, a model, constraints and a reference point, checked against each other before any search."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxport.data.market import MIN_ROWS, Market, require_rows
from jaxport.data.readers import Holdings
from jaxport.errors import InputError
from jaxport.objectives import Model, Objective, ObjectiveInfo, evaluate_dense_float64
from jaxport.objectives.catalogue import Scores
from jaxport.options import CONSTRAINTS, INVESTOR, LEVELS, GivenSearch, saved
from jaxport.portfolio import build_space
from jaxport.portfolio.constraints import Constraints, Limit
from jaxport.search.dataset import Dataset
from jaxport.search.inputs import Window
from jaxport.search.settings import SearchSettings
from jaxport.wording import listing, row_name

ModelLike = str | Sequence[str | Objective] | Model

ALL_ROWS = slice(None)
LEAST_ROWS = 2  # for a variance


def rows_needed(objectives: Iterable[Objective]) -> int:
    return MIN_ROWS if any(o.family in ("lr", "trapezoid") for o in objectives) else LEAST_ROWS


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """`market` keeps every column that the user gave: unusable assets are masked, so that a user's
    objective sees weights in the order that they know."""

    market: Market
    model: Model
    first_window: slice
    constraints: Constraints = dataclasses.field(default_factory=Constraints)
    reference: tuple[float, ...] | None = None
    holdings: Holdings | None = None
    cost: float = 0.0
    net_of_costs: bool = False
    horizon: int | None = None
    benchmark: pd.Series | None = None
    forecasts: dict[str, float] | None = None
    scores: Scores | None = None
    notices: tuple[str, ...] = ()

    @property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.constraints.require if isinstance(limit, Limit))

    @property
    def goals(self) -> tuple[ObjectiveInfo, ...]:
        return tuple(map(ObjectiveInfo.of, self.model.objectives))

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

    @cached_property
    def data(self) -> Dataset:
        """With turnover rates and holdings only where something depends on them."""
        market, spread = self.market, self.horizon or self.market.periods_per_year
        if self.net_of_costs and not spread:
            raise InputError("--net-of-costs needs the rows to spread the cost over: give --horizon")
        data = Dataset(
            market.assets,
            self.model.levels,
            market.returns.to_numpy(np.float64),
            np.asarray(market.liquidity, np.float64) if self.needs_liquidity else None,
            None if self.benchmark is None else self.benchmark.to_numpy(np.float64),
            self.forecasts,
            self.cost / spread if self.net_of_costs and spread else 0.0,
        )
        if (held := self.holdings) is None or not self.depends_on_holdings:
            return data
        return data.with_holdings(held.weights.to_numpy(np.float64), float(held.outside.sum()))

    def search(self, options: GivenSearch, extra: Sequence[Objective] = ()) -> SearchSettings:
        return SearchSettings.of(
            self.model, limits=self.limits, reference=self.reference, extra=extra, **options._asdict()
        )

    def require_benchmark(self, rows: slice, what: str) -> None:
        if self.benchmark is not None and (gaps := self.benchmark.iloc[rows].isna()).any():
            raise InputError(
                f"the benchmark has no return on {gaps.sum():,} of the {len(gaps):,} {what}, "
                f"first on {row_name(gaps.idxmax())}: give one that covers them, or use --from and --to"
            )

    def require_whole_data(self) -> None:
        """What a job needs that has all rows in one window."""
        self.require_rows(len(self.market.returns), self.market.source)
        if self.depends_on_holdings and self.holdings is None:
            raise InputError(
                "turnover and costs are measured from the present portfolio: give it with --holdings"
            )
        if self.tracks_benchmark:
            self.require_benchmark(ALL_ROWS, "tracked rows")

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
        if rows_needed(self.objectives) > LEAST_ROWS:
            require_rows(count, what)
        elif count < LEAST_ROWS:
            raise InputError(f"{what} has too few rows of returns for a variance: at least 2 are needed")

    def over_all_rows(self) -> tuple["Request", Bool[np.ndarray, " assets"]]:
        """For a job with one window: this request with notices of what is left out, and who is eligible."""
        self.require_whole_data()
        complete = self.market.complete(need_liquidity=self.needs_liquidity)
        refuse_left_out(self.constraints.include, complete.left_out)
        self.require_scores(complete.assets)
        market = dataclasses.replace(self.market, notices=complete.notices)
        return dataclasses.replace(self, market=market), market.returns.columns.isin(complete.assets)

    def window(
        self, search: SearchSettings, eligible: Bool[np.ndarray, " assets"], padded_rows: int | None = None
    ) -> Window:
        data = self.data
        space = build_space(self.constraints, data.assets, eligible, data.holdings, data.outside_weight)
        return Window(data.history(search.measured, search.searched, padded_rows), space)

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
        history = self.data.rows(self.first_window).history(own)
        history = history._replace(scores=jax.tree.map(np.nan_to_num, history.scores))
        values = evaluate_dense_float64(own, self.model.levels, history, shares / shares.sum(1)[:, None])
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
