"""Write jaxport's own CSV files, so that they read back exactly."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxport.errors import InputError

# Leading apostrophes are part of the pattern, so that defusing can always be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_CELLS_PER_BLOCK = 500_000
# From 3.1 on, pandas rounds correctly by default and deprecates the option.
EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}


def defuse(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def undo_defuse(text: str) -> str:
    """Remove the apostrophe that `defuse` put before a text."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def refuse_name_clash(assets: Iterable[str], reserved: Iterable[str]) -> None:
    """Refuse an asset whose name is also that of another column in an output file."""
    taken = set(reserved)
    for name in assets:
        if name in taken:
            raise InputError(
                f"the asset {name!r} has the name of a column in jaxport's output: rename it in the data"
            )


def csv_text(frame: pd.DataFrame, *, index: bool = False) -> str:
    """Format the frame as CSV, with the shortest floats that read back exactly, ISO dates and blank NaNs."""
    if index:
        frame = frame.reset_index(allow_duplicates=True)
    is_float = np.array([dtype.kind == "f" for dtype in frame.dtypes], dtype=bool)
    floats = frame.iloc[:, is_float].to_numpy(np.float64)
    float_columns = np.flatnonzero(is_float)
    others = {column: _cells(frame.iloc[:, column]) for column in np.flatnonzero(~is_float)}
    width = frame.shape[1]
    step = max(1, _CELLS_PER_BLOCK // max(1, width))
    blocks = [",".join(text_cell(str(name)) for name in frame.columns)]
    for start in range(0, len(frame), step):
        block = floats[start : start + step]
        # Weight tables are mostly zeros, so only the other cells are formatted.
        cells = np.empty((len(block), width), dtype=object)
        cells.fill("0")
        rows, columns = np.nonzero(block)
        cells[rows, float_columns[columns]] = [
            repr(value) if value == value else "" for value in block[rows, columns].tolist()
        ]
        for column, texts in others.items():
            cells[:, column] = texts[start : start + step]
        blocks.append("\n".join(map(",".join, cells.tolist())))
    return "\n".join([*blocks, ""])


def _cells(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iubM":
        return column.astype(str).where(column.notna(), "").tolist()
    return [_any_cell(value) for value in column.tolist()]


def _any_cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, int | float | np.number):
        return str(value)
    return text_cell(str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value))


def text_cell(text: str) -> str:
    """Format a text as a CSV cell, which is quoted where needed and cannot run as a formula."""
    text = defuse(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
