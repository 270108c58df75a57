"""Orders for whole shares that bring a budget or holdings closest to a target."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import parse_number
from jaxport.errors import InputError, host_only
from jaxport.options import settle
from jaxport.options.orders import ORDERS, SPELLING
from jaxport.results.orders import Orders
from jaxport.wording import counted, listing
from jaxport.workflows.orders.account import read_account, read_target
from jaxport.workflows.orders.exposures import exposures_of, latest_scores, score_limits
from jaxport.workflows.orders.rounding import Rounded, round_to_lots
from jaxport.workflows.orders.target_result import chosen_portfolio

_MOST_SHARES = 1e13  # beyond this, float64 cannot keep the accounts to a share
_NOTABLE_DISTANCE = 0.02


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
    """The trades in whole shares that come closest to `target`, and never spend more than there is.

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
    options = settle((*ORDERS, *SPELLING), locals())
    if prices is None:
        raise InputError("orders need prices: name a file of asset,price or a price history with --prices")
    if budget is None and holdings is None:
        raise InputError("there is nothing to invest: give --budget AMOUNT, --holdings FILE or both")
    spelling = Dialect(day_first, decimal, encoding, options["columns"])
    lot, cost = options["lot"], options["cost"]
    cash = _amount(budget, "--budget", decimal)
    target, result = chosen_portfolio(target)
    weights, quotes, notices = read_target(target, prices, spelling)
    account = read_account(holdings, quotes, weights.index, spelling, budget)
    assets = weights.index.append(account.shares.index).unique()
    notices += [*result.notices(quotes.date), *quotes.notices(assets), *account.notices]
    weights, held = weights.reindex(assets, fill_value=0.0), account.shares.reindex(assets, fill_value=0.0)
    price, cash = account.prices[assets], cash + account.cash
    worth = cash + held @ price
    smallest = _amount(min_trade, "--min-trade", decimal, worth)
    _require_enough(price[weights > 0], worth, lot, cost, smallest, holds=held.any())

    names = result.spelt(assets)
    scores, of_scores = latest_scores(scores, result.settings, names, spelling)
    on_scores, of_limits = score_limits(options["require"], result.settings, scores, names[weights > 0])
    limits = result.limits(names, on_scores, has_holdings=held.any())
    present, has_new_cash = (held * price / worth).set_axis(names), cash > account.cash
    rounded = round_to_lots(
        weights.to_numpy(),
        price.to_numpy(),
        held.to_numpy(),
        cash,
        lot=lot,
        cost=cost,
        min_trade=smallest,
        limits=limits,
        left_alone=result.left_alone(present, has_new_cash=has_new_cash),
        close_enough=result.close_enough(present, has_new_cash=has_new_cash),
    )

    shares = (held + rounded.trades).round(9).clip(lower=0)
    table = pd.DataFrame({"price": price, "held": held, "trade": rounded.trades, "shares": shares})
    table = table.astype({name: int for name in table.columns[1:] if not (table[name] % 1).any()})
    table["weight"] = shares * price / (shares @ price + rounded.cash)
    turnover = float(np.abs(rounded.trades) @ price / worth)
    broken = () if limits is None else tuple(limits.broken(table["weight"].to_numpy(), turnover))
    exposures, of_exposures = exposures_of(scores, table["weight"].set_axis(names))
    notices += [*of_scores, *of_limits, *of_exposures, *_left_over(table, weights, lot, smallest)]
    return Orders(
        table=table.rename_axis("asset"),
        target=weights.rename("target").rename_axis("asset"),
        cash=rounded.cash,
        costs=rounded.costs,
        date=quotes.date,
        optimal=rounded.is_least_breach and not rounded.gap,
        broken_limits=broken,
        notices=(*notices, *spelling.notices(), *_verdict(rounded, broken)),
        holdings_total=account.total,
        turnover=turnover,
        exposures=exposures,
        target_date=result.date,
    )


def _amount(given: Any, flag: str, decimal: str | None, whole: float | None = None) -> float:
    """Money as people type it, such as 25,000 or $25k. With `whole`, it may be a percentage of that."""
    try:
        amount = 0.0 if given is None else parse_number(given, decimal or "point")
    except ValueError:
        amount = np.nan
    if "%" in str(given):
        amount *= np.nan if whole is None else whole
    if not 0 <= amount < np.inf:
        raise InputError(f"{flag} is {given!r}: give an amount of 0 or more, such as 25000")
    return amount


def _require_enough(
    prices: pd.Series, worth: float, lot: int, cost: float, smallest: float, *, holds: bool
) -> None:
    if (worth / prices > _MOST_SHARES).any():
        raise InputError(f"{worth:g} buys too many shares of {prices.idxmin()} to count: check the amounts")
    cheapest = np.maximum(1, np.ceil(smallest / (lot * prices) - 1e-9)) * lot * prices * (1 + cost)
    if not worth or (not holds and len(prices) and cheapest.min() > worth * (1 + 1e-13)):
        order = "an order of --min-trade" if smallest else "one share" if lot == 1 else f"a lot of {lot:,}"
        example = f" (the cheapest, {cheapest.idxmin()}, takes {cheapest.min():,.2f})" if len(prices) else ""
        raise InputError(
            f"the budget of {worth:,.2f} is too small for {order} of any asset{example}: raise --budget"
        )


def _left_over(table: pd.DataFrame, weights: pd.Series, lot: int, smallest: float) -> list[str]:
    """Notices of the assets that rounding leaves out, and of those that it leaves in."""
    notices = []
    if len(unbought := table.index[(weights > 0) & (table["shares"] == 0)]):
        enough = (lot * table["price"] / weights)[unbought].max()
        notices.append(
            f"The portfolio is too small to hold {counted(len(unbought), 'asset')} of the target: "
            f"{listing(unbought)}. Each weight comes to {'a share' if lot == 1 else 'a lot'} or more "
            f"from {enough:,.0f} upwards."
            if enough > table["shares"] @ table["price"]
            else f"No shares of {listing(unbought)} are held, as the order is too small or breaks a limit."
        )
    unsold = (weights == 0) & (table["shares"] > 0)
    is_small = table["held"] * table["price"] < smallest
    if len(small := table.index[unsold & is_small]):
        notices.append(f"Not in the target, but worth less than --min-trade and so kept: {listing(small)}.")
    if len(needed := table.index[unsold & ~is_small]):
        notices.append(f"Not in the target, but not sold out because of the limits: {listing(needed)}.")
    return notices


def _verdict(rounded: Rounded, broken: Sequence[str]) -> Iterator[str]:
    """What the limits did to the orders, and what the solver has and has not proved."""
    if not rounded.is_least_breach:
        yield "The solver stopped without a proof, so other orders may meet the limits, or breach them less."
    elif rounded.is_infeasible:
        yield "No orders for these assets, in whole lots, meet all the limits. These breach them least."
    yield from (f"After rounding, {limit}." for limit in broken)
    if rounded.forgone > _NOTABLE_DISTANCE:
        yield (
            f"The limits add about {rounded.forgone:.1%} to the distance from the target. "
            "If the holdings, cash or scores have changed since it was chosen, run optimize again."
        )
    if rounded.gap:
        yield (
            "The solver stopped without a proof. "
            f"Other orders may be closer to the target, by at most {100 * rounded.gap:.2g}% of the portfolio."
        )
