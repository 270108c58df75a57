"""What the device does between two windows, against the host's code for single searches and for accounts."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.portfolio.performance.accounting import Account
from jaxport.scheduler.trees import indexed
from jaxport.workflows.backtest.chain.batch import ChainBatch
from jaxport.workflows.backtest.chain.host_side import StudyChain
from tests.workflows.backtest.studies import BROKEN, DATES, LIMITED, PRICES, THREE, logged, slow, study

GROUPS = {
    "sector": dict(zip(PRICES, "ABABABAB", strict=True)),
    "size": dict(zip(PRICES, "XXYYZZXY", strict=True)),
}
EVERY_RULE = {"select": "sortino,sortino-published,starr,sharpe,knee,reference,liquidity"}
WITH_POLISH = {"polish": True, "population": 24, "generations": 10}


def spy(monkeypatch, owner, name):
    """The arguments of each call."""
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or method(*arguments))
    return calls


def test_an_ordinary_chain_needs_the_host_only_to_open(monkeypatch):
    choices, openings = (
        spy(monkeypatch, StudyChain, name) for name in ("choose_by_solver", "open_by_solver")
    )
    members = dict.fromkeys(PRICES, (None, None)) | {"SIM01": (None, DATES[45])}
    result = study(
        constraints=dataclasses.replace(THREE, max_turnover=0.9),
        holdings={"SIM01": 0.3, "SIM02": 0.4, "SIM03": 0.3},
        members=members,
    )
    assert result.weights.loc[0, "SIM01"][1:].eq(0).all()
    assert not choices
    assert [position for _, position, _ in openings] == [0]


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"constraints": LIMITED}, id="limited"),
        slow(
            "every rule", constraints=LIMITED, reference=(0.01, 0.05, 0.02), algorithm="nsga2", **EVERY_RULE
        ),
        slow(
            "polished, with a limit that binds",
            model="masdvar",
            constraints=jp.Constraints((2, 4), max_turnover=0.4, require=["variance<=0.0005"]),
            select="sortino,knee",
            **WITH_POLISH,
        ),
        slow(
            "two columns of groups, net of costs",
            model="mean-variance",
            constraints=jp.Constraints(4, groups=GROUPS, max_group_weight=0.55),
            net_of_costs=True,
            select="sharpe",
            **WITH_POLISH,
        ),
    ],
)
def test_the_device_picks_what_the_host_would(monkeypatch, options):
    def always_in_doubt(batch, choose=ChainBatch.choose):
        results, needs_solver = choose(batch)
        return results, np.ones_like(needs_solver)

    on_device = study(**options)
    monkeypatch.setattr(ChainBatch, "choose", always_in_doubt)
    on_host = study(**options)
    for name in ("weights", "windows"):
        pd.testing.assert_frame_equal(getattr(on_device, name), getattr(on_host, name), rtol=0, atol=1e-9)
    assert on_device.notices == on_host.notices


def test_the_device_drifts_as_the_accounts_do_through_halts_delistings_and_thin_windows(monkeypatch):
    on_device, in_accounts = [], []

    def enter(batch, *arguments, enter=ChainBatch.enter):
        position = indexed(batch.carry.constraint, (0, 0))
        on_device.append([*position.holdings[:8], position.outside_weight])
        enter(batch, *arguments)

    def tradable(account, tradable=Account.tradable):
        in_accounts.append(np.hstack([part[0] for part in tradable(account)]))
        return tradable(account)

    monkeypatch.setattr(ChainBatch, "enter", enter)
    monkeypatch.setattr(Account, "tradable", tradable)
    result = study(BROKEN, LIMITED, runs=1, holdings={"SIM01": 0.3, "SIM02": 0.3, "SIM03": 0.35})
    assert all(logged(result, event) for event in ("halt", "thin", "cash"))
    np.testing.assert_allclose(on_device, in_accounts, rtol=0, atol=1e-14)


def test_holding_still_is_no_turnover_at_all():
    frozen = dataclasses.replace(THREE, max_turnover=0.0, max_weight=1.0)
    assert study(constraints=frozen).windows["turnover"].groupby("run").tail(-1).eq(0).all()


@pytest.mark.slow
def test_beside_bills_the_host_refines_the_ratio_and_the_device_goes_on_from_that(monkeypatch):
    noise = np.random.default_rng(0).normal(size=len(PRICES))
    prices, rate = PRICES.assign(SIM08=100 * np.cumprod(1.001 + 2e-4 * noise)), 0.0009
    choices = spy(monkeypatch, StudyChain, "choose_by_solver")
    options = {"model": "mean-variance", "select": "sharpe", "risk_free": rate}
    result = study(prices, jp.Constraints((1, 3), max_turnover=0.3), **options, **WITH_POLISH)
    assert choices
    assert result.windows["turnover"].groupby("run").tail(-1).max() <= 0.3 + 1e-9
    best = jp.optimize(prices[:41], constraints=jp.Constraints((1, 3)), **options).select("sharpe")
    ours, best = (
        (prices[:41].pct_change() * w).sum(axis=1)[1:] - rate for w in (result.weights.iloc[0], best)
    )
    assert ours.mean() / ours.std() > 0.98 * best.mean() / best.std()
