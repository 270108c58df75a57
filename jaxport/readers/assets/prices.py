"""Each asset's current price, from a list of prices or from the end of a history."""

import dataclasses
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.options.data import MAX_GAP
from jaxport.readers.assets.names import AssetNames, match_names
from jaxport.readers.assets.sheets import asset_table
from jaxport.readers.assets.words import currency_in, headed, mixed_currencies
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table
from jaxport.readers.cells.vocabulary import field_of
from jaxport.readers.files.containers import read_file
from jaxport.readers.grids.fields import Wanted
from jaxport.readers.grids.shapes import read_grid
from jaxport.wording import listing, row_name

_TRADED_PRICE = Wanted(("close", "price", "adjusted", "value"))  # nobody trades at an adjusted close


@dataclasses.dataclass(frozen=True)
class Prices:
    source: str
    prices: pd.Series  # above zero; an asset with no current price is absent
    date: Any = None  # the last row of a history
    earlier: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the row of each older price
    currencies: Mapping[str, str | None] = dataclasses.field(default_factory=dict)

    def notices(self, assets: Iterable[str]) -> list[str]:
        older = [f"{name} ({row_name(self.earlier[name])})" for name in assets if name in self.earlier]
        return [f"Priced before the last row of {self.source}: {listing(older)}."] if older else []


def read_prices(source: Any, assets: Sequence[str], spelling: Spelling | None = None) -> Prices:
    """All prices in `source`, with the names of `assets` spelt as they are there."""
    known, spelling = AssetNames(assets), spelling or Spelling()
    source = _rereadable(source)
    is_list = isinstance(source, pd.Series) and not isinstance(source.index, pd.DatetimeIndex)
    is_list |= isinstance(source, Mapping) and not any(map(np.ndim, source.values()))
    failure = None
    if not is_list:
        try:
            grid = read_grid(source, _TRADED_PRICE, spelling)
        except InputError as error:
            failure = error
        else:
            if any(name in known for name in grid.values.columns):
                return latest_prices(grid.source, grid.values, assets)
            if isinstance(grid.values.index, pd.DatetimeIndex):
                return Prices(grid.source, pd.Series(dtype=float))
    if hasattr(source, "seek"):
        source.seek(0)
    try:
        table, label = asset_table(source, "prices", known, spelling, "the target's")
    except InputError as error:
        raise failure or error from None
    return _listed_prices(table, label, assets, failure)


def latest_prices(source: str, history: pd.DataFrame, assets: Sequence[str]) -> Prices:
    """A price counts as current for as many rows as one is carried in a market."""
    history = history.dropna(how="all").set_axis(match_names(history.columns, assets), axis=1)
    if history.empty or (history.to_numpy() < 0).sum() > 0.05 * history.count().sum():
        raise InputError(
            f"{source} holds no prices, and may be returns: give prices, or a list of asset,price"
        )
    recent = history.iloc[-1 - MAX_GAP :].dropna(axis=1, how="all")
    prices = recent.ffill().iloc[-1].rename("price")
    _refuse_unusable(source, prices, assets)
    earlier = {name: recent[name].last_valid_index() for name in recent.columns[recent.iloc[-1].isna()]}
    is_dated = isinstance(history.index, pd.DatetimeIndex) or len(history) > 1
    return Prices(source, prices[prices > 0], history.index[-1] if is_dated else None, earlier)


def _rereadable(source: Any) -> Any:
    """A pipe or a stream as bytes in memory, since it may have to be tried as a history and as a list."""
    if isinstance(source, io.IOBase):
        content, name = source.read(), getattr(source, "name", "stream")
    elif isinstance(source, str | os.PathLike) and Path(source).is_fifo():
        content, name = read_file(Path(source)), source
    else:
        return source
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    stream.name = name
    return stream


def _listed_prices(table: Table, label: int, assets: Sequence[str], failure: InputError | None) -> Prices:
    others = [
        column for column in range(len(table.columns)) if column != label and not table.is_empty(column)
    ]
    named = [column for column in headed(table.names, "price") if column in others]
    unnamed = [column for column in others if table.is_numeric(column)] or others
    if not named and (len(unnamed) != 1 or not _may_be_prices(table.names[unnamed[0]])):
        raise InputError(f"{table.source} has no column of prices: use the header asset,price")
    column = (named or unnamed)[0]
    names = match_names(table.texts(label), assets)
    prices = pd.Series(table.numbers(column, "the price", names.__getitem__), names, name="price").dropna()
    if (clashes := prices.groupby(level=0).nunique() > 1)[clashes.index.isin(assets)].any():
        raise failure or InputError(
            f"{table.source} has several prices for {listing(clashes.index[clashes])}: keep one for each"
        )
    prices = prices[~prices.index.duplicated() & ~prices.index.isin(clashes.index[clashes])]
    _refuse_unusable(table.source, prices, assets)
    shown = [table.texts(at) for at in (*headed(table.names, "currency")[:1], column)]
    currencies = {
        name: currency_in(table.names[column]) or currency_in(" ".join(cells))
        for name, *cells in zip(names, *shown, strict=True)
    }
    if mixed := mixed_currencies(set(filter(None, map(currencies.get, assets)))):
        raise InputError(
            f"{table.source} mixes currencies ({listing(mixed)}), and jaxport converts none: "
            "give every price in the currency of the budget"
        )
    return Prices(table.source, prices[prices > 0], currencies=currencies)


def _may_be_prices(header: str) -> bool:
    is_other = any(headed([header], meaning) for meaning in ("weight", "quantity", "forecast"))
    return not is_other and field_of(header) != "volume"


def _refuse_unusable(source: str, prices: pd.Series, assets: Sequence[str]) -> None:
    for name, price in prices[(prices <= 0) & prices.index.isin(assets)].items():
        raise InputError(f"{source} gives {name} the price {price:g}, but it must be above zero: correct it")
