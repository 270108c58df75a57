"""The grid, a row a period and a column an asset, and how several become one."""

import dataclasses

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.files.containers import require_size
from jaxport.wording import row_name

_BEYOND_ROUNDING = 0.002


@dataclasses.dataclass
class Grid:
    source: str
    values: pd.DataFrame  # floats; dates are sorted and distinct
    fields: dict[str, str]  # the header that each asset was read from, where headers name fields
    left_out: dict[str, str]
    notices: list[str]
    anonymous: bool = False  # a file with neither header nor row labels
    headed_as: str | None = None  # "percent" or "log returns", where the headers say so
    returns: "Grid | None" = None  # of a column of returns beside unadjusted prices


def wanders(values: np.ndarray) -> bool:
    """Prices stay near their last value; returns forget it, so their steps are as large as their spread."""
    columns = pd.DataFrame(values[:, :50])
    return bool((columns.diff().std() / columns.std()).median() < 1)


def differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) > 1e-12 * np.abs(first)


def join(grids: list[Grid], label: str) -> Grid:
    if all(grid.returns for grid in grids) and any(map(_has_total_returns, grids)):
        grids = [grid.returns or grid for grid in grids]
    if len(grids) == 1:
        return grids[0]
    rows = grids[0].values.index
    for grid in grids[1:]:
        dated = isinstance(rows, pd.DatetimeIndex) and isinstance(grid.values.index, pd.DatetimeIndex)
        if not dated and not grid.values.index.equals(rows):
            raise InputError(
                f"{grids[0].source} and {grid.source} cannot be joined: give both dates or the same labels"
            )
        if not grid.values.index.equals(rows):
            rows = rows.union(grid.values.index)
    names = list(dict.fromkeys(name for grid in grids for name in grid.values.columns.tolist()))
    require_size(8 * len(rows) * len(names), label)
    position = {name: column for column, name in enumerate(names)}
    values = np.full((len(rows), len(names)), np.nan, order="F")
    for grid in grids:  # files may share assets, as when each holds one year
        cells = np.ix_(rows.get_indexer(grid.values.index), [position[name] for name in grid.values.columns])
        old, new = values[cells], grid.values.to_numpy()
        for row, column in np.argwhere(differ(old, new))[:1]:
            raise InputError(
                f"{grid.source} gives {grid.values.columns[column]} at {row_name(grid.values.index[row])} as "
                f"{new[row, column]:g}, but an earlier file gives {old[row, column]:g}: drop or rename one"
            )
        values[cells] = np.where(np.isnan(new), old, new)
    notices = [notice for grid in grids for notice in grid.notices]
    if len(notices) > 4:
        notices[3:] = [f"The files gave {len(notices) - 3} more such notices; inspect a file to see its own."]
    return Grid(
        label,
        pd.DataFrame(values, rows, names),
        {name: field for grid in grids for name, field in grid.fields.items()},
        {name: why for grid in grids for name, why in grid.left_out.items() if name not in position},
        notices,
        headed_as=next((grid.headed_as for grid in grids if grid.headed_as), None),
    )


def _has_total_returns(prices: Grid) -> bool:
    """Whether its returns follow its prices, but for splits or dividends. Yields and log returns fail."""
    if prices.returns is None or prices.returns.values.shape != prices.values.shape:
        return False
    given = prices.returns.values.to_numpy()
    change = (prices.values / prices.values.shift() - 1).to_numpy()
    both = np.isfinite(given) & np.isfinite(change) & (change > -1)
    if both.sum() < 3:
        return False
    given, change = given[both], change[both]
    for returns in (given, given / 100):
        simple, log = np.abs(returns - change), np.abs(returns - np.log1p(change))
        if np.median(simple) < min(0.1 * np.median(np.abs(change)), 2 * np.median(log)):
            return bool(simple.max() > _BEYOND_ROUNDING)
    return False
