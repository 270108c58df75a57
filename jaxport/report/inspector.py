"""What a click on a portfolio shows: its objectives, its holdings and its fuzzy return."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Int

from jaxport.readers.cells.csv_text import text_cell
from jaxport.report.contents import FrontContent
from jaxport.report.distributions import Distributions, describe, return_families
from jaxport.report.labels import goal_title, period
from jaxport.report.parts import Chart, Inspector, Spec
from jaxport.report.style import BLUE, INK, PALE_BLUE, PERCENT, axis, figure, line


def notable_rows(front: FrontContent) -> dict[str, int]:
    """Rows of the front that are worth a button. The page opens on the first."""
    rules = {"Balanced": "knee"}
    if front.reference is not None:
        rules["Closest to the reference"] = "reference"
    for goal in front.goals:
        label = goal.label
        if goal.family != "user" and label[1:2].islower():
            label = label[0].lower() + label[1:]
        rules[f"{'Lowest' if goal.sense == 'min' else 'Highest'} {label}"] = goal.name
    return {title: front.picks[rule] for title, rule in rules.items()}


def inspector(front: FrontContent, rows: Int[np.ndarray, " drawn"], notable: Mapping[str, int]) -> Inspector:
    """`rows` are the sorted rows of the front that can be chosen."""
    members, names, unit = front.merged[rows], front.data["assets"], period(front)
    picks = {title: int(rows.searchsorted(row)) for title, row in notable.items()}
    first, seen = next(iter(picks.values())), describe(front, members)
    portfolios = {
        "first": first,
        "total": len(front),
        "rows": rows,
        "goals": [{"title": goal_title(goal, unit), "percent": goal.percent} for goal in front.goals],
        "values": front.members.values[members, : len(front.goals)],
        "names": names,
        "csvNames": [text_cell(name) for name in names],
        "assets": front.members.assets[members].astype(np.min_scalar_type(len(names))),
        "weights": front.members.weights[members],
        "start": seen.start,
        "step": seen.step,
        "counts": seen.counts,
        "curves": [curve.returns.astype(np.float32) for curve in seen.curves],
    }
    note = f"Bars count the {unit}s with each return. The line is how possible a return is, from 0 to 1"
    note += "." if return_families(front) else "; this model's objectives do not use it."
    title = f"{seen.curves[0].name} over the observed returns"
    return Inspector(picks, portfolios, Chart("membership", _membership(seen, first, unit), title, note))


def _membership(seen: Distributions, position: int, unit: str) -> Spec:
    bars = {
        "type": "bar",
        "name": "Observed",
        "x0": float(seen.start[position]),
        "dx": float(seen.step[position]),
        "y": seen.counts[position],
        "marker": {"color": PALE_BLUE},
        "hovertemplate": f"{unit.capitalize()}s near %{{x:.2%}}: %{{y}}<extra></extra>",
    }
    curves = [
        line(curve.returns[position], curve.grades, curve.name, colour, dash=dash)
        | {"yaxis": "y2", "hovertemplate": "Return %{x:.2%}, membership %{y:.2f}<extra></extra>"}
        for curve, colour, dash in zip(seen.curves, (BLUE, INK), ("solid", "dash"), strict=False)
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
