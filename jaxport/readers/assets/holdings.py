"""The present portfolio as weights over the market's assets."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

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
    source: Any,
    assets: Iterable[str],
    prices: pd.Series | None = None,
    spelling: Spelling | None = None,
    adjusted_only: Iterable[str] = (),
) -> Holdings:
    """Read any table of positions. The `prices` of the assets in `adjusted_only` are no real closes."""
    assets = list(assets)
    positions = read_positions(source, assets, prices, spelling)
    table, weights = positions.table, positions.weights
    notices, shares = [*positions.notices], table["shares"].reindex(assets, fill_value=0.0)
    if adjusted := [a for a in adjusted_only if prices is not None and table["price"].get(a) == prices[a]]:
        notices.append(
            f"The shares of {listing(adjusted)} were valued at adjusted closes, for want of others."
        )
    return Holdings(
        weights.reindex(assets, fill_value=0.0),
        positions.cash / (positions.total or 1),
        weights.drop(assets, errors="ignore"),
        None if shares.isna().any() or table["shares"].isna().all() else shares,
        (*notices, *outside_notices(weights, assets)),
    )


def outside_notices(weights: pd.Series, assets: list[str]) -> list[str]:
    outside = weights.drop(assets, errors="ignore").sort_values(ascending=False, kind="stable")
    told = listing(
        f"{name} {weight:.1%}".removesuffix(" nan%") + (suggestion(name, assets) if place < 5 else "")
        for place, (name, weight) in enumerate(outside.items())
    )
    count = f"{counted(len(outside), 'holding')}, which count{'s' * (len(outside) == 1)}"
    return [f"There is no market data for {count} as sold: {told}."] if told else []
