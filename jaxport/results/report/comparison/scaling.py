"""Shows quality, speed and time against the size of the population."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxport.results.report.common.labels import number
from jaxport.results.report.common.parts import Chart, Spec, Table
from jaxport.results.report.common.style import axis, figure, line
from jaxport.results.report.comparison.charts import line_style
from jaxport.results.report.comparison.indicators import TITLES, main_indicator, medians_of

if TYPE_CHECKING:
    from jaxport.results.comparison import Comparison


def scaling_charts(comparison: "Comparison") -> list[Chart]:
    """Draw charts with a line for each algorithm and operator set, but only if the population varies."""
    points = _by_setting(comparison)
    sizes = sorted(points["population"].unique().tolist())
    if len(sizes) < 2:
        return []
    by_size = axis("Population", type="log", tickvals=sizes, ticktext=[f"{size:,}" for size in sizes])
    title = TITLES[main_indicator(comparison)]
    if comparison._has_several_problems:
        title += ", as a share of the best"
    quality = axis(title, tickformat=".4~g")
    charts = [_curves(points, "quality", "population", by_size, quality, "Quality by population")]
    if _has_timings(comparison):
        pace = axis("Evaluations a second", rangemode="tozero", tickformat="~s")
        seconds = axis("Seconds for all runs", type="log", tickformat=".3~g", nticks=5)
        charts += [
            _curves(points, "speed", "population", by_size, pace, "Speed by population"),
            _curves(points, "quality", "time", seconds, quality, "Quality by time"),
        ]
    return charts


def budget_table(comparison: "Comparison") -> Table:
    """Tabulate each setting's generations and evaluations, and its time if that was saved."""
    columns = {"generations": "Generations", "evaluations": "Evaluations a run"}
    note = "This comparison was saved by an earlier release, which did not time the search alone."
    if _has_timings(comparison):
        columns |= {"time": "Seconds", "speed": "Evaluations a second"}
        note = f"Seconds are for all runs on {comparison.device}, with any polish and without compiling."
    rows = [
        [str(setting), *(number(row[name], ",.3f" if name == "time" else ",.0f") for name in columns)]
        for setting, row in _by_setting(comparison).iterrows()
    ]
    return Table(["Setting", *columns.values()], rows, "Budget and time", note)


def _has_timings(comparison: "Comparison") -> bool:
    """Whether the search was timed apart from compiling, which early releases did not do."""
    return all(own._has_weights_and_timings for own in comparison.problems.values())


def _by_setting(comparison: "Comparison") -> pd.DataFrame:
    """Gather each setting's size, quality, time and speed.

    Several problems give the means. Their scales differ, so quality is then a share of the best.
    """
    quality = medians_of(comparison, main_indicator(comparison))
    if comparison._has_several_problems:
        quality = quality / quality.groupby("problem").transform("max")
    table = comparison.summary[["population", "generations", "evaluations"]].assign(quality=quality)
    table["time"] = comparison.timings["seconds"] if _has_timings(comparison) else np.nan
    table = table.groupby("setting", sort=False).mean().astype({"population": int})
    return table.assign(speed=table["evaluations"] * comparison.settings["runs"] / table["time"])


def _curves(points: pd.DataFrame, y: str, x: str, xaxis: Spec, yaxis: Spec, title: str) -> Chart:
    traces = []
    methods: Any = points.index.str.rpartition("/").get_level_values(0)
    for place, (method, own) in enumerate(points.groupby(methods, sort=False)):
        own = own.sort_values("population")
        colour, dash = line_style(place)
        labels = [f"{row.population:,} x {row.generations:,.0f} generations" for row in own.itertuples()]
        curve = line(own[x].to_numpy(float), own[y].to_numpy(float), str(method), colour, dash=dash)
        curve["marker"] = {"size": 5 + 1.5 * np.arange(len(own)), "opacity": 1}  # growing with the population
        traces.append(curve | {"mode": "lines+markers", "text": labels, "hovertemplate": "%{text}: %{y:.4g}"})
    return Chart(f"{y}_by_{x}", figure(traces, 340, xaxis=xaxis, yaxis=yaxis, showlegend=True), title)
