"""Each asset's least and greatest weight."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import match_names, refuse_bad_names
from jaxport.readers.assets.tables import columns_meaning, name_column, one_table
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.vocabulary import means


def read_bounds(source: Any, assets: Iterable[str] = (), spelling: Spelling | None = None) -> pd.DataFrame:
    """The least and greatest weight of each listed asset, as columns "min" and "max". NaN is the default.

    `source` is a file or DataFrame with a row an asset, or a dict of name -> (min, max).
    Names are spelt as among `assets`, where they match one.
    """
    if isinstance(source, Mapping):
        for name, pair in source.items():
            if np.ndim(pair) != 1 or len(pair) != 2:
                raise InputError(f"the bounds of {name} must be a pair (min, max), with None for the default")
        source = pd.DataFrame(list(source.values()), pd.Index(map(str, source), name="asset"), ["min", "max"])
    if isinstance(source, pd.DataFrame) and not len(source):
        return pd.DataFrame(index=pd.Index([], dtype=str, name="asset"), columns=["min", "max"], dtype=float)
    table = one_table(source, "bounds", spelling)
    sides = {side: columns_meaning(table, side) for side in ("min", "max")}
    taken = [column for columns in sides.values() for column in columns]
    label = name_column(table, taken)
    unread = [
        column
        for column, name in enumerate(table.names)
        if name and column not in (label, *taken) and table.is_numeric(column) and not table.is_empty(column)
    ]
    # With one side missing, another column of numbers may be that side under a name not known here.
    if label is None or not taken or (len(taken) == 1 and unread) or max(map(len, sides.values())) > 1:
        raise InputError(f"{table.source} must have a row for each asset, under the header asset,min,max")
    names = match_names(table.texts(label), assets)
    bounds = pd.DataFrame(np.nan, pd.Index(names, dtype=str, name="asset"), ["min", "max"])
    refuse_bad_names(table.source, names)
    for side, columns in sides.items():
        for column in columns:
            bounds[side] = table.numbers(column, f"the {side}", names.__getitem__)
    if len(bounds) > 2 and means(names[-1], "total"):  # TOTAL may be a ticker, so the sums must fit too
        adds_up = np.allclose(bounds.iloc[:-1].sum(), bounds.iloc[-1].fillna(0))
        bounds = bounds.iloc[:-1] if adds_up else bounds
    for row, (name, low, high) in enumerate(bounds.itertuples()):
        for value in (low, high):
            if value < 0 or value > 1:
                raise InputError(
                    f"{table.place(row)}: {name} has the bound {value:g}, outside 0 to 1: "
                    "write a fraction such as 0.3, or 30%"
                )
        if low > high:
            raise InputError(
                f"{table.place(row)}: {name} has min {low:g} above max {high:g}: swap or correct them"
            )
    return bounds
