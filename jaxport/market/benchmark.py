"""An index to compare with, laid onto a market's rows."""

import dataclasses
import os
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.market import findings, periods
from jaxport.market.market import Market
from jaxport.market.period_returns import as_fractions, drop_blank_rows, to_returns
from jaxport.market.reading import reading_notice, require_values, wanted_fields
from jaxport.options.data import MAX_GAP
from jaxport.readers.cells.vocabulary import respell
from jaxport.readers.grids.kinds import settle_kind
from jaxport.readers.grids.shapes import read_grid
from jaxport.wording import listing, row_name, suggestion


def take_benchmark(source: Any, market: Market) -> tuple[Market, pd.Series]:
    """As `read_benchmark`, but `source` may also name a column of the data, which stops being an asset."""
    if not market.has_history:
        raise InputError("a benchmark needs a history, and --moments has none: drop --benchmark")
    columns = [*market.assets, *([] if market.index_column is None else market.index_column.columns)]
    name = respell([source], columns)[0] if isinstance(source, str) else None
    if name not in columns:
        if name is not None and not os.path.exists(os.path.expanduser(name.partition("#")[0])):
            raise InputError(
                f"the benchmark {name} is neither a file nor a column of {market.source}"
                f"{suggestion(name, columns)}: check the path or the name"
            )
        return market, read_benchmark(source, market)
    if name not in market.assets:
        return market, read_benchmark(market.index_column, market, market.kind)
    if len(market.assets) == 1:
        raise InputError(f"the benchmark {name} is the only column of {market.source}: add assets to hold")
    series = market.returns[name].rename("benchmark")
    series.attrs["notices"] = (f"Took the column {name} of {market.source}, which is then not an asset.",)
    jumps = tuple(jump for jump in market.jumps if jump.asset != name)
    return dataclasses.replace(market.without({name: "it is the benchmark"}), jumps=jumps), series


def read_benchmark(source: Any, market: Market, kind: str | None = None) -> pd.Series:
    """One series of prices or returns, as returns on the market's rows. NaN where it has no cover.

    Finer rows are compounded. Of several columns, the one named INDEX or benchmark is taken.
    `source` may be a one-asset `Market`, where its kind must be stated.
    What the user should be told is in the result's `attrs["notices"]`.
    """
    rows = market.returns.index
    if isinstance(source, np.ndarray) and source.ndim == 1 and len(source) == len(rows):
        source = pd.Series(source, rows)
    if isinstance(source, Market):
        source, kind = source.returns, "returns"
    grid = read_grid(source, wanted_fields(None, None), market.spelling)
    names = grid.values.columns.tolist()
    chosen = (
        names if len(names) == 1 else [name for name in names if name.casefold() in ("index", "benchmark")]
    )
    if len(chosen) != 1:
        raise InputError(
            f"the benchmark {grid.source} has {len(names)} columns ({listing(names, 3)}): "
            "keep one, or name it benchmark"
        )
    require_values(grid.values[chosen], grid.source)
    grid.values = grid.values[chosen]
    kind = settle_kind(grid, kind, advice="head its column Close or Return, and write returns with a % sign")
    values, _ = drop_blank_rows(as_fractions(grid.values, kind), kind)
    history = to_returns(values, kind, MAX_GAP, grid.source)
    returns = history.returns
    if isinstance(rows, pd.DatetimeIndex):
        edges = rows.insert(0, periods.previous_date(rows))
        returns = periods.lay_onto(returns, history.begins, edges, "compound", f"the benchmark {grid.source}")
    aligned = returns.iloc[:, 0].reindex(rows)
    if kind == "prices" and len(returns):
        aligned = _bridge_holidays(aligned, rows.isin(returns.index))
    if aligned.isna().all():
        raise InputError(
            f"the benchmark {grid.source} covers none of the market's rows, {row_name(rows[0])} to "
            f"{row_name(rows[-1])}: give it the same dates or row labels"
        )
    aligned = aligned.rename("benchmark")
    jumps = findings.jump_notices(findings.suspect_jumps(history.returns), len(history.returns))
    aligned.attrs["notices"] = (reading_notice(grid, kind, periods.UNKNOWN, None), *grid.notices, *jumps)
    return aligned


def _bridge_holidays(returns: pd.Series, present: np.ndarray) -> pd.Series:
    """Where a benchmark's exchange was shut its price stood still; after a long absence it is unknown."""
    values = returns.to_numpy(copy=True)
    positions = np.flatnonzero(present)
    for at in np.flatnonzero(np.diff(positions) > 1):
        before, after = positions[at], positions[at + 1]
        values[before + 1 : min(after, before + 1 + MAX_GAP)] = 0.0
        if after - before - 1 > MAX_GAP:
            values[after] = np.nan
    return pd.Series(values, returns.index)
