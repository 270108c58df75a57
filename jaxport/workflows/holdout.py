"""The last rows of a market, which the search never sees, and what a front would have done on them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxport.errors import InputError
from jaxport.market import MIN_ROWS, Market, take_benchmark
from jaxport.market.spans import rows_in
from jaxport.objectives import Model, Objective, make_history, measure
from jaxport.performance.quotes import earned_returns
from jaxport.storage.records import Arrays
from jaxport.wording import counted, listing, row_name
from jaxport.workflows.request import Request

LEAST_ROWS = 2  # for a variance


def rows_needed(objectives: Iterable[Objective]) -> int:
    return MIN_ROWS if any(o.family in ("lr", "trapezoid") for o in objectives) else LEAST_ROWS


@dataclass(frozen=True, eq=False)
class Holdout:
    """`market` and `benchmark` have all rows, of which the last `rows` are held out."""

    market: Market
    benchmark: pd.Series | None
    rows: int

    @classmethod
    def of(cls, market: Market, span: int | str, model: Model, benchmark: Any) -> "Holdout":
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
        """The record's hash of the data covers only the rows that were searched."""
        return {"holdout": self.rows, "holdout_hash": self.market.fingerprint()}

    def arrays(
        self, request: Request, assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]
    ) -> Arrays:
        """Forecasts are a belief, so they do not shift what happened. Costs are paid as promised."""
        model, names, later = request.model, list(request.market.assets), slice(-self.rows, None)
        returns = earned_returns(self.market.held_returns()[names].iloc[later])
        benchmark = None if self.benchmark is None else self.benchmark.to_numpy(np.float64)[later]
        liquidity, held = None, request.holdings
        if request.needs_liquidity and self.market.liquidity is not None:
            liquidity = self.market.liquidity.where(self.market.quoted, 0)[names].to_numpy(np.float64)[later]
        history = make_history(
            model.objectives,
            model.levels,
            returns,
            liquidity,
            names,
            benchmark=None if benchmark is None else np.nan_to_num(benchmark),
            holdings=None if held is None else held.weights.to_numpy(np.float64),
            sold=0.0 if held is None else float(held.outside.sum()),
            cost_per_row=request.cost_per_row,
            searched=(),
        )
        values = measure(model.objectives, model.levels, history, assets, weights, blank_unfit=True)
        if liquidity is not None:
            unknown = (np.isnan(liquidity).any(axis=0)[assets] & (weights > 0)).any(axis=1)
            values[np.outer(unknown, [o.needs_liquidity for o in model.objectives])] = np.nan
        if benchmark is not None and np.isnan(benchmark).any():
            values[:, [o.needs_benchmark for o in model.objectives]] = np.nan
        rows = self.market.returns.index[later]
        labels = rows.to_numpy() if isinstance(rows, pd.DatetimeIndex) else np.array(list(map(str, rows)))
        arrays = {"holdout_values": values, "holdout_returns": returns, "holdout_rows": labels}
        return arrays if benchmark is None else arrays | {"holdout_benchmark": benchmark}

    def notices(self, request: Request, eligible: Bool[np.ndarray, " assets"]) -> Iterator[str]:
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
        if self.rows < rows_needed(request.model.objectives):
            yield (
                f"the holdout has {self.rows} rows, so its fuzzy values are rough: "
                f"their outer percentiles need {MIN_ROWS}"
            )
