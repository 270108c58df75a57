"""Numbers that describe each asset, such as an ESG score, a yield or a fund's share in a sector."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from jaxport.errors import InputError
from jaxport.readers.assets.names import AssetNames, refuse_bad_names
from jaxport.readers.assets.sheets import asset_table
from jaxport.readers.cells.spelling import Spelling
from jaxport.wording import listing


def read_scores(
    source: Any, assets: Iterable[str], spelling: Spelling | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """A column for each score and a row for each of `assets` that is listed, NaN where blank, and notices.

    `source` is a file or DataFrame with a row an asset, a Series or dict of one score, or a dict of such.
    """
    assets = list(assets)
    known = AssetNames(assets)
    table, label = asset_table(source, "scores", known, spelling)
    names = pd.Index(known.spell_all(table.texts(label)), name="asset")
    table, names = table.take(names.isin(assets)), names[names.isin(assets)]
    refuse_bad_names(table.source, names)
    others = [column for column in range(len(table.columns)) if column != label]
    scores = {
        table.names[column] or "score": table.numbers(column, "the score", names.__getitem__)
        for column in others
        if table.is_numeric(column) and not table.is_empty(column)
    }
    if not scores:
        raise InputError(f"{table.source} has no column of numbers: use a header such as asset,esg")
    unread = [table.names[column] for column in others if (table.names[column] or "score") not in scores]
    notices = [f"Not read as scores in {table.source}: {listing(unread)}."] if unread else []
    return pd.DataFrame(scores, names).loc[[asset for asset in assets if asset in names]], notices
