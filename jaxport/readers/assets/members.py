"""When each asset belongs to the universe."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import AssetNames
from jaxport.readers.assets.sheets import asset_table
from jaxport.readers.assets.words import headed
from jaxport.readers.cells.dates import dates_from_numbers, looks_like_date, parse_dates, parse_limit
from jaxport.readers.cells.numerals import is_missing
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table
from jaxport.wording import counted, excerpt, listing

_OPEN_END = re.compile(r"present|current|now|today|open|ongoing|active|.*(9999|2999).*", re.IGNORECASE)
_YEAR_OR_MONTH = re.compile(r"[12]\d{3}(-(0[1-9]|1[0-2]))?")
_HEADER = "use the header asset,from,to"


def read_members(
    source: Any, assets: Iterable[str], rows: pd.Index, spelling: Spelling | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Whether each asset is a member on each of `rows`, and notices. One that is not listed never is.

    `source` is a file or DataFrame under the header asset,from,to, or a dict of asset -> (from, to) or a
    list of such pairs. Both days count, a blank is an open end, and an asset may have several spells.
    """
    assets = list(assets)
    known = AssetNames(assets)
    table, label = asset_table(_as_table(source), "members", known, spelling)
    names = known.spell_all(table.texts(label))
    ends = _end_texts(table, label)
    dated = isinstance(rows, pd.DatetimeIndex)
    spells = _days(table, ends) if dated else _row_numbers(table, ends, rows)
    clock = rows.to_numpy().astype("datetime64[D]").astype(float) if dated else np.arange(len(rows))
    columns = {asset: column for column, asset in enumerate(assets)}
    members = np.zeros((len(rows), len(assets)), dtype=bool)
    for row, (name, (first, last)) in enumerate(zip(names, spells, strict=True)):
        if first > last:
            raise InputError(
                f"{table.place(row)}: {name} leaves on {ends[row, 1]}, before it joins on {ends[row, 0]}: "
                "swap or correct the dates"
            )
        if name in columns:
            members[:, columns[name]] |= (first <= clock) & (clock <= last)
    if not members.any():
        raise InputError(f"{table.source} has no member on any row of the data: check its dates")

    notices, listed = [], set(names)
    if unlisted := [asset for asset in assets if asset not in listed]:
        notices.append(
            f"{table.source} does not list {counted(len(unlisted), 'asset')}, which will never be bought: "
            f"{listing(unlisted)}."
        )
    in_time = (spells[:, 0] <= clock[-1]) & (spells[:, 1] >= clock[0])
    if absent := dict.fromkeys(names[row] for row in np.flatnonzero(in_time) if names[row] not in columns):
        notices.append(
            f"There is no market data for {counted(len(absent), 'member')} in {table.source}, "
            f"so some survivorship bias may remain: {listing(absent)}."
        )
    return pd.DataFrame(members, rows, assets), notices


def _as_table(source: Any) -> Any:
    if not isinstance(source, Mapping):
        return source
    spells = []
    for name, given in source.items():
        several = isinstance(given, list | tuple) and all(isinstance(pair, list | tuple) for pair in given)
        for pair in given if several else [given]:
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise InputError(f"the membership of {name} must be a pair (from, to), with None for open")
            spells.append((name, *pair))
    return pd.DataFrame(spells, columns=["asset", "from", "to"], dtype=object)


def _end_texts(table: Table, label: int) -> np.ndarray:
    """The first and last day of each spell as written, blank where open."""
    sides = [headed(table.names, side)[:1] for side in ("from", "to")]
    dated = [
        column
        for column in range(len(table.columns))
        if column != label and [column] not in sides and any(map(looks_like_date, table.filled(column)))
    ]
    if len(dated) > sides.count([]) > 0 or not (dated or any(sides)):
        raise InputError(f"{table.source} must say when each asset joins and leaves: {_HEADER}")
    ends = np.full((len(table.lines), 2), "", dtype=object)
    if not any(sides) and len(dated) == 1 and table.headers:
        raise InputError(f"{table.source} has one column of dates, which may be either end: {_HEADER}")
    for side, columns in enumerate(sides):
        for column in columns or ([dated.pop(0)] if dated else []):
            texts = table.texts(column)
            ends[:, side] = ["" if is_missing(text) or _OPEN_END.fullmatch(text) else text for text in texts]
    return ends


def _days(table: Table, ends: np.ndarray) -> np.ndarray:
    """Days since 1970. Both columns are parsed together, so that either can settle day and month."""
    days = np.tile([-np.inf, np.inf], (len(ends), 1))
    written = []
    for row, side in np.argwhere(ends != ""):
        text = ends[row, side]
        if _YEAR_OR_MONTH.fullmatch(text):
            limit = parse_limit(text, ("--from", "--to")[side], None)
            days[row, side] = np.datetime64(limit, "D").astype(float)
        elif (
            text.isdecimal()
            and (day := dates_from_numbers(np.array([float(text)]), named_date=True)) is not None
        ):
            days[row, side] = day.astype(float)[0]
        else:
            written.append((row, side))
    if written:
        at = tuple(np.transpose(written))
        parsed, _ = parse_dates(ends[at], table.spelling.day_first, lambda cell: table.place(at[0][cell]))
        days[at] = parsed.astype(float)
    return days


def _row_numbers(table: Table, ends: np.ndarray, rows: pd.Index) -> np.ndarray:
    numbers = {str(label): number for number, label in enumerate(rows)}
    spells = np.tile([-np.inf, np.inf], (len(ends), 1))
    for row, side in np.argwhere(ends != ""):
        if ends[row, side] not in numbers:
            raise InputError(
                f"{table.place(row)}: the data has no dates, and no row called {excerpt(ends[row, side])}: "
                f"give labels of its rows, such as {rows[0]}"
            )
        spells[row, side] = numbers[ends[row, side]]
    return spells
