"""Orders for whole shares that bring a budget or holdings closest to a target."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import parse_number
from jaxport.errors import InputError, host_only
from jaxport.options.data import DialectOptions
from jaxport.options.orders import OrderOptions
from jaxport.portfolio.positions import is_held
from jaxport.results.orders import Orders
from jaxport.wording import counted, listing
from jaxport.workflows.holdings import dialect_from
from jaxport.workflows.orders.account import read_account, read_target
from jaxport.workflows.orders.exposures import exposures_of, latest_scores, score_limits
from jaxport.workflows.orders.rounding import RoundedTrades, round_to_lots
from jaxport.workflows.orders.rounding_problem import FLOAT_ERROR, LOT_TOLERANCE
from jaxport.workflows.orders.target_result import chosen_portfolio

_MOST_SHARES = 1e13  # beyond this, float64 cannot keep the accounts to a share
_NOTABLE_DISTANCE = 0.02  # limits that add more than this to the distance from the target get a notice


@host_only
def orders(
    target: Any,
    prices: Any,
    *,
    budget: float | str | None = None,
    holdings: Any = None,
    lot: int | None = None,
    cost: float | str | None = None,
    min_trade: float | str | None = None,
    scores: Any = None,
    require: str | Sequence[Any] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | str | None = None,
) -> Orders:
    """Find the trades in whole shares that come closest to `target`, and never spend more than there is.

    Closest means the least sum of absolute differences from the target's weights, idle cash included.
    A result's limits hold after rounding and costs, or else `broken_limits` names the least breach.

    Args:
        target: A `Front` or its folder, for its chosen portfolio, or weights as a file, Series or dict.
        prices: A file, Series or dict of each asset's price, or a price history or `Market` for its last row.
        budget: Cash to invest, on top of any in `holdings`.
        holdings: What is held now, as share counts or values: a broker's export, DataFrame, Series or dict.
        lot: Shares are traded in multiples of this. By default, 1.
        cost: The share of each purchase and sale that is lost, such as 0.001 or "0.1%".
        min_trade: The smallest order, as an amount, or as a share of the portfolio such as "0.5%".
        scores: Numbers for each asset, as in `optimize`. They take the place of those in the result.
        require: Limits on the scores, such as "beta<=0.9", on top of the result's own.
        day_first, decimal, encoding, columns: Settle ambiguous files, as in `read_market`.

    Example:
        orders({"KO": 0.6, "PG": 0.4}, {"KO": 61.2, "PG": 148.9}, budget=10_000).table
    """
    options = OrderOptions(
        prices=prices,
        budget=budget,
        holdings=holdings,
        lot=lot,
        cost=cost,
        min_trade=min_trade,
        scores=scores,
        require=require,
    )
    dialect_options = DialectOptions(day_first=day_first, decimal=decimal, encoding=encoding, columns=columns)
    if prices is None:
        raise InputError("orders need prices: name a file of asset,price or a price history with --prices")
    if budget is None and holdings is None:
        raise InputError("there is nothing to invest: give --budget AMOUNT, --holdings FILE or both")
    return _make_orders(target, options, dialect_from(dialect_options))


def _make_orders(target: Any, options: OrderOptions, dialect: Dialect) -> Orders:
    """Read the target and the account, round to whole lots within the limits, and describe the outcome."""
    budget = _parse_amount(options.budget, "--budget", dialect)
    target, result = chosen_portfolio(target)
    weights, quotes, notices = read_target(target, options.prices, dialect)
    account = read_account(options, quotes, weights.index, dialect)
    assets = weights.index.append(account.shares.index).unique()
    notices += [*result.notices(quotes.date), *quotes.notices(assets), *account.notices]

    weights = weights.reindex(assets, fill_value=0.0)
    held = account.shares.reindex(assets, fill_value=0.0)
    prices = account.prices[assets]
    cash = budget + account.cash
    worth = cash + held @ prices
    min_trade = _parse_amount(options.min_trade, "--min-trade", dialect, worth)
    _check_worth(worth, prices[is_held(weights)], min_trade, options, has_holdings=held.any())

    names = result.own_names(assets)
    scores, score_notices = latest_scores(options.scores, result.settings, names, dialect)
    on_scores, limit_notices = score_limits(options.require, result.settings, scores, names[is_held(weights)])
    limits = result.limits(names, on_scores, has_holdings=held.any())

    current_weights = (held * prices / worth).set_axis(names)
    has_new_cash = cash > account.cash
    rounded = round_to_lots(
        weights.to_numpy(),
        prices.to_numpy(),
        held.to_numpy(),
        cash,
        lot=options.lot,
        transaction_cost=options.cost,
        min_trade=min_trade,
        limits=limits,
        left_alone=result.left_alone(current_weights, has_new_cash=has_new_cash),
        negligible_share=result.negligible_share(current_weights, has_new_cash=has_new_cash),
    )

    table = _table_of_orders(prices, held, rounded)
    turnover = float(np.abs(rounded.trades) @ prices / worth)
    broken = () if limits is None else tuple(limits.describe_breaches(table["weight"].to_numpy(), turnover))
    exposures, exposure_notices = exposures_of(scores, table["weight"].set_axis(names))
    notices += [*score_notices, *limit_notices, *exposure_notices]
    notices += _unbought_notices(table, weights, options.lot)
    notices += _unsold_notices(table, weights, min_trade)
    return Orders(
        table=table.rename_axis("asset"),
        target=weights.rename("target").rename_axis("asset"),
        cash=rounded.cash,
        costs=rounded.transaction_costs,
        date=quotes.date,
        optimal=rounded.is_least_breach and not rounded.gap,
        broken_limits=broken,
        notices=(*notices, *dialect.notices(), *_solver_notices(rounded, broken)),
        holdings_total=account.total,
        turnover=turnover,
        exposures=exposures,
        target_date=result.date,
    )


def _parse_amount(given: Any, flag: str, dialect: Dialect, worth: float | None = None) -> float:
    """Read money as people type it, such as 25,000 or $25k. With `worth`, it may be a percentage of that."""
    try:
        amount = 0.0 if given is None else parse_number(given, dialect.decimal or "point")
    except ValueError:
        amount = np.nan
    if "%" in str(given):
        amount = np.nan if worth is None else amount * worth
    if not 0 <= amount < np.inf:
        raise InputError(f"{flag} is {given!r}: give an amount of 0 or more, such as 25000")
    return amount


def _check_worth(
    worth: float, prices: pd.Series, min_trade: float, options: OrderOptions, *, has_holdings: bool
) -> None:
    """Refuse a worth that buys too many shares to count, or a first budget that pays for no order."""
    if (worth / prices > _MOST_SHARES).any():
        raise InputError(f"{worth:g} buys too many shares of {prices.idxmin()} to count: check the amounts")
    lot = options.lot
    min_lots = np.maximum(1, np.ceil(min_trade / (lot * prices) - LOT_TOLERANCE))
    cheapest = min_lots * lot * prices * (1 + options.cost)
    buys_nothing = len(prices) > 0 and cheapest.min() > worth * (1 + FLOAT_ERROR)
    if worth and (has_holdings or not buys_nothing):
        return
    if min_trade:
        order = "an order of --min-trade"
    elif lot == 1:
        order = "one share"
    else:
        order = f"a lot of {lot:,}"
    example = f" (the cheapest, {cheapest.idxmin()}, takes {cheapest.min():,.2f})" if len(prices) else ""
    raise InputError(
        f"the budget of {worth:,.2f} is too small for {order} of any asset{example}: raise --budget"
    )


def _table_of_orders(prices: pd.Series, held: pd.Series, rounded: RoundedTrades) -> pd.DataFrame:
    """Make the table of `Orders`. A column of shares holds integers unless some count is fractional."""
    shares = (held + rounded.trades).round(9).clip(lower=0)
    table = pd.DataFrame({"price": prices, "held": held, "trade": rounded.trades, "shares": shares})
    whole_columns = [name for name in ("held", "trade", "shares") if not (table[name] % 1).any()]
    table = table.astype(dict.fromkeys(whole_columns, int))
    table["weight"] = shares * prices / (shares @ prices + rounded.cash)
    return table


def _unbought_notices(table: pd.DataFrame, weights: pd.Series, lot: int) -> Iterator[str]:
    """Yield a notice of the target's assets that get no shares, with the cause."""
    unbought = table.index[is_held(weights) & ~is_held(table["shares"])]
    if not len(unbought):
        return
    worth_needed = (lot * table["price"] / weights)[unbought].max()
    if worth_needed > table["shares"] @ table["price"]:
        yield (
            f"The portfolio is too small to hold {counted(len(unbought), 'asset')} of the target: "
            f"{listing(unbought)}. Each weight comes to {'a share' if lot == 1 else 'a lot'} or more "
            f"from {worth_needed:,.0f} upwards."
        )
    else:
        yield f"No shares of {listing(unbought)} are held, as the order is too small or breaks a limit."


def _unsold_notices(table: pd.DataFrame, weights: pd.Series, min_trade: float) -> Iterator[str]:
    """Yield notices of the holdings that stay though they are not in the target, with the cause."""
    is_unsold = ~is_held(weights) & is_held(table["shares"])
    is_small = table["held"] * table["price"] < min_trade
    too_small = table.index[is_unsold & is_small]
    if len(too_small):
        yield f"Not in the target, but worth less than --min-trade and so kept: {listing(too_small)}."
    kept_for_limits = table.index[is_unsold & ~is_small]
    if len(kept_for_limits):
        yield f"Not in the target, but not sold out because of the limits: {listing(kept_for_limits)}."


def _solver_notices(rounded: RoundedTrades, broken: Sequence[str]) -> Iterator[str]:
    """Say what the limits did to the orders, and what the solver has and has not proved."""
    if not rounded.is_least_breach:
        yield "The solver stopped without a proof, so other orders may meet the limits, or breach them less."
    elif rounded.is_infeasible:
        yield "No orders for these assets, in whole lots, meet all the limits. These breach them least."
    for limit in broken:
        yield f"After rounding, {limit}."
    if rounded.distance_from_limits > _NOTABLE_DISTANCE:
        yield (
            f"The limits add about {rounded.distance_from_limits:.1%} to the distance from the target. "
            "If the holdings, cash or scores have changed since it was chosen, run optimize again."
        )
    if rounded.gap:
        yield (
            "The solver stopped without a proof. "
            f"Other orders may be closer to the target, by at most {100 * rounded.gap:.2g}% of the portfolio."
        )
