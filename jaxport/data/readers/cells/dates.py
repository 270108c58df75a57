"""Parse dates as people write them, and reduce each to the local trading day."""

import calendar
import contextlib
import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.cells.vocabulary import fold
from jaxport.errors import InputError
from jaxport.wording import excerpt

_MONTH_NAMES = (
    "january enero janvier januar janner gennaio janeiro januari",
    "february febrero fevrier februar febbraio fevereiro februari",
    "march marzo mars marz maerz mrz marco maart mrt",
    "april abril avril aprile",
    "may mayo mai maggio maio mei maj",
    "june junio juin juni giugno junho",
    "july julio juillet juli luglio julho",
    "august agosto aout augustus",
    "september septiembre septembre settembre setembro",
    "october octubre octobre oktober ottobre outubro",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:T|,? +)(?P<hour>\d{1,2}):\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm])? ?"
    r"(?P<zone>(?:[A-Z]{1,5})?(?:[+-]\d\d?(?::?\d\d)?)?)(?: ?\[?\w+/\w+\]?| [A-Z]{3,4})?$"
)
_UTC_ZONES = ("Z", "UTC", "GMT", "+00", "+0000", "+00:00")
_FILLER = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b,? *|(?<=\d)(st|nd|rd|th|er)\b| de(?= )"
)
_TRIPLE = re.compile(
    r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?|(\d{4})[年년] ?(\d\d?)[月월](?: ?(\d\d?)[日일])?"
)
_YEAR_AND_PART = re.compile(r"([12]\d{3})(?:[-/]|[- ]?m)(\d\d?)|(\d\d?)/([12]\d{3})|([12]\d{3})[- ]?q([1-4])")
_NAMED = re.compile(r"(?:(\d{1,4})[-/. ]*)?([^\W\d_]{3,10})[-/., ]*(\d{1,4})(?:[-/., ]+(\d{4}|\d\d))?")
_RANGE = re.compile(r"^\d{4}-\d\d-\d\d/(?=\d{4}-\d\d-\d\d$)")  # how pandas writes a week
_ISO_WEEK = re.compile(r"([12]\d{3})-?W(\d\d)")
_QUARTER_FIRST = re.compile(r"^(q[1-4])[- /]?([12]\d{3})$")
_ISO_LINES = re.compile(r"(?:[12][0-9]{3}-[0-9]{2}-[0-9]{2}\n)*+")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_ORDERS = ("dmy", "mdy", "ymd")

Readings = dict[str, dt.date]  # the date that a cell stands for, under each order in which it is valid


def looks_like_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return len(cell) < 60 and bool(_readings(_split_time(cell)[0]))
    return isinstance(cell, dt.date | np.datetime64 | pd.Period) and not pd.isna(cell)


def parse_dates(
    cells: np.ndarray, day_first: bool | None, place: Callable[[int], str]
) -> tuple[np.ndarray, list[str]]:
    """Return the day of each cell, and notices. `place` says where a row is, for errors."""
    if cells.dtype.kind == "M" and not np.isnat(cells).any():
        return cells.astype("datetime64[D]"), []
    codes, distinct = pd.factorize(cells)
    if (codes < 0).any():
        raise InputError(f"{place(int(codes.argmin()))}: the date is blank: fill it in or delete the row")
    days = _parse_iso(distinct)
    if days is not None:
        return days[codes], []
    texts, utc_hours = zip(*map(_split_time, map(_as_text, distinct)), strict=True)
    readings = [_readings(text) for text in texts]
    possible = set(_ORDERS)
    for position, reading in enumerate(readings):
        possible &= reading.keys()
        if not possible:
            cause = "has day and month in another order than the dates above" if reading else "is not a date"
            where = place(int(np.argmax(codes == position)))
            raise InputError(f"{where}: {excerpt(texts[position])} {cause}: write it like 2024-01-31")
    columns = {
        order: np.array([reading[order] for reading in readings], dtype="datetime64[D]")
        for order in _ORDERS
        if order in possible
    }
    days, notices = _undo_utc(_determine_order(columns, texts, day_first, place(0)), np.array(utc_hours))
    return days[codes], notices


def dates_from_numbers(values: np.ndarray, *, named_date: bool) -> np.ndarray | None:
    """Read numbers such as 20240131, 202401 or Unix times as days. Return None if they are no dates.

    Under a header that says date, years and spreadsheet serials count too.
    """
    if not len(values) or not np.isfinite(values).all():
        return None
    low, high = values.min(), values.max()
    whole = bool((values % 1 == 0).all())
    if whole and low >= 18000101 and high <= 22001231:
        return _compact_dates(values, "%Y%m%d")
    if whole and low >= 180001 and high <= 220012:
        return _compact_dates(values, "%Y%m", pd.offsets.MonthEnd(0))
    if named_date and whole and low >= 1800 and high <= 2200:
        return _compact_dates(values, "%Y", pd.offsets.YearEnd(0))
    if named_date and low >= 10_000 and high < 80_000:
        return _SPREADSHEET_EPOCH + np.floor(values).astype("timedelta64[D]")
    return _unix_days(values, named_date) if high - low >= 80_000 or low >= 1e8 else None


def _unix_days(values: np.ndarray, named_date: bool) -> np.ndarray | None:
    """Read Unix times in any unit as days, or return None.

    Steps of whole days show a Unix time and its unit, even around 1970, where its size does not.
    """
    steps = np.diff(np.unique(values))
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds, days = values // per_second, steps / per_second / 86400
        if np.abs(seconds).max() >= 5e9:
            continue
        slack = 0.02 if len(steps) >= 5 else 0
        whole_days = (np.abs(days - np.round(days)) <= slack) & (days > 0.5) & (days < 370)
        if whole_days.sum() > 0.75 * len(steps) or (named_date and seconds.min() >= 1e8):
            dates = (seconds // 86400).astype(np.int64).astype("datetime64[D]")
            return _undo_utc(dates, seconds % 86400 // 3600)[0]
    return None


def parse_limit(value: Any, option: str, day_first: bool | None) -> pd.Timestamp:
    """Parse the date of --from or --to. A year or a month counts in full."""
    text = _as_text(value).strip()
    if re.fullmatch(r"[12]\d{3}(-(0[1-9]|1[0-2]))?", text):
        period = pd.Period(text)
        return period.start_time if option == "--from" else period.end_time.normalize()
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    days, _ = parse_dates(np.array([text], dtype=object), day_first, lambda _: option)
    return pd.Timestamp(days[0])


def _as_text(cell: Any) -> str:
    if isinstance(cell, pd.Period):
        return str(cell.end_time.date())
    return "" if pd.isna(cell) else str(cell)


def _parse_iso(cells: np.ndarray) -> np.ndarray | None:
    """Parse a column at once if every cell is like 2024-01-31, or return None."""
    try:
        texts = cells.tolist()
        plain = _ISO_LINES.fullmatch("\n".join([*texts, ""]))
        return np.array(texts, dtype="datetime64[D]") if plain else None
    except (TypeError, ValueError):
        return None


def _compact_dates(values: np.ndarray, layout: str, to_end: Any = None) -> np.ndarray | None:
    codes, distinct = pd.factorize(values.astype(np.int64))
    dates = pd.to_datetime(distinct.astype(str), format=layout, errors="coerce")
    if dates.hasnans:
        return None
    return (dates if to_end is None else dates + to_end).to_numpy().astype("datetime64[D]")[codes]


def _split_time(text: str) -> tuple[str, int]:
    """Return the date as written, and the hour if the time is in UTC, else -1."""
    text = text.strip() if text.isascii() else unicodedata.normalize("NFKC", text).strip()
    time = _TIME.search(text) if ":" in text else None
    if not time:
        return text, -1
    return text[: time.start()], int(time["hour"]) if time["zone"] in _UTC_ZONES else -1


def _day(year: str, month: int | str, day: str | None) -> dt.date | None:
    """Build a date from its parts, or return None. A month with no day stands for its last day."""
    if len(year) not in (2, 4) or len(day or "") > 2:
        return None
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 50 else 1900)
    try:
        last = calendar.monthrange(full_year, int(month))[1] if day is None else int(day)
        return dt.date(full_year, int(month), last) if 1700 <= full_year <= 2200 else None
    except ValueError:
        return None


def _readings(text: str) -> Readings:
    """Return the date that a text stands for under each order of day, month and year in which it is valid."""
    date = None
    text = _RANGE.sub("", text)
    if triple := _TRIPLE.fullmatch(text):
        a, b, c = triple.group(1, 3, 4) if triple[1] else triple.group(5, 6, 7)
        if len(a) < 4:
            options = {"dmy": _day(c, b, a), "mdy": _day(c, a, b), "ymd": _day(a, b, c)}
            if triple[2] == "." and options["dmy"]:  # dots are never written month first
                del options["mdy"]
            return {order: date for order, date in options.items() if date}
        date = _day(a, b, c)
    elif part := _YEAR_AND_PART.fullmatch(_QUARTER_FIRST.sub(r"\2\1", text.lower())):
        year = part[1] or part[4] or part[5]
        month = part[2] or part[3] or 3 * int(part[6])  # a quarter stands for its last month
        date = _day(year, month, None)
    elif week := _ISO_WEEK.fullmatch(text):
        with contextlib.suppress(ValueError):
            date = dt.date.fromisocalendar(int(week[1]), int(week[2]), 7)
    else:
        date = _date_with_month_name(text)
    return dict.fromkeys(_ORDERS, date) if date else {}


def _date_with_month_name(text: str) -> dt.date | None:
    """Parse a date such as "Friday, 5 January 2024" or "ene-24", or return None."""
    named = _NAMED.fullmatch(_FILLER.sub("", text.lower()))
    if not named or fold(named[2]) not in _MONTHS:
        return None
    numbers = [number for number in named.group(1, 3, 4) if number]
    if len(numbers) > 2:
        return None
    if len(numbers[0]) == 4:
        numbers.reverse()
    return _day(numbers[-1], _MONTHS[fold(named[2])], numbers[0] if len(numbers) == 2 else None)


def _unevenness(days: np.ndarray) -> float:
    """Return the longest step between the days, as a multiple of the median step."""
    steps = np.diff(np.unique(days)).astype(float)
    return float(steps.max() / np.median(steps)) if len(steps) > 1 else 1.0


def _determine_order(
    columns: dict[str, np.ndarray], texts: tuple[str, ...], day_first: bool | None, where: str
) -> np.ndarray:
    """Choose among the orders in which every cell is a valid date."""
    if "ymd" in columns and len(columns) > 1:
        # A two-digit year rarely leads, so it must give a far steadier calendar than the other orders.
        year_first = columns.pop("ymd")
        if all(_unevenness(days) > 4 * _unevenness(year_first) for days in columns.values()):
            return year_first
    first, *others = columns.values()
    if not others or (first == others[0]).all():
        return first
    if day_first is not None:
        return columns["dmy" if day_first else "mdy"]
    steady, uneven = sorted(columns.values(), key=_unevenness)
    if _unevenness(steady) < 1.5 and _unevenness(uneven) > 20:  # such as the first of each month, for years
        return steady
    example = texts[int(np.argmax(first != others[0]))]
    raise InputError(
        f"{where}: cannot tell day from month in dates such as {example!r}: give --day-first or --month-first"
    )


def _undo_utc(days: np.ndarray, utc_hours: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Move UTC stamps that stand for the next local day to that day. Return the days and notices.

    Local midnight east of Greenwich is the evening before in UTC: such weeks run Sunday to Thursday.
    """
    evening = utc_hours >= 11
    weekdays = set(pd.DatetimeIndex(days[evening]).day_of_week)
    if {3, 6} <= weekdays and not weekdays & {4, 5}:
        notice = "UTC stamps on the evenings of Sunday to Thursday were read as the next, local day"
        return days + evening.astype("timedelta64[D]"), [notice]
    return days, []
