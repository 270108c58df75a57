import math

import numpy as np
import pytest

from jaxport import InputError, Model
from jaxport.objectives import ObjectiveInfo
from jaxport.search.selection import NO_EXCESS_RETURN, NO_RISK, RULES, Rule


def objectives_of(model):
    return [ObjectiveInfo.of(objective) for objective in Model(model).objectives]


def choose(rule, *, risk_free=0.0, reference=None, **values):
    values = {name: np.array(column, float) for name, column in values.items()}
    everyone = np.ones(len(values["mean"]), bool)
    choice = Rule(rule, objectives_of("mean-cvar"), reference, risk_free).pick(values, everyone)
    return int(choice.member), int(choice.fallback)


def plain_choice(rule, members, reference, rate):
    """Pick by the definitions from one front of mean-cvar, given as a dict of dicts."""

    def scaled(name, value):
        column = [member[name] for member in members.values()]
        return value / (max(column) - min(column)) if len(members) > 1 else 0

    # From the ideal, so that the two ends of a front tie exactly.
    ideal = max(m["mean"] for m in members.values()), min(m["cvar"] for m in members.values())
    score = {
        "sharpe": lambda m: (m["mean"] - rate) / math.sqrt(m["variance"]),
        "sortino": lambda m: (m["mean"] - rate) / math.sqrt(m["semivariance"]),
        "sortino-published": lambda m: (m["mean"] - rate) / m["semivariance"],
        "starr": lambda m: (m["mean"] - rate) / m["cvar"],
        "knee": lambda m: scaled("mean", m["mean"] - ideal[0]) - scaled("cvar", m["cvar"] - ideal[1]),
        "reference": lambda m: (
            -math.hypot(scaled("mean", m["mean"] - reference[0]), scaled("cvar", m["cvar"] - reference[1]))
        ),
        "mean": lambda m: m["mean"],
        "cvar": lambda m: -m["cvar"],
    }
    if rule in RULES[:4] and all(member["mean"] <= rate for member in members.values()):
        rule = "mean"
    return max(members, key=lambda number: score[rule](members[number]))


@pytest.mark.parametrize("rule", [*RULES, "mean", "cvar"])
def test_many_fronts_at_once_agree_with_a_loop_over_the_definition(rule):
    random = np.random.default_rng(0)
    on_front = random.random((5, 20, 7)) < 0.4
    on_front[..., 3] = True
    values = {
        name: np.where(
            on_front, random.random(on_front.shape), random.choice([np.nan, 9, -9], on_front.shape)
        )
        for name in ("mean", "variance", "semivariance", "cvar")
    }
    chosen = Rule(rule, objectives_of("mean-cvar"), (0.7, 0.2), 0.5).pick(values, on_front).member
    for job in np.ndindex(5, 20):
        members = {i: {name: v[job][i] for name, v in values.items()} for i in np.flatnonzero(on_front[job])}
        assert chosen[job] == plain_choice(rule, members, (0.7, 0.2), 0.5)


def test_with_no_excess_return_the_highest_return_is_taken_and_not_the_greatest_risk():
    assert choose("starr", risk_free=0.02, mean=[0.01, 0.0], cvar=[0.01, 0.9]) == (0, NO_EXCESS_RETURN)


def test_a_gain_with_no_tail_loss_beats_every_ratio():
    assert choose("starr", mean=[0.05, 0.01, 0.02], cvar=[0.001, -0.01, 0.0]) == (2, NO_RISK)


def test_a_riskless_portfolio_below_the_risk_free_rate_does_not_win():
    assert choose("starr", risk_free=0.01, mean=[0.005, 0.02], cvar=[-0.001, 0.05]) == (1, 0)


def test_the_knee_is_furthest_from_the_chord_on_any_scale():
    assert choose("knee", mean=[0, 500, 800, 1000], cvar=[0, 0.1, 0.2, 1]) == (2, 0)


@pytest.mark.parametrize("rule", ["knee", "starr", "mean"])
def test_a_front_of_nan_still_yields_one_of_its_members(rule):
    values = dict.fromkeys(("mean", "cvar"), np.full(3, np.nan))
    assert Rule(rule, objectives_of("mean-cvar")).pick(values, np.array([False, True, False])).member == 1


@pytest.mark.parametrize(
    ("model", "rule", "needs"),
    [
        ("masdvar", "sortino", ["mean", "semivariance"]),
        ("masdvar", "starr", ["mean", "cvar"]),
        ("masdvar", "knee", []),
        (["mean", "liquidity"], "starr", ["mean", "cvar"]),
        ("cvar-liquidity", "sortino", ["trapezoid_return", "trapezoid_semivariance"]),
        ("cvar-liquidity", "sharpe", ["mean", "variance"]),
        ("semivariance-liquidity", "starr", ["trapezoid_return", "trapezoid_cvar"]),
        ("cvar-liquidity-published", "starr", ["trapezoid_return", "trapezoid_quantile"]),
    ],
)
def test_ratios_use_the_measures_of_the_model_s_family(model, rule, needs):
    assert [objective.name for objective in Rule(rule, objectives_of(model)).needs] == needs


@pytest.mark.parametrize(
    ("rule", "rate", "message"),
    [
        ("best", 0, "choose from sortino.*mean, cvar"),
        ("reference", 0, "needs a reference point"),
        ("sharpe", 2, "fraction per period"),
        ("sharpe", math.nan, "fraction per period"),
    ],
)
def test_bad_rules_are_refused(rule, rate, message):
    with pytest.raises(InputError, match=message):
        Rule(rule, objectives_of("mean-cvar"), risk_free=rate)


@pytest.mark.parametrize("earned", [0.001, 0.001 + 1e-18, 0.00102])
@pytest.mark.parametrize("noise", [0, 1e-38])
def test_cash_at_the_risk_free_rate_is_not_the_best_ratio_alone_or_nearly_alone(earned, noise):
    invested = np.array([0, 1e-4, 0.5, 1])
    mean, variance = earned + 0.003 * invested, (0.02 * invested) ** 2 + noise
    assert choose("sharpe", risk_free=0.001, mean=[*mean, 0.005], variance=[*variance, 0.04**2]) == (3, 0)
    assert choose("starr", risk_free=0.001, mean=[earned, 0.004], cvar=[-earned, 0.03]) == (1, 0)


def test_cash_well_above_the_risk_free_rate_still_wins_with_a_warning():
    assert choose("sharpe", risk_free=0.0005, mean=[0.001, 0.004], variance=[1e-38, 4e-4]) == (0, NO_RISK)
