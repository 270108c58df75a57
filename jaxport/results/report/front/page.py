"""Lays out the page of a front."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Int

from jaxport.results.report.common.labels import HEADLINES, data_line, mandate, number, objective_title
from jaxport.results.report.common.parts import Folded, Page, Section, Table, Tile
from jaxport.results.report.front.agreement import agreement_section
from jaxport.results.report.front.charts import FrontCharts
from jaxport.results.report.front.inspector import inspector, notable_rows
from jaxport.results.report.front.out_of_sample import holdout_table, picked_table, validation_table
from jaxport.results.report.front.tables import (
    adjustments,
    equal_weight_objectives,
    group_tables,
    holdings_table,
    limits_table,
    statistic_styles,
    statistics_table,
)
from jaxport.wording import counted

if TYPE_CHECKING:
    from jaxport.results.front import Front

MOST_DRAWN = 6000  # beyond it a browser is slow, and the points only cover each other
OPEN_PAIRS = 3


def front_page(front: "Front") -> Page:
    """Build the page: what to expect, the trade-offs, the mandate, and how far the seeds agree."""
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
            holdout_table(front, partial(objective_title, front)),
        ),
        Section(
            "Choose a trade-off",
            _how_to_read(front, len(rows)),
            pairs[:OPEN_PAIRS],
            inspector(front, rows, notable),
            Folded(f"The other {len(rest)} pairs of objectives", rest) if rest else None,
        ),
        Section(
            "What they would have earned" if front._has_history else "Risk and return",
            "",
            charts.risk_and_return(),
            statistics_table(front),
        ),
        _mandate_section(front),
        Section("The whole front", "", [charts.in_three_dimensions(), _quartiles(front)]),
        agreement_section(front),
    ]
    alert = "" if front.limits_met else "No portfolio met the limits. This is the closest that was found."
    sections = [section for section in sections if section.rows]
    return Page("Efficient portfolios", data_line(front), _tiles(front), sections, alert)


def _drawn_rows(size: int, notable: Iterable[int]) -> Int[np.ndarray, " drawn"]:
    """Take an even sample of a large front, and add the notable rows."""
    evenly_spaced = np.linspace(0, size - 1, min(size, MOST_DRAWN)).round().astype(int)
    return np.union1d(evenly_spaced, list(notable))


def _how_to_read(front: "Front", drawn: int) -> str:
    if len(front) == 1:
        text = "The front is a single portfolio, so there is nothing to trade off."
    else:
        text = "Each point is a portfolio: to gain in one objective, you give up some of another. Click one."
    if front.reference is not None:
        grey = ", and grey points miss it" if 0 < (front.reference_share or 0) < 1 else ""
        text += f" The diamond is your reference point{grey}."
    if equal_weight_objectives(front).notna().sum() > 1:
        text += " Rings are single assets; double-click a chart to see those that lie far off."
    if front._has_history:
        text += f" The values are in sample{adjustments(front)}."
    if any(objective.is_fuzzy for objective in front._objective_infos):
        text += " Fuzzy ones come from a few percentiles of the returns, and are not plain averages."
    if drawn < len(front):
        text += (
            f" An even sample of {drawn:,} is drawn; boxes, tables and front.csv cover all {len(front):,}."
        )
    return text


def _mandate_section(front: "Front") -> Section:
    lead = " ".join(f"{title}: {text}." for title, text in mandate(front).items())
    lead += " The numbered columns are the portfolios of the statistics above."
    holdings = None if front.settings.get("holdings") is None else holdings_table(front)
    return Section("The mandate", lead.strip(), limits_table(front), [holdings, *group_tables(front)])


def _statistic_tiles(front: "Front") -> Iterator[Tile]:
    """Yield the selected portfolio's headline figures, which are out of sample wherever there are any."""
    chosen = front._chosen_row
    in_sample, equal_weight = front.statistics.loc[chosen], front._baseline_statistics.loc["equal_weight"]
    shown = {}  # by the end of a tile's title: the portfolio's statistics, and those of equal weight
    if (validation := front.validation) is not None:
        shown[", cross-validated"] = validation.iloc[0], equal_weight
    if (holdout := front._holdout_track_record) is not None:
        baselines = holdout.of_baselines()
        shown[", in the holdout"] = front._holdout_statistics.loc[chosen], baselines.loc["equal_weight"]
    is_out_of_sample = bool(shown)
    if not is_out_of_sample:
        shown[", past" if front._has_history else ""] = in_sample, equal_weight
    styles = statistic_styles(front, ("return", "sharpe") if len(shown) > 1 else HEADLINES)
    for where, (own, baseline) in shown.items():
        for name, (title, style) in styles.items():
            detail = f"equal weight {number(baseline[name], style)}"
            if is_out_of_sample:
                detail = f"in sample {number(in_sample[name], style)}\n{detail}"
            yield Tile(title + where, number(own[name], style), detail)


def _tiles(front: "Front") -> list[Tile]:
    among = f"one of {len(front):,}, from {counted(front.settings['runs'], 'run')}"
    tiles = [
        Tile(f"Selected by {front._rule_name}", f"Portfolio #{front._chosen_row}", among),
        *_statistic_tiles(front),
    ]
    if (share := front.reference_share) is not None:
        detail = f"by {round(share * len(front)):,} of {len(front):,}" if share else "by any portfolio"
        tiles.append(Tile("Reference point", "Met" if share else "Not met", detail))
    return tiles


def _quartiles(front: "Front") -> Table:
    objectives = front._objective_infos
    table = front.quartiles.set_axis(["Least", "Lower quartile", "Median", "Upper quartile", "Greatest"])
    if front.reference is not None:
        table.loc["Reference point"] = front.reference
    rows = [
        [title, *(objective.format(row[objective.name]) for objective in objectives)]
        for title, row in table.iterrows()
    ]
    header = ["", *(objective_title(front, objective) for objective in objectives)]
    note = "Each column stands alone: a row is not a portfolio. The boxes beside the plots show the same."
    return Table(header, rows, "Quartiles", note)
