"""Reads one indicator's medians, tests and ranks from the tables of a comparison."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from jaxport.results.comparison import Comparison

TITLES = {"hypervolume": "Hypervolume", "region_hypervolume": "Region of interest", "igd_plus": "IGD+"}


def main_indicator(comparison: "Comparison") -> str:
    """Name the indicator that is shown first: the hypervolume, within the reference point if there is one."""
    return "region_hypervolume" if "region_hypervolume" in comparison._senses else "hypervolume"


def medians_of(comparison: "Comparison", indicator: str) -> pd.Series:
    """Return each setting's median over the seeds."""
    return comparison.summary[f"{indicator}_median"]


def score_cells(comparison: "Comparison", setting: str) -> list[str]:
    """Format each indicator's median and interquartile range, for a setting on one problem."""
    row = comparison.summary.loc[setting]
    return [f"{row[f'{name}_median']:.4g} ({row[f'{name}_iqr']:.2g})" for name in comparison._senses]


def outcomes(tests: pd.DataFrame, indicator: str) -> pd.DataFrame:
    """Return an indicator's tests, and which is `better`: "A" for the first setting, "B", or "unclear"."""
    own = tests[tests["indicator"] == indicator]
    ahead = np.where(own["first_wins"] > 0.5, "A", "B")
    return own.assign(better=np.where(own["significant"], ahead, "unclear"))


def signs_against_first(comparison: "Comparison", indicator: str) -> dict[str, str]:
    """Mark each setting on one problem: + if significantly better than the first, - if worse, or else =."""
    signs, first = {"A": "-", "B": "+", "unclear": "="}, comparison.settings["order"][0]
    tests = outcomes(comparison.tests, indicator).itertuples()
    return {test.second: signs[test.better] for test in tests if test.first == first}


def mean_ranks_of(comparison: "Comparison", indicator: str) -> pd.Series:
    """Return each setting's mean rank over the problems."""
    ranks = comparison.ranks
    return ranks[ranks["indicator"] == indicator].set_index("setting")["mean_rank"]


def friedman_p(comparison: "Comparison", indicator: str) -> float:
    """Return the p-value of Friedman's test that all settings rank alike over the problems."""
    ranks = comparison.ranks
    return ranks.loc[ranks["indicator"] == indicator, "friedman_p"].iloc[0]
