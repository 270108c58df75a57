"""The options that say how to read a market."""

import math
import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.option import Options, comma_list, integer, names, number, option, same_as

MAX_GAP = 4  # rows; enough for Easter in a table of calendar days


def _kind(kind: Any) -> str:
    if kind not in ("prices", "returns", "percent"):
        raise InputError(f"--kind must be prices, returns or percent, not {kind!r}")
    return kind


def _gap(rows: Any) -> int:
    if not isinstance(rows, numbers.Integral) or rows < 0:
        raise InputError(f"--max-gap must be a whole number of rows, 0 or more, not {rows!r}")
    return int(rows)


def _periods_per_year(periods: Any) -> float:
    if not (isinstance(periods, numbers.Real) and 0 < float(periods) < math.inf):
        raise InputError(f"--periods-per-year must be above zero, such as 52, not {periods!r}")
    return float(periods)


def _files(text: str) -> list[str]:
    """Split a list of files at its commas, unless the whole text names a file."""
    return [text] if os.path.exists(os.path.expanduser(text)) else comma_list(text) or [text]


def _meanings(given: Any) -> dict[str, str]:
    """Return what each header means. A header may hold commas and equals signs, but a meaning may not."""
    if isinstance(given, str) and re.fullmatch(r"(.+?=[^=,]+(,|$))+", given):
        given = dict(re.findall(r"(.+?)=([^=,]+)(?:,|$)", given))
    if not isinstance(given, Mapping):
        raise InputError(f"--columns says what headers mean, as in 'Wp=asset,K2=shares', not {given!r}")
    return {str(header).strip(): str(meaning).strip() for header, meaning in given.items()}


@dataclass(frozen=True, init=False)
class DataOptions(Options):
    """How to read a market."""

    kind: str | None = option(
        "KIND", "What the values are: prices, returns or percent. Inferred where it is plain.", check=_kind
    )
    field: str | None = option("NAME", "The column to read for each asset.", shown="the adjusted close")
    moments: Any = option(
        "FILE", "Means and covariances in place of a history: one file, or MEANS,MATRIX.", parse=_files
    )
    start: Any = option("DATE", "The date of the first return to keep.", spelling="--from")
    end: Any = option("DATE", "The date of the last return to keep.", spelling="--to")
    resample: str | None = option("RULE", "Longer periods: W-WED, W-FRI, ME (months), QE or YE.")
    liquidity: Any = option("FILE", "Turnover rates, for the liquidity objective.")
    volume: Any = option("FILE", "Shares traded. With --shares, it stands in for --liquidity.")
    shares: Any = option("FILE", "Shares outstanding, to turn volume into a turnover rate.")
    cash: tuple[str, ...] = option(
        "A,B",
        "Assets to keep even though they carry no risk.",
        default=(),
        repeatable=True,
        parse=comma_list,
        check=names,
    )
    max_gap: int = option(
        "ROWS", "For how many rows a last price is carried.", default=MAX_GAP, parse=integer, check=_gap
    )
    periods_per_year: float | None = option(
        "N", "For annualised figures, where the dates do not give it.", parse=number, check=_periods_per_year
    )
    day_first: bool | None = option(
        None,
        "Settles dates such as 03/04/2020, where the file does not.",
        spelling="--day-first/--month-first",
    )
    decimal: str | None = option(
        "MARK", "point or comma. Settles numbers such as 1,234, where the file does not."
    )
    encoding: str | None = option("NAME", "The code page of files that are not Unicode, such as cp1251.")
    columns: dict[str, str] | None = option(
        "LIST", "What headers mean, in any table that is read, such as 'Wp=asset,K2=shares'.", check=_meanings
    )


@dataclass(frozen=True, init=False)
class DialectOptions(Options):
    """How to read an ambiguous table, for the verbs that read tables without reading a market."""

    day_first: bool | None = same_as(DataOptions.day_first)
    decimal: str | None = same_as(DataOptions.decimal)
    encoding: str | None = same_as(DataOptions.encoding)
    columns: dict[str, str] | None = same_as(DataOptions.columns)
