"""Read each asset's least and greatest weight."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.names import refuse_bad_names
from jaxport.data.readers.assets.tables import asset_table
from jaxport.data.readers.assets.vocabulary import says
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import read_rates
from jaxport.errors import InputError


def read_bounds(source: Any, assets: Iterable[str] = (), dialect: Dialect | None = None) -> pd.DataFrame:
    """Read a table of bounds, or a dict of name -> (min, max), into the columns "min" and "max".

    NaN stands for the default bound.
    """
    if isinstance(source, Mapping):
        for name, pair in source.items():
            if np.ndim(pair) != 1 or len(pair) != 2:
                raise InputError(f"the bounds of {name} must be a pair (min, max), with None for the default")
        source = pd.DataFrame(list(source.values()), pd.Index(map(str, source), name="asset"), ["min", "max"])
    if isinstance(source, pd.DataFrame) and not len(source):
        return pd.DataFrame(index=pd.Index([], dtype=str, name="asset"), columns=["min", "max"], dtype=float)
    table = asset_table(source, "bounds", assets, dialect)
    sides = [(side, column) for side in ("min", "max") for column in table.headed(side)]
    found, names = dict(sides), table.assets
    # With one side missing, another column of numbers may be that side under a name not known here.
    unread = [column for column in table.numeric if column not in found.values() and table.headers[column]]
    if not found or len(found) < len(sides) or (len(found) == 1 and unread):
        raise table.refusal("needs the header asset,min,max", *sorted({"min", "max"} - {*found}), **found)
    refuse_bad_names(table.source, names)
    bounds = pd.DataFrame(np.nan, pd.Index(names, dtype=str, name="asset"), ["min", "max"])
    for side, column in sides:
        bounds[side] = read_rates(table.cells, column, f"the {side}", names.__getitem__).fractions
    adds_up = len(bounds) > 2 and np.allclose(bounds.iloc[:-1].sum(), bounds.iloc[-1].fillna(0))
    if adds_up and says(names[-1], "total"):  # TOTAL may be a ticker
        bounds = bounds.iloc[:-1]
    for row, (name, low, high) in enumerate(bounds.itertuples()):
        where = f"{table.place(row)}: {name} has"
        for value in (low, high):
            if value < 0 or value > 1:
                raise InputError(f"{where} the bound {value:g}, outside 0 to 1: write it like 0.3 or 30%")
        if low > high:
            raise InputError(f"{where} min {low:g} above max {high:g}: swap or correct them")
    return bounds
