"""Whether two settings differ by more than their seeds do."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

SIGNIFICANCE = 0.05
COLUMNS = ["indicator", "first", "second", "first_wins", "p_value"]


def holm(p_values: Float[np.ndarray, " tests"]) -> Float[np.ndarray, " tests"]:
    """Holm's step-down adjustment: the i-th smallest of m values is multiplied by m - i, kept in order."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def rank_tests(scores: pd.DataFrame, senses: Mapping[str, str]) -> pd.DataFrame:
    """Two-sided Mann-Whitney tests of every pair of settings, Holm-corrected within each indicator.

    `scores` has a row a run, a `setting` column and a column for each indicator in `senses`.
    """
    from scipy.stats import mannwhitneyu

    rows = []
    for indicator, sense in senses.items():
        sign = 1.0 if sense == "max" else -1.0
        merit = {
            name: sign * runs.to_numpy() for name, runs in scores.groupby("setting", sort=False)[indicator]
        }
        for (first, ours), (second, theirs) in itertools.combinations(merit.items(), 2):
            wins, p_value = mannwhitneyu(ours, theirs)
            # Where every run ties, the test's variance is zero and there is no evidence either way.
            p_value = 1.0 if np.isnan(p_value) else p_value
            rows.append((indicator, first, second, wins / (len(ours) * len(theirs)), p_value))
    tests = pd.DataFrame(rows, columns=COLUMNS).astype({"first_wins": float, "p_value": float})
    tests["p_holm"] = tests.groupby("indicator")["p_value"].transform(lambda p: holm(p.to_numpy()))
    tests["significant"] = tests["p_holm"] < SIGNIFICANCE
    return tests


def can_be_significant(runs: int, settings: int) -> bool:
    """Whether one setting that beat another in every pair of runs would pass the corrected test."""
    return 2 * math.comb(settings, 2) / math.comb(2 * runs, runs) < SIGNIFICANCE
