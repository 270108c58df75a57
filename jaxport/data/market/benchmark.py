"""Read an index to compare with, as returns on a market's rows."""

import dataclasses
import os
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.market.alignment import Alignment, alignments
from jaxport.data.market.market import Market
from jaxport.data.market.notices import describe_reading, jump_notices, suspect_jumps
from jaxport.data.market.period_returns import prices_or_fractions, to_returns
from jaxport.data.market.reading import require_values, wanted_field
from jaxport.data.readers.cells.vocabulary import respell
from jaxport.data.readers.panels.prices_or_returns import determine_kind
from jaxport.data.readers.panels.reading import read_panel
from jaxport.errors import InputError
from jaxport.options.data import MAX_GAP
from jaxport.wording import listing, row_name, suggestion

# Fewer rows, or a lower correlation, are no evidence for an alignment.
_FEWEST_ROWS = 8
_LEAST_CORRELATION = 0.3


def take_benchmark(source: Any, market: Market) -> tuple[Market, pd.Series]:
    """Return the market without its benchmark, and the benchmark's returns.

    `source` is whatever `read_benchmark` takes, or the name of a column of the data, which then stops being
    an asset.
    """
    columns = [*market.assets, *([] if market.index_column is None else market.index_column.columns)]
    name = respell([source], columns)[0] if isinstance(source, str) else None
    if name not in columns:
        if not market.has_history:
            raise InputError(
                "with --moments there are no dates to lay a benchmark on: name one of its assets"
            )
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
    rest = market.without({name: "it is the benchmark"})
    return dataclasses.replace(rest, jumps=jumps, benchmark_position=market.assets.index(name)), series


def read_benchmark(source: Any, market: Market, kind: str | None = None) -> pd.Series:
    """Read one series of prices or returns as returns on the market's rows, NaN where it has no data.

    Finer rows are compounded. Of several columns, the one named INDEX or benchmark is taken.
    `source` may be a one-asset `Market`, where its kind must be stated.
    What the user should be told is in the result's `attrs["notices"]`.
    """
    rows = market.returns.index
    if isinstance(source, np.ndarray) and source.ndim == 1 and len(source) == len(rows):
        source = pd.Series(source, rows)
    if isinstance(source, Market):
        source, kind = source.returns, "returns"
    panel = read_panel(source, wanted_field(), market.spelling)
    names = panel.values.columns.tolist()
    chosen = [name for name in names if len(names) == 1 or name.casefold() in ("index", "benchmark")]
    if len(chosen) != 1:
        raise InputError(
            f"the benchmark {panel.source} has {len(names)} columns ({listing(names, 3)}): "
            "keep one, or name it benchmark"
        )
    panel.values = panel.values[chosen]
    require_values(panel)
    kind = determine_kind(
        panel, kind, advice="head its column Close or Return, and write returns with a % sign"
    )
    values, _ = prices_or_fractions(panel.values, kind)
    own = to_returns(values, kind, MAX_GAP, panel.source).returns
    if market.periods is None:
        returns, date_notices = own, list[str]()
    else:
        returns, date_notices = _returns_on_periods(values, kind, market, panel.source)
    aligned = returns.iloc[:, 0].reindex(rows)
    if kind == "prices" and len(returns):
        aligned = _bridge_holidays(aligned, rows.isin(returns.index))
    if aligned.isna().all():
        raise InputError(
            f"the benchmark {panel.source} covers none of the market's rows, {row_name(rows[0])} to "
            f"{row_name(rows[-1])}: give it the same dates or row labels"
        )
    aligned.name = "benchmark"
    jumps = jump_notices(suspect_jumps(own), len(own))
    aligned.attrs["notices"] = (f"{describe_reading(panel, kind)}.", *panel.notices, *date_notices, *jumps)
    return aligned


def _returns_on_periods(
    values: pd.DataFrame, kind: str, market: Market, source: str
) -> tuple[pd.DataFrame, list[str]]:
    """Return the returns of the market's periods that `values` cover, and notices."""

    def aligned(alignment: Alignment) -> pd.DataFrame:
        history = to_returns(values.set_axis(alignment.ends), kind, MAX_GAP, source)
        return alignment.apply(history.returns, "returns", history.edges[0])

    label = f"the benchmark {source}"
    choices = alignments(values.index, market.returns.index, market.periods, label)
    candidates = list(map(aligned, choices))
    best = _best_correlated(market.returns, candidates)
    notices = choices[best].notices(label)
    edges, usual = choices[best].edges, choices[0].edges
    if not edges.equals(usual):
        notices.append(
            f"The moves of {label} show that the market's rows end on days such as "
            f"{row_name(edges[-1])}, not {row_name(usual[-1])}."
        )
    return candidates[best], notices


def _best_correlated(assets: pd.DataFrame, candidates: list[pd.DataFrame]) -> int:
    """Choose among a benchmark's alignments: the first, unless another follows some asset clearly better."""
    if len(candidates) == 1 or len(assets) < _FEWEST_ROWS:
        return 0

    def closeness(returns: pd.DataFrame) -> float:
        """Return Fisher's z of the highest correlation with any asset."""
        index = returns.iloc[:, 0].dropna()
        if len(index) < _FEWEST_ROWS:
            return 0.0
        own, theirs = ((moves - moves.mean()) / moves.std() for moves in (index, assets.loc[index.index]))
        correlation = theirs.mul(own, axis=0).sum().max() / (len(index) - 1)
        return np.arctanh(np.clip(correlation, 0, 1 - 1e-12))

    scores = np.array(list(map(closeness, candidates)))
    scores[0] = max(scores[0], np.arctanh(_LEAST_CORRELATION)) + 2 / np.sqrt(len(assets))  # standard errors
    return int(scores.argmax())


def _bridge_holidays(returns: pd.Series, present: np.ndarray) -> pd.Series:
    """Give a benchmark a return of 0 on the rows where its exchange was shut.

    After a long absence the next return is unknown.
    """
    values = returns.to_numpy(copy=True)
    positions = np.flatnonzero(present)
    for at in np.flatnonzero(np.diff(positions) > 1):
        before, after = positions[at], positions[at + 1]
        values[before + 1 : min(after, before + 1 + MAX_GAP)] = 0.0
        if after - before - 1 > MAX_GAP:
            values[after] = np.nan
    return pd.Series(values, returns.index)
