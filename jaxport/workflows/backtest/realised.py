"""What each rule's portfolios went on to earn, and the model's objectives while they were held."""

import dataclasses

import numpy as np
from jaxtyping import Float

from jaxport.portfolio.performance.accounting import AccountHistory
from jaxport.portfolio.positions import is_held
from jaxport.search.population import EvaluatedPortfolios
from jaxport.workflows.backtest.plan import BacktestPlan


def accounts_and_realised(
    plan: BacktestPlan, chosen: EvaluatedPortfolios
) -> tuple[list[AccountHistory], Float[np.ndarray, "rules runs windows M"]]:
    """Follow each rule's portfolios through its accounts, and evaluate them while they were held.

    The values are those at constant weights, and NaN where there is nothing to evaluate.
    """
    rules, runs, windows, slots = chosen.weights.shape
    model, count = plan.request.formulation.model, len(plan.market.assets)
    earned = dataclasses.replace(plan.request.dataset, returns=plan.quotes.earned)
    accounts = [plan.account(runs) for _ in range(rules)]
    realised = np.full((rules, runs, windows, len(model.names)), np.nan)
    for number, trades in enumerate(plan.universe.trades):
        assets, weights = chosen.assets[:, :, number], chosen.weights[:, :, number]
        rows = plan.schedule.held(number)
        if trades and rows.stop - rows.start > 1:  # one row has no spread
            trading = accounts if plan.is_chained else []
            holdings = [own for account in trading for own in zip(*account.tradable(), strict=True)]
            slots_of_all = assets.reshape(-1, slots), weights.reshape(-1, slots)
            values = earned.rows(rows).realised(model, *slots_of_all, holdings)
            realised[:, :, number] = values.reshape(rules, runs, -1)
        for rule, account in enumerate(accounts):
            account.hold(_dense(assets[rule], weights[rule], count) if trades else None)
    return [account.history for account in accounts], realised


def _dense(
    assets: np.ndarray, weights: Float[np.ndarray, "runs k"], count: int
) -> Float[np.ndarray, "runs n"]:
    targets = np.zeros((len(weights), count))
    run, slot = np.nonzero(is_held(weights))
    targets[run, assets[run, slot]] = weights[run, slot]
    return targets
