"""What a page or the terminal is told of a comparison."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from jaxport.report.common.content import Content


class AcrossProblems(NamedTuple):
    problems: dict[str, "ComparisonContent"]
    ranks: pd.DataFrame
    wilcoxon: pd.DataFrame
    critical_difference: float

    def ranks_by(self, indicator: str) -> pd.DataFrame:
        return self.ranks[self.ranks["indicator"] == indicator].set_index("setting")


@dataclass(frozen=True, eq=False)
class ComparisonContent(Content):
    """With several problems, the goals and the market are empty: each of `across.problems` has its own."""

    senses: dict[str, str]
    reference_achieved: bool | None
    summary: pd.DataFrame
    scores: pd.DataFrame
    tests: pd.DataFrame
    coverage: pd.DataFrame
    convergence: pd.DataFrame
    timings: pd.DataFrame | None  # earlier releases saved none
    across: AcrossProblems | None

    @property
    def main_indicator(self) -> str:
        return "region_hypervolume" if "region_hypervolume" in self.senses else "hypervolume"

    def against_first(self, indicator: str) -> dict[str, str]:
        """On one problem: + for a setting that is significantly better than the first, - or =."""
        tests = self.tests[self.tests["indicator"] == indicator]
        return {
            test.second: ("-" if test.first_wins > 0.5 else "+") if test.significant else "="
            for test in tests[tests["first"] == self.summary.index[0]].itertuples()
        }
