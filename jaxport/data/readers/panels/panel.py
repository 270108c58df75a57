"""The panel of time series that a history is read into, and how several are joined."""

import contextlib
import dataclasses

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.units import unit_of
from jaxport.data.readers.files.containers import require_size
from jaxport.data.readers.panels.frequency import harmonise_dates
from jaxport.errors import InputError
from jaxport.wording import listing, row_name


@dataclasses.dataclass
class Panel:
    """One field's values, with a row for each period and a column for each asset, and how they were read."""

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
    """Mark the values that differ by more than rounding. NaN differs from nothing."""
    return np.abs(first - second) > 1e-12 * np.abs(first)


def join(panels: list[Panel], label: str) -> Panel:
    """Join panels on their dates into one called `label`. Refuse values on which they disagree."""
    if len(panels) == 1:
        return panels[0]
    _refuse_two_units(panels)
    notices = [notice for panel in panels for notice in panel.notices]
    if len(notices) > 4:
        notices[3:] = [f"The files gave {len(notices) - 3} more such notices; inspect a file to see its own."]
    redated = list(zip(panels, harmonise_dates([panel.values.index for panel in panels]), strict=True))
    if moved := [panel.source for panel, rows in redated if not rows.equals(panel.values.index)]:
        notices.append(
            f"The files date their periods differently, so the rows of {listing(moved, 3)} were moved to "
            "the others' dates. A month dated by its first day, or a week by its Monday, counts at its end."
        )
    values = _outer_join([(panel.source, panel.values.set_axis(rows)) for panel, rows in redated], label)
    joined = Panel(
        label,
        values,
        {name: field for panel in panels for name, field in panel.fields.items()},
        {name: why for panel in panels for name, why in panel.left_out.items() if name not in values},
        notices,
        headers={name: header for panel in panels for name, header in panel.headers.items()},
        currencies={name: text for panel in panels for name, text in panel.currencies.items()},
    )
    closes = [
        (panel.source, panel.closes.set_axis(rows)) for panel, rows in redated if panel.closes is not None
    ]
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


def _refuse_two_units(panels: list[Panel]) -> None:
    first: dict[str, str] = {}
    for panel in panels:
        for name, header in panel.headers.items():
            other = first.setdefault(name, header)
            if other != header and len({unit_of(h).scale or "fractions" for h in (header, other)}) > 1:
                raise InputError(
                    f"{panel.source} gives {name} under {header!r}, but an earlier file under {other!r}: "
                    "use one unit for an asset"
                )
