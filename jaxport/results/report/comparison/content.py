"""What a page or the terminal is told of a comparison."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxport.results.report.common.content import Content

TITLES = {"hypervolume": "Hypervolume", "region_hypervolume": "Region of interest", "igd_plus": "IGD+"}


def outcomes(tests: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """The tests of one indicator, and which is `better`: "A" for the first setting, "B", or "unclear"."""
    own = tests[tests["indicator"] == indicator]
    ahead = np.where(own["first_wins"] > 0.5, "A", "B")
    return own.assign(better=np.where(own["significant"], ahead, "unclear"))


class AcrossProblems(NamedTuple):
    problems: dict[str, "ComparisonContent"]
    ranks: pd.DataFrame
    wilcoxon: pd.DataFrame
    critical_difference: float

    def mean_ranks(self, indicator: str) -> pd.Series:
        return self.ranks[self.ranks["indicator"] == indicator].set_index("setting")["mean_rank"]

    def friedman_p(self, indicator: str) -> float:
        return self.ranks.loc[self.ranks["indicator"] == indicator, "friedman_p"].iloc[0]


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

    def medians(self, indicator: str) -> pd.Series:
        return self.summary[f"{indicator}_median"]

    def against_first(self, indicator: str) -> dict[str, str]:
        """On one problem: + for a setting that is significantly better than the first, - or =."""
        signs, tests = {"A": "-", "B": "+", "unclear": "="}, outcomes(self.tests, indicator).itertuples()
        return {test.second: signs[test.better] for test in tests if test.first == self.summary.index[0]}

    def score_cells(self, setting: str) -> list[str]:
        """On one problem: each indicator's median and interquartile range."""
        row = self.summary.loc[setting]
        return [f"{row[f'{name}_median']:.4g} ({row[f'{name}_iqr']:.2g})" for name in self.senses]
