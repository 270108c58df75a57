"""The result of `orders`."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jaxport.wording import counted, html_view, row_name


@dataclass(frozen=True, eq=False, repr=False)
class Orders:
    """What to buy and sell.

    Attributes:
        table: A row an asset: its `price`, the shares `held` now, the `trade` (negative for a sale),
            and the `shares` and `weight` afterwards.
        target: The weights that were aimed at, on the same rows. What they lack of 1 is cash.
        cash: The cash that is left after all trades and their costs.
        costs: What the trades cost.
        date: The last row of the price history, or None for a list of prices.
        optimal: Whether it is proven that no other orders within the limits come closer to the target.
        broken_limits: The limits that the new weights do not meet, a sentence for each.
        notices: What the user must be told, those limits included.
        holdings_total: The worth of the holdings at their own prices, to be held against the statement.
        turnover: Purchases plus sales, as a share of the holdings and the budget together.
        exposures: Each score's weighted sum afterwards. It is NaN if an asset that is held has no score.
        target_date: The last date that the target's search saw, or None.
    """

    table: pd.DataFrame
    target: pd.Series
    cash: float
    costs: float
    date: Any
    optimal: bool
    broken_limits: tuple[str, ...]
    notices: tuple[str, ...]
    holdings_total: float | None = None
    turnover: float = 0.0
    exposures: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    target_date: Any = None

    @property
    def distance(self) -> float:
        """The sum of absolute differences from the target's weights, cash included."""
        differences = self.table["weight"] - self.target
        return float(differences.abs().sum() + abs(differences.sum()))

    def __repr__(self) -> str:
        trades = self.table["trade"]
        counts = f"{counted((trades > 0).sum(), 'purchase')}, {counted((trades < 0).sum(), 'sale')}"
        return f"<Orders: {counts}, {self.cash:,.2f} in cash left>"

    def _repr_html_(self) -> str:
        return html_view("Orders", facts_of(self), self.notices) + cells_of(self).to_html(index=False)


def cells_of(orders: Orders) -> pd.DataFrame:
    """Format the table of orders as text, for a terminal or a notebook."""
    table = orders.table
    cells = {
        "asset": table.index,
        "price": [f"{price:,.2f}" if price >= 10 else f"{price:#.4g}" for price in table["price"]],
        "held": map(_shares_text, table["held"]),
        "trade": [
            f"+{_shares_text(trade)}" if trade > 0 else _shares_text(trade)
            for trade in table["trade"].tolist()
        ],
        "shares": map(_shares_text, table["shares"]),
        "weight": map("{:.2%}".format, table["weight"]),
        "target": map("{:.2%}".format, orders.target),
    }
    return pd.DataFrame({name: list(column) for name, column in cells.items()})


def facts_of(orders: Orders) -> dict[str, str]:
    """Sum up the orders by label: the dates, the totals and the distance from the target."""
    amounts = orders.table["trade"] * orders.table["price"]
    bought, sold = amounts.clip(lower=0).sum(), abs(amounts.clip(upper=0).sum())
    exposures = (
        f"{name} unknown" if pd.isna(value) else f"{name} {value:.4g}"
        for name, value in orders.exposures.items()
    )
    facts = {
        "Target of": None if orders.target_date is None else row_name(orders.target_date),
        "Prices of": None if orders.date is None else row_name(orders.date),
        "Holdings": None if orders.holdings_total is None else f"{orders.holdings_total:,.2f}",
        "Trades": f"{bought:,.2f} bought, {sold:,.2f} sold, {orders.costs:,.2f} in costs",
        "Turnover": f"{orders.turnover:.2%}" if orders.table["held"].any() else None,
        "Cash left": f"{orders.cash:,.2f}",
        "Distance": f"{orders.distance:.2%} from the target (the sum of absolute differences, cash included)",
        "Exposures": ", ".join(exposures),
    }
    return {label: text for label, text in facts.items() if text}


def _shares_text(shares: float) -> str:
    return f"{shares:,.6f}".rstrip("0").removesuffix(".")
