"""The charts of a front, in two and in three dimensions."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxport.objectives import ObjectiveInfo
from jaxport.results.report.common.labels import BASELINES, direction, objective_title
from jaxport.results.report.common.parts import Chart, Spec
from jaxport.results.report.common.style import (
    AMBER,
    BLUE,
    GREY,
    GRID,
    INK,
    MUTED,
    PERCENT,
    SHADES,
    axis,
    figure,
    literal,
    translucent,
)
from jaxport.results.report.front.tables import equal_weight_objectives, statistic_styles

if TYPE_CHECKING:
    from jaxport.results.front import Front

MAIN, MARGIN = [0, 0.9], [0.92, 1]
SYMBOLS = {"equal_weight": "square", "benchmark": "x", "present": "star"}
MOST_REACH = 1.5  # how far beyond the front an axis goes for single assets, in the front's own range


class FrontCharts:
    """The charts that show some `rows` of a front. A point's `customdata` is its portfolio's row."""

    def __init__(self, front: "Front", rows: Int[np.ndarray, " drawn"]) -> None:
        self.front, self.rows = front, rows
        self.objectives = front._objective_infos
        self.reference = front.settings["reference"]
        self.equal_weight = equal_weight_objectives(front)
        self.single_assets = pd.DataFrame(front._baseline_values[:-1], front._asset_columns.usable)
        self.values = front.objectives.to_numpy()[rows]
        self.quartiles = front.quartiles.to_numpy()
        self.marker_size = 9 if len(rows) < 60 else 6 if len(rows) < 1000 else 4
        self.shade = (1 - rows / len(front)).astype(np.float32)  # rows run from best to worst
        self.misses_reference = np.zeros(len(rows), bool)
        if front.reference_share:
            shortfall = (self.values - self.reference) * [objective.sign for objective in self.objectives]
            self.misses_reference = (shortfall > 0).any(axis=1)

    def pairs(self) -> list[Chart]:
        """Draw each pair of objectives against each other."""
        return [self._pair(x, y) for y, x in itertools.combinations(range(len(self.objectives)), 2)]

    def in_three_dimensions(self) -> Chart | None:
        """Draw the first three objectives, with the first one upright."""
        if len(self.objectives) < 3 or len(self.front) == 1:
            return None
        shown = {"x": 1, "y": 2, "z": 0}
        scene: Spec = {
            f"{letter}axis": {
                "title": {"text": literal(self.objectives[number].label, 30), "font": {"size": 11}},
                "tickformat": _tick_format(self.objectives[number]),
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
        which = "The first three objectives. " if len(self.objectives) > 3 else ""
        return Chart("front_3d", drawn, "In three dimensions", f"{which}Drag to turn it.")

    def risk_and_return(self) -> list[Chart]:
        """Draw actual return against volatility in the sample, and in the holdout if there is one."""
        front, first = self.front, len(self.objectives)
        alone = front._track_record.of_assets()
        assets = _single_assets(alone["volatility"], alone["return"])
        drawn = self._risk_return_figure(front.statistics, front._baseline_statistics, [assets], first)
        title = "Actual risk and return, in sample" if front._has_history else "Risk and return"
        charts = [Chart("risk_return", drawn, title)]
        if (holdout := front._holdout_track_record) is not None:
            drawn = self._risk_return_figure(front._holdout_statistics, holdout.of_baselines(), [], first + 2)
            charts.append(Chart("holdout", drawn, "The same portfolios in the holdout"))
        return charts

    def _risk_return_figure(
        self, table: pd.DataFrame, baselines: pd.DataFrame, more: list[Spec], first: int
    ) -> Spec:
        """Draw the portfolios of `table`, the `baselines`, and `more` traces.

        The inspector's `values` hold the volatility in the column `first`, and the return in the next.
        """
        lines = "<br>Volatility: %{x:.2%}<br>Return: %{y:.2%}<extra></extra>"
        points = {
            "type": "scatter",
            "mode": "markers",
            "name": "Portfolios",
            "x": table["volatility"].to_numpy(np.float32)[self.rows],
            "y": table["return"].to_numpy(np.float32)[self.rows],
            "customdata": self.rows,
            "marker": {
                "size": self.marker_size,
                "color": self.shade,
                "colorscale": SHADES,
                "cmin": 0,
                "cmax": 1,
            },
            "hovertemplate": f"<b>Portfolio #%{{customdata}}</b>{lines}",
        }
        marks = [_baseline(str(name), *row[["volatility", "return"]]) for name, row in baselines.iterrows()]
        styles = statistic_styles(self.front)
        return figure(
            [
                points,
                *(trace | {"hovertemplate": f"<b>%{{text}}</b>{lines}"} for trace in (*more, *marks)),
            ],
            380,
            xaxis=axis(styles["volatility"][0], tickformat=PERCENT, nticks=6),
            yaxis=axis(styles["return"][0], tickformat=PERCENT, nticks=6),
            showlegend=True,
            meta={"x": first, "y": first + 1},
        )

    def _hover_lines(self, shown: dict[str, int]) -> str:
        """Write plotly's template for the objectives that `shown` numbers, by the letter of their axis."""
        lines = []
        for letter, number in shown.items():
            objective = self.objectives[number]
            lines.append(f"<br>{literal(objective.label)}: %{{{letter}:{objective.style}}}")
        return "".join(lines)

    def _assets_and_equal_weight(self, x: int, y: int) -> list[Spec]:
        assets, equal = self.single_assets, self.equal_weight
        if equal.iloc[[x, y]].isna().any():
            return []
        hover = {"hovertemplate": f"<b>%{{text}}</b>{self._hover_lines({'x': x, 'y': y})}<extra></extra>"}
        singles = _single_assets(assets.iloc[:, x], assets.iloc[:, y])
        return [singles | hover, _baseline("equal_weight", *equal.iloc[[x, y]]) | hover]

    def _pair(self, x: int, y: int) -> Chart:
        shown = {"x": x, "y": y}
        hidden = {"domain": MARGIN, "visible": False, "fixedrange": True}
        guides = [] if self.reference is None else [_guide(a, self.reference[n]) for a, n in shown.items()]
        drawn = figure(
            [
                *self._points("scatter", shown, 1),
                self._box(x, "h", yaxis="y2"),
                self._box(y, "v", xaxis="x2"),
                *self._assets_and_equal_weight(x, y),
            ],
            420 if len(self.objectives) == 2 else 380,
            showlegend=True,
            xaxis=self._axis(x),
            yaxis=self._axis(y),
            xaxis2=hidden,
            yaxis2=hidden,
            shapes=guides,
            meta=shown,  # tells the page's script where to mark the chosen portfolio
        )
        return Chart(f"{self.objectives[y].name}_vs_{self.objectives[x].name}", drawn)

    def _axis(self, number: int) -> Spec:
        """Describe an objective's axis, whose range holds the front, the reference and nearby assets."""
        objective = self.objectives[number]
        label = literal(objective_title(self.front, objective), 48)
        title = f"{label}<br><i>{direction(objective.sense)}</i>"
        drawn = axis(
            title, domain=MAIN, tickformat=_tick_format(objective), showline=True, linecolor=GRID, nticks=6
        )
        ends = list(self.quartiles[[0, -1], number])
        if self.reference is not None:
            ends.append(self.reference[number])
        # Plotly would show a lone value from -100% to 100%, and let one wild asset squash the front.
        reach = MOST_REACH * np.ptp(ends) if np.ptp(ends) > 1e-12 else abs(ends[0]) / 4 or 0.001
        near = self.single_assets.iloc[:, number].clip(min(ends) - reach, max(ends) + reach)
        shown = pd.Series([*ends, *near, self.equal_weight.iloc[number]]).dropna()
        margin = 0.05 * np.ptp(shown) if np.ptp(shown) > 1e-12 else reach
        return drawn | {"range": [float(shown.min() - margin), float(shown.max() + margin)]}

    def _points(self, kind: str, shown: dict[str, int], scale: float) -> list[Spec]:
        """Draw the portfolios and the reference point. Those that miss the reference are grey."""
        size, lines = scale * self.marker_size, self._hover_lines(shown)
        shaded = {"color": self.shade[~self.misses_reference], "colorscale": SHADES, "cmin": 0, "cmax": 1}
        groups: Sequence[tuple[np.ndarray, Spec]] = [
            (self.misses_reference, {"color": GREY}),
            (~self.misses_reference, shaded),
        ]
        common = {"type": kind, "mode": "markers"}
        traces: list[Spec] = [
            common
            | {letter: self.values[members, n].astype(np.float32) for letter, n in shown.items()}
            | {
                "name": "Portfolios",
                "showlegend": False,
                "customdata": self.rows[members],
                "marker": {"size": size, "opacity": 0.85, **colour},
                "hovertemplate": f"<b>Portfolio #%{{customdata}}</b>{lines}<extra></extra>",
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
                    "showlegend": False,
                    "marker": {"size": 12 * scale, "symbol": "diamond", "color": AMBER},
                    "hovertemplate": f"<b>Reference point</b>{lines}<extra></extra>",
                }
            )
        return traces

    def _box(self, number: int, orientation: str, **axes: str) -> Spec:
        """Draw a box plot of the whole front, drawn or not. The whiskers reach its ends."""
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
            "showlegend": False,
            **axes,
        }


def _single_assets(x: pd.Series, y: pd.Series) -> Spec:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": "Single assets",
        "x": x.to_numpy(),
        "y": y.to_numpy(),
        "text": [literal(str(name)) for name in x.index],
        "marker": {"size": 6, "symbol": "circle-open", "color": MUTED, "opacity": 0.7},
    }


def _baseline(name: str, x: float, y: float) -> Spec:
    title = BASELINES[name]
    marker = {"size": 10, "symbol": SYMBOLS[name], "color": INK, "line": {"color": "white", "width": 1}}
    place = {"x": np.array([x]), "y": np.array([y])}
    return {"type": "scatter", "mode": "markers", "name": title, "text": [title], "marker": marker, **place}


def _tick_format(objective: ObjectiveInfo) -> str:
    return PERCENT if objective.percent else ".4~g"


def _guide(letter: str, value: float) -> Spec:
    """Draw a dotted line through the reference point."""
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
