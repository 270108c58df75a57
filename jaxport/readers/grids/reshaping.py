"""Tables that stand for plainer ones: dates across the top, dates for each asset, and stacked fields."""

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd

from jaxport.readers.cells.dates import dates_from_numbers, looks_like_date, parse_dates
from jaxport.readers.cells.numerals import is_missing
from jaxport.readers.cells.table import Table, cell_text, map_distinct
from jaxport.readers.cells.vocabulary import field_of, fold, is_full_name, means
from jaxport.readers.grids.fields import WantedField, are_fields
from jaxport.wording import listing

_PANDAS_FILLER = re.compile(r"^Unnamed: \d+(_level_\d+)?$")
_REPEAT = re.compile(r"(\.|\.\.\.|_)\d+$")  # how pandas and R tell equal headers apart
_MOST_FIELDS = 60


def dates_down(table: Table) -> Table:
    """The table transposed, if its dates run across the top."""
    top = next((row for row in (table.names, *table.headers[-1:]) if _are_dates(row[-40:])), None)
    if top is None:
        return table
    dated = [column for column, name in enumerate(top) if _is_date_header(name)]
    labels = [column for column in range(dated[0]) if not table.is_empty(column)]
    if holds_dates(table, 0) or (table.is_headed(0, "date") and table.is_numeric(0)):
        return table  # futures are named after months
    if len(top[dated[-1]]) < 8 and top[dated[-1]].isdigit() and not _are_periods(table, top, dated):
        return table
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
    """2002 and 200011 are tickers as well, but tickers do not follow each other without a gap."""
    steps = {abs(int(b) - int(a)) for a, b in itertools.pairwise(top[c] for c in dated if top[c].isdigit())}
    return len(dated) > 3 and (steps <= {1, 89} or table.is_headed(0, "ticker")) and not table.is_numeric(0)


def _is_date_header(name: str) -> bool:
    if re.fullmatch(r"[0-9]{4}|[3-5][0-9]{4}|[0-9]{6}|[0-9]{8}", name):
        return dates_from_numbers(np.array([float(name)]), named_date=True) is not None
    return name[-1:].isalnum() and looks_like_date(name)


def _are_dates(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    dates = set(filter(_is_date_header, cells))
    return len(dates) > 1 and (len(dates) > len(cells) / 2 or dates.issuperset(cells[-2:]))


def holds_dates(table: Table, column: int) -> bool:
    return table.columns[column].dtype.kind in "OM" and any(map(looks_like_date, table.columns[column][:3]))


def by_date_column(table: Table) -> list[Table]:
    """A table for each date column, if every one has values of its own beside it."""
    everything = range(len(table.columns))
    starts = [column for column in everything if holds_dates(table, column)]
    if not starts:  # spreadsheet serials or Unix times
        starts = [c for c in everything if any(fold(_bare(row[c])) == "date" for row in table.headers)]
    if len(starts) < 2:
        return [table]
    headers = [[_PANDAS_FILLER.sub("", name) for name in row] for row in table.headers]
    valued = [c for c in everything if c not in starts and table.is_numeric(c) and not table.is_empty(c)]
    before, *after = (part.tolist() for part in np.split(np.array(valued), np.searchsorted(valued, starts)))
    if after[-1] and any(row[column] for row in headers for column in before):
        return [table]  # some values have no dates of their own
    blocks = dict(zip(starts, after if after[-1] else [before, *after[:-1]], strict=True))
    offered = {tuple(field_of(_bare(row[c])) for row in headers for c in block) for block in blocks.values()}
    # A date of settlement, or of a dividend, is followed by other fields than the first date is.
    alike = len(offered) == 1 or not any(map(any, offered))
    if not alike or not all(blocks.values()):
        return [table]
    rows = {start: np.flatnonzero(~map_distinct(table.columns[start], _is_blank, bool)) for start in starts}
    if not all(map(len, rows.values())):
        return [table]
    days = _block_dates(table, rows)
    if any(2 * len(np.unique(dates)) <= len(dates) for dates in days.values()):
        return [table]  # a long table
    stems = _block_names(table, headers, blocks)
    parts = []
    for (start, block), stem in zip(blocks.items(), stems, strict=True):
        fields = [[_bare(row[c]) for c in block] for row in headers]
        names = next((row for row in fields if any(map(field_of, row)) and row != [stem]), None)
        names = names or ([stem] if len(block) == 1 else [table.names[c] for c in block])
        columns = [days[start], *(table.columns[column][rows[start]] for column in block)]
        part = dataclasses.replace(table, columns=columns, lines=table.lines[rows[start]], notices=[])
        parts.append(dataclasses.replace(part, headers=[["date", *names]], stem=stem, indexed=True))
    parts[0].notices = [*table.notices, f"joined {len(parts)} series, each on its own column of dates"]
    return parts


def _bare(header: str) -> str:
    return _REPEAT.sub("", header)


def _is_blank(cell: object) -> bool:
    return is_missing(cell_text(cell))


def _block_dates(table: Table, rows: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """Read as one column, since a short series may not tell day from month by itself."""
    cells = np.concatenate([table.texts(start)[at] for start, at in rows.items()])
    places = np.concatenate(list(rows.values()))
    days = dates_from_numbers(pd.to_numeric(cells, errors="coerce"), named_date=True)
    if days is None:
        days, notices = parse_dates(cells, table.spelling.day_first, lambda cell: table.place(places[cell]))
        table.notices.extend(notices)
    return dict(zip(rows, np.split(days, np.cumsum([len(at) for at in rows.values()])[:-1]), strict=True))


def _block_names(table: Table, headers: list[list[str]], blocks: dict[int, list[int]]) -> list[str]:
    """From the lowest header row that tells the blocks apart."""

    def name_in(cells: list[str]) -> str:
        names = [cell for cell in cells if cell and not means(_bare(cell), "date")]
        plain = [cell for cell in names if not field_of(_bare(cell))]
        return (plain or [cell for cell in names if cell.isupper() and len(cell) <= 4] or [""])[0]

    for row in reversed(headers):
        names = [name_in([row[c] for c in (*block, start)]) for start, block in blocks.items()]
        if all(names) and len(set(names)) == len(names):
            return names
    names = [f"A{number + 1}" for number in range(len(blocks))]
    table.notices.append(f"no header names the series, so they are called {listing(names, 3)}")
    return names


def one_field(table: Table, wanted: WantedField) -> tuple[Table, str | None]:
    """Where a column says which field each row holds: the rows of the wanted field, and its name."""
    labels = [column for column, cells in enumerate(table.columns[:8]) if cells.dtype == object]
    labels = [c for c in labels if not holds_dates(table, c) and not table.is_numeric(c)]
    for column in labels:
        seen = sorted({*map(cell_text, [*table.columns[column][:20], *table.filled(column, 97)])} - {""})
        beside_tickers = any(
            table.is_headed(other, "ticker") for other in range(len(table.columns[:8])) if other != column
        )
        headed = table.is_headed(column, "field") and len(labels) > 1
        if beside_tickers and len(seen) > 1 and not table.is_headed(column, "ticker"):
            headed |= any(field_of(name) in wanted.preferred for name in seen) and len(table.columns) <= 5
        if len(seen) > _MOST_FIELDS or not (headed or (len(seen) > 1 and are_fields(seen, wanted))):
            continue
        if table.is_headed(column, "ticker") and not any(map(field_of, seen)):
            continue
        texts = table.texts(column)
        fields = dict(enumerate(name for name in pd.unique(texts) if name))
        menu = dataclasses.replace(table, columns=[np.zeros(1)] * len(fields))
        field = fields[wanted.choose(menu, fields)]
        part = table.take(np.flatnonzero(texts == field))
        del part.columns[column]
        part.headers = [
            [field if means(name, "value") else name for at, name in enumerate(row) if at != column]
            for row in table.headers
        ]
        return part, field
    return table, None
