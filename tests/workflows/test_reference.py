import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.workflows.reference import annual_looking, resolve_reference

MARKET = jp.simulated_market(assets=5, weeks=100)


def resolve(reference, model="masdvar"):
    return resolve_reference(reference, jp.Model(model), MARKET)


@pytest.mark.parametrize(
    "reference",
    [
        (0.008, 0.014, 0.0482),
        np.array([0.008, 0.014, 0.0482]),
        "0.8%, 1.4%,4.82%",
        ["0.8%", 0.014, "0.0482"],
        {"masd": "1.4%", "fuzzy_var": 0.0482, "expected_return": 0.008},
        pd.Series({"fuzzy_var": 0.0482, "masd": 0.014, "expected_return": 0.008}),
    ],
)
def test_every_spelling_gives_the_same_point(reference):
    assert resolve(reference) == (0.008, 0.014, 0.0482)


@pytest.mark.parametrize(
    ("model", "reference", "fix"),
    [
        ("masdvar", "0.8,1.4,4.82", "0.8%,1.4%,4.82%"),
        ("masdvar", (0.05, 0.4, 0.9), "0.05%,0.4%,0.9%"),
        ("masdvar", "0.8%,1.4%,4.82", "0.8%,1.4%,4.82%"),
        ("mdrs", "0.8,5,0.02", "0.8%,5%,0.02"),
        ("mean-variance", "0.4,0.0004", "0.4%,0.0004"),
    ],
)
def test_percent_without_its_sign_is_refused_with_the_right_form(model, reference, fix):
    with pytest.raises(jp.InputError, match=f"looks like percent.*write {fix}$"):
        resolve(reference, model)


def test_an_ambitious_reference_is_not_taken_for_percent():
    assert resolve("200%,0,0") == (2, 0, 0)
    assert resolve((0.5, 0.001, 0.001)) == (0.5, 0.001, 0.001)
    assert resolve((0.01, 0.4, 3), ["mean", "max_drawdown", "skewness"]) == (0.01, 0.4, 3)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("1%,2%", "2 values for 3 objectives.*expected_return, masd, fuzzy_var"),
        (0.01, "1 value for 3"),
        ({"masd": 0.01}, "name exactly expected_return, masd, fuzzy_var"),
        ("1%,low,2%", "reference for masd is 'low'"),
        ((0.01, 0.01, np.nan), "reference for fuzzy_var is nan"),
    ],
)
def test_a_malformed_reference_is_refused(reference, message):
    with pytest.raises(jp.InputError, match=message):
        resolve(reference)


def doubts(*limits, reference=None):
    return annual_looking(reference, limits, jp.Model("mean-variance"), MARKET)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("tracking_error<=4%", "29% a year: if it is meant for a year, write 4%/y"),
        (("variance", "<=", 0.04), "2.08 a year"),
        ("masd <= 10%", "10%/y"),
        ("cvar<=20%", "per row, not a year"),
        ("excess_return>=2%", "2%/y"),
        ("liquidity>=100%", "100%/y"),
    ],
)
def test_a_limit_that_looks_yearly_gets_a_notice(limit, words):
    assert words in doubts(limit)[0]


def test_values_that_fit_a_row_or_state_their_period_get_none():
    assert not doubts("tracking_error<=0.5%", "tracking_error<=20%/y", "cvar<=4%", "max_drawdown<=40%")
    assert not doubts(reference="0.8%,0.0004")
    assert "0.03/y" in doubts(reference={"variance": 0.03, "mean": "8%/y"})[0]
