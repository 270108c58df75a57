"""Prepares what a click on a portfolio shows: its objectives, statistics, holdings and fuzzy return."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxport.data.readers.cells.csv_text import text_cell
from jaxport.results.report.common.labels import mid_sentence, objective_title, period_of
from jaxport.results.report.common.parts import Chart, Inspector, Spec
from jaxport.results.report.common.style import BLUE, INK, PALE_BLUE, PERCENT, axis, figure, line
from jaxport.results.report.front.distributions import Distributions, return_distributions, return_families
from jaxport.results.report.front.tables import adjustments, statistic_styles

if TYPE_CHECKING:
    from jaxport.results.front import Front


def notable_rows(front: "Front") -> dict[str, int]:
    """Return the rows of the front that get a button, by its title. The page opens on the first."""
    titles = {"knee": "Balanced (knee)", "reference": "Closest to the reference"}
    for objective in front._objective_infos:
        label = objective.label if objective.family == "user" else mid_sentence(objective.label)
        titles[objective.name] = f"{'Lowest' if objective.sense == 'min' else 'Highest'} {label}"
    titles[front._rule_name] = f"Selected by {front._rule_name}"
    return {titles[rule]: row for rule, row in front._picks.items()}


def inspector(front: "Front", rows: Int[np.ndarray, " drawn"], notable: Mapping[str, int]) -> Inspector:
    """Gather what the page's script needs to show any of `rows`, which must be sorted."""
    names, unit, objectives = front._data["assets"], period_of(front), front.objectives
    assets, weights = (part[rows] for part in front._slots)
    picks = {title: int(rows.searchsorted(row)) for title, row in notable.items()}
    first, x_values = next(iter(picks.values())), objectives.iloc[:, 1]
    statistics = [front.statistics]
    if front._holdout_track_record is not None:
        statistics.append(front._holdout_statistics)
    risk_and_return = [table[["volatility", "return"]] for table in statistics]
    portfolios = {
        "first": first,
        "total": len(front),
        "rows": rows,
        "reversed": bool(x_values.iloc[0] > x_values.iloc[-1]),  # so that the slider follows the first chart
        "goals": [
            {"title": objective_title(front, objective), "percent": objective.percent}
            for objective in front._objective_infos
        ],
        "values": np.hstack([table.to_numpy()[rows] for table in (objectives, *risk_and_return)]),
        "statistics": _statistic_lines(front, statistics, rows),
        "names": names,
        "csvNames": [text_cell(name) for name in names],
        "assets": assets.astype(np.min_scalar_type(len(names))),
        "weights": weights,
    }
    if not front._has_history:
        return Inspector(picks, portfolios, ["Implied"], None)
    distributions = return_distributions(front, rows)
    portfolios |= {"start": distributions.start, "step": distributions.step, "counts": distributions.counts}
    portfolios["curves"] = [curve.returns.astype(np.float32) for curve in distributions.curves]
    note = f"Bars count the {unit}s with each return. The line is how possible a return is, from 0 to 1"
    note += "." if return_families(front) else "; this model's objectives do not use it."
    if adjustments(front):
        note += " Both are of the past, before forecasts and costs."
    title = f"{distributions.curves[0].name} over the observed returns"
    chart = Chart("membership", _membership(distributions, first, unit), title, note)
    return Inspector(picks, portfolios, ["Past, in sample", "Holdout"][: len(statistics)], chart)


def _statistic_lines(
    front: "Front", statistics: Sequence[pd.DataFrame], rows: Int[np.ndarray, " drawn"]
) -> list[dict[str, Any]]:
    """List the lines of the table beside a portfolio: a title, a format, and values in and out of sample."""
    lines = [
        (title, style, [table[name] for table in statistics if name in table])
        for name, (title, style) in statistic_styles(front).items()
    ]
    if (holdout := front.holdout) is not None:
        in_sample = front.objectives
        for objective in front._objective_infos:
            both = [in_sample[objective.name], holdout[objective.name]]
            lines.append((objective_title(front, objective), objective.style, both))
    return [
        {"title": title, "style": style, "columns": [column.to_numpy(float)[rows] for column in columns]}
        for title, style, columns in lines
    ]


def _membership(distributions: Distributions, position: int, unit: str) -> Spec:
    """Draw one portfolio's membership functions over the histogram of its returns."""
    bars = {
        "type": "bar",
        "name": "Observed",
        "x0": float(distributions.start[position]),
        "dx": float(distributions.step[position]),
        "y": distributions.counts[position],
        "marker": {"color": PALE_BLUE},
        "hovertemplate": f"{unit.capitalize()}s near %{{x:.2%}}: %{{y}}<extra></extra>",
    }
    curves = [
        line(curve.returns[position], curve.grades, curve.name, colour, dash=dash)
        | {"yaxis": "y2", "hovertemplate": "Return %{x:.2%}, membership %{y:.2f}<extra></extra>"}
        for curve, colour, dash in zip(distributions.curves, (BLUE, INK), ("solid", "dash"), strict=False)
    ]
    grades = {"range": [0, 1.04], "tickmode": "array", "tickvals": [0, 0.5, 1]}
    return figure(
        [bars, *curves],
        270,
        bargap=0.08,
        showlegend=len(curves) > 1,
        xaxis=axis(f"Return per {unit}", tickformat=PERCENT, showgrid=False),
        yaxis=axis(f"{unit.capitalize()}s", side="right", showgrid=False, rangemode="tozero"),
        yaxis2=axis("Membership", overlaying="y", side="left", showgrid=False, **grades),
    )
