"""The options that say how to read a market."""

import math
import numbers
import os
import re
from collections.abc import Mapping
from typing import Any

from jaxport.errors import InputError
from jaxport.options.option import Option, comma_list, integer, names, number

MAX_GAP = 4  # rows; enough for Easter in a table of calendar days


def _kind(kind: Any) -> str:
    if kind not in ("prices", "returns", "percent"):
        raise InputError(f"--kind must be prices, returns or percent, not {kind!r}")
    return kind


def _gap(rows: Any) -> int:
    if not isinstance(rows, numbers.Integral) or rows < 0:
        raise InputError(f"--max-gap must be a whole number of rows, 0 or more, not {rows!r}")
    return int(rows)


def _pace(periods: Any) -> float:
    if not (isinstance(periods, numbers.Real) and 0 < float(periods) < math.inf):
        raise InputError(f"--periods-per-year must be above zero, such as 52, not {periods!r}")
    return float(periods)


def _files(text: str) -> list[str]:
    """A comma may also be part of a file's name."""
    return [text] if os.path.exists(os.path.expanduser(text)) else comma_list(text) or [text]


def _meanings(given: Any) -> dict[str, str]:
    """A header may hold commas and equals signs, but a meaning holds neither."""
    if isinstance(given, str) and re.fullmatch(r"(.+?=[^=,]+(,|$))+", given):
        given = dict(re.findall(r"(.+?)=([^=,]+)(?:,|$)", given))
    if not isinstance(given, Mapping):
        raise InputError(f"--columns says what headers mean, as in 'Wp=asset,K2=shares', not {given!r}")
    return {str(header).strip(): str(meaning).strip() for header, meaning in given.items()}


# fmt: off
DATA = (
    Option("kind", "KIND", "What the values are: prices, returns or percent. Inferred where it is plain.",
        check=_kind),
    Option("field", "NAME", "The column to read for each asset.", shown="the adjusted close"),
    Option("moments", "FILE", "Means and covariances in place of a history: one file, or MEANS,MATRIX.",
        parse=_files),
    Option("start", "DATE", "The date of the first return to keep.", spelling="--from"),
    Option("end", "DATE", "The date of the last return to keep.", spelling="--to"),
    Option("resample", "RULE", "Longer periods: W-WED, W-FRI, ME (months), QE or YE."),
    Option("liquidity", "FILE", "Turnover rates, for the liquidity objective."),
    Option("volume", "FILE", "Shares traded. With --shares, it stands in for --liquidity."),
    Option("shares", "FILE", "Shares outstanding, to turn volume into a turnover rate."),
    Option("cash", "A,B", "Assets to keep even though they carry no risk.",
        default=(), repeatable=True, parse=comma_list, check=names),
    Option("max_gap", "ROWS", "For how many rows a last price is carried.",
        default=MAX_GAP, parse=integer, check=_gap),
    Option("periods_per_year", "N", "For annualised figures, where the dates do not give it.",
        parse=number, check=_pace),
    Option("day_first", None, "Settles dates such as 03/04/2020, where the file does not.",
        spelling="--day-first/--month-first"),
    Option("decimal", "MARK", "point or comma. Settles numbers such as 1,234, where the file does not."),
    Option("encoding", "NAME", "The code page of files that are not Unicode, such as cp1251."),
    Option("columns", "LIST", "What headers mean, in any table that is read, such as 'Wp=asset,K2=shares'.",
        check=_meanings),
)
# fmt: on
