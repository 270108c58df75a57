"""Read each asset's sector, country or class."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.readers.assets.tables import AssetTable, asset_table
from jaxport.data.readers.assets.vocabulary import AMOUNTS, LABELS, mentions
from jaxport.data.readers.cells.cell_kinds import DATE, FRACTIONAL, cell_kind
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.numerals import is_missing
from jaxport.data.readers.cells.vocabulary import fold_ticker
from jaxport.errors import InputError
from jaxport.wording import listing

_CODES = ("NA", "ND", "None")  # North America is a region, though NA also marks a missing number
_YEAR_OR_ADDRESS = re.compile(r"(1[6-9]|20)\d\d(\D.*)?|\d+ \w.*, .*")
_ONE_GROUP = "an asset is in one group of a column, so give its shares in sectors with --scores"


def read_groupings(
    source: Any, assets: Iterable[str], dialect: Dialect | None = None
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Return each grouping by its header, as asset -> group, and notices that name every other column.

    `source` is a table, a Series or dict of asset -> group or group -> assets, or a dict of such by grouping.
    """
    is_dict = isinstance(source, Mapping)  # whose every column is meant as a grouping
    if is_dict and all(isinstance(value, list | tuple | set) for value in source.values()):
        pairs = [(name, group) for group, names in source.items() for name in names]
        source = pd.DataFrame(pairs, columns=["asset", "group"])
    table = asset_table(source, "groups", assets, dialect).known_rows()
    labels = {column: _labels(table.texts[column]) for column in table.others}
    labels = {column: texts for column, texts in labels.items() if any(texts)}
    shares = _shares_in_groups(table)
    chosen = [
        column
        for column in labels
        if column not in shares and (is_dict or _is_grouping(table, column, labels))
    ]
    if shares and (is_dict or not chosen):
        detail = listing(table.titles[column] for column in shares)
        raise InputError(f"{table.source} has fractions under {detail}: {_ONE_GROUP}")
    if not chosen:
        raise table.refusal("has no column of groups, as under the header asset,sector", "group")
    # A column with one label for all assets is a grouping only on request, or if there is no other.
    useful = [
        column for column in chosen if len(set(labels[column])) > 1 or table.declared[column] or is_dict
    ]
    chosen = useful or chosen[:1]
    groupings: dict[str, dict[str, str]] = {}
    for column in chosen:
        title = table.titles[column] if table.headers[column] or groupings else "group"
        groupings[title] = _group_of_each(table, labels[column])
    dropped = listing((table.titles[column] for column in labels if column not in chosen), 40)
    if dropped:
        detail = f"{table.source} groups by {listing(groupings, 40)}, and not by {dropped}"
        table.notices.append(f"{detail}: --columns HEADER=group adds a column, and HEADER=ignore drops one.")
    return groupings, table.notices


def _group_of_each(table: AssetTable, labels: list[str]) -> dict[str, str]:
    groups: dict[str, str] = {}
    for row, (name, group) in enumerate(zip(table.assets, labels, strict=True)):
        if group and groups.setdefault(name, group) != group:
            detail = f"{name} is in both {groups[name]} and {group}"
            raise InputError(f"{table.place(row)}: {detail}: {_ONE_GROUP}")
    return {asset: groups[asset] for asset in table.known if asset in groups}


def _labels(texts: Iterable[str]) -> list[str]:
    """Tidy the labels of groups, and blank the missing ones.

    Labels that differ only in letter case or spacing take the first spelling.
    """
    spellings: dict[str, str] = {}
    tidy = ["" if is_missing(text) and text not in _CODES else " ".join(text.split()) for text in texts]
    return [spellings.setdefault(fold_ticker(text), text) for text in tidy]


def _shares_in_groups(table: AssetTable) -> list[int]:
    """Find the columns of fractions, or all columns of numbers if they split each asset among them."""
    numbers = {column: table.numbers(column) for column in table.numeric if table.declared[column] != "group"}
    if len(numbers) > 1:
        row_sums = np.nansum([*numbers.values()], axis=0)
        if np.allclose(row_sums, 1, rtol=0.02) or np.allclose(row_sums, 100, rtol=0.02):
            return list(numbers)
    return [
        column
        for column in numbers
        if np.nansum(numbers[column] % 1) and not mentions(table.headers[column], *AMOUNTS)
    ]


def _is_grouping(table: AssetTable, column: int, labels: dict[int, list[str]]) -> bool:
    """Return whether a column sorts the assets into groups, by --columns, its header or its labels."""
    if table.declared[column]:
        return table.declared[column] == "group"
    label_of_asset = dict(zip(table.assets, labels[column], strict=True))
    filled = [label for label in label_of_asset.values() if label]
    kinds = [cell_kind(text) for text in filled]
    header = table.headers[column]
    if FRACTIONAL in kinds or 2 * kinds.count(DATE) > len(kinds) or mentions(header, "prose", "date"):
        return False
    if column in table.headed("group", "currency"):
        return True
    if mentions(header, *LABELS) or (column in table.numeric and mentions(header, *AMOUNTS)):
        return False
    # Under an unknown header, a grouping shows by assets that share a label, or by being the only column.
    count = len(set(filled))
    is_shared = count <= 0.8 * len(filled) or (len(labels) == 1 and count <= 12)
    return is_shared and not all(map(_YEAR_OR_ADDRESS.fullmatch, filled))
