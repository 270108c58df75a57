"""The critical-difference diagram of Demšar (2006): mean ranks, and which of them cannot be told apart."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from jaxport.results.rank_tests import critical_difference
from jaxport.results.report.common.parts import Chart, Spec
from jaxport.results.report.common.style import AMBER, BLUE, GREY, INK, axis, figure, literal, name_axis
from jaxport.results.report.comparison.indicators import TITLES, mean_ranks_of

if TYPE_CHECKING:
    from jaxport.results.comparison import Comparison

BAR_SPACING = 0.4  # in rows


def joined_groups(ranks: Float[np.ndarray, " settings"], difference: float) -> list[tuple[int, int]]:
    """Find the first and last of each longest stretch of sorted `ranks` that lies within `difference`."""
    lasts = (np.searchsorted(ranks, ranks + difference, side="right") - 1).tolist()
    stretches = [(lasts.index(last), last) for last in dict.fromkeys(lasts)]
    return [(first, last) for first, last in stretches if first < last]


def critical_difference_chart(comparison: "Comparison", indicator: str) -> Chart:
    """Draw the diagram, in which each setting hangs from the axis at its mean rank.

    All names stand on one side, so that a phone has room.
    """
    ranks = mean_ranks_of(comparison, indicator).sort_values(kind="stable")
    values, count = ranks.to_numpy(), len(ranks)
    difference = critical_difference(count, len(comparison.problems))
    groups = joined_groups(values, difference)
    top, left = -1.8 - BAR_SPACING * len(groups), 0.8
    traces = [_segment([left, rank, rank], [row, row, top], GREY, 1) for row, rank in enumerate(values)]
    for number, (first, last) in enumerate(groups):
        ends = [values[first] - 0.01 * count, values[last] + 0.01 * count]
        traces.append(_segment(ends, [top + 1.2 + BAR_SPACING * number] * 2, INK, 4))
    ruler = _segment([1, 1 + difference], [top + 0.5] * 2, AMBER, 3)
    dots = {
        "type": "scatter",
        "mode": "markers+text",
        "name": "Mean rank",
        "x": values,
        "y": np.arange(count),
        "text": [f"{rank:.2f}" for rank in values],
        "textposition": "middle right",
        "cliponaxis": False,
        "hovertext": [literal(name) for name in ranks.index],
        "hovertemplate": "%{hovertext}: %{x:.2f}<extra></extra>",
        "marker": {"size": 8, "color": BLUE},
    }
    drawn = figure(
        [*traces, ruler, dots],
        int(80 + 26 * (count - top)),
        xaxis=axis(
            "Mean rank: <i>lower is better</i>",
            side="top",
            range=[left, max(count, 1 + difference) * 1.12],
            showgrid=False,
            showline=True,
            ticks="outside",
            tickvals=list(range(1, count + 1, 1 + count // 9)),
        ),
        yaxis=name_axis(list(ranks.index), 28) | {"range": [count - 0.5, top]},
    )
    note = (
        f"The amber line is the critical difference of {difference:.2f}, by Nemenyi's test at 5%. "
        "A black bar joins settings that lie no further apart: these problems cannot separate them."
    )
    return Chart("critical_difference", drawn, TITLES[indicator], note)


def _segment(x: list[float], y: list[float], colour: str, width: float) -> Spec:
    style = {"color": colour, "width": width}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": style, "hoverinfo": "skip"}
