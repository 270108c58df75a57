"""The grid, a row a period and a column an asset, and how several become one."""

import contextlib
import dataclasses

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.units import unit_of
from jaxport.data.readers.files.containers import require_size
from jaxport.data.readers.panels.frequency import dated_alike
from jaxport.errors import InputError
from jaxport.wording import listing, row_name


@dataclasses.dataclass
class Panel:
    source: str
    values: pd.DataFrame  # floats; dates are sorted and distinct
    fields: dict[str, str]  # the header that each asset was read from, where headers name fields
    left_out: dict[str, str]  # why each of these columns is no asset
    notices: list[str]
    anonymous: bool = False  # a file with neither header nor row labels
    headers: dict[str, str] = dataclasses.field(default_factory=dict)  # which may say each asset's unit
    currencies: dict[str, str] = dataclasses.field(default_factory=dict)  # words that may say its currency
    closes: pd.DataFrame | None = None  # as they were traded, beside adjusted prices or returns
    returns: "Panel | None" = None  # of a column of returns beside unadjusted prices


def differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) > 1e-12 * np.abs(first)


def join(grids: list[Panel], label: str) -> Panel:
    if len(grids) == 1:
        return grids[0]
    _refuse_two_units(grids)
    notices = [notice for grid in grids for notice in grid.notices]
    if len(notices) > 4:
        notices[3:] = [f"The files gave {len(notices) - 3} more such notices; inspect a file to see its own."]
    redated = list(zip(grids, dated_alike([grid.values.index for grid in grids]), strict=True))
    if moved := [grid.source for grid, rows in redated if not rows.equals(grid.values.index)]:
        notices.append(
            f"The files date their periods differently, so the rows of {listing(moved, 3)} were moved to "
            "the others' dates. A month dated by its first day, or a week by its Monday, counts at its end."
        )
    values = _outer_join([(grid.source, grid.values.set_axis(rows)) for grid, rows in redated], label)
    joined = Panel(
        label,
        values,
        {name: field for grid in grids for name, field in grid.fields.items()},
        {name: why for grid in grids for name, why in grid.left_out.items() if name not in values},
        notices,
        headers={name: header for grid in grids for name, header in grid.headers.items()},
        currencies={name: text for grid in grids for name, text in grid.currencies.items()},
    )
    closes = [(grid.source, grid.closes.set_axis(rows)) for grid, rows in redated if grid.closes is not None]
    if closes:
        with contextlib.suppress(InputError):  # closes that disagree are none to trade at
            joined.closes = _outer_join(closes, label).reindex(values.index)
    return joined


def _outer_join(tables: list[tuple[str, pd.DataFrame]], label: str) -> pd.DataFrame:
    rows = tables[0][1].index
    for source, frame in tables[1:]:
        if not frame.index.equals(rows):
            if not (isinstance(rows, pd.DatetimeIndex) and isinstance(frame.index, pd.DatetimeIndex)):
                raise InputError(
                    f"{tables[0][0]} and {source} cannot be joined: give both dates or the same labels"
                )
            rows = rows.union(frame.index)
    names = list(dict.fromkeys(name for _, frame in tables for name in frame.columns.tolist()))
    require_size(8 * len(rows) * len(names), label)
    position = {name: column for column, name in enumerate(names)}
    values = np.full((len(rows), len(names)), np.nan, order="F")
    for source, frame in tables:  # files may share assets, as when each holds one year
        cells = np.ix_(rows.get_indexer(frame.index), [position[name] for name in frame.columns])
        old, new = values[cells], frame.to_numpy()
        for row, column in np.argwhere(differ(old, new))[:1]:
            raise InputError(
                f"{source} gives {frame.columns[column]} at {row_name(frame.index[row])} as "
                f"{new[row, column]:g}, but an earlier file gives {old[row, column]:g}: drop or rename one"
            )
        values[cells] = np.where(np.isnan(new), old, new)
    return pd.DataFrame(values, rows, names)


def _refuse_two_units(grids: list[Panel]) -> None:
    first: dict[str, str] = {}
    for grid in grids:
        for name, header in grid.headers.items():
            other = first.setdefault(name, header)
            if other != header and len({unit_of(h).scale or "fractions" for h in (header, other)}) > 1:
                raise InputError(
                    f"{grid.source} gives {name} under {header!r}, but an earlier file under {other!r}: "
                    "use one unit for an asset"
                )
