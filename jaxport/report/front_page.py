"""The page of `optimize`."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Int

from jaxport.report.agreement import agreement_section
from jaxport.report.contents import FrontContent
from jaxport.report.front_charts import FrontCharts
from jaxport.report.inspector import inspector, notable_rows
from jaxport.report.labels import data_line, goal_title, period
from jaxport.report.parts import Block, Folded, Page, Section, Table, Tile
from jaxport.wording import counted

MOST_DRAWN = 6000  # beyond it a browser is slow, and the points only cover each other
OPEN_PAIRS = 3


def front_page(front: FrontContent) -> Page:
    notable = notable_rows(front)
    rows = _drawn_rows(len(front), notable.values())
    charts = FrontCharts(front, rows)
    pairs = charts.pairs()
    trade_offs: list[list[Block]] = [[*pairs[:OPEN_PAIRS]], [inspector(front, rows, notable)]]
    if rest := pairs[OPEN_PAIRS:]:
        trade_offs.append([Folded(f"The other {len(rest)} pairs of objectives", rest)])
    solid: list[Block] = [charts.solid()] if len(front.goals) > 2 and len(front) > 1 else []
    sections = [
        Section("Choose a trade-off", _how_to_read(front, len(rows)), trade_offs),
        Section("The whole front", "", [[*solid, _quartiles(front)]]),
        agreement_section(front),
    ]
    alert = "" if front.limits_met else "No portfolio met the limits. This is the closest that was found."
    return Page("Efficient portfolios", data_line(front), _tiles(front), sections, alert)


def _drawn_rows(size: int, notable: Iterable[int]) -> Int[np.ndarray, " drawn"]:
    return np.union1d(np.linspace(0, size - 1, min(size, MOST_DRAWN)).round().astype(int), list(notable))


def _how_to_read(front: FrontContent, drawn: int) -> str:
    if len(front) == 1:
        text = "The front is a single portfolio, so there is nothing to trade off."
    else:
        text = "Each point is a portfolio: to gain in one objective, you give up some of another. Click one."
    if front.reference is not None:
        grey = ", and grey points miss it" if 0 < (front.reference_share or 0) < 1 else ""
        text += f" The diamond is your reference point{grey}."
    if drawn < len(front):
        text += (
            f" An even sample of {drawn:,} is drawn; boxes, tables and front.csv cover all {len(front):,}."
        )
    return text


def _tiles(front: FrontContent) -> list[Tile]:
    tiles = [Tile("Portfolios", f"{len(front):,}", f"from {counted(front.settings['runs'], 'run')}")]
    for goal in front.goals:
        values = front.objectives[goal.name]
        low, high = (format(end, "z.2%" if goal.percent else "z.3g") for end in (values.min(), values.max()))
        unit = goal_title(goal, period(front)).removeprefix(goal.label).strip()
        tiles.append(Tile(goal.label, low if low == high else f"{low} to {high}", unit))
    if (share := front.reference_share) is not None:
        detail = f"by {round(share * len(front)):,} of {len(front):,}" if share else "by any portfolio"
        tiles.append(Tile("Reference point", "Met" if share else "Not met", detail))
    return tiles


def _quartiles(front: FrontContent) -> Table:
    table = front.quartiles.set_axis(["Least", "Lower quartile", "Median", "Upper quartile", "Greatest"])
    if front.reference is not None:
        table.loc["Reference point"] = front.reference
    goals = front.goals
    return Table(
        ["", *(goal_title(goal, period(front)) for goal in goals)],
        [[title, *(goal.format(row[goal.name]) for goal in goals)] for title, row in table.iterrows()],
        "Quartiles",
        "Each column stands alone: a row is not a portfolio. The boxes beside the plots show the same.",
    )
