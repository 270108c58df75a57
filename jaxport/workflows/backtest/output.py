"""From a study's decisions to what its result holds."""

import numpy as np

from jaxport.portfolio.performance.accounting import AccountHistory
from jaxport.portfolio.performance.baselines import equal_weight, inverse_volatility
from jaxport.workflows.backtest.decisions import Decisions
from jaxport.workflows.backtest.events import holding_events, last_holdings, market_events, turnover_events
from jaxport.workflows.backtest.notices import decision_notices, event_notices, universe_notices
from jaxport.workflows.backtest.plan import BacktestPlan
from jaxport.workflows.backtest.realised import accounts_and_realised
from jaxport.workflows.lifecycle import SearchOutput


def make_output(study: BacktestPlan, decisions: Decisions) -> SearchOutput:
    """`Backtest` describes the arrays."""
    schedule, (eligible, trades), market = study.schedule, study.universe, study.market
    accounts, realised = accounts_and_realised(study, decisions.picks)
    is_cash = market.returns.columns.isin(market.cash)

    def baseline(targets: np.ndarray, trades: np.ndarray = trades) -> AccountHistory:
        return study.account(1).follow(targets[None], trades)

    equal = baseline(equal_weight(eligible))
    others = {
        "inverse_volatility": baseline(inverse_volatility(eligible, schedule, study.quotes.earned, is_cash))
    }
    if study.opening is not None:
        others["holdings"] = baseline(equal_weight(eligible), np.zeros_like(trades))
    returns, weights, turnover, owned = map(np.concatenate, zip(*accounts, equal, strict=True))
    predicted = np.where(trades[:, None], decisions.picks.values[..., : realised.shape[-1]], np.nan)
    ended = last_holdings(study)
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
    for name, books in others.items():
        trading = {"returns": books.returns, "turnover": books.turnover, "cashed_out": books.owned & ended}
        arrays |= {f"{name}_{what}": table for what, table in trading.items()}
    if study.benchmark is not None:
        arrays["benchmark"] = study.benchmark
    if study.risk_free.is_series:
        arrays["risk_free"] = study.risk_free.rates[schedule.all_held]

    events, notices = market_events(study), list(universe_notices(study))
    for number, (rule, books) in enumerate(zip(study.rules, accounts, strict=True)):
        picks = decisions.picks.of_rule(number)
        own = list(holding_events(study, np.concatenate([books.owned, equal.owned])))
        own += turnover_events(study, picks.needed_turnover) if study.is_chained else ()
        events += [event._replace(rule=rule.name) for event in own]
        notices += decision_notices(study, rule.name, picks)
    events.sort()
    told = (*study.notices, *event_notices(study, events), *notices)
    details = {"events": events, "against_benchmark": study.benchmark is not None}
    return SearchOutput(arrays, details, decisions.diagnostics, told)
