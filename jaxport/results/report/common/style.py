"""The colours, axes and layout that all charts share, and the escaping of users' text in them."""

import html
from collections.abc import Sequence
from typing import Any

from jaxport.results.report.common.parts import Spec

INK, MUTED, GRID, GREY = "#1c2733", "#5c6b7a", "#e9edf1", "#b4bec8"
BLUE, PALE_BLUE, AMBER = "#1f5f99", "#b9d3e8", "#c96a12"
SHADES = [[0, "#7cc7c0"], [0.5, "#2f86b3"], [1, "#173a70"]]
SERIES = (BLUE, AMBER, "#2a9a86", "#8a5aa8", "#bf4658", "#6b7785", "#8f8a1e", "#4aa6dc")
FONT = "Inter, system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif"
PERCENT = ".4~%"

# Beside its own HTML, plotly reads $...$ as TeX and %{...} as a field of a hover template.
_PLOTLY_SYNTAX = str.maketrans({"$": "&#36;", "%": "&#37;"})


def literal(text: str, longest: int | None = None) -> str:
    """Escape text so that plotly shows it as it is, and cut it to `longest` characters."""
    if longest and len(text) > longest:
        text = text[: longest - 1] + "…"
    return html.escape(text, quote=False).translate(_PLOTLY_SYNTAX)


def translucent(colour: str, opacity: float) -> str:
    """Add an opacity to a colour that is given as #rrggbb."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str = "", **options: Any) -> Spec:
    """Describe an axis. `title` is plotly's markup, so users' text in it must be `literal`."""
    return {
        "title": {"text": title, "font": {"size": 12}, "standoff": 10},
        "tickfont": {"size": 11},
        "gridcolor": GRID,
        "ticklabelstandoff": 4,
        "zeroline": False,
        "automargin": True,
        **options,
    }


def name_axis(names: Sequence[str], longest: int = 16) -> Spec:
    """Describe an axis that lists names from the top down, at 0, 1, 2 and so on.

    They are not categories, since two names that are cut alike would then merge.
    """
    return axis(
        tickvals=list(range(len(names))),
        ticktext=[literal(name, longest) for name in names],
        range=[len(names) - 0.5, -0.5],
        ticks="",
        showgrid=False,
        fixedrange=True,
    )


def figure(traces: Sequence[Spec], height: int, **layout: Any) -> Spec:
    """Join traces into a figure with the common layout, which `layout` overrides."""
    defaults = {
        "height": height,
        "font": {"family": FONT, "color": MUTED, "size": 12},
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"family": FONT, "color": INK}},
    }
    return {"data": list(traces), "layout": defaults | layout}


def line(x: Any, y: Any, name: str, colour: str, *, dash: str = "solid", width: float = 2) -> Spec:
    """Draw a line, or a dot if there is only one point."""
    return {
        "type": "scatter",
        "mode": "lines" if len(x) > 1 else "markers",
        "x": x,
        "y": y,
        "name": literal(name),
        "legendgroup": name,
        "line": {"color": colour, "width": width, "dash": dash},
        "hoverlabel": {"namelength": -1},
    }


def band(x: Any, low: Any, high: Any, group: str, colour: str) -> list[Spec]:
    """Draw a shaded range, which hides together with the line that is named `group`."""
    edge = line(x, low, group, colour, width=0) | {"showlegend": False, "hoverinfo": "skip"}
    return [edge, edge | {"y": high, "fill": "tonexty", "fillcolor": translucent(colour, 0.16)}]
