"""Read numbers that describe each asset, such as an ESG score, a yield or a fund's share in a sector."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from jaxport.data.readers.assets.names import refuse_bad_names
from jaxport.data.readers.assets.tables import asset_table
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import SCALES, unit_of
from jaxport.wording import listing


def read_scores(
    source: Any, assets: Iterable[str], dialect: Dialect | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table of scores, and notices.

    It has a column for each score and a row for each of `assets` that is listed. A blank is NaN.
    """
    table = asset_table(source, "scores", assets, dialect).known_rows()
    refuse_bad_names(table.source, table.assets)
    columns = sorted({*table.numeric, *table.headed("score")} - {*table.headed("identifier")})
    if not columns:
        raise table.refusal("has no column of numbers, as under the header asset,esg", "score")
    scores = pd.DataFrame(index=pd.Index(table.assets, name="asset"))
    for column in columns:
        title = table.titles[column] if table.headers[column] or len(columns) > 1 else "score"
        scale = None if "%" in "".join(table.texts[column]) else unit_of(table.headers[column]).scale
        scores[title] = table.numbers(column, "the score") / SCALES[scale or "fractions"]
    if unread := [table.titles[column] for column in table.others if column not in columns]:
        table.notices.append(f"Not read as scores in {table.source}: {listing(unread)}.")
    return scores.loc[[name for name in table.known if name in scores.index]], table.notices
