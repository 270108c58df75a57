"""Orders under a result's limits, against the definitions and against trying every combination."""

import itertools
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from jaxport import orders
from jaxport.portfolio import highs
from tests.workflows.test_orders_rounding import allowed, distance, worth_after_costs

NO_LIMITS = {
    "assets": None, "min_weight": 0.0, "max_weight": 1.0, "bounds": {}, "include": [], "exclude": [],
    "groups": None, "max_group_weight": None, "group_limit": [], "max_turnover": None, "holdings": None,
    "require": [], "scores": None, "user_objectives": {}, "holdout": None,
}  # fmt: skip


@dataclass
class Chosen:
    """As much of a Front as orders read, which spares a search for each mandate."""

    weights: dict
    limits: dict
    kind, simulated = "optimize", False
    _market_returns = pd.DataFrame(index=pd.date_range(end="2016-12-30", periods=9, freq="W-FRI"))

    @property
    def settings(self):
        return NO_LIMITS | self.limits

    @property
    def portfolio(self):
        return pd.Series(self.weights)


def outcome(result):
    return {**result.table["shares"][lambda shares: shares > 0], "cash": result.cash}


def breaches(settings, trades, prices, held, cash, cost):
    """For each row of trades: the assets too many or too few, and the sum of the other breaches."""
    names, prices = list(prices.index), prices.to_numpy()
    before, traded = cash + held @ prices, np.abs(trades) @ prices
    after = before - cost * traded
    weights = (held + trades) * prices / after[:, None]
    holds, (fewest, most) = weights > 0, settings["assets"]
    wrong = np.abs(holds.sum(1) - np.clip(holds.sum(1), fewest, most))
    wrong += (~holds[:, np.isin(names, settings["include"])]).sum(1)
    wrong += holds[:, np.isin(names, settings["exclude"])].sum(1)
    excess = [*(weights - settings["max_weight"]).T, *(holds * settings["min_weight"] - weights).T]
    for group in "XY":
        weight = weights @ [settings["groups"]["sector"][name] == group for name in names]
        excess += [weight - settings["max_group_weight"]]
        excess += [floor - weight for name, _, floor in settings["group_limit"] if name == group]
    beta = np.array([settings["scores"]["beta"][name] for name in names])
    for _, operator, value in settings["require"]:
        excess += [(weights @ beta - value) * (1 if operator == "<=" else -1) / np.abs(beta).max()]
    turnover = traded / before - settings["max_turnover"] if held.any() else 0
    return wrong, np.maximum(excess, 0).sum(0) * after / before + np.maximum(turnover, 0)


def random_mandate(seed, count, worth, slack):
    """A rebalancing whose limits are `slack` away from its target, and which leaves some positions alone."""
    random = np.random.default_rng(seed)
    names, lot = [f"S{number}" for number in range(count)], int(random.choice([1, 1, 10]))
    prices = pd.Series(np.round(random.uniform(40, 400, count) / lot, 2), names)
    held = np.round(random.dirichlet(np.full(count, 6)) * worth / prices.to_numpy())
    role = random.permutation(np.resize(["new", "trade", "sell", "stay", "stay"], count))
    held = (held + random.choice([0, 0, 0.25], count)) * (role != "new")
    cash = round(random.uniform(0, 0.02 * worth), 2)
    present = held * prices / (cash + held @ prices)
    fresh = random.dirichlet(np.full(count, 6)) * np.isin(role, ["new", "trade"])
    weights = present * (role == "stay") + fresh / fresh.sum() * (1 - present[role == "stay"].sum())
    sectors = pd.Series(random.permutation(np.resize(["X", "Y"], count)), names)
    exposures, beta = weights.groupby(sectors).sum(), pd.Series(random.normal(1, 0.5, count), names)
    chosen, sign = weights[weights > 0], random.choice([-1, 1])
    limits = {
        "assets": [len(chosen), len(chosen) + int(random.integers(2))],
        "min_weight": max(chosen.min() - slack, 0) * random.integers(2),
        "max_weight": chosen.max() + slack,
        "include": [chosen.idxmin()],
        "exclude": list(weights.index[weights == 0][: random.integers(2)]),
        "groups": {"sector": sectors.to_dict()},
        "max_group_weight": exposures.max() + slack,
        "group_limit": [["X", ">=", exposures["X"] - slack - 0.02]],
        "max_turnover": (weights - present).abs().sum() + slack,
        "scores": {"beta": beta.to_dict()},
        "require": [["beta", "<=" if sign > 0 else ">=", weights @ beta + sign * slack]],
        "holdings": present[present > 0].to_dict(),
    }
    options = {"lot": lot, "cost": random.choice([0, 0.002, 0.01]), "min_trade": random.choice([0, 0, 250])}
    holdings = {**pd.Series(held, names)[held > 0], "cash": cash}
    case = {"prices": prices, "held": held, "cash": cash, "cost": options["cost"]}
    return Chosen(weights.to_dict(), limits), SimpleNamespace(**case), holdings, options


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 100), marks=pytest.mark.slow)])
def test_no_other_orders_breach_less_or_come_closer(seeds):
    verdicts = set()
    for seed in seeds:
        front, case, holdings, options = random_mandate(seed, 4, 2500, slack=0.04 * (seed % 3))
        front.limits["holdings"] = None  # so that no position is left alone
        weights, prices, held, lot = (
            front.portfolio.to_numpy(),
            case.prices.to_numpy(),
            case.held,
            options["lot"],
        )
        most = np.where(weights > 0, ((case.cash + held @ prices) / prices - held) // lot, 0)
        choices = [
            [*lot * np.arange(-(own // lot), top + 1), *[-own] * int(weight == 0)]
            for weight, own, top in zip(weights, held, most, strict=True)
        ]
        every = np.array(list(itertools.product(*choices)))
        every = every[allowed(every, prices, case.cash, case.cost, options["min_trade"])]
        result = orders(front, case.prices, holdings=holdings, **options)
        (found,) = np.flatnonzero((every == result.table["trade"][case.prices.index].to_numpy()).all(1))[:1]
        breach = sum(breaches(front.settings, every, **vars(case)))
        assert result.optimal and breach[found] <= breach.min() + 3e-5, seed
        assert bool(result.broken_limits) == (breach.min() > 1e-9), seed
        assert bool(result.broken_limits) == any("No orders" in notice for notice in result.notices), seed
        worth = worth_after_costs(weights, held * prices, case.cash, case.cost)
        unsold = ((held + every) * prices)[:, weights == 0].sum(1) / worth  # counts once more
        loss = distance(every, weights, prices, held, case.cash, case.cost) + unsold
        assert loss[found] <= loss[breach <= breach.min() + 1e-9].min() + 3e-5, seed
        verdicts.add(bool(result.broken_limits))
    assert verdicts == {True, False}


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 40), marks=pytest.mark.slow)])
def test_tight_limits_hold_and_a_second_call_trades_nothing(seeds):
    for seed in seeds:
        front, case, holdings, options = random_mandate(seed, 15, 10.0 ** (5 + seed % 4), slack=0)
        result = orders(front, case.prices, holdings=holdings, **options)
        trades = result.table["trade"][case.prices.index].to_numpy()
        assert allowed(trades, case.prices.to_numpy(), case.cash + 1e-5, case.cost, options["min_trade"])
        assert sum(breaches(front.settings, trades[None], **vars(case))) < 2e-9, seed
        assert result.optimal and not result.broken_limits and result.distance < 0.05, seed
        assert not orders(front, case.prices, holdings=outcome(result), **options).table["trade"].any(), seed


PRICES = pd.Series({"A": 10.0, "B": 20.0, "C": 25.0, "D": 40.0})
HELD = {"A": 30_000, "B": 10_000, "C": 20_000}
BEFORE, AFTER = {"A": 0.3, "B": 0.2, "C": 0.5}, {"A": 0.3, "B": 0.2, "C": 0.25, "D": 0.25}


def trades_for(prices=PRICES, limits=(), **options):
    front = Chosen(AFTER, {"holdings": BEFORE, **dict(limits)})
    return orders(front, prices, **{"holdings": HELD, "cost": 0.002} | options).table["trade"]


def test_a_position_that_was_left_alone_is_traded_only_with_cause():
    assert not trades_for()[["A", "B"]].any()
    assert not trades_for(PRICES * [1.01, 0.99, 1, 1])[["A", "B"]].any()
    assert (trades_for(budget=5_000)[["A", "B"]] > 0).all()
    assert trades_for(PRICES * [1, 1.2, 1, 1])["B"] < -1000
    capped = trades_for(limits={"max_weight": 0.3})  # costs lift its weight above the cap
    assert -40 < capped["A"] < 0 and capped["B"] == 0 and capped["D"] > 6000


@pytest.mark.parametrize("limits", [{"max_turnover": 0.2}, {"require": [["turnover", "<=", 0.2]]}])
def test_a_turnover_limit_that_binds_is_kept_and_told(limits):
    front = Chosen({"A": 0.3, "B": 0.2, "D": 0.5}, limits)
    result = orders(front, PRICES, holdings=HELD)
    assert result.table["trade"].to_dict() == {"A": 0, "B": 0, "D": 2500, "C": -4000}
    assert result.turnover == 0.2 and "because of the limits: C" in result.notices[-2]
    assert "The limits add about 80.0%" in result.notices[-1]
    assert orders(front, PRICES, budget=1e6).distance == 0


def test_each_breach_is_named():
    limits = {
        "assets": [3, 4], "max_weight": 0.6, "include": ["C"], "exclude": ["D"], "max_turnover": 0.2,
        "groups": {"sector": {"A": "Oil", "C": "Gas"}}, "max_group_weight": 0.7,
        "group_limit": [["Gas", ">=", 0.05]],
    }  # fmt: skip
    front, prices = (
        Chosen({"A": 0.5, "B": 0.2, "C": 0.3}, limits),
        {"A": 70_001, "B": 1e6, "C": 1e6, "D": 29_999},
    )
    result = orders(front, prices, holdings={"A": 1, "D": 1}, min_trade=80_000)
    assert result.broken_limits == (
        "the portfolio holds 2 assets, not 3 to 4",
        "C must be included, but gets no shares",
        "D is excluded, but still held",
        "A weighs 70.00%, above its limit of 60%",
        "the group Gas weighs 0.00%, below its limit of 5%",
        "the group Oil weighs 70.001%, above its limit of 70%",
    )
    front = Chosen({"A": 1.0}, {"exclude": ["BRK.B"], "max_turnover": 0.2})
    front.weights["BRK.B"] = 0.0
    result = orders(front, {"A": 10, "BRK/B": 10}, holdings={"A": 7, "BRK/B": 3})
    assert result.broken_limits == ("the turnover is 30.00%, above its limit of 20%",)


def test_a_fixed_weight_is_met_as_nearly_as_matters():
    groups = {"groups": {"sector": {"A": "Oil", "B": "Oil"}}, "group_limit": [["Oil", "=", 0.5]]}
    result = orders(Chosen(AFTER, groups), PRICES + 0.37, budget=1e6, cost=0.001)
    assert result.table["weight"][["A", "B"]].sum() == pytest.approx(0.5, abs=1e-5)
    assert result.optimal and result.distance < 1e-3


def test_no_other_asset_is_kept_to_lessen_a_breach():
    front = Chosen({"A": 0.5, "D": 0.5}, {"assets": 2, "min_weight": 0.5, "max_weight": 0.5})
    result = orders(front, PRICES, holdings={"A": 50, "C": 20, "cash": 1})
    assert result.table["shares"].to_dict() == {"A": 50, "D": 12, "C": 0}
    assert "D weighs 47.95%, below its limit of 50%" in result.broken_limits


@pytest.mark.parametrize(("status", "message"), [(1, "Time limit"), (4, "Solve error"), (2, "Model error")])
def test_a_solver_that_stops_or_fails_has_proved_nothing(status, message, monkeypatch):
    failure = SimpleNamespace(status=status, message=message, x=None, mip_dual_bound=None)
    monkeypatch.setattr(highs, "milp", lambda *_, **__: failure)
    result = orders(Chosen(AFTER, {"assets": 4, "min_weight": 0.2}), PRICES, budget=1234)
    assert result.broken_limits and not result.optimal and result.cash >= 0
    told = " ".join(result.notices)
    assert "other orders may meet the limits" in told and "No orders" not in told


def test_a_stale_target_and_a_holdout_are_told():
    def notices(date, **limits):
        history = pd.DataFrame([PRICES] * 2, pd.date_range(end=date, periods=2))
        return " ".join(orders(Chosen(AFTER, limits), history, budget=1e6).notices)

    assert not notices("2017-01-20")
    assert "ends on 2016-12-30, 728 days before the prices of 2018-12-28" in notices("2018-12-28")
    assert "prices are older" in notices("2016-06-30")
    assert "holdout, so it never saw the last 3 rows" in notices("2017-01-20", holdout=3)


BETA = {"A": 0.5, "B": 1.0, "C": 1.0, "D": 2.0}


def test_newer_scores_take_the_place_of_a_results(write):
    front = Chosen(AFTER, {"scores": {"beta": BETA}, "require": [["beta", "<=", 1.1], ["mean", ">=", 0]]})
    result = orders(front, PRICES, budget=1e6)
    assert result.exposures.to_dict() == {"beta": pytest.approx(1.1)} and "(mean>=0)" in result.notices[0]
    result = orders(front, PRICES, budget=1e6, scores=write("asset,Beta,esg\nA,1.5,70\nB,1,\nC,1,50\n"))
    beta = result.table["weight"] @ pd.Series(BETA | {"A": 1.5})
    assert 1.09 < beta <= 1.1 + 1e-9 and result.exposures["beta"] == pytest.approx(beta)
    assert np.isnan(result.exposures["esg"]) and "esg unknown" in result._repr_html_()
    assert "no beta for D" in result.notices[0] and "no score for B, D" in result.notices[2]


@pytest.mark.slow
def test_a_saved_search_brings_its_scores(tmp_path):
    from tests.workflows.test_scores import SCORES, search

    search("beta<=0.9", select="esg", out=tmp_path)
    prices = pd.Series(np.linspace(31, 170, len(SCORES)), SCORES.index)
    for scores in (None, SCORES * 1.1):
        result = orders(tmp_path, prices, budget=20_000, cost=0.002, scores=scores)
        beta = (result.table["weight"] * (SCORES if scores is None else scores)["beta"]).sum()
        assert 0.85 < beta <= 0.9 + 1e-9 and result.exposures["beta"] == pytest.approx(beta)
        assert not result.broken_limits


def test_limits_on_scores_for_plain_weights(refusal):
    given = {"target": AFTER, "prices": PRICES, "budget": 1e6, "scores": {"beta": BETA}}
    result = orders(**given, require="beta>=1.25")
    assert result.table["weight"] @ pd.Series(BETA) >= 1.25 - 1e-9
    assert result.distance == pytest.approx(0.2, abs=1e-4)  # a tenth moves from A to D
    assert orders(**given, require="beta>=3").broken_limits == ("beta is 2.000, below its limit of 3",)
    assert "only scores" in refusal(orders, **given, require="cvar<=4%")
    assert "cannot read" in refusal(orders, **given, require="beta")
    assert "no value meets" in refusal(orders, **given, require=["beta<=1", ("beta", ">=", 2)])
    assert "give --scores" in refusal(orders, **given | {"scores": None}, require="beta<=1")


def test_an_asset_with_no_score_is_never_counted_as_zero(refusal):
    given = {"prices": PRICES, "scores": {"beta": {"A": 0.5, "B": 1.0}}, "require": "beta<=0.9"}
    assert "C, D has no score" in refusal(orders, AFTER, budget=1e6, **given)
    given |= {"target": {"A": 0.5, "B": 0.5}, "holdings": {"A": 500, "C": 4}}
    assert not orders(**given).broken_limits
    assert "still holds C with no score" in orders(**given, min_trade=200).broken_limits[0]
