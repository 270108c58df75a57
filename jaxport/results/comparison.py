"""The result of `compare`."""

import functools
import itertools
import warnings
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.indicators import Scale
from jaxport.results.front import Front
from jaxport.results.rank_tests import mean_ranks, rank_tests, signed_rank_tests
from jaxport.results.result import Result
from jaxport.results.storage.records import part_of
from jaxport.wording import counted, listing, suggestion

SENSES = {"hypervolume": "max", "region_hypervolume": "max", "igd_plus": "min"}
OF_EACH_PROBLEM = ("summary", "scores", "tests", "coverage", "convergence", "fronts")
ACROSS_PROBLEMS = ("ranks", "wilcoxon")

# The names under which a comparison keeps the arrays of its parts.
problem_part = "problem-{}".format
market_part = "market-{}".format
setting_part = "setting-{}".format


def _for_each_problem(of_one: Callable[["Comparison"], Any]) -> Any:
    """Make a property of a method that serves one problem.

    Over several problems it gives a dict by their names, or one table that begins with them.
    """

    @functools.wraps(of_one)
    def of_all(result: "Comparison") -> Any:
        if not result._has_several_problems:
            return of_one(result)
        each = {name: of_one(own) for name, own in result.problems.items()}
        if not all(isinstance(own, pd.DataFrame) for own in each.values()):
            return each
        joined = pd.concat(each, names=["problem"])
        # `problem` leads the index if that has names, or else the columns.
        return joined if all(joined.index.names) else joined.reset_index("problem").reset_index(drop=True)

    return property(of_all)


class Comparison(Result):
    """How good each setting's fronts are. A setting is named algorithm/operators/population.

    With several problems every table begins with `problem`, and `ranks` and `wilcoxon` compare across them.
    """

    # With one problem, "scores" and "convergence" are arrays of records. "values" holds the runs' fronts in
    # the order of "scores". "coverage" is [first, second, run], with the merged fronts after the last run.
    # Each setting's Front is a part of it. With several, each problem and each market is a part.
    kind = "compare"
    _table_files = tuple(f"{name}.csv" for name in (*OF_EACH_PROBLEM, *ACROSS_PROBLEMS))
    _optional_files: ClassVar = {f"{name}.csv": "problems" for name in ACROSS_PROBLEMS}

    def __repr__(self) -> str:
        settings, runs = counted(len(self._setting_names), "setting"), counted(self.settings["runs"], "run")
        subject = counted(len(self.problems), "problem") if self._has_several_problems else self._source
        return f"<Comparison: {settings} x {runs} on {subject}>"

    @property
    def problems(self) -> dict[str, "Comparison"]:
        """Each problem's own comparison, by name. A single problem is named after its data."""
        return dict(self._parts) if self._has_several_problems else {self._source: self}

    @_for_each_problem
    def scale(self) -> Any:
        """The `Scale` of every indicator, which spans all final fronts. Several problems give a dict."""
        return Scale(self._record["scale"]["best"], self._record["scale"]["worst"])

    @_for_each_problem
    def reference(self) -> Any:
        """The reference point, or None. Several problems give a dict."""
        return super().reference

    @_for_each_problem
    def reference_achieved(self) -> Any:
        """Whether any run met the reference point, which decides the region of interest.

        Several problems give a dict.
        """
        return self._record["reference_achieved"]

    @_for_each_problem
    def scores(self) -> pd.DataFrame:
        """Each run's `setting` and `run`, its indicators, and the number of `portfolios` on its front."""
        return self._table_of_records("scores")

    @_for_each_problem
    def convergence(self) -> pd.DataFrame:
        """The hypervolume of each run's population, after a growing number of `evaluations`."""
        return self._table_of_records("convergence")

    @_for_each_problem
    def fronts(self) -> pd.DataFrame:
        """The objectives of every run's final front, by setting and run."""
        scores = self.scores
        owners = pd.MultiIndex.from_frame(scores[["setting", "run"]]).repeat(scores["portfolios"])
        return pd.DataFrame(self._arrays["values"], owners, self._objective_names, copy=True)

    @_for_each_problem
    def summary(self) -> pd.DataFrame:
        """Each setting's options, and the median, quartiles and interquartile range of each indicator."""
        return self._summary.copy()

    @_for_each_problem
    def coverage(self) -> pd.DataFrame:
        """The share of the `second` setting's front that the `first` dominates, for each ordered pair.

        It is measured between their `merged` fronts, and run against run.
        """
        pairs = np.array(list(itertools.permutations(range(len(self._setting_names)), 2)), int).reshape(-1, 2)
        shares = self._arrays["coverage"][pairs[:, 0], pairs[:, 1]]
        names = np.array(self._setting_names)[pairs]
        columns = {"first": names[:, 0], "second": names[:, 1], "merged": shares[:, -1]}
        return pd.DataFrame(columns | _spread(shares[:, :-1]))

    @_for_each_problem
    def tests(self) -> pd.DataFrame:
        """A two-sided Mann-Whitney test for each indicator and pair of settings, with Holm's correction."""
        return self._tests.copy()

    @_for_each_problem
    def timings(self) -> pd.DataFrame:
        """Each setting's `seconds` and pace over all its runs, with polish but without compiling."""
        compared, seconds = self._options_table(), np.full(len(self._setting_names), np.nan)
        if self._has_weights_and_timings:
            seconds[:] = [self._record["seconds_by_setting"][name]["search"] for name in self._setting_names]
        else:
            warnings.warn(_too_old("did not time the search apart from compiling"), stacklevel=3)
        pace = compared["evaluations"] * self.settings["runs"] / seconds
        return compared[["population", "generations"]].assign(seconds=seconds, evaluations_per_second=pace)

    @property
    def ranks(self) -> pd.DataFrame:
        """Each setting's `mean_rank` over the problems, where 1 is the best median, and Friedman's test."""
        return self._ranks.copy()

    @property
    def wilcoxon(self) -> pd.DataFrame:
        """Wilcoxon's signed-rank test of two settings' medians across the problems, laid out as `tests`."""
        return self._wilcoxon.copy()

    def front(self, setting: str, problem: str | None = None) -> Front:
        """Return a setting's portfolios, as `optimize` finds them with its options and this seed.

        Example:
            result.front("nsga2/tuned/256").select("sharpe")
        """
        if self._has_several_problems or problem is not None:
            return self.problems[_one_of(problem, self.problems, "problem")].front(setting)
        number = self._setting_names.index(_one_of(setting, self._setting_names, "setting"))
        if not self._has_weights_and_timings:
            raise InputError(f"{_too_old('kept no weights')}, or run optimize with this setting and seed")
        if (own := self._record["fronts"][setting]) is None:
            raise InputError(f"{setting} found no portfolio with a value in every objective: check them")
        of_the_comparison = ("order", "compared", "plug_ins")
        common = {name: value for name, value in self.settings.items() if name not in of_the_comparison}
        record = self._inherited("objectives", "data") | own
        market = {
            name: part for name, part in self._arrays.items() if name.startswith(("market_", "eligible"))
        }
        return Front(
            record | {"kind": Front.kind, "settings": common | own["settings"]},
            market | part_of(self._arrays, setting_part(number)),
        )

    def to_latex(self, indicator: str | None = None) -> str:
        """Return the summary as a LaTeX table for a paper. It needs the package booktabs.

        Several problems give a row each, of one `indicator`: by default the hypervolume, within the
        reference point if there is one.
        """
        from jaxport.results.report import paper

        return paper.latex(paper.table_of(self, self._checked_indicator(indicator)))

    def to_markdown(self, indicator: str | None = None) -> str:
        """Return the table of `to_latex` in Markdown."""
        from jaxport.results.report import paper

        return paper.markdown(paper.table_of(self, self._checked_indicator(indicator)))

    def _checked_indicator(self, indicator: str | None) -> str | None:
        return None if indicator is None else _one_of(indicator, self._senses, "indicator")

    @property
    def _has_several_problems(self) -> bool:
        return "problems" in self._record

    @property
    def _has_weights_and_timings(self) -> bool:
        """Whether the result has weights and true timings, which came with format 3."""
        return "fronts" in self._record

    @property
    def _source(self) -> str:
        return self._data["source"]

    @property
    def _setting_names(self) -> list[str]:
        return self.settings["order"]

    @property
    def _senses(self) -> dict[str, str]:
        """Whether each indicator that was scored is best at its "min" or its "max"."""
        scored = next(iter(self.problems.values()))._arrays["scores"].dtype.names or ()
        return {name: sense for name, sense in SENSES.items() if name in scored}

    @cached_property
    def _parts(self) -> dict[str, "Comparison"]:
        """Each of several problems as a comparison of its own."""
        parts = {}
        for number, name in enumerate(self.settings["problems"]):
            own = self._record["problems"][name]
            record = self._inherited() | {"settings": self.settings["by_problem"][name]} | own
            market = part_of(self._arrays, market_part(record.pop("market")))
            parts[name] = Comparison(record, market | part_of(self._arrays, problem_part(number)))
        return parts

    @cached_property
    def _summary(self) -> pd.DataFrame:
        summary, scores = self._options_table(), self.scores
        for indicator in self._senses:
            spread = _spread(scores[indicator].to_numpy().reshape(len(summary), -1))
            summary = summary.assign(**{f"{indicator}_{name}": values for name, values in spread.items()})
        pooled = self._record["pooled_hypervolume"] or np.nan
        return summary.assign(hypervolume_share=summary["hypervolume_median"] / pooled)

    @cached_property
    def _ranks(self) -> pd.DataFrame:
        return mean_ranks(self._medians, self._senses)

    @cached_property
    def _tests(self) -> pd.DataFrame:
        return rank_tests(self.scores, self._senses)

    @cached_property
    def _wilcoxon(self) -> pd.DataFrame:
        return signed_rank_tests(self._medians, self._senses)

    @property
    def _medians(self) -> pd.DataFrame:
        return self.summary.reset_index().rename(columns=lambda name: name.removesuffix("_median"))

    def _inherited(self, *others: str) -> dict[str, Any]:
        """Return the entries of the record that a part shares with the whole."""
        return {key: self._record[key] for key in ("format_version", "kind", "versions", *others)}

    def _options_table(self) -> pd.DataFrame:
        """Tabulate each setting's options and its number of evaluations."""
        compared = pd.DataFrame(
            self.settings["compared"].values(), pd.Index(self._setting_names, name="setting")
        )
        return compared.assign(evaluations=pd.to_numeric(compared["evaluations"]))

    def _table_of_records(self, array: str) -> pd.DataFrame:
        """Turn an array of records into a table in which the settings have names, not numbers."""
        table = pd.DataFrame(self._arrays[array])
        return table.assign(setting=np.array(self._setting_names)[table["setting"]])

    def _tables(self) -> tuple[pd.DataFrame | None, ...]:
        def flat(name: str) -> pd.DataFrame:
            table = getattr(self, name)
            return table.reset_index(allow_duplicates=True) if all(table.index.names) else table

        across = (flat(name) if self._has_several_problems else None for name in ACROSS_PROBLEMS)
        return *map(flat, OF_EACH_PROBLEM), *across

    @cached_property
    def _market_returns(self) -> pd.DataFrame:
        return pd.DataFrame() if self._has_several_problems else super()._market_returns

    def _read_everything(self) -> None:
        super()._read_everything()
        for own in self.problems.values():
            _ = own._market_returns, own.scale, own.notices
            if own._has_weights_and_timings:
                _ = own.timings


def _too_old(lack: str) -> str:
    return f"this comparison was saved by an earlier release, which {lack}: run it again"


def _one_of(name: Any, known: Collection[str], what: str) -> str:
    """Return `name` if it is among the `known`, and refuse it otherwise."""
    if not isinstance(name, str) or name not in known:
        if name is None:
            fault = f"name a {what}"
        else:
            fault = f"there is no {what} {name!r}{suggestion(str(name), known)}"
        raise InputError(f"{fault}: choose from {listing(known, 20)}")
    return name


def _spread(runs: np.ndarray) -> dict[str, np.ndarray]:
    """Compute each row's median and quartiles, without NaNs. One that touches an infinity is infinite."""
    table, levels = pd.DataFrame(runs), [0.25, 0.5, 0.75]
    infinite = np.isinf(table)
    quartiles = table.mask(infinite, np.finfo(float).max).quantile(levels, axis=1).to_numpy()
    touched = infinite.astype(float).quantile(levels, axis=1).to_numpy() > 0
    q1, median, q3 = np.where(touched, np.inf, quartiles)
    return {"median": median, "q1": q1, "q3": q3, "iqr": q3 - quartiles[0]}
