"""Tests whether settings differ by more than chance: over the seeds of one problem, and across problems.

The tests across problems are those of Demšar (2006), "Statistical comparisons of classifiers over multiple
data sets".
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

SIGNIFICANCE = 0.05
COLUMNS = ["indicator", "first", "second", "first_wins", "p_value"]

Merits = Float[np.ndarray, " samples"]  # more is better


def holm(p_values: Float[np.ndarray, " tests"]) -> Float[np.ndarray, " tests"]:
    """Adjust p-values by Holm's step-down method: the i-th smallest of m is multiplied by m - i, in order."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def rank_tests(scores: pd.DataFrame, senses: Mapping[str, str]) -> pd.DataFrame:
    """Test every pair of settings by a two-sided Mann-Whitney test, Holm-corrected within each indicator.

    `scores` has a row a run, a `setting` column and a column for each indicator in `senses`.
    """
    return _pairwise(_mann_whitney, scores, senses)


def signed_rank_tests(medians: pd.DataFrame, senses: Mapping[str, str]) -> pd.DataFrame:
    """Test every pair of settings by Wilcoxon's signed-rank test, Holm-corrected within each indicator.

    `medians` has a row for each setting on each problem in turn.
    """
    return _pairwise(_wilcoxon, medians, senses)


def mean_ranks(medians: pd.DataFrame, senses: Mapping[str, str]) -> pd.DataFrame:
    """Average each setting's rank over the problems, and add the p-value of Friedman's test.

    Rank 1 is the best on a problem, and ties share their ranks. `medians` is as for `signed_rank_tests`.
    """
    tables = []
    for indicator, merits in _merits(medians, senses):
        ranks = pd.DataFrame(merits).rank(axis=1, ascending=False)
        columns = {"setting": list(ranks), "mean_rank": ranks.mean().to_numpy()}
        tables.append(pd.DataFrame({"indicator": indicator, **columns, "friedman_p": _friedman(ranks)}))
    return pd.concat(tables, ignore_index=True)


def critical_difference(settings: int, problems: int) -> float:
    """Compute the gap beyond which two mean ranks differ significantly, by Nemenyi's test."""
    from scipy.stats import studentized_range

    quantile = studentized_range.ppf(1 - SIGNIFICANCE, settings, np.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(settings * (settings + 1) / (6 * problems)))


def can_be_significant(runs: int, settings: int) -> bool:
    """Say whether a setting that beat another in every pair of runs would pass the corrected test."""
    return 2 * math.comb(settings, 2) / math.comb(2 * runs, runs) < SIGNIFICANCE


def problems_needed(settings: int) -> int:
    """Count the problems on which a setting must always beat another to pass the corrected Wilcoxon test."""
    return math.floor(math.log2(2 * math.comb(settings, 2) / SIGNIFICANCE)) + 1


def _merits(scores: pd.DataFrame, senses: Mapping[str, str]) -> Iterator[tuple[str, dict[str, Merits]]]:
    """Yield each indicator with every setting's values, signed so that more is better."""
    for indicator, sense in senses.items():
        sign = 1.0 if sense == "max" else -1.0
        groups = scores.groupby("setting", sort=False)[indicator]
        yield indicator, {str(name): sign * values.to_numpy() for name, values in groups}


def _pairwise(
    test: Callable[[Merits, Merits], tuple[float, float]], scores: pd.DataFrame, senses: Mapping[str, str]
) -> pd.DataFrame:
    """Apply a `test`, which gives the first's share of wins and a p-value, to every pair of settings."""
    rows = [
        (indicator, first, second, *test(merits[first], merits[second]))
        for indicator, merits in _merits(scores, senses)
        for first, second in itertools.combinations(merits, 2)
    ]
    tests = pd.DataFrame(rows, columns=COLUMNS).astype({"first_wins": float, "p_value": float})
    tests["p_holm"] = tests.groupby("indicator")["p_value"].transform(lambda p: holm(p.to_numpy()))
    tests["significant"] = tests["p_holm"] < SIGNIFICANCE
    return tests


def _mann_whitney(ours: Merits, theirs: Merits) -> tuple[float, float]:
    from scipy.stats import mannwhitneyu

    wins, p_value = mannwhitneyu(ours, theirs)
    # Where every run ties, the test's variance is zero and there is no evidence either way.
    return wins / (len(ours) * len(theirs)), 1.0 if np.isnan(p_value) else p_value


def _wilcoxon(ours: Merits, theirs: Merits) -> tuple[float, float]:
    from scipy.stats import wilcoxon

    differs = ours != theirs  # ties are dropped, those of two infinite scores too
    leads = np.nan_to_num(ours[differs] - theirs[differs])
    wins = np.count_nonzero(leads > 0) + np.count_nonzero(~differs) / 2
    return wins / len(ours), wilcoxon(leads).pvalue if len(leads) > 1 else 1.0


def _friedman(ranks: pd.DataFrame) -> float:
    """Return the p-value of Friedman's test. `ranks` has a row a problem and a column a setting."""
    from scipy.stats import binomtest, friedmanchisquare

    if min(ranks.shape) < 2:
        return math.nan
    decided = int((ranks.nunique(axis=1) > 1).sum())  # the problems on which not all settings tie
    if not decided:
        return 1.0
    if ranks.shape[1] == 2:  # for which Friedman's test is the sign test
        return binomtest(int((ranks.iloc[:, 0] == 1).sum()), decided).pvalue
    return friedmanchisquare(*ranks.to_numpy().T).pvalue
