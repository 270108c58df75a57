"""Numbers that describe each asset, such as an ESG score, a yield or a fund's share in a sector."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from jaxport.readers.assets.names import AssetNames, refuse_bad_names
from jaxport.readers.assets.tables import asset_table
from jaxport.readers.cells.spelling import Spelling
from jaxport.readers.cells.units import SCALES, unit_of
from jaxport.wording import listing


def read_scores(
    source: Any, assets: Iterable[str], spelling: Spelling | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """A column for each score and a row for each of `assets` that is listed, NaN where blank, and notices."""
    table = asset_table(source, "scores", AssetNames(assets), spelling).known_rows()
    refuse_bad_names(table.source, table.assets)
    columns = sorted({*table.numeric, *table.headed("score")} - {*table.headed("identifier")})
    if not columns:
        raise table.refusal("has no column of numbers, as under the header asset,esg", "score")
    titles = {at: table.titles[at] if table.headers[at] or columns[1:] else "score" for at in columns}
    scores = pd.DataFrame({titles[at]: table.numbers(at, "the score") for at in columns}, table.assets)
    for at in (at for at in columns if "%" not in "".join(table.texts[at])):
        scores[titles[at]] /= SCALES[unit_of(table.headers[at]).scale or "fractions"]
    if unread := [table.titles[at] for at in table.others if at not in columns]:
        table.notices.append(f"Not read as scores in {table.source}: {listing(unread)}.")
    listed = [name for name in table.known if name in scores.index]
    return scores.loc[listed].rename_axis("asset"), table.notices
