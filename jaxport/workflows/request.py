"""A verb's arguments once they have been read, and checked against the market."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxport.data.market import MIN_ROWS, Market, require_rows
from jaxport.data.readers import Holdings
from jaxport.errors import InputError
from jaxport.objectives import Objective, ObjectiveInfo, evaluate_dense_float64
from jaxport.objectives.lookup import Scores
from jaxport.options import InvestorOptions, saved
from jaxport.portfolio.positions import is_held
from jaxport.search.dataset import Dataset, transaction_cost_per_row
from jaxport.search.problem import Formulation, Window, depends_on_holdings
from jaxport.wording import listing, row_name

ALL_ROWS = slice(None)
LEAST_ROWS = 2  # for a variance


def rows_needed(objectives: Iterable[Objective]) -> int:
    """Return the fewest rows from which these objectives can be estimated."""
    return MIN_ROWS if any(ObjectiveInfo.of(objective).is_fuzzy for objective in objectives) else LEAST_ROWS


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """A market, what is asked of it, and who asks.

    Attributes:
        market: It keeps every column that the user gave. Unusable assets are masked and not dropped, so
            that a user's objective sees weights in the order that they know.
        investor: Its holdings, benchmark, forecasts and scores are what was read from the user's files.
        first_window: The rows that a backtest's first decision sees.
    """

    market: Market
    formulation: Formulation
    investor: InvestorOptions
    first_window: slice = dataclasses.field(default_factory=lambda: ALL_ROWS)
    notices: tuple[str, ...] = ()

    @property
    def has_later_windows(self) -> bool:
        return self.first_window != ALL_ROWS

    @property
    def depends_on_holdings(self) -> bool:
        return depends_on_holdings(self.formulation, self.dataset)

    @cached_property
    def dataset(self) -> Dataset:
        """The numbers of all rows, with turnover rates only where an objective needs them."""
        market, investor = self.market, self.investor
        dataset = Dataset(
            market.assets,
            market.returns.to_numpy(np.float64),
            np.asarray(market.liquidity, np.float64) if self.formulation.needs_liquidity else None,
            None if investor.benchmark is None else investor.benchmark.to_numpy(np.float64),
            investor.forecasts,
            transaction_cost_per_row(investor, market.periods_per_year),
        )
        if (holdings := investor.holdings) is None:
            return dataset
        return dataset.with_holdings(holdings.weights.to_numpy(np.float64), float(holdings.outside.sum()))

    def as_one_window(self) -> tuple["Request", Window]:
        """Make one window of all rows. Also return this request with notices of the assets left out."""
        self.require_whole_data()
        complete = self.market.complete(need_liquidity=self.formulation.needs_liquidity)
        refuse_left_out(self.formulation.constraints.include, complete.left_out)
        self.require_scores(complete.assets)
        request = dataclasses.replace(self, market=dataclasses.replace(self.market, notices=complete.notices))
        return request, Window(request.dataset, self.market.returns.columns.isin(complete.assets))

    def require_benchmark(self, rows: slice, what: str) -> None:
        """Refuse a benchmark that has a gap in these rows, which the message calls `what`."""
        if self.investor.benchmark is None:
            return
        gaps = self.investor.benchmark.iloc[rows].isna()
        if gaps.any():
            raise InputError(
                f"the benchmark has no return on {gaps.sum():,} of the {len(gaps):,} {what}, "
                f"first on {row_name(gaps.idxmax())}: give one that covers them, or use --from and --to"
            )

    def require_whole_data(self) -> None:
        """Refuse data that cannot be evaluated with all its rows in one window."""
        self.require_rows(len(self.market.returns), self.market.source)
        if self.depends_on_holdings and self.investor.holdings is None:
            raise InputError(
                "turnover and costs are measured from the present portfolio: give it with --holdings"
            )
        if self.formulation.needs_benchmark:
            self.require_benchmark(ALL_ROWS, "tracked rows")

    def require_scores(self, assets: Iterable[str]) -> None:
        """Refuse a score that is missing for one of these assets, unless no portfolio may hold it."""
        constraints = self.formulation.constraints
        holdable = [name for name in assets if name not in constraints.exclude]
        for objective in self.formulation.objectives:
            unscored = [name for name in holdable if name not in objective.scores] if objective.scores else []
            if missing := [name for name in unscored if constraints.bounds_of(name)[1] > 0]:
                raise InputError(
                    f"{objective.name} has no score for {listing(missing)}; score every asset, even where "
                    "the score is 0, or leave these out with --exclude"
                )

    def require_rows(self, count: int, what: str) -> None:
        """Refuse a count of rows that is too small for the objectives."""
        if rows_needed(self.formulation.objectives) > LEAST_ROWS:
            require_rows(count, what)
        elif count < LEAST_ROWS:
            raise InputError(f"{what} has too few rows of returns for a variance: at least 2 are needed")

    def settings(self) -> dict[str, Any]:
        """Return all of this but the market, as a result's settings hold it."""
        formulation, investor = self.formulation, self.investor
        model, constraints = formulation.model, formulation.constraints
        return {
            "model": model.name,
            "objectives": list(model.names),
            **saved(model.levels),
            **saved(constraints),
            "bounds": {name: constraints.bounds_of(name) for name in constraints.bounds or ()},
            "require": [[limit.objective.name, limit.operator, limit.value] for limit in formulation.limits],
            "reference": formulation.reference,
            **saved(investor),
            "holdings": None if investor.holdings is None else _weights_by_name(investor.holdings),
            "forecasts": investor.forecasts,
            "scores": self._saved_scores() or None,
            "benchmark": None if investor.benchmark is None else _digest(investor.benchmark),
            "user_objectives": self._user_objective_samples(),
        }

    def _saved_scores(self) -> Scores:
        """Return the scores of the market's assets. A user's objective hides a column that has its name."""
        own = {objective.name: objective.scores for objective in self.formulation.objectives}
        return {
            name: {asset: scores[asset] for asset in self.market.assets if asset in scores}
            for name, scores in {**(self.investor.scores or {}), **own}.items()
            if scores
        }

    def _user_objective_samples(self) -> dict[str, list[str]]:
        """Identify each user's objective by its values on two portfolios, as code does not compare."""
        own = tuple(objective for objective in self.formulation.objectives if objective.family == "user")
        if not own:
            return {}
        shares = np.arange(1.0, len(self.market.assets) + 1) ** np.array([[0.0], [0.5]])
        market = self.dataset.rows(self.first_window).estimate(own, self.formulation.model.levels)
        market = market._replace(scores=jax.tree.map(np.nan_to_num, market.scores))
        values = evaluate_dense_float64(own, market, shares / shares.sum(1)[:, None])
        return {
            objective.name: [objective.sense, *(f"{value:.10g}" for value in column)]
            for objective, column in zip(own, values.T, strict=True)
        }


def refuse_left_out(included: Iterable[str], left_out: Mapping[str, str]) -> None:
    """Refuse to include an asset whose data could not be used."""
    for name in included:
        if name in left_out:
            raise InputError(
                f"{name} must be included, but it was left out of the data ({left_out[name]}): "
                "mend its data, or do not include it"
            )


def _weights_by_name(holdings: Holdings) -> dict[str, float]:
    """List the positions, those outside the market too. What their weights lack of 1 is cash."""
    return {**holdings.weights[is_held(holdings.weights)].to_dict(), **holdings.outside.to_dict()}


def _digest(returns: pd.Series) -> str:
    return hashlib.sha256(np.nan_to_num(returns.to_numpy("<f8"), nan=np.inf).tobytes()).hexdigest()
