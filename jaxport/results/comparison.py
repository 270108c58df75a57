"""The result of `compare`."""

import itertools

import numpy as np
import pandas as pd

from jaxport.indicators import Scale
from jaxport.report.comparison.content import ComparisonContent
from jaxport.results.rank_tests import rank_tests
from jaxport.results.result import Result
from jaxport.wording import counted

SENSES = {"hypervolume": "max", "region_hypervolume": "max", "igd_plus": "min"}


class Comparison(Result):
    """How good each setting's fronts are. A setting is named algorithm/operators/population."""

    # "scores" and "convergence" are arrays of records. "values" holds the runs' fronts in the order of
    # "scores". "coverage" is [first, second, run], with the merged fronts after the last run.
    kind = "compare"
    _table_files = ("summary.csv", "scores.csv", "tests.csv", "coverage.csv", "convergence.csv", "fronts.csv")

    def __repr__(self) -> str:
        settings, runs = counted(len(self._names), "setting"), counted(self.settings["runs"], "run")
        return f"<Comparison: {settings} x {runs} on {self._record['data']['source']}>"

    @property
    def scale(self) -> Scale:
        """The scale of every indicator here: from the best to the worst value on any run's final front."""
        return Scale(self._record["scale"]["best"], self._record["scale"]["worst"])

    @property
    def reference_achieved(self) -> bool | None:
        """Whether any run met the reference point, which decides what the region of interest is."""
        return self._record["reference_achieved"]

    @property
    def scores(self) -> pd.DataFrame:
        """A row a run: `setting`, `run`, each indicator, and the number of `portfolios` on its front."""
        return self._named("scores")

    @property
    def convergence(self) -> pd.DataFrame:
        """The hypervolume of each run's population, after a growing number of `evaluations`."""
        return self._named("convergence")

    @property
    def fronts(self) -> pd.DataFrame:
        """The objectives of every run's final front, by setting and run."""
        scores = self.scores
        owners = pd.MultiIndex.from_frame(scores[["setting", "run"]]).repeat(scores["portfolios"])
        return pd.DataFrame(self._arrays["values"], owners, [goal.name for goal in self._goals], copy=True)

    @property
    def summary(self) -> pd.DataFrame:
        """A row a setting: its options, and each indicator's median, quartiles and interquartile range."""
        summary = pd.DataFrame(self.settings["compared"].values(), pd.Index(self._names, name="setting"))
        summary["evaluations"] = summary["population"] * summary["generations"]
        scores = self.scores
        for indicator in self._senses:
            spread = _spread(scores[indicator].to_numpy().reshape(len(summary), -1))
            summary = summary.assign(**{f"{indicator}_{name}": values for name, values in spread.items()})
        summary["hypervolume_share"] = summary["hypervolume_median"] / (
            self._record["pooled_hypervolume"] or np.nan
        )
        return summary

    @property
    def coverage(self) -> pd.DataFrame:
        """C(first, second) for each ordered pair: between their `merged` fronts, and run against run."""
        pairs = np.array(list(itertools.permutations(range(len(self._names)), 2)), int).reshape(-1, 2)
        shares, names = self._arrays["coverage"][pairs[:, 0], pairs[:, 1]], np.array(self._names)[pairs]
        columns = {"first": names[:, 0], "second": names[:, 1], "merged": shares[:, -1]}
        return pd.DataFrame(columns | _spread(shares[:, :-1]))

    @property
    def tests(self) -> pd.DataFrame:
        """A two-sided Mann-Whitney test for each indicator and pair of settings, with Holm's correction."""
        return rank_tests(self.scores, self._senses)

    @property
    def _names(self) -> list[str]:
        return self.settings["order"]

    @property
    def _senses(self) -> dict[str, str]:
        return {
            name: sense
            for name, sense in SENSES.items()
            if name in (self._arrays["scores"].dtype.names or ())
        }

    def _named(self, array: str) -> pd.DataFrame:
        table = pd.DataFrame(self._arrays[array])
        return table.assign(setting=np.array(self._names)[table["setting"]])

    def _tables(self) -> tuple[pd.DataFrame, ...]:
        fronts = self.fronts.reset_index(allow_duplicates=True)
        return self.summary.reset_index(), self.scores, self.tests, self.coverage, self.convergence, fronts

    def _content(self) -> ComparisonContent:
        tables = ("reference_achieved", "summary", "scores", "tests", "coverage", "convergence")
        own = {name: getattr(self, name) for name in tables}
        return ComparisonContent(**self._common_content(), senses=self._senses, **own)


def _spread(runs: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's median and quartiles, without its NaNs. One that touches an infinity is infinite."""
    table, levels = pd.DataFrame(runs), [0.25, 0.5, 0.75]
    infinite = np.isinf(table)
    quartiles = table.mask(infinite, np.finfo(float).max).quantile(levels, axis=1).to_numpy()
    touched = infinite.astype(float).quantile(levels, axis=1).to_numpy() > 0
    q1, median, q3 = np.where(touched, np.inf, quartiles)
    return {"median": median, "q1": q1, "q3": q3, "iqr": q3 - quartiles[0]}
