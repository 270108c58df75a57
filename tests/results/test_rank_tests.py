import itertools

import numpy as np
import pandas as pd
import pytest

from jaxport.results.rank_tests import holm, rank_tests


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
