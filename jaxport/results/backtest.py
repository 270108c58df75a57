"""The result of `backtest`."""

from functools import cached_property

import numpy as np
import pandas as pd

from jaxport.performance.schedule import Schedule
from jaxport.performance.statistics import over_seeds, performance
from jaxport.report.backtest_content import BacktestContent
from jaxport.results.result import Result
from jaxport.wording import counted

ANNUALISED = ("return", "volatility", "sharpe", "sortino", "turnover", "costs")
OTHER_UNITS = {
    "total_return": "whole test",
    "cvar": "per period",
    "max_drawdown": "whole test",
    "thin_windows": "count",
    "delisted_to_cash": "count",
}


class Backtest(Result):
    """What each seed would have held and earned, beside equal weight and a benchmark."""

    # "returns", "weights", "turnover" and "cashed_out" are a Ledger of the runs, then equal weight.
    # "predicted" and "realised" are [runs, windows, objectives]; "eligible" and "trades" are the Universe's.
    kind = "backtest"
    _table_files = ("weights.csv", "returns.csv", "summary.csv", "windows.csv", "events.csv")

    def __repr__(self) -> str:
        windows, runs = counted(len(self._schedule), "window"), counted(len(self._runs), "run")
        return f"<Backtest: {windows} x {runs} on {self._record['data']['source']}>"

    @property
    def periods_per_year(self) -> float | None:
        """What the summary is annualised by. Where it is None, the summary is per period."""
        return self._record["data"]["periods_per_year"]

    @property
    def returns(self) -> pd.DataFrame:
        """Net returns by date: `run_0`, `run_1`, ..., `equal_weight`, and `benchmark` if one was given."""
        rows = self._dates[self._schedule.window :]
        returns = pd.DataFrame(self._arrays["returns"].T, rows, [*self._runs, "equal_weight"], copy=True)
        return returns.assign(benchmark=self._arrays["benchmark"]) if "benchmark" in self._arrays else returns

    @property
    def weights(self) -> pd.DataFrame:
        """Holdings just after each decision, by run and date. What a row lacks of 1 is cash."""
        assets = self._record["data"]["assets"]
        return pd.DataFrame(
            self._arrays["weights"][:-1].reshape(-1, len(assets)), self._decisions, assets, copy=True
        )

    @property
    def eligible(self) -> pd.DataFrame:
        """Whether each asset could be bought, by the date of the decision."""
        dates = self._dates[self._schedule.decision_rows]
        return pd.DataFrame(self._arrays["eligible"], dates, self._record["data"]["assets"], copy=True)

    @property
    def windows(self) -> pd.DataFrame:
        """Each decision, by run and date: what the model predicted, and what happened."""
        arrays, schedule = self._arrays, self._schedule
        starts = schedule.decision_rows + 1 - schedule.window
        earned = np.multiply.reduceat(1 + arrays["returns"], starts, axis=1) - 1
        columns = {
            "rows_held": np.diff(starts, append=schedule.rows - schedule.window),
            "eligible": arrays["eligible"].sum(axis=1),
            "thin": ~arrays["trades"],
            "turnover": arrays["turnover"][:-1],
            "return": earned[:-1],
            "equal_weight_return": earned[-1],
        }
        for number, goal in enumerate(self._goals):
            columns |= {
                f"{side}_{goal.name}": arrays[side][..., number] for side in ("predicted", "realised")
            }
        flat = {name: np.broadcast_to(values, earned[:-1].shape).ravel() for name, values in columns.items()}
        return pd.DataFrame(flat, self._decisions)

    @property
    def events(self) -> pd.DataFrame:
        """Listings, delistings, holdings that became cash and thin windows, in order of date."""
        events = pd.DataFrame(self._record["events"], columns=["date", "event", "asset", "detail"])
        return events.assign(date=self._dates[events["date"].to_numpy(int)])

    @property
    def statistics(self) -> pd.DataFrame:
        """A row a statistic, and a column for each column of `returns`."""
        arrays, returns, scale = self._arrays, self.returns, self.periods_per_year or 1.0
        turnover = arrays["turnover"].sum(axis=1) * scale / len(returns)
        trading = {
            "turnover": turnover,
            "costs": turnover * self.settings["cost"],
            "thin_windows": float((~arrays["trades"]).sum()),
            "delisted_to_cash": arrays["cashed_out"].sum(axis=(1, 2)),
        }
        figures = performance(returns, scale, self.settings["risk_free"])
        figures = pd.concat([figures, pd.DataFrame(trading, [*self._runs, "equal_weight"]).T])
        return figures.rename_axis("statistic")

    @property
    def summary(self) -> pd.DataFrame:
        """Each statistic's `unit`, its `median`, `p05` and `p95` over seeds, and the yardsticks' values."""
        figures, periods = self.statistics, self.periods_per_year
        annualised = f"annualised ({periods:g} periods a year)" if periods else "per period"
        units = pd.Series(dict.fromkeys(ANNUALISED, annualised) | OTHER_UNITS, figures.index, name="unit")
        return pd.concat([units, over_seeds(figures[self._runs]), figures.drop(columns=self._runs)], axis=1)

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(len(self._dates), self.settings["window"], self.settings["step"])

    @property
    def _dates(self) -> pd.Index:
        return self._market_returns.index.rename("date")

    @property
    def _runs(self) -> list[str]:
        return [f"run_{run}" for run in range(self.settings["runs"])]

    @property
    def _decisions(self) -> pd.MultiIndex:
        levels = [range(len(self._runs)), self._dates[self._schedule.decision_rows]]
        return pd.MultiIndex.from_product(levels, names=["run", "date"])

    def _tables(self) -> tuple[pd.DataFrame, ...]:
        indexed = self.weights, self.returns, self.summary, self.windows
        return *(table.reset_index() for table in indexed), self.events

    def _content(self) -> BacktestContent:
        windows, eligible, predictions = self.windows, self.eligible, {}
        for goal in self._goals:
            both = windows[[f"predicted_{goal.name}", f"realised_{goal.name}"]]
            # Both means are over the same decisions.
            predictions[goal.name] = (both if both.dropna().empty else both.dropna()).mean().to_numpy()
        return BacktestContent(
            **self._common_content(),
            runs=self._runs,
            returns=self.returns,
            mean_weights=pd.DataFrame(self._arrays["weights"][:-1].mean(axis=0), *eligible.axes),
            summary=self.summary,
            predictions=pd.DataFrame(predictions, ["predicted", "realised"]).T,
            eligible=eligible,
            events=self.events,
        )
