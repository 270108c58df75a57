"""Reads back what `csv_text` wrote."""

import csv
import io
from collections.abc import Iterable

import pandas as pd

from jaxport.data.readers.cells.csv_text import EXACT_FLOATS, undo_defuse
from jaxport.errors import InputError


def parse_csv_text(text: str, *, text_columns: Iterable[str] = ()) -> pd.DataFrame:
    """Read back what `csv_text` wrote.

    `text_columns` stay text even where they look like numbers, and dates come back as text.
    A column of nothing but zeros comes back as floats, unless it is `run`.
    """
    stream = io.StringIO(text, newline="")
    try:
        names = [undo_defuse(name) for name in next(csv.reader(stream))]
        as_text = set(text_columns)
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            header=0,
            names=range(len(names)),
            dtype={column: str for column, name in enumerate(names) if name in as_text},
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            **EXACT_FLOATS,
            low_memory=len(text) > 50_000_000,
        )
    except (StopIteration, ValueError, csv.Error) as error:
        raise InputError("a saved CSV file is empty or damaged: write the result again") from error
    columns = {}
    for (column, values), name in zip(frame.items(), names, strict=True):
        if name in as_text or (values.notna().any() and pd.api.types.infer_dtype(values) == "string"):
            values = values.map(undo_defuse, na_action="ignore").astype(values.dtype)
        elif name != "run" and (values.empty or (values.dtype.kind == "i" and not values.any())):
            values = values.astype(float)
        columns[column] = values
    return pd.DataFrame(columns).set_axis(names, axis=1)
