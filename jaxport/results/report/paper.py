"""Writes a result's summary as a table for a paper, in LaTeX or Markdown."""

import math
import re
from collections.abc import Callable, Container, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from jaxport.portfolio.performance.statistics import STATISTICS
from jaxport.results.rank_tests import SIGNIFICANCE
from jaxport.results.report.backtest.by_rule import columns_by_rule
from jaxport.results.report.common.labels import (
    BASELINES,
    MISSING,
    data_line,
    number,
    objective_title,
    period_of,
    span,
)
from jaxport.results.report.common.parts import Table
from jaxport.results.report.comparison.indicators import (
    TITLES,
    friedman_p,
    main_indicator,
    mean_ranks_of,
    medians_of,
    outcomes,
    signs_against_first,
)
from jaxport.results.report.front.tables import adjustments, equal_weight_objectives, picks, statistic_styles
from jaxport.wording import counted

if TYPE_CHECKING:
    from jaxport.results.backtest import Backtest
    from jaxport.results.comparison import Comparison
    from jaxport.results.front import Front
    from jaxport.results.result import Result

# The columns of a backtest's table, and which way each is better.
STATISTIC_SENSES = {
    "return": "max",
    "volatility": "min",
    "sharpe": "max",
    "sortino": "max",
    "cvar": "min",
    "max_drawdown": "min",
    "turnover": "min",
}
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
    """A formatted value, with whether it is the best and any mark of significance."""

    text: str
    is_best: bool = False
    mark: str = ""  # one character


Titled = tuple[str, Sequence[Cell]]  # a row or a column


class PaperTable(NamedTuple):
    """A table with its caption, before it is written in any one markup."""

    header: Sequence[str]
    body: Sequence[Titled]
    caption: str
    legend: str  # what the marks mean
    finding: str = ""  # for a notebook
    foot: Sequence[Titled] = ()
    best_of: str = "column"

    @classmethod
    def of_columns(cls, corner: str, names: Sequence[str], columns: Sequence[Titled], *words: Any) -> Self:
        """Build a table from its columns. `words` are the caption, the legend and any finding."""
        titles, cells = zip(*columns, strict=True)
        body = [(name, row) for name, *row in zip(names, *cells, strict=True)]
        return cls([corner, *titles], body, *words)

    def rows(self, escaped: Callable[[str], str], shown: Callable[[Cell], str]) -> list[list[str]]:
        """Return the header, the body and the foot as text, with names `escaped` and cells `shown`."""
        rows = ([escaped(name), *map(shown, cells)] for name, cells in (*self.body, *self.foot))
        return [[*map(escaped, self.header)], *rows]

    def full_caption(self) -> str:
        return f"{self.caption} The best of a {self.best_of} is in bold. {self.legend}".strip()

    def plain(self) -> Table:
        """Convert it to a table without markup, for a notebook."""
        header, *rows = self.rows(str, lambda cell: cell.text + (cell.mark or FIGURE_SPACE))
        return Table(header, rows, "Summary", f"{self.finding} {self.caption} {self.legend}".strip())


def latex(table: PaperTable) -> str:
    """Write the table in LaTeX, with the rules of the package booktabs."""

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
        rf"\caption{{{escaped(table.full_caption())}}}",
        rf"\begin{{tabular}}{{l{'r' * len(table.header[1:])}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def markdown(table: PaperTable) -> str:
    """Write the table in Markdown, with its caption below."""

    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", " ".join(text.split()))

    def shown(cell: Cell) -> str:
        """Pad what follows a number to one length, so that the decimals line up in the source too."""
        bold = "**" if cell.is_best else ""
        no_mark = FIGURE_SPACE if has_marks else ""
        tail = bold + {"": no_mark, "*": r"\*"}.get(cell.mark, f" {cell.mark}")
        return bold + cell.text + tail.ljust(4 if has_marks else 2)

    has_marks = any(cell.mark for _, cells in table.body for cell in cells)
    header, *rows = table.rows(escaped, shown)
    first, *widths = (max(3, *map(len, column)) for column in zip(header, *rows, strict=True))
    rule = [":" + "-" * (first - 1), *("-" * (width - 1) + ":" for width in widths)]
    lines = [
        f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, widths)])} |"
        for name, *cells in (header, rule, *rows)
    ]
    return "\n".join([*lines, "", escaped(table.full_caption()), ""])


def table_of(result: "Result", indicator: str | None = None) -> PaperTable:
    """Build the table that sums up a result. Only a comparison has a choice of `indicator`."""
    if result.kind == "optimize":
        return _front(cast("Front", result))
    if result.kind == "backtest":
        return _backtest(cast("Backtest", result))
    comparison = cast("Comparison", result)
    if comparison._has_several_problems:
        return _by_problem(comparison, indicator or main_indicator(comparison))
    return _by_setting(comparison, [indicator] if indicator else list(comparison._senses))


def _cells(values: pd.Series, style: str, sense: str | None = None, marked: Container = ()) -> list[Cell]:
    """Format `values` alike, find the best by `sense`, and mark those whose labels are in `marked`."""
    finite = values[np.isfinite(values)]
    best = math.nan if sense is None or len(finite) < 2 else finite.agg(sense)
    cells = []
    for label, value in values.items():
        text = format(value, "z" + style) if math.isfinite(value) else MISSING
        cells.append(Cell(text, bool(value == best), "*" if label in marked else ""))
    return cells


def _four_digits(values: pd.Series) -> str:
    """Return a format with a fixed number of decimals, which gives the largest value four digits."""
    largest = values[np.isfinite(values)].abs().max()
    decimals = np.clip(3 - math.floor(math.log10(largest)), 0, 12) if largest > 0 else 3
    return f".{decimals}f"


def _by_problem(comparison: "Comparison", indicator: str) -> PaperTable:
    """Tabulate one indicator, with a row a problem and a column a setting."""
    names, body = comparison.settings["order"], []
    marks: list[tuple[str, str]] = []
    for problem, own in comparison.problems.items():
        medians, signs = medians_of(own, indicator), signs_against_first(own, indicator)
        style = _four_digits(medians)
        centres = _cells(medians, style, comparison._senses[indicator])
        spreads = _cells(own.summary[f"{indicator}_iqr"], style)
        cells = [
            Cell(f"{median.text} ({spread.text})", median.is_best, signs.get(name, ""))
            for name, median, spread in zip(names, centres, spreads, strict=True)
        ]
        body.append((problem, cells))
        marks += signs.items()
    tallies = [Cell("/".join(str(marks.count((name, sign))) for sign in "+-=")) for name in names[1:]]
    ranks, p_value = mean_ranks_of(comparison, indicator), number(friedman_p(comparison, indicator), ".2g")
    foot = [("+/-/=", [Cell(""), *tallies]), ("Mean rank", _cells(ranks, ".2f", "min"))]
    caption = (
        f"{TITLES[indicator]}: the median (interquartile range) over "
        f"{counted(comparison.settings['runs'], 'seed')}. Each problem has its own scale."
    )
    legend = (
        f"The signs +, - and = mean better than {names[0]}, worse, and no significant difference "
        f"(Mann-Whitney, Holm's correction, 5%). Friedman's p is {p_value}."
    )
    return PaperTable(["Problem", *names], body, caption, legend, foot=foot, best_of="row")


def _by_setting(comparison: "Comparison", indicators: Sequence[str]) -> PaperTable:
    """Tabulate one problem's indicators, with a row a setting."""
    summary, columns = comparison.summary, []
    for indicator in indicators:
        sense = comparison._senses[indicator]
        medians = medians_of(comparison, indicator)
        best = medians.idxmax() if sense == "max" else medians.idxmin()
        tests = outcomes(comparison.tests, indicator)
        tests = tests[tests["significant"]]
        marked = {*tests["second"][tests["first"] == best], *tests["first"][tests["second"] == best]}
        style = _four_digits(medians)
        columns += [
            (TITLES[indicator], _cells(medians, style, sense, marked)),
            ("IQR", _cells(summary[f"{indicator}_iqr"], style)),
        ]
    caption = f"Median and interquartile range over {counted(comparison.settings['runs'], 'seed')}"
    legend = "An asterisk marks a significant difference from the best (Mann-Whitney, Holm's correction, 5%)."
    return PaperTable.of_columns(
        "Setting", list(summary.index), columns, f"{caption}: {data_line(comparison)}.", legend
    )


def _backtest(backtest: "Backtest") -> PaperTable:
    """Tabulate the statistics of each rule and of the baselines."""
    medians = {
        rule: own.median(axis=1) for rule, own in columns_by_rule(backtest, backtest.statistics).items()
    }
    baselines = backtest.baseline_summary.drop(columns="unit")
    figures = pd.concat([pd.DataFrame(medians), baselines], axis=1, ignore_index=True).astype(float)
    p_values = backtest.differences.xs("equal_weight", level="against")["p_value"]
    columns = []
    for name, sense in STATISTIC_SENSES.items():
        marked = [place for place, rule in enumerate(medians) if p_values.get((rule, name), 1) < SIGNIFICANCE]
        title, style = STATISTICS[name]
        columns.append((title, _cells(figures.loc[name], style, sense, marked)))
    unit = f"per {period_of(backtest)}"
    if backtest.periods_per_year:
        unit = f"annualised, but CVaR is {unit} and the drawdown is of the whole test"
    caption = (
        f"Out of sample and net of costs, {span(backtest.baselines.index)}, on {backtest._data['source']}. "
        f"A rule's figures are medians over {counted(backtest.settings['runs'], 'seed')}. Figures are {unit}."
    )
    legend = (
        "An asterisk marks a return or Sharpe ratio that differs from equal weight's at 5% "
        "(stationary bootstrap)."
    )
    names = [*medians, *(BASELINES[name] for name in baselines)]
    return PaperTable.of_columns("Strategy", names, columns, caption, legend, backtest.verdict)


def _front(front: "Front") -> PaperTable:
    """Tabulate the objectives and the statistics of the picks and of the baselines."""
    titles, baselines = picks(front), front._baseline_statistics
    equal_weight = equal_weight_objectives(front).to_frame("equal_weight").T
    statistics = pd.concat([front.statistics.loc[list(titles)], baselines])
    objectives = pd.concat([front.objectives.loc[list(titles)], equal_weight]).reindex(statistics.index)
    columns = []
    for objective in front._objective_infos:
        values = objectives[objective.name]
        style = ".3%" if objective.percent else _four_digits(values)
        columns.append((objective_title(front, objective), _cells(values, style, objective.sense)))
    for name, (title, style) in statistic_styles(front).items():
        columns.append((title, _cells(statistics[name], style, STATISTIC_SENSES.get(name))))
    names = [*titles.values(), *(BASELINES[name].lower() for name in baselines.index)]
    caption = f"In sample: {data_line(front)}."
    if adjusted := adjustments(front):
        caption += f" The objectives are{adjusted.removeprefix(',')}."
    return PaperTable.of_columns("Portfolio", names, columns, caption, "")
