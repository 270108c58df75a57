"""Numbers that describe each asset, such as an ESG score, a yield or a fund's share in a sector."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from jaxport.data.readers.assets.names import refuse_bad_names
from jaxport.data.readers.assets.tables import asset_table
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.units import SCALES, unit_of
from jaxport.wording import listing


def read_scores(
    source: Any, assets: Iterable[str], spelling: Dialect | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """A column for each score and a row for each of `assets` that is listed, NaN where blank, and notices."""
    table = asset_table(source, "scores", assets, spelling).known_rows()
    refuse_bad_names(table.source, table.assets)
    columns = sorted({*table.numeric, *table.headed("score")} - {*table.headed("identifier")})
    if not columns:
        raise table.refusal("has no column of numbers, as under the header asset,esg", "score")
    scores = pd.DataFrame(index=pd.Index(table.assets, name="asset"))
    for at in columns:
        title = table.titles[at] if table.headers[at] or len(columns) > 1 else "score"
        scale = None if "%" in "".join(table.texts[at]) else unit_of(table.headers[at]).scale
        scores[title] = table.numbers(at, "the score") / SCALES[scale or "fractions"]
    if unread := [table.titles[at] for at in table.others if at not in columns]:
        table.notices.append(f"Not read as scores in {table.source}: {listing(unread)}.")
    return scores.loc[[name for name in table.known if name in scores.index]], table.notices
