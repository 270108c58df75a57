"""Rewrite a table as `--columns` describes it, so that its headers leave nothing to guess."""

import dataclasses
import re

from jaxport.data.readers.cells.table import Table
from jaxport.data.readers.cells.vocabulary import field_of
from jaxport.data.readers.panels.fields import WantedField
from jaxport.errors import InputError
from jaxport.wording import listing

# Each meaning that a history can use, and the vocabulary's word for it. The others are for other tables.
_WORDS = {"asset": "ticker", "rate": "value"} | {
    word: word
    for word in (
        *("date", "currency", "adjusted", "close", "price", "return", "value"),
        *("open", "high", "low", "volume", "turnover", "shares", "ignore"),
    )
}


def apply_columns_option(table: Table, wanted: WantedField) -> tuple[Table, WantedField]:
    """Head each declared column with the word for its meaning, and drop the columns that would rival it."""
    if not table.dialect.columns:
        return table, wanted
    headers = [list(row) for row in table.headers]
    words: dict[int, str] = {}  # the meaning of each declared column
    renamed: dict[str, str] = {}  # its new header, by its old one
    for row in headers:
        for column, header in enumerate(row):
            word = _WORDS.get(table.dialect.meaning(header) or "")
            if word and _can_be(word, table, column):
                unit = re.sub(r"^[a-zA-Z]+", "", table.dialect.meaning_of(header) or "")
                note = re.sub(r"[()\[\]]", " ", unit or header).strip()
                words[column] = word
                renamed[header] = f"{word} ({note})"
                row[column] = renamed[header]
    declared = set(words.values())

    def is_rival(column: int) -> bool:
        if "date" in declared and (table.holds_dates(column) or table.is_headed(column, "date")):
            return not table.is_fractional(column)  # DIA and DAY are tickers
        if "ticker" in declared and table.is_headed(column, "ticker"):
            return True
        return field_of(table.names[column]) in declared

    def is_kept(column: int) -> bool:
        return words[column] != "ignore" if column in words else not is_rival(column)

    kept = [column for column in range(len(table.columns)) if is_kept(column)]
    fewest = 2 if declared & {"date", "ticker"} else 1
    if len(kept) < fewest:
        raise InputError(f"--columns leaves {table.source} no values: ignore fewer of its columns")
    table = dataclasses.replace(table, headers=headers, indexed=table.indexed and kept[0] == 0)
    table = table.take_columns(kept)
    return table, _with_field_named(table, wanted, renamed)


def _can_be(word: str, table: Table, column: int) -> bool:
    """Return whether the column's cells allow the meaning `word`.

    A header that was meant for another table may be a ticker here, or stand above the dates.
    """
    if word == "ticker":
        return not table.is_fractional(column) and table.names.count(table.names[column]) == 1
    return word in ("date", "currency", "ignore") or table.is_numeric(column)


def _with_field_named(table: Table, wanted: WantedField, renamed: dict[str, str]) -> WantedField:
    """Return `wanted` with the new header of the column that --field or --columns chose."""
    if wanted.named:
        given = {old.casefold(): new for old, new in renamed.items()}
        return dataclasses.replace(wanted, named=given.get(wanted.named.casefold(), wanted.named))
    for field in wanted.preferred:
        headers = [old for old, new in renamed.items() if field_of(new) == field]
        if len(headers) > 1:
            raise InputError(
                f"--columns gives {listing(headers)} of {table.source} the same meaning: name one, or if "
                "each is an asset, give --kind instead"
            )
        if headers:
            # To say which column is the close does not deny that another is the adjusted one.
            adjusted = [name for name in table.names if field_of(name) == "adjusted"]
            is_better = adjusted and field in ("close", "price") and wanted.preferred[0] == "adjusted"
            return wanted if is_better else dataclasses.replace(wanted, named=renamed[headers[0]])
    return wanted
