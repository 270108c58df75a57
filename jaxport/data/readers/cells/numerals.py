"""Parse numbers as people write them: decimal commas, grouped digits, currency and percent signs."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxport.data.readers.cells.currencies import CURRENCIES
from jaxport.errors import InputError

MISSING_WORDS = (
    *("NA", "N/A", "n/a", "n.a.", "NaN", "nan", "null", "NULL", "None", "<NA>", "NaT", "n/d", "ND", "k.A."),
    *("-", "--", "\u2013", "\u2014", ".", "#N/A", "#N/A N/A"),
)
_MISSING = {"", *(word.casefold() for word in MISSING_WORDS)}
_SPREADSHEET_ERROR = re.compile(r"#(N/A.*|[^\W\d][\w/.]*[!?]|NV|N/D|N/B|[¡¿].*)")
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₽₩₺₪¢]|{'|'.join(sorted(CURRENCIES))}|GBp|kr\.?|zł|Kč|Fr\.)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-])? ?{_CURRENCY}? ?(?P<inner>[+-]|\()?"
    r"(?P<digits>[.,]?[0-9]+(?:[.,' ][0-9]+)*\.?)(?:[eE](?P<exponent>[+-]?[0-9]{1,3}))?"
    rf" ?(?P<scale>[%KkMB])? ?{_CURRENCY}?(?P<close>[)-])?"
)
_POWERS = {None: 0, "%": -2, "K": 3, "k": 3, "M": 6, "B": 9}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_DIGITS = {
    name: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}})(?:[{mark}][0-9]*)?"
    )
    for name, (mark, group) in _MARKS.items()
}
_PLAIN = {
    name: re.compile(rf"(-?[$€£]?(1[01]{{0,2}}([{group}][01]{{3}})+|[01]+)([{mark}][01]+)?(%| ?€)?)?")
    for name, (mark, group) in _MARKS.items()
}
_TO_OUTLINE = bytes.maketrans(b"23456789", b"11111111")


def is_missing(text: str) -> bool:
    """Return whether the text is blank, a word such as N/A, or a spreadsheet's error."""
    return text.casefold() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text) is not None


def number_parts(text: str) -> re.Match[str] | None:
    """Split a number into its sign, digits, exponent and scale. Return None if the text is no number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    parts = _NUMBER.fullmatch(text.strip())
    if parts and (parts["close"] == ")") == ("(" in (parts["open"], parts["inner"])):
        return parts
    return None


def parse_number(cell: Any, decimal: str = "point") -> float:
    """Return the cell's value, or NaN where it is marked as missing. Raise ValueError for anything else."""
    if not isinstance(cell, str):
        if isinstance(cell, bool | np.bool_):
            raise ValueError(cell)
        try:
            return np.nan if cell is None else float(cell)
        except TypeError:
            raise ValueError(cell) from None
    text = cell.strip()
    if is_missing(text):
        return np.nan
    if text.lstrip("+-").casefold() in ("inf", "infinity", "∞"):
        return np.inf
    parts = number_parts(text)
    if not parts or not _DIGITS[decimal].fullmatch(parts["digits"]):
        raise ValueError(cell)
    mark, group = _MARKS[decimal]
    digits = re.sub(f"[{group}' ]", "", parts["digits"]).replace(mark, ".")
    negative = parts["close"] or "-" in (parts["sign"], parts["inner"])
    # Moving the exponent, unlike dividing by 100, makes 1.1% the very same float as 0.011.
    power = int(parts["exponent"] or 0) + _POWERS[parts["scale"]]
    return float(f"{'-' if negative else ''}{digits}e{power}")


def is_number(cell: Any, decimal: str | None) -> bool:
    """Return whether the cell holds a number with that decimal mark, or with either if it is not known."""
    for mark in [decimal] if decimal else _MARKS:
        with contextlib.suppress(ValueError):
            return math.isfinite(parse_number(cell, mark))
    return False


def parse_plain_numbers(cells: np.ndarray, decimal: str) -> np.ndarray | None:
    """Parse a whole column at once if its numbers have only the commonest forms, or return None."""
    if cells.dtype != object:
        return None
    try:
        lines = _joined(cells)
    except TypeError:
        return None
    # Thousands of cells share a few outlines, such as $1,101.10, so only those need checking.
    outlines = set(lines.translate(_TO_OUTLINE).split(b"\n"))
    if lines.count(b"\n") != len(cells) or not all(_PLAIN[decimal].fullmatch(o.decode()) for o in outlines):
        return None
    mark, group = _MARKS[decimal]
    plain = lines.translate(bytes.maketrans(mark.encode(), b"."), f"$€£ {group}".encode())
    plain = plain.replace(b"%", b"e-2")
    texts = plain.split(b"\n")[:-1]
    has_blanks = b"\n\n" in b"\n" + plain
    if has_blanks:
        texts = [text or b"nan" for text in texts]
    return np.fromiter(map(float, texts), float, len(cells))


def _joined(cells: np.ndarray) -> bytes:
    try:
        return "\n".join([*cells.tolist(), ""]).encode()
    except TypeError:  # a blank is NaN
        return "\n".join([*np.where(cells == cells, cells, "").tolist(), ""]).encode()


def shown_decimal(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that most of the unambiguous cells show, or None.

    1,234 is ambiguous, but 1,23 and 0,123 are not.
    """
    votes = {"point": 0, "comma": 0}
    for cell in cells:
        has_mark = isinstance(cell, str) and ("." in cell or "," in cell)
        parts = number_parts(cell) if has_mark else None
        if parts:
            fits = [name for name in votes if _DIGITS[name].fullmatch(parts["digits"])]
            if len(fits) == 2 and (parts["scale"] == "%" or parts["exponent"]):
                fits = ["point" if "." in parts["digits"] else "comma"]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] == 200:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def determine_decimal(cells: list[str], separator: str, answer: str | None, source: str) -> str:
    """Decide a table's decimal mark, from all of its text cells or else from the user's answer."""
    if decided := shown_decimal(cells) or answer:
        return decided
    numbers = [parts["digits"] for cell in cells if (parts := number_parts(cell))]
    with_comma = [digits for digits in numbers if "," in digits]
    with_point = [digits for digits in numbers if "." in digits]
    # Three places on every single number is a fixed format, not a run of values from 1,000 to 999,999.
    if separator == ";" and with_comma and len(with_comma) == len(numbers):
        return "comma"
    if with_comma or (separator == ";" and 0 < len(with_point) < len(numbers)):
        raise InputError(
            f"{source}: cannot tell whether {(with_comma or with_point)[0]!r} has decimals or thousands: "
            "give --decimal point or --decimal comma"
        )
    return "point"
