"""Read each asset's current price, from a list of prices or from the end of a history."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.names import AssetNames, match_names
from jaxport.data.readers.assets.tables import asset_table
from jaxport.data.readers.cells.currencies import currency_in
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.vocabulary import field_of
from jaxport.data.readers.files.sources import rereadable
from jaxport.data.readers.panels.fields import AS_TRADED
from jaxport.data.readers.panels.reading import read_panel
from jaxport.errors import InputError
from jaxport.options.data import MAX_GAP
from jaxport.wording import listing, row_name


@dataclasses.dataclass(frozen=True)
class Prices:
    """The current prices of assets, with their date and currencies."""

    source: str
    prices: pd.Series  # above zero; an asset with no current price is absent
    date: Any = None  # the last row of a history
    earlier: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the row of each older price
    currencies: Mapping[str, str | None] = dataclasses.field(default_factory=dict)
    adjusted: Sequence[str] = ()  # the assets that have only an adjusted close

    def notices(self, assets: Iterable[str]) -> list[str]:
        """Report which of `assets` have an older price, or only an adjusted one."""
        older = listing(f"{name} ({row_name(self.earlier[name])})" for name in assets if name in self.earlier)
        notices = [f"Priced before the last row of {self.source}: {older}."] if older else []
        if adjusted := listing(name for name in assets if name in self.adjusted):
            notices.append(f"{self.source} has only adjusted closes of {adjusted}: check the prices.")
        return notices


def read_prices(source: Any, assets: Sequence[str], dialect: Dialect | None = None) -> Prices:
    """Read all prices in `source` as they were traded, with the names of `assets` spelt as they are there."""
    known, reopen = AssetNames(assets), rereadable(source)
    is_list = isinstance(source, pd.Series) and not isinstance(source.index, pd.DatetimeIndex)
    is_list |= isinstance(source, Mapping) and not any(map(np.ndim, source.values()))
    panel = failure = None  # why it is no history is worth telling if it is no list either
    try:
        panel = None if is_list else read_panel(reopen(), AS_TRADED, dialect or Dialect())
    except InputError as error:
        failure = error
    # A list whose tickers are numbers can pass for a history: of one column, or with one price an asset.
    is_history = panel and (len(panel.values) == 1 or panel.values.count().max() > 1)
    if panel and is_history and (panel.values.shape[1] > 20 or any(name in known for name in panel.values)):
        adjusted = [name for name, header in panel.fields.items() if field_of(header) == "adjusted"]
        return latest_prices(panel.source, panel.values, assets, adjusted, panel.currencies)
    table = asset_table(reopen(), "prices", assets, dialect)
    if not table.matches:
        raise failure or table.refusal(f"has no current price for {listing(assets)}")
    columns = [column for column in table.headed("price") if column in table.others]
    if not columns:
        columns = table.numeric or table.others
        if len(columns) != 1 or columns[0] in table.headed("weight", "shares", "mean", "other"):
            raise table.refusal("has no column of prices, as under the header asset,price", "price")
    prices = pd.Series(table.numbers(columns[0], "the price"), table.assets).dropna()
    clashes = prices.index[prices.groupby(level=0).transform("nunique") > 1].unique()
    if ambiguous := listing(clashes.intersection(assets)):
        refusal = InputError(f"{table.source} has several prices for {ambiguous}: keep one for each")
        raise failure if failure and len(clashes) == len(set(table.assets)) else refusal
    currencies = dict(zip(table.assets, table.currencies(columns[0]), strict=True))
    last = prices[~prices.index.duplicated()].drop(clashes).to_frame().T
    return latest_prices(table.source, last, assets, (), currencies)


def latest_prices(
    source: str, history: pd.DataFrame, assets: Sequence[str], adjusted: Any = (), currencies: Any = ()
) -> Prices:
    """Take each asset's last price from a history.

    A price counts as current for as many rows as one is carried in a market.
    """
    names = dict(zip(history.columns, match_names(history.columns, assets), strict=True))
    history = history.dropna(how="all").rename(columns=names)
    if history.empty or (len(history) > 1 and (history.to_numpy() < 0).sum() > 0.05 * history.count().sum()):
        raise InputError(f"{source} holds no prices, and may be returns: give a list of asset,price")
    recent = history.iloc[-1 - MAX_GAP :].dropna(axis=1, how="all")
    prices = recent.ffill().iloc[-1].rename("price")
    for name, price in prices[(prices <= 0) & prices.index.isin(assets)].items():
        raise InputError(f"{source} gives {name} the price {price:g}, but it must be above zero: correct it")
    earlier = {name: recent[name].last_valid_index() for name in recent.columns[recent.iloc[-1].isna()]}
    date = history.index[-1] if isinstance(history.index, pd.DatetimeIndex) or len(history) > 1 else None
    codes = {names.get(name, name): currency_in(text or "") for name, text in dict(currencies).items()}
    adjusted = [names.get(name, name) for name in adjusted]
    return Prices(source, prices[prices > 0], date, earlier, codes, adjusted)
