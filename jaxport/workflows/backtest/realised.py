"""What each rule's portfolios went on to earn, and the model's objectives while they were held."""

import dataclasses

import numpy as np
from jaxtyping import Float

from jaxport.portfolio.performance.accounting import AccountHistory
from jaxport.workflows.backtest.decisions import Picks
from jaxport.workflows.backtest.plan import BacktestPlan


def accounts_and_realised(
    study: BacktestPlan, picks: Picks
) -> tuple[list[AccountHistory], Float[np.ndarray, "rules runs windows M"]]:
    """Each rule's accounts, and the objectives at constant weights: NaN where there is nothing to measure."""
    rules, runs, windows, slots = picks.weights.shape
    objectives, count = study.request.model.objectives, len(study.market.assets)
    earned = dataclasses.replace(study.request.data, returns=study.quotes.earned)
    accounts = [study.account(runs) for _ in range(rules)]
    realised = np.full((rules, runs, windows, len(objectives)), np.nan)
    for number, trades in enumerate(study.universe.trades):
        assets, weights = picks.assets[:, :, number], picks.weights[:, :, number]
        rows = study.schedule.held(number)
        if trades and rows.stop - rows.start > 1:  # one row has no spread
            starts = [own for a in accounts if study.is_chained for own in zip(*a.tradable(), strict=True)]
            slots_of_all = assets.reshape(-1, slots), weights.reshape(-1, slots)
            values = earned.rows(rows).realised(objectives, *slots_of_all, starts)
            realised[:, :, number] = values.reshape(rules, runs, -1)
        for rule, account in enumerate(accounts):
            account.hold(_dense(assets[rule], weights[rule], count) if trades else None)
    return [account.history for account in accounts], realised


def _dense(
    assets: np.ndarray, weights: Float[np.ndarray, "runs k"], count: int
) -> Float[np.ndarray, "runs n"]:
    targets, (run, slot) = np.zeros((len(weights), count)), np.nonzero(weights)
    targets[run, assets[run, slot]] = weights[run, slot]
    return targets
