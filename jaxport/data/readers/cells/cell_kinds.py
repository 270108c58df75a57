"""Classify a cell as blank, a number, a date or text, by one letter, so that a row reads as a string."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxport.data.readers.cells.dates import looks_like_date
from jaxport.data.readers.cells.numerals import is_missing, number_parts

# Whole numbers stand apart because a ticker may be one.
BLANK = " "
MISSING = "m"
WHOLE = "w"
FRACTIONAL = "f"
DATE = "d"
TEXT = "t"
_SAMPLE_COLUMNS = 40


def cell_kind(cell: Any) -> str:
    """Return the letter of the cell's kind."""
    if isinstance(cell, str):
        return _text_kind(cell.strip())
    if cell is None or cell != cell:
        return BLANK
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return WHOLE if float(cell).is_integer() else FRACTIONAL
    return DATE if looks_like_date(cell) else TEXT


@functools.lru_cache(maxsize=8192)
def _text_kind(text: str) -> str:
    if is_missing(text):
        return MISSING if text else BLANK
    parts = number_parts(text)
    if parts and (parts["digits"].count(".") != 2 or not looks_like_date(text)):
        return FRACTIONAL if re.search(r"[.,]\d", parts["digits"]) or parts["scale"] == "%" else WHOLE
    return DATE if looks_like_date(text) else TEXT


def row_kinds(row: Sequence[Any]) -> str:
    """Return the kinds of a row's first cells as one string, such as "dff" for a date and two prices."""
    return "".join(map(cell_kind, row[:_SAMPLE_COLUMNS]))


def has_number(kinds: str) -> bool:
    return WHOLE in kinds or FRACTIONAL in kinds
