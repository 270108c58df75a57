"""Renders a result's page as one HTML file, as a notebook's view, or as figures."""

import base64
import json
from collections.abc import Callable
from importlib import resources
from typing import TYPE_CHECKING, Any, cast

import jinja2
import numpy as np

from jaxport.errors import InputError
from jaxport.results.report.backtest.page import backtest_page
from jaxport.results.report.common.labels import data_line, facts
from jaxport.results.report.common.parts import Page
from jaxport.results.report.common.style import literal
from jaxport.results.report.comparison.page import comparison_page
from jaxport.results.report.front.page import front_page
from jaxport.results.report.front.summary import front_summary
from jaxport.wording import counted

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from jaxport.results.front import Front
    from jaxport.results.result import Result

# By `Result.kind`.
PAGES: dict[str, Callable[[Any], Page]] = {
    "optimize": front_page,
    "backtest": backtest_page,
    "compare": comparison_page,
}


def _template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxport.results.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["script_data"] = _script_data
    return templates.get_template(name)


def render(result: "Result") -> bytes:
    """Return the bytes of report.html, which holds its own scripts and styles."""
    page = PAGES[result.kind](result)
    text = _template("page.html").render(
        page=page,
        simulated=result.simulated,
        notices=result.notices,
        facts=page.facts or facts(result),
        figures={chart.name: chart.figure for chart in page.charts()},
        asset=lambda name: _package_text("jaxport.results.report", f"assets/{name}"),
        plotly=_package_text("plotly", "package_data/plotly.min.js"),
    )
    return text.encode(errors="backslashreplace")  # a file's name may not be valid Unicode


def notebook_view(result: "Result") -> str:
    """Return the notices and the main tables as HTML, without scripts."""
    from jaxport.results.report import paper

    if result.kind == "optimize":
        front = cast("Front", result)
        title, tables = f"Pareto front of {counted(len(front), 'portfolio')}", front_summary(front).tables
    else:
        title = "Backtest" if result.kind == "backtest" else "Comparison"
        tables = [paper.table_of(result).plain()]
    view = _template("notebook.html").render(
        title=title, subtitle=data_line(result), notices=result.notices, tables=tables
    )
    return view.replace("$", "<span>$</span>")  # or MathJax reads a formula


def figures(result: "Result", only: str | int | None = None) -> dict[str, "Figure"]:
    """Return the page's charts by name, as plotly figures. `only` is the name or the place of one."""
    from plotly.graph_objects import Figure

    made, charts = {}, list(PAGES[result.kind](result).charts())
    wanted = [chart for place, chart in enumerate(charts) if only in (None, place, chart.name)]
    if not wanted:
        raise InputError(f"there is no chart {only!r}: choose from {', '.join(c.name for c in charts)}")
    for chart in wanted:
        # A figure travels without its page, so it carries its own title and the label of simulated data.
        label = "Simulated market" if result.simulated else ""
        title = " · ".join(filter(None, [chart.title, label]))
        layout = chart.figure["layout"] | {"template": "none"}
        if title:
            layout["title"] = {"text": literal(title), "x": 0.01, "y": 0.98, "font": {"size": 14}}
            layout["margin"] = layout["margin"] | {"t": 70}
            layout["height"] += 60
        made[chart.name] = Figure(chart.figure["data"], layout)
    return made


def _package_text(package: str, path: str) -> str:
    return resources.files(package).joinpath(path).read_text(encoding="utf-8")


def _script_data(content: Any) -> str:
    """Write JSON in which no text can end the script element around it."""
    text = json.dumps(content, default=_packed, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _packed(array: np.ndarray) -> dict[str, str]:
    """Pack an array as plotly's typed array, which is far quicker to write than digits."""
    code = "i4" if array.dtype == np.int64 else array.dtype.str[1:]  # it has no 64-bit integers
    packed = {"dtype": code, "bdata": base64.b64encode(array.astype(f"<{code}").tobytes()).decode()}
    return packed if array.ndim == 1 else packed | {"shape": ",".join(map(str, array.shape))}
