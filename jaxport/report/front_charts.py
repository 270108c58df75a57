"""The front in two and in three dimensions."""

import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from jaxport.objectives.goals import Goal
from jaxport.report.contents import FrontContent
from jaxport.report.labels import direction, goal_title, period
from jaxport.report.parts import Chart, Spec
from jaxport.report.style import AMBER, BLUE, GREY, GRID, PERCENT, SHADES, axis, figure, literal, translucent

MAIN, MARGIN = [0, 0.9], [0.92, 1]


class FrontCharts:
    """Draws `rows` of a front. A point's `customdata` is its portfolio's number, which is its row plus 1."""

    def __init__(self, front: FrontContent, rows: Int[np.ndarray, " drawn"]) -> None:
        self.goals, self.reference, self.period = front.goals, front.settings["reference"], period(front)
        self.values, self.numbers = front.objectives.to_numpy()[rows], rows + 1
        self.quartiles = front.quartiles.to_numpy()
        self.shade = (1 - rows / len(front)).astype(np.float32)  # rows run from best to worst
        self.missing = np.zeros(len(rows), bool)
        if front.reference_share:
            shortfall = (self.values - self.reference) * [goal.sign for goal in self.goals]
            self.missing = (shortfall > 0).any(axis=1)

    def pairs(self) -> list[Chart]:
        return [self._pair(x, y) for y, x in itertools.combinations(range(len(self.goals)), 2)]

    def solid(self) -> Chart:
        """The first three objectives, with the first one upright."""
        shown = {"x": 1, "y": 2, "z": 0}
        scene: Spec = {
            f"{letter}axis": {
                "title": {"text": literal(self.goals[number].label, 30), "font": {"size": 11}},
                "tickformat": _tick_format(self.goals[number]),
                "tickfont": {"size": 10},
                "nticks": 5,
                "gridcolor": "#d5dce3",
                "zeroline": False,
                "showspikes": False,
            }
            for letter, number in shown.items()
        }
        camera = {"eye": {"x": 1.45, "y": -1.6, "z": 0.6}, "center": {"x": 0, "y": 0, "z": -0.15}}
        scene |= {"aspectmode": "cube", "camera": camera}
        drawn = figure(
            self._points("scatter3d", shown, 0.55),
            440,
            scene=scene,
            meta=shown,
            margin=dict.fromkeys("lrtb", 0),
        )
        which = "The first three objectives. " if len(self.goals) > 3 else ""
        return Chart("front_3d", drawn, "In three dimensions", f"{which}Drag to turn it.")

    def _pair(self, x: int, y: int) -> Chart:
        shown = {"x": x, "y": y}
        hidden = {"domain": MARGIN, "visible": False, "fixedrange": True}
        guides = [] if self.reference is None else [_guide(a, self.reference[n]) for a, n in shown.items()]
        drawn = figure(
            [
                *self._points("scatter", shown, 1),
                self._box(x, "h", yaxis="y2"),
                self._box(y, "v", xaxis="x2"),
            ],
            400 if len(self.goals) == 2 else 340,
            xaxis=self._axis(x),
            yaxis=self._axis(y),
            xaxis2=hidden,
            yaxis2=hidden,
            shapes=guides,
            meta=shown,  # tells the page's script where to mark the chosen portfolio
        )
        return Chart(f"{self.goals[y].name}_vs_{self.goals[x].name}", drawn)

    def _axis(self, number: int) -> Spec:
        goal = self.goals[number]
        title = f"{literal(goal_title(goal, self.period), 44)}<br><i>{direction(goal.sense)}</i>"
        drawn = axis(
            title, domain=MAIN, tickformat=_tick_format(goal), showline=True, linecolor=GRID, nticks=6
        )
        ends = [*self.quartiles[[0, -1], number], *(self.reference or [])[number : number + 1]]
        if np.ptp(ends) < 1e-12:  # plotly would show a lone value from -100% to 100%
            reach = abs(float(ends[0])) / 4 or 0.001
            drawn["range"] = [float(ends[0]) - reach, float(ends[0]) + reach]
        return drawn

    def _points(self, kind: str, shown: dict[str, int], scale: float) -> list[Spec]:
        size = scale * (9 if len(self.values) < 60 else 6 if len(self.values) < 1000 else 4)
        readings = "".join(
            f"<br>{literal(self.goals[n].label)}: %{{{letter}:{'.3%' if self.goals[n].percent else '.4g'}}}"
            for letter, n in shown.items()
        )
        shaded = {"color": self.shade[~self.missing], "colorscale": SHADES, "cmin": 0, "cmax": 1}
        groups: Sequence[tuple[np.ndarray, Spec]] = [(self.missing, {"color": GREY}), (~self.missing, shaded)]
        common = {"type": kind, "mode": "markers"}
        traces: list[Spec] = [
            common
            | {letter: self.values[members, n].astype(np.float32) for letter, n in shown.items()}
            | {
                "name": "Portfolios",
                "customdata": self.numbers[members],
                "marker": {"size": size, "opacity": 0.85, **colour},
                "hovertemplate": f"<b>Portfolio %{{customdata:,}}</b>{readings}<extra></extra>",
            }
            for members, colour in groups
            if members.any()
        ]
        if self.reference is not None:
            traces.append(
                common
                | {letter: [self.reference[n]] for letter, n in shown.items()}
                | {
                    "name": "Reference point",
                    "marker": {"size": 12 * scale, "symbol": "diamond", "color": AMBER},
                    "hovertemplate": f"<b>Reference point</b>{readings}<extra></extra>",
                }
            )
        return traces

    def _box(self, number: int, orientation: str, **axes: str) -> Spec:
        """Of the whole front, drawn or not. The whiskers reach its ends."""
        levels = zip(
            ("lowerfence", "q1", "median", "q3", "upperfence"), self.quartiles[:, number], strict=True
        )
        return {
            "type": "box",
            "orientation": orientation,
            "y" if orientation == "h" else "x": [0],
            **{name: [float(value)] for name, value in levels},
            "line": {"color": BLUE, "width": 1},
            "fillcolor": translucent(BLUE, 0.12),
            "hoverinfo": "skip",
            **axes,
        }


def _tick_format(goal: Goal) -> str:
    return PERCENT if goal.percent else ".4~g"


def _guide(letter: str, value: float) -> Spec:
    """A dotted line through the reference point."""
    other = "y" if letter == "x" else "x"
    return {
        "type": "line",
        "line": {"color": AMBER, "width": 1, "dash": "dot"},
        f"{letter}ref": letter,
        f"{letter}0": value,
        f"{letter}1": value,
        f"{other}ref": f"{other} domain",
        f"{other}0": 0,
        f"{other}1": 1,
    }
