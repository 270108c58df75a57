"""The result of `backtest`."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.portfolio.performance.bootstrap import differences
from jaxport.portfolio.performance.schedule import Schedule
from jaxport.portfolio.performance.statistics import (
    against_benchmark,
    by_calendar_year,
    over_seeds,
    performance,
    product_index,
)
from jaxport.results.report.backtest.sentences import verdict
from jaxport.results.report.common.labels import BASELINES
from jaxport.results.result import Result
from jaxport.results.storage.records import Arrays
from jaxport.wording import counted

# The units of the statistics that are not annualised.
UNITS = {
    "total_return": "whole test",
    "cvar": "per period",
    "max_drawdown": "whole test",
    "beta": "whole test",
    "thin_windows": "count",
    "delisted_to_cash": "count",
}
_TRADING = ("returns", "turnover", "cashed_out")


class Backtest(Result):
    """What each seed would have held and earned, beside plain baselines and a benchmark.

    With several selection rules, tables gain a leading `rule`, and `for_rule` gives each rule's own result.
    """

    # "returns", "weights", "turnover" and "cashed_out" hold each rule's runs in turn, then equal weight.
    # "predicted" and "realised" are [rules x runs, windows, objectives]; "eligible" and "trades" are the
    # Universe's. Optional: the Schedule's rows, "benchmark", "risk_free", and each of _TRADING for the other
    # baselines, as in "holdings_returns".
    kind = "backtest"
    _table_files = (
        *("weights.csv", "returns.csv", "summary.csv", "windows.csv", "events.csv"),
        *("baselines.csv", "baseline_summary.csv", "differences.csv", "years.csv", "exposures.csv"),
    )
    _optional_files: ClassVar = {"exposures.csv": "groups"}

    def __repr__(self) -> str:
        windows, runs = counted(len(self._schedule), "window"), counted(self.settings["runs"], "run")
        rules = f" x {len(self.rules)} rules" if len(self.rules) > 1 else ""
        return f"<Backtest: {windows} x {runs}{rules} on {self._data['source']}>"

    @property
    def periods_per_year(self) -> float | None:
        """The number of periods by which the summary is annualised, or None if it is per period."""
        return self._data["periods_per_year"]

    @property
    def rules(self) -> tuple[str, ...]:
        """The selection rules, in the order given."""
        return tuple(self.settings["select"].split(","))

    def for_rule(self, rule: str) -> "Backtest":
        """Return the backtest of this rule alone. Its `differences` no longer allow for the other rules."""
        if rule not in self.rules:
            raise InputError(f"this backtest has no rule {rule!r}: choose from {', '.join(self.rules)}")
        own = np.arange(self.settings["runs"]) + self.rules.index(rule) * self.settings["runs"]
        arrays = {name: self._arrays[name][[*own, -1]] for name in (*_TRADING, "weights")}
        arrays |= {name: self._arrays[name][own] for name in ("predicted", "realised")}
        # An event's fifth entry, if it has one, names the only rule that it concerns.
        events = [event for event in self._record["events"] if event[4:] in ([], [""], [rule])]
        record = self._record | {"settings": self.settings | {"select": rule}, "events": events}
        return Backtest(record, self._arrays | arrays)

    @property
    def returns(self) -> pd.DataFrame:
        """Net returns by date: `run_0`, `run_1`, ..., `equal_weight`, and `benchmark` if one was given.

        With several rules the runs are named `sortino_run_0` and so on.
        """
        rows = self._dates[self._schedule.all_held]
        returns = pd.DataFrame(self._arrays["returns"].T, rows, [*self._run_names, "equal_weight"], copy=True)
        return returns.assign(benchmark=self._arrays["benchmark"]) if "benchmark" in self._arrays else returns

    @property
    def baselines(self) -> pd.DataFrame:
        """Net returns by date of `equal_weight`, `inverse_volatility`, any `benchmark`, and any `holdings`.

        That last one keeps the opening holdings, and never trades.
        """
        baselines = self.returns.drop(columns=self._run_names)
        for name, returns in self._of_baselines("returns").items():
            baselines[name] = returns
        return baselines[[name for name in BASELINES if name in baselines]]

    @property
    def years(self) -> pd.DataFrame | None:
        """The `rows` held in each calendar year, and what each run and baseline earned. None if undated."""
        if not isinstance(self._dates, pd.DatetimeIndex):
            return None
        return by_calendar_year(pd.concat([self.returns[self._run_names], self.baselines], axis=1))

    @property
    def exposures(self) -> pd.DataFrame | None:
        """The weight of each group after each decision, by run and date, or None without groups.

        A column is named like `sector:Energy`.
        """
        if not (groups := self.settings.get("groups")):
            return None
        weights = self.weights
        totals = {}
        for column, members in groups.items():
            group_of_asset = weights.columns.map(members.get)
            for group in sorted(set(members.values())):
                totals[f"{column}:{group}"] = weights.loc[:, group_of_asset == group].sum(axis=1)
        return pd.DataFrame(totals)

    @property
    def weights(self) -> pd.DataFrame:
        """Holdings just after each decision, by run and date. What a row lacks of 1 is cash."""
        assets = self._data["assets"]
        return pd.DataFrame(
            self._arrays["weights"][:-1].reshape(-1, len(assets)), self._decisions, assets, copy=True
        )

    @property
    def eligible(self) -> pd.DataFrame:
        """Whether each asset could be bought, by the date of the decision."""
        dates = self._dates[self._schedule.decision_rows]
        return pd.DataFrame(self._arrays["eligible"], dates, self._data["assets"], copy=True)

    @property
    def windows(self) -> pd.DataFrame:
        """What the model predicted for each decision and what then happened, by run and date."""
        arrays, schedule = self._arrays, self._schedule
        starts = schedule.decision_rows - schedule.decision_rows[0]
        earned = np.multiply.reduceat(1 + arrays["returns"], starts, axis=1) - 1
        columns = {
            "rows_held": schedule.rows_held,
            "eligible": arrays["eligible"].sum(axis=1),
            "thin": ~arrays["trades"],
            "turnover": arrays["turnover"][:-1],
            "return": earned[:-1],
            "equal_weight_return": earned[-1],
        }
        for number, objective in enumerate(self._objective_infos):
            for side in ("predicted", "realised"):
                columns[f"{side}_{objective.name}"] = arrays[side][..., number]
        flat = {name: np.broadcast_to(values, earned[:-1].shape).ravel() for name, values in columns.items()}
        return pd.DataFrame(flat, self._decisions)

    @property
    def events(self) -> pd.DataFrame:
        """Listings, delistings, halts, thin windows and turnover limits that gave way, in order of date."""
        columns = ["date", "event", "asset", "detail"]
        if len(self.rules) > 1:
            columns.append("rule")
        events = pd.DataFrame([event[: len(columns)] for event in self._record["events"]], columns=columns)
        return events.assign(date=self._dates[events["date"].to_numpy(int)])

    @property
    def statistics(self) -> pd.DataFrame:
        """The statistics of each column of `returns`, with a row a statistic."""
        return self._statistics.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """Each statistic's `unit`, its `median`, `p05` and `p95` over seeds, and the baselines' values."""
        if len(self.rules) > 1:
            return pd.concat({rule: self.for_rule(rule).summary for rule in self.rules}, names=["rule"])
        figures = self.statistics
        return self._with_units(
            over_seeds(figures[self._run_names]).join(figures.drop(columns=self._run_names))
        )

    @property
    def baseline_summary(self) -> pd.DataFrame:
        """Each statistic's `unit`, and its value for each column of `baselines`."""
        return self._baseline_summary.copy()

    @property
    def differences(self) -> pd.DataFrame:
        """How far each rule's `return` and `sharpe`, averaged over seeds, exceed those of each baseline.

        `low` and `high` bound a 95% interval from a paired stationary bootstrap over time. They and `p_value`
        allow for the number of rules, and are blank with fewer than 24 rows held.
        """
        return self._differences.copy()

    @property
    def verdict(self) -> str:
        """One sentence on whether the difference from equal weight could be luck."""
        return verdict(self._differences, "equal_weight", self.periods_per_year)

    @cached_property
    def _differences(self) -> pd.DataFrame:
        by_rule = dict(zip(self.rules, np.split(self._arrays["returns"][:-1], len(self.rules)), strict=True))
        baselines = {str(name): series.to_numpy() for name, series in self.baselines.items()}
        return differences(by_rule, baselines, self.periods_per_year or 1.0, self._risk_free)

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        traders = [*self._run_names, "equal_weight"]
        traded = dict(zip(traders, self._arrays["turnover"], strict=True))
        cashed_out = dict(zip(traders, self._arrays["cashed_out"], strict=True))
        return self._statistics_of(self.returns, traded, cashed_out)

    @cached_property
    def _baseline_summary(self) -> pd.DataFrame:
        traded, cashed_out = self._of_baselines("turnover"), self._of_baselines("cashed_out")
        return self._with_units(self._statistics_of(self.baselines, traded, cashed_out))

    def _statistics_of(self, returns: pd.DataFrame, traded: Arrays, cashed_out: Arrays) -> pd.DataFrame:
        """Compute the statistics of `returns`. The two dicts cover those columns that keep accounts."""
        scale = self.periods_per_year or 1.0
        turnover = np.array([own.sum() for own in traded.values()]) * scale / len(returns)
        trading = {
            "turnover": turnover,
            "costs": turnover * self.settings["cost"],
            "thin_windows": float((~self._arrays["trades"]).sum()),
            "delisted_to_cash": [own.sum() for own in cashed_out.values()],
        }
        figures = [performance(returns, scale, self._risk_free), pd.DataFrame(trading, list(traded)).T]
        if self._record.get("against_benchmark"):  # results of earlier formats keep the rows that they had
            figures.append(against_benchmark(returns, self._arrays["benchmark"], scale))
        return pd.concat(figures).rename_axis("statistic")

    def _with_units(self, figures: pd.DataFrame) -> pd.DataFrame:
        periods = self.periods_per_year
        annualised = f"annualised ({periods:g} periods a year)" if periods else "per period"
        units = pd.Series([UNITS.get(name, annualised) for name in figures.index], figures.index, name="unit")
        return pd.concat([units, figures], axis=1)

    def _of_baselines(self, what: str) -> Arrays:
        """Return one of the `_TRADING` arrays for each baseline that keeps accounts, by its name."""
        found = {"equal_weight": self._arrays[what][-1]}
        for name in BASELINES:
            if f"{name}_{what}" in self._arrays:
                found[name] = self._arrays[f"{name}_{what}"][0]
        return found

    @cached_property
    def _schedule(self) -> Schedule:
        if "decision_rows" in self._arrays:
            return Schedule(len(self._dates), self._arrays["first_rows"], self._arrays["decision_rows"])
        return Schedule.regular(len(self._dates), self.settings["window"], self.settings["step"])

    @property
    def _risk_free(self) -> float | np.ndarray:
        return self._arrays.get("risk_free", self.settings["risk_free"])

    @property
    def _dates(self) -> pd.Index:
        return self._market_returns.index.rename("date")

    @property
    def _run_names(self) -> list[str]:
        prefixes = [f"{rule}_" for rule in self.rules] if len(self.rules) > 1 else [""]
        return [f"{prefix}run_{run}" for prefix in prefixes for run in range(self.settings["runs"])]

    @property
    def _decisions(self) -> pd.MultiIndex:
        """The index of a table that has a row for each decision of each run."""
        rules = {"rule": self.rules} if len(self.rules) > 1 else {}
        dates = self._dates[self._schedule.decision_rows]
        return product_index(**rules, run=np.arange(self.settings["runs"]), date=dates)

    def _tables(self) -> tuple[pd.DataFrame | None, ...]:
        def flat(*tables: pd.DataFrame | None) -> Iterator[pd.DataFrame | None]:
            return (None if table is None else table.reset_index() for table in tables)

        first = flat(self.weights, self.returns, self.summary, self.windows)
        last = flat(self.baselines, self.baseline_summary, self._differences, self.years, self.exposures)
        return *first, self.events, *last
