"""Turns a backtest's decisions into what its result holds."""

import numpy as np

from jaxport.portfolio.performance.accounting import AccountHistory
from jaxport.portfolio.performance.baselines import equal_weight, inverse_volatility
from jaxport.workflows.backtest.decisions import Decisions
from jaxport.workflows.backtest.events import holding_events, last_holdings, market_events, turnover_events
from jaxport.workflows.backtest.notices import decision_notices, event_notices, universe_notices
from jaxport.workflows.backtest.plan import BacktestPlan
from jaxport.workflows.backtest.realised import accounts_and_realised
from jaxport.workflows.lifecycle import SearchOutput


def make_output(plan: BacktestPlan, decisions: Decisions) -> SearchOutput:
    """Do the accounts of each rule and baseline, and return the arrays that `Backtest` describes."""
    schedule, (eligible, trades), market = plan.schedule, plan.universe, plan.market
    accounts, realised = accounts_and_realised(plan, decisions.portfolios)
    is_cash = market.returns.columns.isin(market.cash)

    def baseline(targets: np.ndarray, trades: np.ndarray = trades) -> AccountHistory:
        return plan.account(1).follow(targets[None], trades)

    equal = baseline(equal_weight(eligible))
    others = {
        "inverse_volatility": baseline(inverse_volatility(eligible, schedule, plan.quotes.earned, is_cash))
    }
    if plan.opening is not None:
        others["holdings"] = baseline(equal_weight(eligible), np.zeros_like(trades))
    returns, weights, turnover, owned = map(np.concatenate, zip(*accounts, equal, strict=True))
    predicted = np.where(trades[:, None], decisions.portfolios.values[..., : realised.shape[-1]], np.nan)
    ended = last_holdings(plan)
    arrays = {
        "returns": returns,
        "weights": weights,
        "turnover": turnover,
        "cashed_out": owned & ended,
        "eligible": eligible,
        "trades": trades,
        "predicted": np.concatenate(predicted),
        "realised": np.concatenate(realised),
        "first_rows": schedule.first_rows,
        "decision_rows": schedule.decision_rows,
    }
    for name, account in others.items():
        trading = {
            "returns": account.returns,
            "turnover": account.turnover,
            "cashed_out": account.owned & ended,
        }
        arrays |= {f"{name}_{what}": table for what, table in trading.items()}
    if plan.benchmark is not None:
        arrays["benchmark"] = plan.benchmark
    if plan.risk_free.is_series:
        arrays["risk_free"] = plan.risk_free.rates[schedule.all_held]

    events, notices = market_events(plan), list(universe_notices(plan))
    for number, (rule, account) in enumerate(zip(plan.rules, accounts, strict=True)):
        own = list(holding_events(plan, np.concatenate([account.owned, equal.owned])))
        if decisions.needed_turnover is not None:
            own += turnover_events(plan, decisions.needed_turnover[number])
        events += [event._replace(rule=rule.name) for event in own]
        notices += decision_notices(plan, decisions, number)
    events.sort()
    told = (*plan.notices, *event_notices(plan, events), *notices)
    details = {"events": events, "against_benchmark": plan.benchmark is not None}
    return SearchOutput(arrays, details, decisions.diagnostics, told)
