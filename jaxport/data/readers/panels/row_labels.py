"""Find the column that says which period a row is, and those that only count rows."""

import dataclasses
import re

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.dates import dates_from_numbers, looks_like_date, parse_dates
from jaxport.data.readers.cells.table import Table
from jaxport.data.readers.cells.vocabulary import fold
from jaxport.errors import InputError
from jaxport.wording import excerpt, row_name

_DATE_LIKE = re.compile(r"\b\d\d?[-/. ]+\w+[-/., ]+(19|20)\d\d\b|\b(19|20)\d\d[-/.]\w+[-/.]\d")
_GROUPED_DAY = re.compile(r"(19|20)(\W)\d{3}\2\d{3}")
_SEARCHED_COLUMNS = 12
_COUNTER_NAMES = ("index", "row", "no", "nr", "n", "obs", "id", "x", "t", "level0")


@dataclasses.dataclass(frozen=True)
class RowLabels:
    """The date or label of each row of a table, and the columns that were used up for them."""

    labels: pd.Index  # dates, or text where the table has none
    used: set[int]  # the columns that hold no data

    @property
    def are_dates(self) -> bool:
        return isinstance(self.labels, pd.DatetimeIndex)

    def oldest_first(self, rows: np.ndarray) -> np.ndarray:
        return rows[self.labels[rows].argsort()] if self.are_dates else rows

    def name(self, row: int) -> str:
        return row_name(self.labels[row])


def find_row_labels(table: Table) -> RowLabels:
    """Find each row's date, or else its label. Rows that have neither are numbered from 1."""
    everything = range(len(table.columns))
    named = [column for column in everything if _is_named_date(table, column)]
    counters = {column for column in everything[:2] if _counts_rows(table, column)}
    calendar_parts = [column for column in named if _whole_numbers(table, column) is not None]
    found = _written_dates(table, named, len(counters))
    if not any(map(_varies, found.values())) or (named and found.keys().isdisjoint(named)):
        numeric = _dates_from_parts(table, calendar_parts) or _numeric_dates(table, named, len(counters))
        found = numeric | found
    if found:
        # A time of day, or the day of the export, is the same date on every row.
        column = next((column for column, days in found.items() if _varies(days)), next(iter(found)))
        days = found[column]
        for other in found:
            same_header = fold(table.names[other]).rstrip("0123456789") == fold(table.names[column])
            if same_header and table.names[column] and (found[other] != days).any():
                raise InputError(
                    f"{table.source} has several date columns that differ, with other fields beside each: "
                    "give each asset the same fields, or a file of its own"
                )
        index = pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")
        return RowLabels(index, {*found, *counters, *calendar_parts})
    if named:
        column = named[0]
    elif table.indexed or not table.is_numeric(0):
        column = 0
    elif 0 in counters:
        column = 0 if table.is_numeric(1) or table.is_headed(1, "ticker") else 1
    else:
        return RowLabels(pd.Index(np.arange(1, len(table.lines) + 1).astype(str), name="date"), set())
    if column in counters - set(named) and fold(table.names[column]) not in ("", "unnamed0", *_COUNTER_NAMES):
        table.notices.append(f"the column {table.names[column]} counts 1, 2, 3, so it was read as row labels")
    labels = table.texts(column)
    _refuse_near_dates(table, labels)
    return RowLabels(pd.Index(labels, dtype=str, name="date"), {column, *counters})


def _varies(days: np.ndarray) -> bool:
    return bool((days != days[0]).any())


def _is_named_date(table: Table, column: int) -> bool:
    """Return whether the column's header says that it holds dates.

    DIA, DAY and DATA are tickers as well, so over numbers a short word in capitals proves nothing.
    """
    if not table.is_headed(column, "date"):
        return False
    name = table.names[column]
    if not table.is_numeric(column) or (table.indexed and column == 0):
        return True
    if column and name.isupper() and len(name) <= 4 and name != "DATE" and not table.is_headed(0, "year"):
        return False
    return _whole_numbers(table, column) is not None or _dates_of_numbers(table, column, True) is not None


def _written_dates(table: Table, named: list[int], leading: int) -> dict[int, np.ndarray]:
    """Parse the columns whose cells are written as dates, and return their days by column."""
    found: dict[int, np.ndarray] = {}
    for column in dict.fromkeys([*named, *range(len(table.columns))]):
        if table.columns[column].dtype.kind in "fiu":
            continue
        cells = table.filled(column, 10)
        if 2 * sum(map(looks_like_date, cells)) <= len(cells):
            continue
        settled = any(map(_varies, found.values()))
        if column > leading and column not in named and (settled or pd.isna(table.columns[column]).any()):
            continue  # another kind of date, such as that of a dividend
        found[column], notices = parse_dates(table.columns[column], table.dialect.day_first, table.place)
        table.notices.extend(notices)
    return found


def _dates_from_parts(table: Table, columns: list[int]) -> dict[int, np.ndarray]:
    """Build dates from columns that are headed year, month and perhaps day."""
    at = {fold(table.names[column]): column for column in columns}
    if not {"year", "month"} <= at.keys():
        return {}
    packed = np.zeros(len(table.lines))
    for part in ("year", "month", "day"):
        if part in at:
            packed = 100 * packed + table.columns[at[part]].astype(float)
    days = dates_from_numbers(packed, named_date=False)
    return {} if days is None else {at["year"]: days}


def _numeric_dates(table: Table, named: list[int], leading: int) -> dict[int, np.ndarray]:
    """Parse the columns whose numbers are dates, such as 20240131, and return their days by column."""
    found: dict[int, np.ndarray] = {}
    dates_first = sorted(named, key=lambda column: table.is_headed(column, "time"))
    for column in dict.fromkeys([*dates_first, *range(min(len(table.columns), _SEARCHED_COLUMNS))]):
        leads = column <= leading and column < len(table.columns) - 1
        # Further right, only numbers too long to be a price may be dates.
        if column in named or leads or _is_long_number(table, column):
            days = _dates_of_numbers(table, column, column in named)
            if days is not None and (leads or column in named or _varies(days)):
                found[column] = days
    # 200001 under Time is a second past eight, if any other column has dates.
    return dict(sorted(found.items(), key=lambda item: table.is_headed(item[0], "time")))


def _is_long_number(table: Table, column: int) -> bool:
    ends = _plain_numbers(table.columns[column][[0, -1]])
    return ends is not None and np.abs(ends).max() > 1e7


def _dates_of_numbers(table: Table, column: int, named: bool) -> np.ndarray | None:
    values = _plain_numbers(table.columns[column])
    if values is None or (not named and table.is_headed(column, "ticker") and len(table.headers) == 1):
        return None
    # French's yearly tables, and others like them, leave the header of the years blank.
    years = bool(table.headers) and not table.names[column] and values.max() <= 2200
    return dates_from_numbers(values, named_date=named or years)


def _plain_numbers(cells: np.ndarray) -> np.ndarray | None:
    if isinstance(cells[0], str) and _GROUPED_DAY.fullmatch(cells[0]):  # as a spreadsheet shows 20240131
        cells = np.array([re.sub(r"\D", "", str(cell)) for cell in cells], dtype=object)
    try:
        return cells.astype(float) if cells.dtype.kind != "M" else None
    except (ValueError, TypeError):
        return None


def _whole_numbers(table: Table, column: int) -> np.ndarray | None:
    values = _plain_numbers(table.columns[column])
    return values if values is not None and (values == np.floor(values)).all() else None


def _counts_rows(table: Table, column: int) -> bool:
    """Return whether the column only numbers the rows."""
    values = _whole_numbers(table, column)
    if values is None or len(table.columns) == 1:
        return False
    name = table.names[column]
    if table.headers and (not name or fold(name) == "unnamed0"):
        return True
    from_the_start, steps = values[0] in (0, 1), np.diff(values)
    if fold(name) in _COUNTER_NAMES:  # X, T and N are tickers too, so these must really count
        return bool(from_the_start and (steps > 0).all())
    # A DataFrame has an index for this, so its columns are taken at their word.
    is_from_file = table.stem is not None
    return bool(column == 0 and is_from_file and len(values) > 3 and from_the_start and (steps == 1).all())


def _refuse_near_dates(table: Table, labels: np.ndarray) -> None:
    """Refuse labels that look like dates but cannot be read, since their order would go unchecked."""

    def is_compact_date(label: str) -> bool:
        digits = re.fullmatch(r"[0-9]{6}|[0-9]{8}", label)
        return bool(digits) and dates_from_numbers(np.array([float(label)]), named_date=False) is not None

    if sum(map(is_compact_date, labels[:5])) > len(labels[:5]) / 2:
        row = next((row for row, label in enumerate(labels) if not is_compact_date(label)), 0)
    elif all(_DATE_LIKE.search(label) for label in labels[:5]):
        row = 0
    else:
        return
    raise InputError(f"{table.place(row)}: {excerpt(labels[row])} is not a date: write it like 2024-01-31")
