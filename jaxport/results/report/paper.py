"""A result's summary as a table for a paper, in LaTeX or Markdown."""

import math
import re
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.report.backtest.content import BacktestContent
from jaxport.results.report.backtest.sentences import verdict
from jaxport.results.report.common.content import Content
from jaxport.results.report.common.labels import BASELINES, MISSING, data_line, number, span
from jaxport.results.report.common.parts import Table
from jaxport.results.report.comparison.content import TITLES, AcrossProblems, ComparisonContent
from jaxport.results.report.front.content import FrontContent
from jaxport.results.report.front.tables import adjustments, picks, statistic_styles
from jaxport.wording import counted

SENSES = {
    **{"return": "max", "volatility": "min", "sharpe": "max", "sortino": "max"},
    **{"cvar": "min", "max_drawdown": "min", "turnover": "min"},
}
SIGNIFICANCE = 0.05
FIGURE_SPACE = "\u2007"  # as wide as a digit, and kept where Markdown drops plain spaces
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, these two would be its arguments
    "*": "{*}",
    "·": r"$\cdot$",
}


class Cell(NamedTuple):
    text: str
    is_best: bool = False
    mark: str = ""  # one character


Titled = tuple[str, Sequence[Cell]]  # a row or a column


class PaperTable(NamedTuple):
    header: Sequence[str]
    body: Sequence[Titled]
    caption: str
    legend: str  # what the marks mean
    finding: str = ""  # for a notebook
    foot: Sequence[Titled] = ()
    best_of: str = "column"

    @classmethod
    def of_columns(cls, corner: str, names: Sequence[str], columns: Sequence[Titled], *words: Any) -> Self:
        titles, cells = zip(*columns, strict=True)
        return cls([corner, *titles], [(name, row) for name, *row in zip(names, *cells, strict=True)], *words)

    def rows(self, escaped: Callable[[str], str], shown: Callable[[Cell], str]) -> list[list[str]]:
        """The header, the body and the foot."""
        rows = ([escaped(name), *map(shown, cells)] for name, cells in (*self.body, *self.foot))
        return [[*map(escaped, self.header)], *rows]

    def words(self) -> str:
        return f"{self.caption} The best of a {self.best_of} is in bold. {self.legend}".strip()

    def plain(self) -> Table:
        header, *rows = self.rows(str, lambda cell: cell.text + (cell.mark or FIGURE_SPACE))
        return Table(header, rows, "Summary", f"{self.finding} {self.caption} {self.legend}".strip())


def latex(table: PaperTable) -> str:
    def escaped(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))

    def shown(cell: Cell) -> str:
        text = escaped(cell.text).replace("-", "$-$")
        mark = {"": "", "*": r"\rlap{$^{*}$}"}.get(cell.mark, f" ${cell.mark}$")
        return (rf"\textbf{{{text}}}" if cell.is_best else text) + mark

    header, *rows = (" & ".join(row) + r" \\" for row in table.rows(escaped, shown))
    if table.foot:
        rows.insert(len(table.body), r"\midrule")
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{escaped(table.words())}}}",
        rf"\begin{{tabular}}{{l{'r' * len(table.header[1:])}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def markdown(table: PaperTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", " ".join(text.split()))

    def shown(cell: Cell) -> str:
        """The tail has one length, so that the decimals line up in the source too."""
        bold = "**" if cell.is_best else ""
        tail = bold + {"": FIGURE_SPACE * has_marks, "*": r"\*"}.get(cell.mark, f" {cell.mark}")
        return bold + cell.text + tail.ljust(2 + 2 * has_marks)

    has_marks = any(cell.mark for _, cells in table.body for cell in cells)
    header, *rows = table.rows(escaped, shown)
    first, *widths = (max(3, *map(len, column)) for column in zip(header, *rows, strict=True))
    rule = [":" + "-" * (first - 1), *("-" * (width - 1) + ":" for width in widths)]
    lines = [
        f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, widths)])} |"
        for name, *cells in (header, rule, *rows)
    ]
    return "\n".join([*lines, "", escaped(table.words()), ""])


def table_of(result: Content, indicator: str | None = None) -> PaperTable:
    """Only a comparison has a choice of `indicator`."""
    if isinstance(result, FrontContent):
        return _front(result)
    if isinstance(result, BacktestContent):
        return _backtest(result)
    assert isinstance(result, ComparisonContent)
    if result.across is not None:
        return _by_problem(result, result.across, indicator or result.main_indicator)
    return _by_setting(result, [indicator] if indicator else list(result.senses))


def _cells(values: pd.Series, style: str, sense: str | None = None, marked: Container = ()) -> list[Cell]:
    """All values get the same number of decimals. `marked` are labels of `values`."""
    finite = values[np.isfinite(values)]
    best = math.nan if sense is None or len(finite) < 2 else finite.agg(sense)
    cells = []
    for label, value in values.items():
        text = format(value, "z" + style) if math.isfinite(value) else MISSING
        cells.append(Cell(text, bool(value == best), "*" if label in marked else ""))
    return cells


def _four_digits(values: pd.Series) -> str:
    """A fixed number of decimals, which gives the largest value four digits."""
    largest = values[np.isfinite(values)].abs().max()
    return f".{np.clip(3 - math.floor(math.log10(largest)), 0, 12) if largest > 0 else 3}f"


def _by_problem(result: ComparisonContent, across: AcrossProblems, indicator: str) -> PaperTable:
    names, body, marks = result.settings["order"], [], list[tuple[str, str]]()
    for problem, own in across.problems.items():
        medians, signs = own.medians(indicator), own.against_first(indicator)
        style = _four_digits(medians)
        centres = _cells(medians, style, result.senses[indicator])
        spreads = _cells(own.summary[f"{indicator}_iqr"], style)
        cells = [
            Cell(f"{median.text} ({spread.text})", median.is_best, signs.get(name, ""))
            for name, median, spread in zip(names, centres, spreads, strict=True)
        ]
        body.append((problem, cells))
        marks += signs.items()
    tallies = [Cell("/".join(str(marks.count((name, sign))) for sign in "+-=")) for name in names[1:]]
    ranks, friedman_p = across.mean_ranks(indicator), number(across.friedman_p(indicator), ".2g")
    foot = [("+/-/=", [Cell(""), *tallies]), ("Mean rank", _cells(ranks, ".2f", "min"))]
    caption = (
        f"{TITLES[indicator]}: the median (interquartile range) over "
        f"{counted(result.runs, 'seed')}. Each problem has its own scale."
    )
    legend = (
        f"The signs +, - and = mean better than {names[0]}, worse, and no significant difference "
        f"(Mann-Whitney, Holm's correction, 5%). Friedman's p is {friedman_p}."
    )
    return PaperTable(["Problem", *names], body, caption, legend, foot=foot, best_of="row")


def _by_setting(result: ComparisonContent, indicators: Sequence[str]) -> PaperTable:
    summary, columns = result.summary, []
    for indicator in indicators:
        sense = result.senses[indicator]
        medians = result.medians(indicator)
        best = medians.idxmax() if sense == "max" else medians.idxmin()
        tests = result.tests[(result.tests["indicator"] == indicator) & result.tests["significant"]]
        marked = {*tests["second"][tests["first"] == best], *tests["first"][tests["second"] == best]}
        style = _four_digits(medians)
        columns += [
            (TITLES[indicator], _cells(medians, style, sense, marked)),
            ("IQR", _cells(summary[f"{indicator}_iqr"], style)),
        ]
    caption = f"Median and interquartile range over {counted(result.runs, 'seed')}"
    legend = "An asterisk marks a significant difference from the best (Mann-Whitney, Holm's correction, 5%)."
    return PaperTable.of_columns(
        "Setting", list(summary.index), columns, f"{caption}: {data_line(result)}.", legend
    )


def _backtest(result: BacktestContent) -> PaperTable:
    medians = {rule: strategy.statistics.median(axis=1) for rule, strategy in result.strategies.items()}
    baselines = result.baseline_summary.drop(columns="unit")
    figures = pd.concat([pd.DataFrame(medians), baselines], axis=1, ignore_index=True).astype(float)
    p_values = result.differences.xs("equal_weight", level="against")["p_value"]
    columns = []
    for name, sense in SENSES.items():
        marked = [place for place, rule in enumerate(medians) if p_values.get((rule, name), 1) < SIGNIFICANCE]
        title, style = STATISTICS[name]
        columns.append((title, _cells(figures.loc[name], style, sense, marked)))
    unit = f"per {result.period}"
    if result.periods_per_year:
        unit = f"annualised, but CVaR is {unit} and the drawdown is of the whole test"
    caption = (
        f"Out of sample and net of costs, {span(result.baselines.index)}, on {result.data['source']}. "
        f"A rule's figures are medians over {counted(result.runs, 'seed')}. Figures are {unit}."
    )
    legend = (
        "An asterisk marks a return or Sharpe ratio that differs from equal weight's at 5% "
        "(stationary bootstrap)."
    )
    names = [*medians, *(BASELINES[name] for name in baselines)]
    finding = verdict(result.differences, "equal_weight", result.periods_per_year)
    return PaperTable.of_columns("Strategy", names, columns, caption, legend, finding)


def _front(front: FrontContent) -> PaperTable:
    titles, equal = picks(front), front.equal_objectives.to_frame("equal_weight").T
    statistics = pd.concat([front.statistics.loc[list(titles)], front.baselines])
    objectives = pd.concat([front.objectives.loc[list(titles)], equal]).reindex(statistics.index)
    columns = []
    for goal in front.goals:
        style = ".3%" if goal.percent else _four_digits(objectives[goal.name])
        columns.append((front.goal_title(goal), _cells(objectives[goal.name], style, goal.sense)))
    for name, (title, style) in statistic_styles(front).items():
        columns.append((title, _cells(statistics[name], style, SENSES.get(name))))
    names = [*titles.values(), *(BASELINES[name].lower() for name in front.baselines.index)]
    objectives_are = f" The objectives are{adjustments(front)[1:]}." * bool(adjustments(front))
    return PaperTable.of_columns(
        "Portfolio", names, columns, f"In sample: {data_line(front)}.{objectives_are}", ""
    )
