"""What each rule's portfolios went on to earn, and the model's objectives while they were held."""

import dataclasses

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxport.objectives import History, measure
from jaxport.performance.accounting import AccountHistory, Holdings
from jaxport.workflows.backtest.decisions import Picks
from jaxport.workflows.backtest.study import Study
from jaxport.workflows.request import Request


def follow(
    study: Study, picks: Picks
) -> tuple[list[AccountHistory], Float[np.ndarray, "rules runs windows M"]]:
    """Each rule's accounts, and the realised objectives: NaN where there is nothing to measure."""
    rules, runs, windows, slots = picks.weights.shape
    market, count = study.market, len(study.market.assets)
    earned = pd.DataFrame(study.quotes.earned, *market.returns.axes)
    request = dataclasses.replace(study.request, market=dataclasses.replace(market, returns=earned))
    accounts = [study.account(runs) for _ in range(rules)]
    realised = np.full((rules, runs, windows, len(request.goals)), np.nan)
    for number, trades in enumerate(study.universe.trades):
        assets, weights, rows = (
            picks.assets[:, :, number],
            picks.weights[:, :, number],
            study.schedule.held(number),
        )
        if trades and rows.stop - rows.start > 1:  # one row has no spread
            starts = [
                Holdings(*own)
                for a in accounts
                if study.is_chained
                for own in zip(*a.tradable(), strict=True)
            ]
            values = _realised(request, rows, assets.reshape(-1, slots), weights.reshape(-1, slots), starts)
            realised[:, :, number] = values.reshape(rules, runs, -1)
        for rule, account in enumerate(accounts):
            account.hold(_dense(assets[rule], weights[rule], count) if trades else None)
    return [account.books for account in accounts], realised


def _realised(
    request: Request,
    rows: slice,
    assets: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
    starts: list[Holdings],
) -> Float[np.ndarray, "P M"]:
    """With constant weights, like the prediction. In a chain, each portfolio has its own of `starts`."""
    model = request.model
    history = request.history(
        model.objectives, rows, holdings=starts[0].weights if starts else None, searched=()
    )
    parts = [(slice(p, p + 1), _with_holdings(history, start)) for p, start in enumerate(starts)]
    values = np.concatenate(
        [
            # A user's objective may be made for the window's length, and then has no value on other rows.
            measure(model.objectives, model.levels, own, assets[part], weights[part], blank_unfit=True)
            for part, own in parts or [(slice(None), history)]
        ]
    )
    if request.liquidity is not None:
        unknown = (np.isnan(request.liquidity[rows]).any(axis=0)[assets] & (weights > 0)).any(axis=1)
        values[np.outer(unknown, [objective.needs_liquidity for objective in model.objectives])] = np.nan
    return values


def _dense(
    assets: np.ndarray, weights: Float[np.ndarray, "runs k"], count: int
) -> Float[np.ndarray, "runs n"]:
    targets, (run, slot) = np.zeros((len(weights), count)), np.nonzero(weights)
    targets[run, assets[run, slot]] = weights[run, slot]
    return targets


def _with_holdings(history: History, start: Holdings) -> History:
    padding = np.shape(history.returns)[0] - len(start.weights)
    return history._replace(holdings=np.pad(start.weights, (0, padding)), sold=np.float64(start.outside))
