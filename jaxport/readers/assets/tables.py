"""One table of numbers about assets, and its columns."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.table import Table
from jaxport.readers.cells.vocabulary import is_full_name, means
from jaxport.readers.files.sources import frame_table, tables_of
from jaxport.wording import excerpt


def one_table(source: Any, what: str, spelling: Spelling | None = None) -> Table:
    if isinstance(source, pd.DataFrame):
        return frame_table(source, f"the table of {what}", spelling or Spelling())
    tables = list(tables_of(source, spelling or Spelling()))
    if len(tables) != 1:
        raise InputError(f"the {what} must be one table, not {len(tables)}: name a single file")
    table = tables[0]
    for line, cells in table.skipped:
        # Words that touch the data are a spoilt row, not a note: dropping them would lose a limit.
        if sum(map(bool, cells)) > 1 and line - 1 in table.lines and not means(cells[0], "total"):
            raise InputError(
                f"{table.source}, line {line}: {excerpt(' '.join(cells))} has no number: correct or delete it"
            )
    return table


def columns_meaning(table: Table, meaning: str) -> list[int]:
    return [column for column, name in enumerate(table.names) if means(name, meaning)]


def name_column(table: Table, taken: Sequence[int] = ()) -> int | None:
    """The column that its header or its text shows to hold the assets' names."""
    others = [column for column in range(len(table.columns)) if column not in taken]
    named = [column for column in others if table.is_headed(column, "ticker")]
    named.sort(key=lambda column: is_full_name(table.names[column]))
    textual = [column for column in others if not table.is_numeric(column)]
    return next(iter(named or textual or (others if taken else [])), None)
