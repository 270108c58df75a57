"""The charts of one problem's indicators: over the seeds, and along the search."""

from typing import TYPE_CHECKING

import numpy as np

from jaxport.results.report.common.labels import direction
from jaxport.results.report.common.parts import Chart
from jaxport.results.report.common.style import SERIES, axis, band, figure, line, name_axis, translucent
from jaxport.results.report.comparison.indicators import TITLES
from jaxport.wording import counted, listing

if TYPE_CHECKING:
    from jaxport.results.comparison import Comparison

MEANINGS = {
    "hypervolume": "How much of the objectives' space a front dominates.",
    "region_hypervolume": "Hypervolume in the region that the reference point marks.",
    "igd_plus": "The mean distance by which a front falls short of all runs merged.",
}
DASHES = ("solid", "dash", "dot", "dashdot")


def line_style(place: int) -> tuple[str, str]:
    """Return a colour for a line, and a dash that tells lines apart once the colours have run out."""
    return SERIES[place % len(SERIES)], DASHES[place // len(SERIES) % len(DASHES)]


def box_chart(comparison: "Comparison", indicator: str) -> Chart:
    """Draw an indicator of the final fronts, with a box for each setting and a dot for each seed."""
    scores, meaning = comparison.scores, MEANINGS[indicator]
    names, traces = [], []
    for place, (name, runs) in enumerate(scores.groupby("setting", sort=False)):
        finite, colour = runs[np.isfinite(runs[indicator])], SERIES[place % len(SERIES)]
        names.append(str(name))
        traces.append(
            {
                "type": "box",
                "orientation": "h",
                "name": name,
                "x": finite[indicator].to_numpy(),
                "y0": place,
                "text": [f"Run {run}" for run in finite["run"]],
                "boxpoints": "all",
                "pointpos": 0,
                "jitter": 0.5,
                "marker": {"size": 5, "color": colour},
                "line": {"width": 1, "color": colour},
                "fillcolor": translucent(colour, 0.12),
                "hoveron": "points",
                "hovertemplate": "%{text}: %{x:.4g}<extra></extra>",
            }
        )
    if empty := int((~np.isfinite(scores[indicator])).sum()):
        meaning += f" Not drawn: {counted(empty, 'run')} with no portfolio within the limits."
    xaxis = axis(
        f"<i>{direction(comparison._senses[indicator])}</i>", tickformat=".4~g", nticks=5, tickangle=0
    )
    drawn = figure(traces, 80 + 44 * len(names), xaxis=xaxis, yaxis=name_axis(names, 28))
    return Chart(indicator, drawn, TITLES[indicator], meaning)


def convergence_chart(comparison: "Comparison", indicator: str) -> Chart:
    """Draw each setting's median and quartiles of an indicator against the evaluations so far."""
    title, convergence = TITLES[indicator], comparison.convergence
    traces, uncounted = [], []
    for place, (name, runs) in enumerate(convergence.groupby("setting", sort=False)):
        if runs["evaluations"].isna().all():
            uncounted.append(str(name))
            continue
        spread = runs.groupby("evaluations")[indicator].quantile([0.25, 0.5, 0.75]).unstack()
        x = spread.index.to_numpy(float)
        low, median, high = spread.to_numpy().T
        colour, dash = line_style(place)
        traces += [*band(x, low, high, str(name), colour), line(x, median, str(name), colour, dash=dash)]
    drawn = figure(
        traces,
        360 + 10 * convergence["setting"].nunique(),  # room for the legend
        xaxis=axis("Portfolios evaluated in a run", hoverformat=",d"),
        yaxis=axis(title, hoverformat=".4g", tickformat=".4~g"),
        showlegend=True,
        hovermode="x unified",
    )
    note = f"Not drawn: {listing(uncounted)}, whose evaluations cannot be counted." if uncounted else ""
    return Chart(f"{indicator}_convergence", drawn, title, note)
