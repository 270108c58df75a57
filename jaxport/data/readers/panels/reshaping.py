"""Reshape tables that have dates across the top, dates for each asset, or stacked fields."""

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.dates import dates_from_numbers, looks_like_date, parse_dates
from jaxport.data.readers.cells.numerals import is_missing
from jaxport.data.readers.cells.table import Table, cell_text, map_distinct
from jaxport.data.readers.cells.vocabulary import field_of, fold, is_full_name, means
from jaxport.data.readers.panels.fields import WantedField, are_fields
from jaxport.wording import listing

_PANDAS_FILLER = re.compile(r"^Unnamed: \d+(_level_\d+)?$")
_REPEAT = re.compile(r"(\.|\.\.\.|_)\d+$")  # how pandas and R tell equal headers apart
_MOST_FIELDS = 60


def with_dates_down(table: Table) -> Table:
    """Transpose the table if its dates run across the top."""
    top = next((row for row in (table.names, *table.headers[-1:]) if _are_dates(row[-40:])), None)
    if top is None:
        return table
    dated = [column for column, name in enumerate(top) if _is_date_header(name)]
    labels = [column for column in range(dated[0]) if not table.is_empty(column)]
    if table.holds_dates(0) or (table.is_headed(0, "date") and table.is_numeric(0)):
        return table  # futures are named after months
    if len(top[dated[-1]]) < 8 and top[dated[-1]].isdigit() and not _are_periods(table, top, dated):
        return table
    # The column that names the assets becomes the header, above the one that names fields.
    tickers = [column for column in labels if table.is_headed(column, "ticker")]
    tickers.sort(key=lambda column: is_full_name(top[column]))
    textual = [column for column in labels if not table.is_numeric(column)]
    fields = [column for column in textual if all(map(field_of, set(table.texts(column)) - {""}))]
    named = [column for column in tickers + textual + labels if column not in fields][:1]
    headers = [["date" if column in named else "", *table.texts(column)] for column in named + fields[:1]]
    values = np.array([table.numbers(column, top[column]) for column in dated])
    columns = [np.array([top[column] for column in dated], dtype=object), *values.T]
    return dataclasses.replace(
        table, headers=headers, columns=columns, lines=np.array(dated) + 1, indexed=True, across=True
    )


def _are_periods(table: Table, top: list[str], dated: list[int]) -> bool:
    """Return whether headers of digits are years or months, and not tickers.

    2002 and 200011 are tickers as well, but tickers do not follow each other without a gap.
    """
    # From 202312 to 202401 is a step of 89.
    numbers = [int(top[column]) for column in dated if top[column].isdigit()]
    steps = {abs(second - first) for first, second in itertools.pairwise(numbers)}
    return len(dated) > 3 and (steps <= {1, 89} or table.is_headed(0, "ticker")) and not table.is_numeric(0)


def _is_date_header(name: str) -> bool:
    if re.fullmatch(r"[0-9]{4}|[3-5][0-9]{4}|[0-9]{6}|[0-9]{8}", name):
        return dates_from_numbers(np.array([float(name)]), named_date=True) is not None
    return name[-1:].isalnum() and looks_like_date(name)


def _are_dates(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    dates = set(filter(_is_date_header, cells))
    return len(dates) > 1 and (len(dates) > len(cells) / 2 or dates.issuperset(cells[-2:]))


def split_by_date_column(table: Table) -> list[Table]:
    """Split the table into one for each date column, if every one has its own block of values beside it."""
    everything = range(len(table.columns))
    starts = list(filter(table.holds_dates, everything))
    if not starts:  # spreadsheet serials or Unix times
        starts = [c for c in everything if any(fold(_bare(row[c])) == "date" for row in table.headers)]
    if len(starts) < 2:
        return [table]
    headers = [[_PANDAS_FILLER.sub("", name) for name in row] for row in table.headers]
    blocks = _blocks(table, headers, starts)
    rows = {start: np.flatnonzero(~map_distinct(table.columns[start], _is_blank, bool)) for start in blocks}
    if not blocks or not all(map(len, rows.values())):
        return [table]
    days = _block_dates(table, rows)
    if any(2 * len(np.unique(dates)) <= len(dates) for dates in days.values()):
        return [table]  # a long table
    parts = []
    for (start, block), stem in zip(blocks.items(), _block_names(table, headers, blocks), strict=True):
        fields = [[_bare(row[c]) for c in block] for row in headers]
        names = next((row for row in fields if any(map(field_of, row)) and row != [stem]), None)
        names = names or ([stem] if len(block) == 1 else [table.names[c] for c in block])
        part = table.take_columns([start, *block]).take(rows[start])
        part.columns[0] = days[start]
        parts.append(
            dataclasses.replace(part, headers=[["date", *names]], stem=stem, indexed=True, notices=[])
        )
    parts[0].notices = [*table.notices, f"joined {len(parts)} series, each on its own column of dates"]
    return parts


def _blocks(table: Table, headers: list[list[str]], starts: list[int]) -> dict[int, list[int]]:
    """Return the columns of values after each date column, or else before each.

    The result is empty if they do not pair up.
    """
    others = [column for column in range(len(table.columns)) if column not in starts]
    valued = [column for column in others if table.is_numeric(column) and not table.is_empty(column)]
    between_dates = np.split(np.array(valued), np.searchsorted(valued, starts))
    before, *after = (part.tolist() for part in between_dates)
    if after[-1] and any(row[column] for row in headers for column in before):
        return {}  # some values have no dates of their own
    blocks = after if after[-1] else [before, *after[:-1]]
    offered = {tuple(field_of(_bare(row[c])) for row in headers for c in block) for block in blocks}
    # A date of settlement, or of a dividend, is followed by other fields than the first date is.
    alike = len(offered) == 1 or not any(map(any, offered))
    return dict(zip(starts, blocks, strict=True)) if alike and all(blocks) else {}


def _bare(header: str) -> str:
    """Remove the suffix by which pandas or R tells a repeated header apart."""
    return _REPEAT.sub("", header)


def _is_blank(cell: object) -> bool:
    return is_missing(cell_text(cell))


def _block_dates(table: Table, rows: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """Parse the dates of all blocks together, since a short series may not tell day from month by itself."""
    cells = np.concatenate([table.texts(start)[at] for start, at in rows.items()])
    places = np.concatenate(list(rows.values()))
    days = dates_from_numbers(pd.to_numeric(cells, errors="coerce"), named_date=True)
    if days is None:
        days, notices = parse_dates(cells, table.dialect.day_first, lambda cell: table.place(places[cell]))
        table.notices.extend(notices)
    block_ends = np.cumsum([len(at) for at in rows.values()])
    return dict(zip(rows, np.split(days, block_ends[:-1]), strict=True))


def _block_names(table: Table, headers: list[list[str]], blocks: dict[int, list[int]]) -> list[str]:
    """Name each block's asset from the lowest header row that tells the blocks apart."""

    def name_in(cells: list[str]) -> str:
        names = [cell for cell in cells if cell and not means(_bare(cell), "date")]
        plain = [cell for cell in names if not field_of(_bare(cell))]
        like_tickers = [cell for cell in names if cell.isupper() and len(cell) <= 4]
        return next(iter(plain or like_tickers), "")

    for row in reversed(headers):
        names = [name_in([row[c] for c in (*block, start)]) for start, block in blocks.items()]
        if all(names) and len(set(names)) == len(names):
            return names
    names = [f"A{number + 1}" for number in range(len(blocks))]
    table.notices.append(f"no header names the series, so they are called {listing(names, 3)}")
    return names


def select_stacked_field(table: Table, wanted: WantedField) -> tuple[Table, str | None]:
    """Keep the rows of the wanted field, if a column says which field each row holds.

    Also return that field's name, or None if there is no such column.
    """
    labels = [column for column, cells in enumerate(table.columns[:8]) if cells.dtype == object]
    labels = [column for column in labels if not table.holds_dates(column) and not table.is_numeric(column)]
    column = next((c for c in labels if _holds_fields(table, c, wanted, is_alone=len(labels) == 1)), None)
    if column is None:
        return table, None
    texts = table.texts(column)
    fields = dict(enumerate(name for name in pd.unique(texts) if name))
    field = fields[wanted.choose(table.source, fields)]
    others = [other for other in range(len(table.columns)) if other != column]
    part = table.take_columns(others).take(np.flatnonzero(texts == field))
    part.headers = [[field if means(name, "value") else name for name in row] for row in part.headers]
    return part, field


def _holds_fields(table: Table, column: int, wanted: WantedField, *, is_alone: bool) -> bool:
    """Return whether a column says which field each row holds.

    The only column of labels may hold tickers, though it be headed `variable`, as pandas' melt does.
    """
    seen = sorted({*map(cell_text, [*table.columns[column][:20], *table.filled(column, 97)])} - {""})
    meanings = set(map(field_of, seen))
    is_ticker = table.is_headed(column, "ticker")
    width = len(table.columns)
    if len(seen) > _MOST_FIELDS or (is_ticker and not any(meanings)):
        return False
    if table.is_headed(column, "field") and not is_alone:
        return True
    beside_tickers = not is_ticker and width <= 5 and any(table.is_headed(c, "ticker") for c in range(width))
    has_wanted = not meanings.isdisjoint(wanted.preferred)
    return len(seen) > 1 and (are_fields(seen, wanted) or (beside_tickers and has_wanted))
