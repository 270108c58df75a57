import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxport import InputError
from jaxport.objectives import Model
from jaxport.portfolio.constraints import Constraints, resolve_limits
from jaxport.portfolio.exact_weights import make_exact
from jaxport.portfolio.feasibility import build_space

NAMES = list("ABCDEF")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assets": 2, "max_weight": 0.4}, r"2 x 0.4 < 1; hold 3 or raise the cap"),
        ({"assets": 3, "max_weight": 0.3333333}, r"hold 4"),
        ({"assets": 4, "min_weight": 0.3}, r"4 x 0.3 > 1; hold 3 or lower the floor"),
        ({"min_weight": 0.4, "max_weight": 0.45}, "no count fits"),
        ({"assets": 7}, "only 6 are available"),
        ({"assets": 6, "exclude": ["A"]}, "only 5 are available"),
        ({"assets": 1, "include": ["A", "B"]}, "2 assets are included"),
        ({"assets": 0}, "at least 1"),
        ({"assets": 2.5}, "whole number"),
        ({"assets": (5, 2)}, "backwards"),
        ({"max_weight": 30}, "write 30%"),
        ({"min_weight": -0.1}, "short positions"),
        ({"min_weight": 0.5, "max_weight": 0.4}, "above its greatest"),
        ({"include": ["A"], "exclude": ["A"]}, "both included and excluded"),
        ({"include": ["a"]}, "did you mean A"),
        ({"bounds": {"Z": (0, 1)}}, "bounds names Z"),
        ({"bounds": {"A": (0, 0)}, "include": "A"}, "its cap is 0"),
    ],
)
def test_impossible_constraints_name_cause_and_fix(options, message):
    with pytest.raises(InputError, match=message):
        build_space(Constraints(**options), NAMES)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 14), st.integers(0, 2)), min_size=6, max_size=6), st.integers(1, 4))
def test_constraints_are_refused_exactly_when_enumeration_finds_no_portfolio(twentieths, count):
    bounds = {
        name: (low / 20, (low + room) / 20) for name, (low, room) in zip(NAMES, twentieths, strict=True)
    }
    possible = any(
        sum(low for low, _ in some) <= 20 <= sum(map(sum, some))
        for some in itertools.combinations(twentieths, count)
    )
    if possible:
        space = build_space(Constraints(count, bounds=bounds), NAMES)
        assert space.lower[space.anchor].sum() - 1e-9 <= 1 <= space.upper[space.anchor].sum() + 1e-9
    else:
        with pytest.raises(InputError):
            build_space(Constraints(count, bounds=bounds), NAMES)


def test_the_default_count_grows_to_what_the_cap_needs():
    names = [f"S{number}" for number in range(40)]
    assert build_space(Constraints(), names).most == 10
    assert build_space(Constraints(max_weight=0.04), names).fewest == 25


def test_a_set_that_only_float32_accepts_is_replaced():
    space = build_space(Constraints(2, max_weight=0.5, bounds={"A": (0, 0.4999999)}), NAMES)
    columns, weights = make_exact(np.array([[1, 2]]), np.array([[0.5, 0.5]]), space)
    assert 0 not in columns
    assert weights.tolist() == [[0.5, 0.5]]


def test_limits_are_read_and_checked():
    assert list(map(str, resolve_limits([" masd <= 1.2% ", "mean>=0"], Model("mdrs"), {}))) == [
        "masd<=0.012",
        "mean>=0.0",
    ]
    for texts, message in [
        (["mean>0"], "write it like"),
        (["mean>=x"], "number"),
        (["var>=2", "var<=1"], "both"),
    ]:
        with pytest.raises(InputError, match=message):
            resolve_limits(texts, Model("mdrs"), {})
