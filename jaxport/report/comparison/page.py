"""The page of `compare`."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxport.report.common.labels import data_line, direction, number
from jaxport.report.common.parts import Block, Chart, Folded, Page, Section, Table, Tile
from jaxport.report.common.style import SERIES, axis, band, figure, line, name_axis, translucent
from jaxport.report.comparison.content import ComparisonContent
from jaxport.wording import counted

# Each indicator's title and meaning.
INDICATORS = {
    "hypervolume": ("Hypervolume", "How much of the objectives' space a front dominates."),
    "region_hypervolume": ("Region of interest", "Hypervolume in the region that the reference point marks."),
    "igd_plus": ("IGD+", "The mean distance by which a front falls short of all runs merged."),
}
WINS = "“A wins” is the share of all pairs of their seeds in which A scores better."
DASHES = ("solid", "dash", "dot", "dashdot")


def compare_page(result: ComparisonContent) -> Page:
    summary, tests, scores, senses = result.summary, result.tests, result.scores, result.senses
    main = "region_hypervolume" if result.reference is not None else "hypervolume"
    boxes = [_boxes(scores, indicator, sense) for indicator, sense in senses.items()]
    curves = [_convergence(result.convergence, name) for name in senses if name != "igd_plus"]
    lead = "A setting is algorithm/operators/population. Each dot is the final front of one seed."
    sections = [
        Section("How good the fronts are", lead, [boxes, [_summary(summary, list(senses))]]),
        Section(
            "How fast they get there",
            "The median over the seeds before any polish, with the middle half shaded.",
            [curves],
        ),
    ]
    if len(summary) > 1:
        sections.append(_tests_section(result, tests, main))
    return Page("Settings compared", data_line(result), list(_tiles(result, summary, tests, main)), sections)


def _tiles(
    result: ComparisonContent, summary: pd.DataFrame, tests: pd.DataFrame, main: str
) -> Iterator[Tile]:
    yield Tile("Settings", f"{len(summary):,}", f"{counted(result.settings['runs'], 'seed')} each")
    if len(summary) > 1:
        medians, title = summary[f"{main}_median"], INDICATORS[main][0].lower()
        best = medians.index[medians == medians.max()]
        yield Tile("Highest median", best[0] if len(best) == 1 else "A tie", f"{title} {medians.max():.4g}")
        significant = tests.loc[tests["indicator"] == main, "significant"]
        yield Tile("Pairs that differ", f"{significant.sum()} of {len(significant)}", f"in {title}, at 5%")
    if result.reference_achieved is not None:
        verdict = ("Met", "by at least one run") if result.reference_achieved else ("Not met", "by any run")
        yield Tile("Reference point", *verdict)


def _boxes(scores: pd.DataFrame, indicator: str, sense: str) -> Chart:
    (title, meaning), names, traces = INDICATORS[indicator], [], []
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
    xaxis = axis(f"<i>{direction(sense)}</i>", tickformat=".4~g", nticks=5, tickangle=0)
    drawn = figure(traces, 80 + 44 * len(names), xaxis=xaxis, yaxis=name_axis(names, 28))
    return Chart(indicator, drawn, title, meaning)


def _convergence(convergence: pd.DataFrame, indicator: str) -> Chart:
    title, traces = INDICATORS[indicator][0], []
    for place, (name, runs) in enumerate(convergence.groupby("setting", sort=False)):
        spread = runs.groupby("evaluations")[indicator].quantile([0.25, 0.5, 0.75]).unstack()
        x, (low, median, high) = spread.index.to_numpy(float), spread.to_numpy().T
        colour, dash = SERIES[place % len(SERIES)], DASHES[place // len(SERIES) % len(DASHES)]
        traces += [*band(x, low, high, str(name), colour), line(x, median, str(name), colour, dash=dash)]
    drawn = figure(
        traces,
        380,
        xaxis=axis("Portfolios evaluated in a run", hoverformat=",d"),
        yaxis=axis(title, hoverformat=".4g", tickformat=".4~g"),
        showlegend=True,
        hovermode="x unified",
    )
    return Chart(f"{indicator}_convergence", drawn, title)


def _summary(summary: pd.DataFrame, indicators: Sequence[str]) -> Table:
    rows = [
        [
            str(setting),
            *(f"{row[f'{name}_median']:.4g} ({number(row[f'{name}_iqr'], '.2g')})" for name in indicators),
            f"{row['evaluations']:,}",
        ]
        for setting, row in summary.iterrows()
    ]
    header = ["Setting", *(INDICATORS[name][0] for name in indicators), "Evaluations"]
    note = "All settings share one scale, which no other comparison has."
    return Table(header, rows, "Median (interquartile range)", note)


def _tests_section(result: ComparisonContent, tests: pd.DataFrame, main: str) -> Section:
    tables = {}
    for indicator, pairs in tests.groupby("indicator", sort=False):
        rows = [
            [
                test.first,
                test.second,
                ("A" if test.first_wins > 0.5 else "B") if test.significant else "Unclear",
                f"{test.p_holm:.2g}",
                f"{test.first_wins:.0%}",
            ]
            for test in pairs.itertuples()
        ]
        header = ["A", "B", "Better", "p (Holm)", "A wins"]
        tables[indicator] = Table(header, rows, INDICATORS[indicator][0], WINS, text_columns=3)
    covered = [
        [pair.first, pair.second, number(pair.merged, ".0%"), number(pair.median, ".0%")]
        for pair in result.coverage.itertuples()
    ]
    note = "The share of B's front that a portfolio of A's dominates."
    coverage = Table(["A", "B", "All runs merged", "Median run"], covered, note=note, text_columns=2)
    blocks: list[Block] = [
        tables.pop(main),
        *(Folded(f"{table.title}: the same tests", [table]) for table in tables.values()),
        Folded("Coverage", [coverage]),
    ]
    lead = (
        "Two-sided Mann-Whitney tests with Holm's correction, at 5%. "
        "“Unclear” means that these seeds cannot tell two settings apart, not that they are equal."
    )
    return Section("Which differences are more than luck", lead, [[block] for block in blocks])
