"""Each asset's sector, country or class."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import AssetNames
from jaxport.readers.assets.sheets import asset_table
from jaxport.readers.assets.words import says
from jaxport.readers.cells.dates import looks_like_date
from jaxport.readers.cells.numerals import is_missing, number_parts
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.vocabulary import fold_ticker, means

_CODES = ("NA", "ND", "None")  # North America is a region, though NA also marks a missing number


def read_groups(
    source: Any, assets: Iterable[str], spelling: Spelling | None = None
) -> dict[str, dict[str, str]]:
    """Each grouping by its header, as asset -> group. An asset with no group there is absent from it.

    `source` is a file or DataFrame with a row an asset, a Series or dict of asset -> group, or a dict of
    such by grouping. Rows for other assets are skipped, and so are columns of names, dates and measures.
    """
    assets = list(assets)
    known = AssetNames(assets)
    table, label = asset_table(_as_table(source, known), "groups", known, spelling)
    names, wanted = known.spell_all(table.texts(label)), set(assets)
    columns = [column for column in range(len(table.columns)) if column != label]
    labels = {column: _group_labels(table.texts(column)) for column in columns}
    columns = [column for column in columns if any(labels[column])]
    groupings: dict[str, dict[str, str]] = {}
    for column in columns:
        header = table.names[column]
        is_meant = isinstance(source, Mapping)
        if not is_meant and not _is_grouping(header, names, labels[column], alone=len(columns) == 1):
            continue
        groups: dict[str, str] = {}
        for row, (name, group) in enumerate(zip(names, labels[column], strict=True)):
            if name in wanted and group and groups.setdefault(name, group) != group:
                raise InputError(
                    f"{table.place(row)}: {name} is in both {groups[name]} and {group}: "
                    "keep one row for each asset, and give each way of grouping a column of its own"
                )
        header = header or "group"
        if groups:
            title = f"{header} {column + 1}" if header in groupings else header
            groupings[title] = {asset: groups[asset] for asset in assets if asset in groups}
    if not groupings:
        raise InputError(f"{table.source} has no column of groups: use a header such as asset,sector")
    return groupings


def _as_table(source: Any, known: AssetNames) -> Any:
    if not isinstance(source, Mapping) or not source:
        return source
    if all(isinstance(value, Mapping | pd.Series) for value in source.values()):
        frame = pd.DataFrame({key: pd.Series(value, dtype=object) for key, value in source.items()})
        by_asset = sum(str(key) in known for key in source) > sum(str(key) in known for key in frame.index)
        return (frame.T if by_asset else frame).rename_axis("asset")
    if all(isinstance(value, list | tuple | set) for value in source.values()):
        pairs = [(asset, group) for group, members in source.items() for asset in members]
        return pd.DataFrame(pairs, columns=["asset", "group"])
    return source


def _group_labels(texts: Iterable[str]) -> list[str]:
    """Blank where missing. Labels that differ only in letter case or spacing take the first spelling."""
    spellings: dict[str, str] = {}
    tidy = ["" if is_missing(text) and text not in _CODES else " ".join(text.split()) for text in texts]
    return [spellings.setdefault(fold_ticker(text), text) for text in tidy]


def _is_grouping(header: str, names: list[str], labels: list[str], *, alone: bool) -> bool:
    filled = list({name: label for name, label in zip(names, labels, strict=True) if label}.values())
    if says(header, "group", within=True) and not says(header, "weight", "value", within=True):
        return True
    if means(header, "ticker") or says(header, "description", "name", "note", within=True):
        return False
    numbers = [parts for label in filled if (parts := number_parts(label))]
    if any(not parts[0].isdigit() for parts in numbers) or 2 * sum(map(looks_like_date, filled)) > len(
        filled
    ):
        return False
    # Under an unknown header, a grouping shows by assets that share a label.
    shared = 1 < len(set(filled)) <= 0.8 * len(filled) and (alone or len(numbers) < len(filled))
    return shared or (alone and len(set(filled)) <= 12)
