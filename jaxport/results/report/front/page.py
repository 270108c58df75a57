"""The page of `optimize`."""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Int

from jaxport.results.report.common.labels import HEADLINES, data_line, is_fuzzy, mandate, number
from jaxport.results.report.common.parts import Folded, Page, Section, Table, Tile
from jaxport.results.report.front.agreement import agreement_section
from jaxport.results.report.front.charts import FrontCharts
from jaxport.results.report.front.content import FrontContent
from jaxport.results.report.front.inspector import inspector, notable_rows
from jaxport.results.report.front.out_of_sample import holdout_table, picked_table, validation_table
from jaxport.results.report.front.tables import (
    adjustments,
    group_tables,
    holdings_table,
    limits_table,
    statistic_styles,
    statistics_table,
)
from jaxport.wording import counted

MOST_DRAWN = 6000  # beyond it a browser is slow, and the points only cover each other
OPEN_PAIRS = 3


def front_page(front: FrontContent) -> Page:
    notable = notable_rows(front)
    rows = _drawn_rows(len(front), notable.values())
    charts = FrontCharts(front, rows)
    pairs, validation = charts.pairs(), validation_table(front)
    rest = pairs[OPEN_PAIRS:]
    sections = [
        Section(
            "What to expect",
            "",
            [validation, picked_table(front)] if validation else None,
            holdout_table(front, front.goal_title),
        ),
        Section(
            "Choose a trade-off",
            _how_to_read(front, len(rows)),
            pairs[:OPEN_PAIRS],
            inspector(front, rows, notable),
            Folded(f"The other {len(rest)} pairs of objectives", rest) if rest else None,
        ),
        Section(
            "What they would have earned" if front.has_history else "Risk and return",
            "",
            charts.risk_and_return(),
            statistics_table(front),
        ),
        _mandate_section(front),
        Section("The whole front", "", [charts.in_three_dimensions(), _quartiles(front)]),
        agreement_section(front),
    ]
    alert = "" if front.limits_met else "No portfolio met the limits. This is the closest that was found."
    return Page(
        "Efficient portfolios", data_line(front), _tiles(front), [s for s in sections if s.rows], alert
    )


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
    if front.equal_objectives.notna().sum() > 1:
        text += " Rings are single assets; double-click a chart to see those that lie far off."
    if front.has_history:
        text += f" The values are in sample{adjustments(front)}."
    if any(map(is_fuzzy, front.goals)):
        text += " Fuzzy ones come from a few percentiles of the returns, and are not plain averages."
    if drawn < len(front):
        text += (
            f" An even sample of {drawn:,} is drawn; boxes, tables and front.csv cover all {len(front):,}."
        )
    return text


def _mandate_section(front: FrontContent) -> Section:
    lead = " ".join(f"{title}: {text}." for title, text in mandate(front).items())
    lead += " The numbered columns are the portfolios of the statistics above."
    holdings = None if front.present is None else holdings_table(front)
    return Section("The mandate", lead.strip(), limits_table(front), [holdings, *group_tables(front)])


def _statistic_tiles(front: FrontContent) -> Iterator[Tile]:
    """The large figures are out of sample wherever there are any."""
    past, equal = front.statistics.loc[front.chosen], front.baselines.loc["equal_weight"]
    tested = {}
    if front.validation is not None:
        tested[", cross-validated"] = front.validation.iloc[0], equal
    if (later := front.holdout) is not None:
        tested[", in the holdout"] = later.statistics.loc[front.chosen], later.baselines.loc["equal_weight"]
    styles = statistic_styles(front, ("return", "sharpe") if len(tested) > 1 else HEADLINES)
    for where, (own, baseline) in (tested or {", past" * front.has_history: (past, equal)}).items():
        for name, (title, style) in styles.items():
            detail = f"in sample {number(past[name], style)}\n" * bool(tested)
            detail += f"equal weight {number(baseline[name], style)}"
            yield Tile(title + where, number(own[name], style), detail)


def _tiles(front: FrontContent) -> list[Tile]:
    of = f"one of {len(front):,}, from {counted(front.runs, 'run')}"
    tiles = [Tile(f"Selected by {front.rule}", f"Portfolio #{front.chosen}", of), *_statistic_tiles(front)]
    if (share := front.reference_share) is not None:
        detail = f"by {round(share * len(front)):,} of {len(front):,}" if share else "by any portfolio"
        tiles.append(Tile("Reference point", "Met" if share else "Not met", detail))
    return tiles


def _quartiles(front: FrontContent) -> Table:
    table = front.quartiles.set_axis(["Least", "Lower quartile", "Median", "Upper quartile", "Greatest"])
    if front.reference is not None:
        table.loc["Reference point"] = front.reference
    return Table(
        ["", *map(front.goal_title, front.goals)],
        [[title, *(goal.format(row[goal.name]) for goal in front.goals)] for title, row in table.iterrows()],
        "Quartiles",
        "Each column stands alone: a row is not a portfolio. The boxes beside the plots show the same.",
    )
