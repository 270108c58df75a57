"""The last rows of a market, which the search never sees, and what a front would have done on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxport.data.market import MIN_ROWS, Market, take_benchmark
from jaxport.data.market.spans import rows_in
from jaxport.errors import InputError
from jaxport.objectives import Model
from jaxport.portfolio.performance.quotes import earned_returns
from jaxport.results.storage.records import Arrays
from jaxport.wording import counted, listing, row_name
from jaxport.workflows.lifecycle import saved_labels
from jaxport.workflows.request import LEAST_ROWS, Request, rows_needed


@dataclass(frozen=True, eq=False)
class Holdout:
    """The rows that are held out, which are the last `rows` of the whole `market` and its `benchmark`."""

    market: Market
    benchmark: pd.Series | None
    rows: int

    @classmethod
    def of(cls, market: Market, span: int | str, model: Model, benchmark: Any) -> "Holdout":
        """Find the rows of a span, and refuse one that leaves too few for the search."""
        if not market.has_history:
            raise InputError("a holdout needs a history, and moments have none: give prices or returns")
        total, needed = len(market.returns), rows_needed(model.objectives)
        rows = rows_in(span, market.returns.index, market.periods_per_year, "the holdout")
        if total - rows < needed:
            most = total - needed
            fix = f"hold out at most {most:,} rows" if most >= LEAST_ROWS else "use a longer history"
            raise InputError(
                f"a holdout of {counted(rows, 'row')} leaves {max(total - rows, 0):,} of the {total:,} in "
                f"{market.source}, but the search needs at least {needed}: {fix}"
            )
        if rows < LEAST_ROWS:
            raise InputError(f"a holdout of one row has no risk to measure: hold out at least {LEAST_ROWS}")
        if benchmark is not None:
            market, benchmark = take_benchmark(benchmark, market)
        return cls(market, benchmark, rows)

    def settings(self) -> dict[str, Any]:
        """Return the holdout's saved settings. The record's own hash covers only the rows searched."""
        return {"holdout": self.rows, "holdout_hash": self.market.fingerprint()}

    def arrays(
        self, request: Request, assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]
    ) -> Arrays:
        """Evaluate portfolios on the held-out rows, and return the arrays that a `Front` saves of them.

        Forecasts are a belief, so they do not shift what happened. Costs are paid as promised.
        """
        market, names, later = self.market, list(request.market.assets), slice(-self.rows, None)
        returns = earned_returns(market.held_returns()[names].iloc[later])
        benchmark = None if self.benchmark is None else self.benchmark.to_numpy(np.float64)[later]
        liquidity = None
        if request.formulation.needs_liquidity and market.liquidity is not None:
            liquidity = market.liquidity.where(market.quoted, 0)[names].to_numpy(np.float64)[later]
        data = replace(
            request.dataset, returns=returns, liquidity=liquidity, benchmark=benchmark, forecasts=None
        )
        arrays = {
            "holdout_values": data.realised(request.formulation.model, assets, weights),
            "holdout_returns": returns,
            "holdout_rows": saved_labels(market.returns.index[later]),
        }
        return arrays if benchmark is None else arrays | {"holdout_benchmark": benchmark}

    def notices(self, request: Request, eligible: Bool[np.ndarray, " assets"]) -> Iterator[str]:
        """Tell of the gaps in the held-out rows, and of a holdout that is too short to say much."""
        names = request.market.returns.columns[eligible]
        quoted, later = self.market.quoted[names], slice(-self.rows, None)
        stops = ~quoted.iloc[-1]
        if stops.any():
            ends = (f"{name} (after {row_name(quoted[name][::-1].idxmax())})" for name in names[stops])
            yield (
                f"stopped trading in the holdout: {listing(ends)}. From then on such a position earns "
                "nothing, like cash, so a loss on delisting counts only if the data holds it"
            )
        if (pauses := self.market.returns[names].iloc[later].isna().any() & ~stops).any():
            yield (
                f"no returns for a while in the holdout: {listing(names[pauses])}. Such a position stands "
                "at its last price until it trades again"
            )
        if self.benchmark is not None and self.benchmark.iloc[later].isna().any():
            yield "the benchmark does not cover the holdout, so nothing is compared with it there"
        if self.rows < rows_needed(request.formulation.model.objectives):
            yield (
                f"the holdout has {self.rows} rows, so its fuzzy values are rough: "
                f"their outer percentiles need {MIN_ROWS}"
            )
