"""Prints lines and tables. Users' text is shown as it is, never as markup or a terminal's control code.

A line breaks only between words, and a table that is too wide goes on below.
"""

import itertools
import os
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd

WIDTH_IN_A_FILE = 120
LABEL_WIDTH = 11
GAP = "  "
_LABEL = re.compile(r"\S+( \S+)?  +|notice: |error: ")


def printable(text: str) -> str:
    """Replace each character that a terminal would not simply show with its escape sequence."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def print_line(text: str = "") -> None:
    """Print a line. Text after a label, as in "Data    prices.csv", stays clear of it when it wraps."""
    _print(text, sys.stdout, wraps=_has_width(sys.stdout))


def print_facts(facts: Mapping[str, str | None]) -> None:
    """Print a line for each label that has a text."""
    for label, text in facts.items():
        if text:
            print_line(label.ljust(LABEL_WIDTH) + text)


def print_csv(table: "pd.DataFrame", *, index: bool) -> None:
    """Print a table as CSV, in bytes, so that the locale and the platform's line ends leave it alone."""
    from jaxport.data.readers import csv_text

    sys.stdout.buffer.write(csv_text(table, index=index).encode(errors="backslashreplace"))


def print_error(text: str) -> None:
    _print(f"error: {text}", sys.stderr, wraps=sys.stderr.isatty())


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        _print(f"notice: {notice}", sys.stderr, wraps=sys.stderr.isatty())


def print_paragraph(text: str) -> None:
    """Print text that is wrapped even when it goes to a file."""
    _print(text, sys.stdout, wraps=True)


def print_list(label: str, items: Iterable[str]) -> None:
    """Print a list that breaks only between its items, and is indented under the first."""
    lines, width = [label.ljust(LABEL_WIDTH)], _width(sys.stdout)
    for item in map(printable, items):
        if len(lines[-1]) > LABEL_WIDTH and _length(lines[-1] + item) >= width:
            lines.append(" " * LABEL_WIDTH)
        lines[-1] += f"{item}, "
    print("\n".join(line.rstrip() for line in lines).removesuffix(","))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: Container[int] = (0,)) -> None:
    """Print a table, aligned right but for the columns numbered in `left`. Only those and the header wrap."""
    columns = [list(map(printable, column)) for column in zip(header, *rows, strict=True)]
    natural = [max(map(_length, column)) for column in columns]
    least = [_least_width(column, wraps=number in left) for number, column in enumerate(columns)]
    room = _width(sys.stdout)
    for place, part in enumerate(_parts(least, room)):
        widths = {number: natural[number] for number in part}
        while _total(widths.values()) > room:
            loose = [number for number in part if widths[number] > least[number]]
            if not loose:
                break
            # Headers give way first: that costs one line, and not one for each row.
            widths[max(loose, key=lambda n: (widths[n] > _body_width(columns[n]), widths[n]))] -= 1
        if place:
            print()
        _print_columns([(columns[number], width, number in left) for number, width in widths.items()])


def _body_width(column: Sequence[str]) -> int:
    return max(map(_length, column[1:]), default=0)


def _least_width(column: Sequence[str], *, wraps: bool) -> int:
    """Return the narrowest that a column can become by wrapping its header, and its cells if it `wraps`."""
    words = " ".join(column if wraps else column[:1]).split()
    return max(1, *map(_length, words), min(_body_width(column), 16) if wraps else _body_width(column))


def _total(widths: Iterable[int]) -> int:
    return sum(width + len(GAP) for width in widths) - len(GAP)


def _parts(least: Sequence[int], room: int) -> list[list[int]]:
    """Split the columns among tables that each fit the `room`, and that all begin with the first column."""
    parts = [[0]]
    for number in range(1, len(least)):
        if len(parts[-1]) > 1 and _total(least[n] for n in (*parts[-1], number)) > room:
            parts.append([0])
        parts[-1].append(number)
    return parts


def _print_columns(columns: Sequence[tuple[Sequence[str], int, bool]]) -> None:
    texts, widths, lefts = zip(*columns, strict=True)
    for number, row in enumerate(zip(*texts, strict=True)):
        cells = [_wrapped(cell, width) for cell, width in zip(row, widths, strict=True)]
        if number == 0:  # a header stands on its rule
            cells = [[""] * (max(map(len, cells)) - len(cell)) + cell for cell in cells]
        for line in itertools.zip_longest(*cells, fillvalue=""):
            print(GAP.join(map(_padded, line, widths, lefts)).rstrip())
        if number == 0:
            print("-" * _total(widths))


def _padded(text: str, width: int, is_left: bool) -> str:
    padding = " " * (width - _length(text))
    return text + padding if is_left else padding + text


def _wrapped(text: str, width: int, indent: int = 0) -> list[str]:
    if _length(text) <= width:
        return [text]
    return textwrap.wrap(
        text, width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )


def _print(text: str, stream: TextIO, *, wraps: bool) -> None:
    text = printable(text)
    label = _LABEL.match(text)
    indent = label.end() if label else 0
    print("\n".join(_wrapped(text, _width(stream), indent)) if wraps else text, file=stream)


def _length(text: str) -> int:
    """Measure text in a terminal's cells, of which a Chinese or Japanese character takes two."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _has_width(stream: TextIO) -> bool:
    return stream.isatty() or "COLUMNS" in os.environ


def _width(stream: TextIO) -> int:
    return shutil.get_terminal_size().columns if _has_width(stream) else WIDTH_IN_A_FILE
