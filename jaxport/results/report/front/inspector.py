"""What a click on a portfolio shows: its objectives, statistics and holdings, and its fuzzy return."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxport.data.readers.cells.csv_text import text_cell
from jaxport.results.report.common.labels import mid_sentence
from jaxport.results.report.common.parts import Chart, Inspector, Spec
from jaxport.results.report.common.style import BLUE, INK, PALE_BLUE, PERCENT, axis, figure, line
from jaxport.results.report.front.content import FrontContent, HoldoutContent
from jaxport.results.report.front.distributions import Distributions, return_distributions, return_families
from jaxport.results.report.front.tables import adjustments, statistic_styles


def notable_rows(front: FrontContent) -> dict[str, int]:
    """Rows of the front that are worth a button. The page opens on the first."""
    titles = {"knee": "Balanced (knee)", "reference": "Closest to the reference"}
    for goal in front.goals:
        label = goal.label if goal.family == "user" else mid_sentence(goal.label)
        titles[goal.name] = f"{'Lowest' if goal.sense == 'min' else 'Highest'} {label}"
    titles[front.rule] = f"Selected by {front.rule}"
    return {titles[rule]: row for rule, row in front.picks.items()}


def inspector(front: FrontContent, rows: Int[np.ndarray, " drawn"], notable: Mapping[str, int]) -> Inspector:
    """`rows` are the sorted rows of the front that can be chosen."""
    members, names, unit = front.merged[rows], front.data["assets"], front.period
    picks = {title: int(rows.searchsorted(row)) for title, row in notable.items()}
    first, across = next(iter(picks.values())), front.objectives.iloc[:, 1]
    sides = [side for side in (front, front.holdout) if side is not None]
    places = [side.statistics[["volatility", "return"]] for side in sides]
    portfolios = {
        "first": first,
        "total": len(front),
        "rows": rows,
        "reversed": bool(across.iloc[0] > across.iloc[-1]),  # so that the slider follows the first chart
        "goals": [{"title": front.goal_title(goal), "percent": goal.percent} for goal in front.goals],
        "values": np.hstack([table.to_numpy()[rows] for table in (front.objectives, *places)]),
        "statistics": _statistics(front, sides, rows),
        "names": names,
        "csvNames": [text_cell(name) for name in names],
        "assets": front.members.assets[members].astype(np.min_scalar_type(len(names))),
        "weights": front.members.weights[members],
    }
    if not front.has_history:
        return Inspector(picks, portfolios, ["Implied"], None)
    seen = return_distributions(front, members)
    portfolios |= {"start": seen.start, "step": seen.step, "counts": seen.counts}
    portfolios["curves"] = [curve.returns.astype(np.float32) for curve in seen.curves]
    note = f"Bars count the {unit}s with each return. The line is how possible a return is, from 0 to 1"
    note += "." if return_families(front) else "; this model's objectives do not use it."
    note += " Both are of the past, before forecasts and costs." * bool(adjustments(front))
    title = f"{seen.curves[0].name} over the observed returns"
    chart = Chart("membership", _membership(seen, first, unit), title, note)
    return Inspector(picks, portfolios, ["Past, in sample", "Holdout"][: len(sides)], chart)


def _statistics(
    front: FrontContent, sides: Sequence[FrontContent | HoldoutContent], rows: Int[np.ndarray, " drawn"]
) -> list[dict[str, Any]]:
    """The lines of the table beside a portfolio: a title, a format, and values in and out of sample."""
    lines = [
        (title, style, [side.statistics[name] for side in sides if name in side.statistics])
        for name, (title, style) in statistic_styles(front).items()
    ]
    for goal in front.goals if front.holdout is not None else ():
        both = [side.objectives[goal.name] for side in sides]
        lines.append((front.goal_title(goal), ".3%" if goal.percent else ".4g", both))
    return [
        {"title": title, "style": style, "columns": [column.to_numpy(float)[rows] for column in columns]}
        for title, style, columns in lines
    ]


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
