"""The result of `optimize`."""

import warnings
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxport.portfolio.positions import is_held
from jaxport.results.folds import SavedFolds
from jaxport.results.front_arrays import searched_front
from jaxport.results.front_files import AssetColumns, front_texts
from jaxport.results.result import Result
from jaxport.results.saved_problem import SavedProblem
from jaxport.results.track_record import TrackRecord
from jaxport.search.best_ratio import SparsePortfolio
from jaxport.search.choice import choose_portfolio
from jaxport.search.population import EvaluatedPortfolios
from jaxport.search.selection import Rule, risk_free_rate
from jaxport.wording import counted

QUARTILES = {"min": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1.0}


class _JobsRate(float):
    """The default of `risk_free` in `select`, which stands for the rate that `optimize` was given."""


_JOBS_RATE = _JobsRate(0.0)


class Front(Result):
    """The distinct non-dominated portfolios of all runs, from best to worst in the first objective."""

    # `front_arrays` describes the arrays of the front, and `SavedFolds` those of the folds. With a holdout,
    # "holdout_values" has the front's objectives on "holdout_returns".
    kind = "optimize"
    _optional_files: ClassVar = {"holdout.csv": "holdout", "folds.csv": "folds", "validation.csv": "folds"}
    _table_files = ("front.csv", "runs.csv", "statistics.csv", "portfolio.csv", *_optional_files)

    def __len__(self) -> int:
        return len(self._arrays["front"])

    def __repr__(self) -> str:
        size, runs = counted(len(self), "portfolio"), counted(self.settings["runs"], "run")
        return f"<Front: {size} from {runs} on {self._data['source']}>"

    @property
    def objectives(self) -> pd.DataFrame:
        """The objectives' values, each in its own sign: a row a portfolio and a column an objective."""
        return self._objectives(self._arrays["front"])

    @property
    def weights(self) -> pd.DataFrame:
        """The weights: a row a portfolio and a column an asset. An asset that was left out has no column."""
        return self._weights(self._arrays["front"])

    @property
    def portfolio(self) -> pd.Series:
        """The weights that the job's `select` rule picked. The Series is named by its row in `weights`."""
        return self._holdings(self._chosen_row)

    @property
    def statistics(self) -> pd.DataFrame:
        """Each portfolio's statistics, as in a backtest, on the rows that were searched, and its `holdings`.

        They are actual and in sample, at constant weights, and see neither forecasts nor costs. With
        `holdings=`, the columns `turnover` and `costs` tell of the one trade that leads to the portfolio.
        """
        return self._statistics.copy()

    @property
    def holdout(self) -> pd.DataFrame | None:
        """Each portfolio's objectives and statistics on the held-out rows, or None without `holdout=`."""
        if self._holdout_track_record is None:
            return None
        objectives = pd.DataFrame(self._arrays["holdout_values"], columns=self._objective_names)
        return _side_by_side(objectives, self._holdout_statistics)

    @property
    def folds(self) -> pd.DataFrame | None:
        """The portfolio that the rule picked in each fold, or None without `folds=`.

        A row has the fold's number, the first and last dates of its block, and the weights that were picked
        without that block.
        """
        if (folds := self._saved_folds) is None:
            return None
        return folds.table(self._market_returns, self._arrays["eligible"])

    @property
    def validation(self) -> pd.DataFrame | None:
        """The `statistics` of what each fold's pick earned on its own block, or None without `folds=`.

        Its one row estimates what the procedure earns on rows that it has not seen, before costs. `holdings`,
        `turnover` and `costs` are means over the folds.
        """
        if (folds := self._saved_folds) is None:
            return None
        joined = self._track_record.of_series(pd.DataFrame(folds.joined_returns()))
        return self._track_record.with_trades(*folds.picks).mean().to_frame().T.assign(**joined)

    @property
    def summary(self) -> pd.DataFrame:
        """The `row`, objectives and statistics of each rule's pick, the job's own first, then baselines."""
        rows = pd.Series(self._picks, dtype="Int64", name="row")
        picked = _side_by_side(self.objectives, self._statistics).loc[rows.tolist()].set_axis(rows.index)
        equal = pd.DataFrame(self._baseline_values[-1:], ["equal_weight"], self._objective_names)
        table = pd.concat([picked, _side_by_side(equal, self._baseline_statistics)])
        return pd.concat([rows, table], axis=1).rename_axis("portfolio")

    @property
    def runs(self) -> pd.DataFrame:
        """Each run's own front: `run`, the objectives, then the weights."""
        run = pd.Series(self._arrays["run"], name="run")
        rows = np.arange(len(run))
        return pd.concat([run, self._objectives(rows), self._weights(rows)], axis=1)

    @property
    def quartiles(self) -> pd.DataFrame:
        """The least value, the quartiles and the greatest value of each objective over the front."""
        return self.objectives.quantile(list(QUARTILES.values())).set_axis(list(QUARTILES))

    @property
    def reference_share(self) -> float | None:
        """The share of the front that is at least as good as the reference point in every objective."""
        if self.reference is None:
            return None
        signs = [objective.sign for objective in self._objective_infos]
        shortfall = (self.objectives - self.reference) * signs
        return float((shortfall <= 0).all(axis=1).mean())

    @property
    def limits_met(self) -> bool:
        """Whether any portfolio met `require`. If none did, the front holds the closest that were found."""
        return not self._arrays["violation"][self._arrays["front"]].any()

    def select(self, rule: str, *, risk_free: float | str = _JOBS_RATE) -> pd.Series:
        """Return the weights that `rule` picks, named by their row in `objectives` and `weights`.

        Where the best ratio lies at a sliver of the front's greatest risk, as when a market mixes nearly
        riskless assets with very risky ones, the rows are too coarse to hold it. The weights are then
        refined within the constraints, and named by the row that they began from.

        Args:
            rule: "sortino", "sortino-published", "starr", "sharpe", "reference" (the closest to it),
                "knee", or the name of an objective for the best in it.
            risk_free: For the four ratios: a rate per period such as 0.0005 or "0.05%", or a rate a year
                such as "4%/y". By default it is that of the job. Where a ratio means nothing, a warning
                says what was taken instead.

        Example:
            front.select("sharpe", risk_free="4%/y")
        """
        rate, cautions = self._risk_free, list[str]()
        if risk_free is not _JOBS_RATE:
            rate, cautions = risk_free_rate(risk_free, self._data["periods_per_year"])
        chooser = self._rule(rule, rate)
        weights, fallback = (
            self._by_ratio(chooser) if chooser.ratio else (self._holdings(self._row_of(chooser)), 0)
        )
        for caution in (*cautions, *chooser.notices(fallback)):
            warnings.warn(caution, stacklevel=2)
        return weights

    def _rule(self, name: str, rate: float = 0.0) -> Rule:
        return Rule(name, self._objective_infos, self.settings["reference"], rate, self._has_history)

    def _row_of(self, rule: Rule) -> int:
        """Return the row that a rule picks which is not a ratio, and so needs neither data nor refining."""
        return int(rule.pick(self._measures, np.ones(len(self), bool)).member)

    def _by_ratio(self, rule: Rule) -> tuple[pd.Series, int]:
        """Choose as `optimize` does, from the front that the search found. Also return any fallback."""
        is_jobs_own = (rule.name, rule.risk_free) == (self._rule_name, self._risk_free)
        # A result from before rules were saved picks what it always did.
        may_refine = self.settings["polish"] and "chosen_row" in self._record and not is_jobs_own
        problem = self._problem.built
        front = searched_front(self._arrays, problem.formulation)
        choice = choose_portfolio(problem, front, rule, may_refine=may_refine)
        if is_jobs_own:
            return self.portfolio, choice.fallback
        chosen = choice.portfolio
        if choice.refined is not None and np.isnan(choice.refined.values).any():
            chosen = choice.refined  # which could not join the front, since a user's function is not saved
        # The job's own refined portfolio may have pushed both off the front that is shown.
        row = [*self._rows_equal_to(chosen), *self._rows_equal_to(choice.first_pick), self._chosen_row][0]
        return self._holdings(row, (chosen.assets, chosen.weights)), choice.fallback

    def _rows_equal_to(self, portfolio: EvaluatedPortfolios) -> list[int]:
        assets, weights = self._slots
        return np.flatnonzero(
            ((assets == portfolio.assets) & (weights == portfolio.weights)).all(axis=1)
        ).tolist()

    @property
    def _rule_name(self) -> str:
        return self.settings["select"]

    @property
    def _risk_free(self) -> float:
        return self.settings["risk_free"]

    @cached_property
    def _chosen_row(self) -> int:
        row = self._record.get("chosen_row")
        return self._row_of(self._rule("knee")) if row is None else row

    @cached_property
    def _picks(self) -> dict[str, int]:
        """The row that each rule picks: the job's own rule first, then the compromises and the ends."""
        compromises = ["knee"] if self.reference is None else ["knee", "reference"]
        rules = [*compromises, *self._objective_names]
        others = {name: self._row_of(self._rule(name)) for name in rules if name != self._rule_name}
        return {self._rule_name: self._chosen_row} | others

    @cached_property
    def _slots(self) -> tuple[np.ndarray, np.ndarray]:
        """The assets and weights of the merged front."""
        return self._arrays["assets"][self._arrays["front"]], self._arrays["weights"][self._arrays["front"]]

    @cached_property
    def _problem(self) -> SavedProblem:
        return SavedProblem(self.settings, self._data, self._arrays)

    @cached_property
    def _baseline_values(self) -> np.ndarray:
        """The objectives of each usable asset alone, then of equal weight. A user's function gets NaN."""
        return self._problem.single_assets_and_equal_weight()

    @cached_property
    def _measures(self) -> dict[str, np.ndarray]:
        """The front's values in each objective that the search evaluated, by its name."""
        values = self._arrays["values"][self._arrays["front"]]
        return dict(zip(self._record["measured"], values.T, strict=True))

    @cached_property
    def _track_record(self) -> TrackRecord:
        return TrackRecord(self._problem, self._market_returns, self._arrays.get("market_benchmark"))

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        return self._track_record.with_trades(*self._slots)

    @cached_property
    def _baseline_statistics(self) -> pd.DataFrame:
        """The statistics of equal weight, and of the benchmark and the present holdings if there are any."""
        return self._track_record.of_baselines(with_holdings=True)

    @cached_property
    def _holdout_track_record(self) -> TrackRecord | None:
        if "holdout_values" not in self._arrays:
            return None
        returns = pd.DataFrame(self._arrays["holdout_returns"], self._arrays["holdout_rows"])
        return TrackRecord(self._problem, returns, self._arrays.get("holdout_benchmark"))

    @cached_property
    def _holdout_statistics(self) -> pd.DataFrame:
        """All statistics on the held-out rows. In `holdout`, an objective hides one that has its name."""
        assert self._holdout_track_record is not None
        return self._holdout_track_record.of_portfolios(*self._slots)

    @property
    def _group_bounds(self) -> dict[tuple[str, str], tuple[float, float]]:
        """The floor and the cap of each limited group, by its column and its name."""
        return self._problem.formulation.constraints.group_bounds()

    def _saved_array(
        self, name: Literal["assets", "weights", "values", "violation", "run", "front"]
    ) -> np.ndarray:
        """Return an array with a row for each member of each run's front. "front" numbers the merged rows."""
        return self._arrays[name]

    @property
    def _saved_folds(self) -> SavedFolds | None:
        return SavedFolds(self._arrays) if "fold_edges" in self._arrays else None

    def _holdings(self, row: int, slots: SparsePortfolio | None = None) -> pd.Series:
        """Return the weights of `row`, or of `slots` in its place, with an entry for each usable asset."""
        assets, weights = slots or (part[row] for part in self._slots)
        return self._asset_columns.dense(assets[None], weights[None]).iloc[0].rename(row)

    def _objectives(self, rows: Int[np.ndarray, " rows"]) -> pd.DataFrame:
        names = self._objective_names
        return pd.DataFrame(self._arrays["values"][rows, : len(names)], columns=names)

    def _weights(self, rows: Int[np.ndarray, " rows"]) -> pd.DataFrame:
        return self._asset_columns.dense(self._arrays["assets"][rows], self._arrays["weights"][rows])

    @property
    def _asset_columns(self) -> AssetColumns:
        return AssetColumns(self._data["assets"], self._arrays["eligible"])

    def _tables(self) -> tuple[pd.DataFrame | None, ...]:
        held = self.portfolio[is_held].sort_values(ascending=False, kind="stable")
        portfolio = pd.DataFrame({"asset": held.index, "weight": held.to_numpy()})
        return None, None, self._statistics, portfolio, self.holdout, self.folds, self.validation

    def _exports(self) -> dict[str, str]:
        """Add front.csv and runs.csv, whose text is written without a dense table of weights."""
        return front_texts(self._arrays, self._objective_names, self._asset_columns) | super()._exports()

    def _read_everything(self) -> None:
        super()._read_everything()
        _ = self._measures, self._problem.dataset, self.objectives, self._arrays["run"], self.limits_met


def _side_by_side(objectives: pd.DataFrame, statistics: pd.DataFrame) -> pd.DataFrame:
    """Join the two tables. An objective takes the place of a statistic that has its name."""
    return pd.concat([objectives, statistics.drop(columns=objectives.columns, errors="ignore")], axis=1)
