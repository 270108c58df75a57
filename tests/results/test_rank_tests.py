import itertools

import numpy as np
import pandas as pd
import pytest

from jaxport.results.rank_tests import (
    critical_difference,
    holm,
    mean_ranks,
    problems_needed,
    rank_tests,
    signed_rank_tests,
)
from jaxport.results.report.comparison.ranking import joined_groups


def scores(**settings):
    return pd.DataFrame(
        [(name, value, -value) for name, values in settings.items() for value in values],
        columns=["setting", "gain", "loss"],
    )


@pytest.mark.parametrize("seed", range(5))
def test_holm_rejects_what_the_step_down_procedure_rejects(seed):
    p_values = np.random.default_rng(seed).choice([0.001, 0.004, 0.011, 0.021, 0.04, 0.7], 6)
    for level in (0.01, 0.05, 0.1, 0.9):
        rejected = set()
        for passed, test in enumerate(np.argsort(p_values)):
            if p_values[test] > level / (len(p_values) - passed):
                break
            rejected.add(test)
        assert set(np.flatnonzero(holm(p_values) <= level)) == rejected


def test_p_values_are_those_of_all_relabellings():
    ours, theirs = [5, 7, 8, 10, 3], [1, 2, 4, 6, 9]
    wins = [
        sum(x > y for x in chosen for y in set(ours + theirs) - set(chosen))
        for chosen in itertools.combinations(ours + theirs, 5)
    ]
    extreme = np.mean([abs(count - 12.5) >= abs(wins[0] - 12.5) for count in wins])
    tests = rank_tests(scores(a=ours, b=theirs), {"gain": "max", "loss": "min"})
    assert tests["p_value"].tolist() == pytest.approx([extreme] * 2)
    assert tests["first_wins"].tolist() == pytest.approx([wins[0] / 25] * 2)


def test_each_indicator_is_one_family():
    runs = scores(a=range(10, 16), b=range(6), c=np.arange(6) + 0.5)
    tests = rank_tests(runs, {"gain": "max", "loss": "min"})
    assert tests["significant"].tolist() == [True, True, False] * 2
    assert tests["p_holm"][0] == pytest.approx(3 * 2 / 924)


def test_ties_and_a_single_setting_show_no_difference():
    assert rank_tests(scores(a=[1.0] * 4, b=[1.0] * 4), {"gain": "max"})["p_holm"].tolist() == [1]
    assert rank_tests(scores(a=[1.0, 2.0]), {"gain": "max"}).empty


def test_the_critical_difference_is_demsar_s():
    """His Table 5 gives the quantiles, and his example of four settings on 14 problems has 1.25."""
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    for settings, quantile in ((2, 1.960), (3, 2.343), (5, 2.728), (10, 3.164)):
        standard_error = (settings * (settings + 1) / (6 * 20)) ** 0.5
        assert critical_difference(settings, 20) / standard_error == pytest.approx(quantile, abs=0.001)


def test_bars_join_the_longest_stretches_within_the_critical_difference():
    assert joined_groups(np.array([1.0, 1.5, 2.0, 2.9, 4.5]), 1.0) == [(0, 2), (2, 3)]
    assert joined_groups(np.array([1.0, 2.0]), 0.5) == []


def test_mean_ranks_and_friedman_s_p_follow_their_definitions():
    medians = scores(a=[9, 8, 7, 1, 5], b=[5, 9, 3, 2, 4], c=[1, 2, 1, 3, 3])
    ranks = mean_ranks(medians, {"gain": "max", "loss": "min"})
    assert list(ranks) == ["indicator", "setting", "mean_rank", "friedman_p"]
    assert ranks["mean_rank"].tolist() == pytest.approx([1.6, 1.8, 2.6] * 2)
    statistic = 12 * 5 / (3 * 4) * (1.6**2 + 1.8**2 + 2.6**2 - 3 * 4**2 / 4)
    assert ranks["friedman_p"].tolist() == pytest.approx([np.exp(-statistic / 2)] * 6)  # with two degrees


@pytest.mark.filterwarnings("error")
def test_ties_empty_fronts_and_two_settings_are_ranked():
    tied, two = (
        scores(a=[1, -np.inf], b=[1, -np.inf], c=[1, -np.inf]),
        scores(a=[2] * 6, b=[1] * 5 + [-np.inf]),
    )
    assert mean_ranks(tied, {"gain": "max"})[["mean_rank", "friedman_p"]].to_numpy().tolist() == [[2, 1]] * 3
    assert signed_rank_tests(tied, {"gain": "max"})["p_holm"].tolist() == [1] * 3
    assert mean_ranks(two, {"gain": "max"})["friedman_p"].tolist() == pytest.approx([2 / 2**6] * 2)
    assert signed_rank_tests(two, {"gain": "max"})["p_value"].tolist() == pytest.approx([2 / 2**6])


def test_wilcoxon_s_p_is_that_of_all_changes_of_sign():
    leads = np.array([0.5, -0.1, 0.3, 0.7, -0.4, 0.9, 0.2])
    ranks = np.abs(leads).argsort().argsort() + 1
    sums = np.array(list(itertools.product([-1, 1], repeat=7))) @ ranks
    base = np.arange(7.0)
    tests = signed_rank_tests(scores(a=base + leads, b=base), {"gain": "max", "loss": "min"})
    assert tests["p_value"].tolist() == pytest.approx([np.mean(abs(sums) >= np.sign(leads) @ ranks)] * 2)
    assert tests["first_wins"].tolist() == pytest.approx([5 / 7] * 2)


@pytest.mark.parametrize("settings", [2, 3, 5])
def test_the_problems_needed_are_the_fewest_that_can_show_a_difference(settings):
    for problems, differs in ((problems_needed(settings), True), (problems_needed(settings) - 1, False)):
        medians = scores(**{f"s{n}": n * np.arange(1.0, problems + 1) for n in range(settings)})
        assert signed_rank_tests(medians, {"gain": "max"})["significant"].any() == differs
