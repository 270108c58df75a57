"""The result of `optimize`."""

import warnings
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxport.report.contents import FrontContent, Members
from jaxport.results.result import Result
from jaxport.results.selection import FALLBACKS, Rule
from jaxport.wording import counted

QUARTILES = {"min": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1.0}


class Front(Result):
    """The distinct non-dominated portfolios of all runs, from best to worst in the first objective."""

    # The arrays hold a row for each member of each run's front: "run", "assets" and "weights" (by slot),
    # "values" (by the record's "measured") and "violation". "front" numbers the rows that survive merging.
    kind = "optimize"
    _table_files = ("front.csv", "runs.csv")

    def __len__(self) -> int:
        return len(self._arrays["front"])

    def __repr__(self) -> str:
        size, runs = counted(len(self), "portfolio"), counted(self.settings["runs"], "run")
        return f"<Front: {size} from {runs} on {self._record['data']['source']}>"

    @property
    def objectives(self) -> pd.DataFrame:
        """A row a portfolio and a column an objective, each in its own sign."""
        return self._objectives(self._arrays["front"])

    @property
    def weights(self) -> pd.DataFrame:
        """A row a portfolio and a column an asset. Assets that were left out of the data have no column."""
        return self._weights(self._arrays["front"])

    @property
    def portfolio(self) -> pd.Series:
        """The weights that the job's `select` rule picked. The Series is named by its row in `weights`."""
        return self._holdings(self._chosen_row)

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
        shortfall = (self.objectives - self.reference) * [goal.sign for goal in self._goals]
        return float((shortfall <= 0).all(axis=1).mean())

    @property
    def limits_met(self) -> bool:
        """False if no portfolio met `require`. The front then holds the closest that were found."""
        return not self._arrays["violation"][self._arrays["front"]].any()

    def select(self, rule: str, *, risk_free: float = 0.0) -> pd.Series:
        """The weights of one portfolio. The Series is named by its row in `objectives` and `weights`.

        Args:
            rule: "sortino", "sortino-published", "starr", "sharpe", "reference" (the closest to it),
                "knee", or the name of an objective for the best in it.
            risk_free: A rate per period, for the four ratios. Where a ratio means nothing, a warning says
                what was taken instead.
        """
        row, fallback = self._choose(rule, risk_free)
        if fallback:
            warnings.warn(fallback, stacklevel=2)
        return self._holdings(row)

    @cached_property
    def _chosen_row(self) -> int:
        return self._record["chosen_row"] if "chosen_row" in self._record else self._choose("knee", 0.0)[0]

    def _choose(self, rule: str, risk_free: float) -> tuple[int, str | None]:
        choice = Rule(rule, self._goals, self.settings["reference"], risk_free).choose(
            self._measures, np.ones(len(self), bool)
        )
        fallback = FALLBACKS.get(int(choice.fallback))
        return int(choice.member), fallback and f"{rule}: {fallback}"

    def _holdings(self, row: int) -> pd.Series:
        return self._weights(self._arrays["front"][[row]]).iloc[0].rename(row)

    @cached_property
    def _measures(self) -> dict[str, np.ndarray]:
        """All that was measured on the front, by name: for the model, its limits and the selection rules."""
        values = self._arrays["values"][self._arrays["front"]]
        return dict(zip(self._record["measured"], values.T, strict=True))

    def _objectives(self, rows: Int[np.ndarray, " rows"]) -> pd.DataFrame:
        names = [goal.name for goal in self._goals]
        return pd.DataFrame(self._arrays["values"][rows, : len(names)], columns=names)

    def _weights(self, rows: Int[np.ndarray, " rows"]) -> pd.DataFrame:
        names, eligible = pd.Index(self._record["data"]["assets"]), self._arrays["eligible"]
        assets, weights = self._arrays["assets"][rows], self._arrays["weights"][rows]
        row, slot = np.nonzero(weights)
        dense = np.zeros((len(rows), eligible.sum()))
        dense[row, (eligible.cumsum() - 1)[assets[row, slot]]] = weights[row, slot]
        return pd.DataFrame(dense, columns=names[eligible], copy=False)

    def _tables(self) -> tuple[pd.DataFrame, ...]:
        return pd.concat([self.objectives, self.weights], axis=1), self.runs

    def _content(self) -> FrontContent:
        rules = ["knee", *["reference"] * (self.reference is not None), *(goal.name for goal in self._goals)]
        return FrontContent(
            **self._common_content(),
            members=Members(*(self._arrays[name] for name in Members._fields)),
            merged=self._arrays["front"],
            objectives=self.objectives,
            quartiles=self.quartiles,
            picks={rule: self._choose(rule, 0.0)[0] for rule in rules},
            usable_assets=int(self._arrays["eligible"].sum()),
            reference_share=self.reference_share,
            limits_met=self.limits_met,
        )

    def _read_everything(self) -> None:
        super()._read_everything()
        _ = self._measures
