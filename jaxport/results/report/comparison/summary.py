"""Sums up a comparison for the terminal."""

import math
from typing import TYPE_CHECKING

from jaxport.results.report.common.labels import device_line, mid_sentence, number
from jaxport.results.report.common.parts import Summary, Table
from jaxport.results.report.comparison.indicators import (
    TITLES,
    friedman_p,
    main_indicator,
    mean_ranks_of,
    medians_of,
    outcomes,
    score_cells,
    signs_against_first,
)
from jaxport.wording import counted

if TYPE_CHECKING:
    from jaxport.results.comparison import Comparison


def comparison_summary(comparison: "Comparison") -> Summary:
    """Gather the facts and the tables that `jaxport compare` prints."""
    names, runs = comparison.settings["order"], comparison.settings["runs"]
    sizes = f"{counted(len(names), 'setting')} x {counted(runs, 'run')}"
    facts = {"Data": comparison._data["source"], "Search": sizes, "Device": device_line(comparison)}
    if comparison._has_several_problems:
        title = mid_sentence(TITLES[main_indicator(comparison)])
        facts["Search"] = f"{counted(len(comparison.problems), 'problem')} x {sizes}"
        facts["Scores"] = f"median {title}, on each problem's own scale; more is better"
        return Summary(facts, [_ranks(comparison, main_indicator(comparison))])
    if comparison.reference_achieved is not None:
        facts["Reference"] = "met" if comparison.reference_achieved else "not met by any run"
    facts["Scores"] = "median (interquartile range); more hypervolume and less IGD+ are better"
    tables = [_scores(comparison)]
    if len(names) > 1:
        tables.append(_pairs(comparison))
    return Summary(facts, tables)


def _scores(comparison: "Comparison") -> Table:
    rows = []
    for setting, row in comparison.summary.iterrows():
        budget = f"{row['generations']:,}", number(row["evaluations"], ",.0f")
        rows.append([setting, *budget, *score_cells(comparison, setting)])
    titles = (mid_sentence(TITLES[name]) for name in comparison._senses)
    return Table(["Setting", "generations", "evaluations", *titles], rows)


def _ranks(comparison: "Comparison", indicator: str) -> Table:
    ranks = mean_ranks_of(comparison, indicator)
    columns = [
        (medians_of(own, indicator), signs_against_first(own, indicator))
        for own in comparison.problems.values()
    ]
    rows = [
        [name, f"{rank:.2f}", *(f"{medians[name]:.4g} {signs.get(name, ' ')}" for medians, signs in columns)]
        for name, rank in ranks.items()
    ]
    differing = outcomes(comparison.wilcoxon, indicator)["significant"]
    note = (
        f"The signs +, - and = mean better than {ranks.index[0]}, worse, and unclear. Across the problems, "
        f"Friedman's p is {friedman_p(comparison, indicator):.2g}, and {differing.sum()} of {len(differing)} "
        "pairs differ by Wilcoxon's test."
    )
    return Table(["Setting", "mean rank", *comparison.problems], rows, note=note if len(ranks) > 1 else "")


def _pairs(comparison: "Comparison") -> Table:
    covered, rows = comparison.coverage.set_index(["first", "second"])["merged"], []
    for test in outcomes(comparison.tests, main_indicator(comparison)).itertuples():
        pair = (test.first, test.second)
        shares = ("-" if math.isnan(c) else f"{c:.0%}" for c in (covered[pair], covered[pair[::-1]]))
        rows.append([*pair, *shares, f"{test.p_holm:.2g}", test.better])
    title = mid_sentence(TITLES[main_indicator(comparison)])
    note = f"C(A,B) is the share of B's merged front that A's dominates. p: rank test of {title}."
    return Table(["A", "B", "C(A,B)", "C(B,A)", "p (Holm)", "better"], rows, note=note, text_columns=2)
