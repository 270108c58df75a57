"""Read when each asset belonged to the universe, so that a backtest buys only what it could have known."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.data.readers.assets.tables import AssetTable, asset_table
from jaxport.data.readers.assets.vocabulary import says
from jaxport.data.readers.cells.dates import dates_from_numbers, looks_like_date, parse_dates
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import is_missing
from jaxport.errors import InputError
from jaxport.wording import counted, excerpt, listing

_OPEN_END = re.compile(r"present|current|now|today|open|ongoing|active|(.*\D)?([29]999(\d{4})?|2262)(\D.*)?")
_TIME = re.compile(r"[T ]\d\d?:\d\d.*")
_PERIODS = {"Y": r"\d{4}", "Q": r".*q[1-4].*", "W": r".*\d-?w\d\d", "M": r"\d{6}|\D+\d+|\d+\D+|\d+\D\d+\D?"}
_NO_DATES = "must say when each asset joins and leaves, as under the header asset,from,to or date,add,remove"

_Change = tuple[str, float | None, float]  # an asset's spell, or with no first day, the end of its spell


def read_members(
    source: Any, assets: Iterable[str], rows: pd.Index, dialect: Dialect | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Return whether each asset is a member on each of `rows`, and notices. An unlisted asset never is.

    `source` is a table of spells, of changes or of lists by date, or a dict of asset -> (from, to), of
    asset -> several such pairs, or of date -> assets. Both days of a spell count, and a blank is open.
    """
    table = asset_table(_as_table(source), "members", assets, dialect)
    known = table.known
    is_dated = isinstance(rows, pd.DatetimeIndex)
    days = rows.to_numpy().astype("datetime64[D]").astype(float) if is_dated else np.arange(len(rows))
    changes = sorted(_changes(table, rows), key=_takes_effect)
    names = known.spell_all(name for name, _, _ in changes)
    held: dict[str, np.ndarray] = {}
    for name, (_, first, last) in zip(names, changes, strict=True):
        if first is None:  # an asset that is removed before it is ever added was a member from the start
            held[name] = held.get(name, True) & (days <= last)
        else:
            held[name] = held.get(name, False) | ((first <= days) & (days <= last))
    if not held.keys() & set(known):
        raise table.refusal(table.no_match())
    members = pd.DataFrame(held, rows).reindex(columns=list(known), fill_value=False)
    if not members.to_numpy().any():
        raise InputError(f"{table.source} has no member on any row of the data: check its dates")
    if unlisted := [asset for asset in known if asset not in held]:
        detail = f"{counted(len(unlisted), 'asset')}, which will never be bought: {listing(unlisted)}"
        table.notices.append(f"{table.source} does not list {detail}.")
    if absent := [name for name in held if name not in members and held[name].any()]:
        detail = f"{counted(len(absent), 'member')} in {table.source}, so some survivorship bias may remain"
        table.notices.append(f"There is no market data for {detail}: {listing(absent)}.")
    return members, table.notices


def _takes_effect(change: _Change) -> float:
    """Return when a change applies: a removal after its last day, but before a spell from the next."""
    _, first, last = change
    return last + 0.5 if first is None else first


def _as_table(source: Any) -> Any:
    """Turn a dict of memberships into a DataFrame. Any other source stays as it is."""
    if not isinstance(source, Mapping):
        return source
    if source and all(map(looks_like_date, source)):
        return pd.DataFrame({"date": [*source], "assets": [";".join(map(str, v)) for v in source.values()]})
    spells = []
    for name, given in source.items():
        several = isinstance(given, list | tuple) and all(isinstance(pair, list | tuple) for pair in given)
        for pair in given if several else [given]:
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise InputError(f"the membership of {name} must be a pair (from, to), with None for open")
            spells.append((name, *pair))
    return pd.DataFrame(spells, columns=["asset", "from", "to"], dtype=object)


def _changes(table: AssetTable, rows: pd.Index) -> Iterator[_Change]:
    """Yield the spells of membership, and the removals, that a table states.

    The table is one of date,add,remove, of lists by date, or of spells, which may have an action.
    """
    dated = sorted({*table.dated, *table.headed("date")} - {table.label})
    added, removed = (
        [column for column in table.headed(side) if column not in dated][:1] for side in ("add", "remove")
    )
    sides = [table.headed(side)[:1] for side in ("from", "to")]
    removing = [
        column for column in table.others if any(says(text, "remove") for text in table.texts[column])
    ]
    actions = table.headed("action") or removing
    unnamed = [column for column in dated if [column] not in sides]
    if len(dated) == 1 and (table.label in added + removed or (added and removed)):
        for row, (day, _) in enumerate(_first_and_last_days(table, [dated, []], rows)):
            yield from ((name, None, day - 1) for name in _listed(table, row, removed))
            yield from ((name, day, np.inf) for name in _listed(table, row, added))
    elif any(table.headers) and not any(sides) and len(dated) == 1 and not actions:
        yield from _lists_by_date(table, _first_and_last_days(table, [dated, []], rows)[:, 0])
    elif len(unnamed) > sides.count([]) > 0 or not (dated or any(sides)):
        raise table.refusal(_NO_DATES, "from", "to")
    else:  # a side with no header takes the next column of dates
        sides = [[unnamed.pop(0)] if unnamed and not side else side for side in sides]
        for row, (first, last) in enumerate(_first_and_last_days(table, sides, rows)):
            name = table.written[row]
            action = table.texts[actions[0]][row] if actions else "add"
            if first > last:
                raise InputError(f"{table.place(row)}: {name} leaves before it joins: correct the dates")
            if not (sides[1] or says(action, "add", "remove") or _OPEN_END.fullmatch(action.lower())):
                raise InputError(f"{table.place(row)}: {excerpt(action)} is no change: write add or remove")
            if says(action, "remove") and np.isinf([first, last]).any():
                yield name, None, last if np.isinf(first) else first - 1
            else:
                yield name, first, last


def _lists_by_date(table: AssetTable, days: np.ndarray) -> Iterator[_Change]:
    """Yield the changes from each date's list of members to the next.

    Each date's list holds until the next. It may stand in one cell, across a row, or on many rows.
    """
    columns = [table.label, *(column for column in table.others if not table.headers[column])]
    lists: dict[float, set[str]] = {}
    for row, day in enumerate(days):
        lists.setdefault(day, set()).update(_listed(table, row, columns))
    has_one_a_row = sum(map(len, lists.values())) == len(days)
    if has_one_a_row and len(days) < 4 / 3 * len(set().union(*lists.values())):
        raise table.refusal(_NO_DATES, "from")  # one date for each asset may be either end of its spell
    before: set[str] = set()
    for day, members in sorted(lists.items()):
        yield from ((name, None, day - 1) for name in sorted(before - members))
        yield from ((name, day, np.inf) for name in sorted(members - before))
        before = members


def _listed(table: AssetTable, row: int, columns: list[int]) -> Iterator[str]:
    """Yield the names in a row's cells, each of which may list several."""
    for cell in (table.texts[column][row] for column in columns):
        is_spaced = not re.search("[,;|]", cell) and cell not in table.known and len(cell) > 6
        names = re.split(" " if is_spaced else "[,;|]", cell)
        yield from filter(None, (name.strip(" []'\"-") for name in names))


def _first_and_last_days(
    table: AssetTable, sides: list[list[int]], rows: pd.Index
) -> Float[np.ndarray, "spells 2"]:
    """Read each row's first and last day, as days since 1970, or as row numbers if the market has no dates.

    A year or a month counts in full.
    """
    days = np.tile([-np.inf, np.inf], (len(table.assets), 1))
    written = {}
    labels = [] if isinstance(rows, pd.DatetimeIndex) else [*map(str, rows)]
    given_sides = [side for side in (0, 1) if sides[side]]
    for side, row in itertools.product(given_sides, range(len(days))):
        cell = table.texts[sides[side][0]][row]
        text = _TIME.sub("", cell)
        if is_missing(text) or (side and _OPEN_END.fullmatch(text.lower())):
            continue
        if isinstance(rows, pd.DatetimeIndex):
            day = dates_from_numbers(np.array([float(text)]), named_date=True) if text.isdecimal() else None
            written[row, side] = cell if day is None else str(day[0])
        elif cell in labels:
            days[row, side] = labels.index(cell)
        else:
            detail = f"the data has no dates, and no row called {excerpt(cell)}"
            raise InputError(f"{table.place(row)}: {detail}: give labels of its rows, such as {rows[0]}")
    if not written:
        return days
    # Both columns are parsed together, since either can settle the order of day and month.
    places = list(written)
    texts = np.array([*written.values()], object)
    parsed, _ = parse_dates(texts, table.cells.dialect.day_first, lambda cell: table.place(places[cell][0]))
    for (row, side), day in zip(places, parsed, strict=True):
        text = table.texts[sides[side][0]][row].lower()
        periods = [period for period, form in _PERIODS.items() if re.fullmatch(form, text)]
        start = pd.Period(day, periods[0]).start_time if periods and not side else day
        days[row, side] = np.datetime64(start, "D").astype(float)
    return days
