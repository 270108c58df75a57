"""The present portfolio as weights over the market's assets."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.positions import read_positions
from jaxport.readers.cells.spelling import Spelling
from jaxport.wording import counted, listing, suggestion


class Holdings(NamedTuple):
    """`weights`, `cash` and `outside` sum to 1."""

    weights: pd.Series  # of each of the market's assets
    cash: float
    outside: pd.Series  # the weights of positions with no market data
    shares: pd.Series | None  # of each of the market's assets, where the source counts them all
    notices: tuple[str, ...]


def read_holdings(
    source: Any, assets: Iterable[str], prices: pd.Series | None = None, spelling: Spelling | None = None
) -> Holdings:
    """Read weights, values or share counts, cash included, from a file, DataFrame, Series or dict.

    The source's own values come first. `prices` value the share counts that come without any.
    """
    assets = list(assets)
    positions = read_positions(source, assets, prices, spelling)
    table, notices = positions.table, positions.notices
    worth = table["weight" if positions.in_weights else "value"]
    if worth.isna().any() and prices is not None:
        worth = worth.fillna(table["quantity"] * prices.where(prices > 0).reindex(table.index))
        notices.append(f"Valued the shares in {positions.source} at the data's prices.")
    if worth.isna().any():
        raise InputError(
            f"{positions.source} counts shares of {listing(worth.index[worth.isna()])}, "
            "and the data has no price to value them at: add a column of prices or values"
        )
    total = worth.sum() + positions.cash
    weights = worth / (1.0 if abs(total - 1) < 1e-12 else total)  # weights that sum to 1 stay exact
    outside = weights[~weights.index.isin(assets)]
    if len(outside):
        largest = outside.sort_values(ascending=False, kind="stable").items()
        told = listing(
            f"{name} {weight:.1%}{suggestion(name, assets) if place < 5 else ''}"
            for place, (name, weight) in enumerate(largest)
        )
        notices.append(
            f"There is no market data for {counted(len(outside), 'holding')}, "
            f"which count{'s' * (len(outside) == 1)} as sold: {told}."
        )
    shares = table["quantity"].reindex(assets, fill_value=0.0)
    return Holdings(
        weights.reindex(assets, fill_value=0.0).rename("weight"),
        float(positions.cash / total),
        outside.rename("weight"),
        None if shares.isna().any() or table["quantity"].isna().all() else shares.rename("shares"),
        tuple(notices),
    )
