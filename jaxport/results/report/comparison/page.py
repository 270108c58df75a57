"""Lays out the page of a comparison, of one problem or of several."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from jaxport.results.report.common.labels import data_line, facts, mid_sentence, number
from jaxport.results.report.common.parts import Folded, Page, Section, Table, Tile
from jaxport.results.report.comparison.charts import box_chart, convergence_chart
from jaxport.results.report.comparison.indicators import (
    TITLES,
    friedman_p,
    main_indicator,
    mean_ranks_of,
    medians_of,
    outcomes,
    score_cells,
)
from jaxport.results.report.comparison.ranking import critical_difference_chart
from jaxport.results.report.comparison.scaling import budget_table, scaling_charts
from jaxport.wording import counted

if TYPE_CHECKING:
    from jaxport.results.comparison import Comparison

SETTING = "A setting is algorithm/operators/population."
UNCLEAR = "“Unclear” means that these {} cannot tell two settings apart, not that they are equal."


def comparison_page(comparison: "Comparison") -> Page:
    """Build the page: how good each setting is, what it costs, and which differences are real."""
    return _several_problems(comparison) if comparison._has_several_problems else _one_problem(comparison)


def _one_problem(comparison: "Comparison") -> Page:
    sections = [
        Section(
            "How good the fronts are",
            f"{SETTING} Each dot is the final front of one seed.",
            [box_chart(comparison, indicator) for indicator in comparison._senses],
            _summary_table(comparison),
        ),
        Section(
            "How fast they get there",
            "The median over the seeds before any polish, with the middle half shaded.",
            [convergence_chart(comparison, name) for name in comparison._senses if name != "igd_plus"],
        ),
        _cost_section(comparison, "Quality is the median over the seeds."),
    ]
    tiles, main = [_settings_tile(comparison)], main_indicator(comparison)
    if len(comparison.summary) > 1:
        sections.append(_tests_section(comparison))
        medians, title = medians_of(comparison, main), mid_sentence(TITLES[main])
        significant = outcomes(comparison.tests, main)["significant"]
        tiles += [
            _leader_tile("Highest median", medians, f"{title} {medians.max():.4g}"),
            Tile("Pairs that differ", f"{significant.sum()} of {len(significant)}", f"in {title}, at 5%"),
        ]
    if comparison.reference_achieved is not None:
        verdict = (
            ("Met", "by at least one run") if comparison.reference_achieved else ("Not met", "by any run")
        )
        tiles.append(Tile("Reference point", *verdict))
    return Page("Settings compared", data_line(comparison), tiles, sections)


def _several_problems(comparison: "Comparison") -> Page:
    sections = [
        _cost_section(
            comparison, "Each figure is a mean over the problems, and quality is that of the median seed."
        ),
        Section(
            "Each problem",
            "Each has a scale of its own. Its tests and its coverage are in the CSV files.",
            *(_folded_problem(name, own) for name, own in comparison.problems.items()),
        ),
    ]
    tiles = [Tile("Problems", f"{len(comparison.problems):,}"), _settings_tile(comparison)]
    main = main_indicator(comparison)
    ranks = mean_ranks_of(comparison, main)
    if len(ranks) > 1:
        sections.insert(0, _ranks_section(comparison))
        tiles += [
            _leader_tile("Best mean rank", -ranks, f"{ranks.min():.2f} in {mid_sentence(TITLES[main])}"),
            Tile("Friedman's p", f"{friedman_p(comparison, main):.2g}", "that all settings rank alike"),
        ]
    return Page("Settings compared", data_line(comparison), tiles, sections, facts=_facts(comparison))


def _settings_tile(comparison: "Comparison") -> Tile:
    return Tile(
        "Settings",
        f"{len(comparison.settings['order']):,}",
        f"{counted(comparison.settings['runs'], 'seed')} each",
    )


def _leader_tile(label: str, merits: pd.Series, detail: str) -> Tile:
    """Name the setting with the highest of `merits`, or say that there is a tie."""
    best = merits.index[merits == merits.max()]
    return Tile(label, best[0] if len(best) == 1 else "A tie", detail)


def _summary_table(comparison: "Comparison") -> Table:
    rows = [[setting, *score_cells(comparison, setting)] for setting in comparison.summary.index]
    header = ["Setting", *(TITLES[name] for name in comparison._senses)]
    note = "All settings share one scale, which no other problem or comparison has."
    return Table(header, rows, "Median (interquartile range)", note)


def _cost_section(comparison: "Comparison", lead: str) -> Section:
    if charts := scaling_charts(comparison):
        lead += " Larger dots are larger populations."
        return Section("What the population changes", lead, charts, budget_table(comparison))
    return Section(
        "What they cost", lead if comparison._has_several_problems else "", budget_table(comparison)
    )


def _pair_tables(comparison: "Comparison", tests: pd.DataFrame, wins: str) -> Iterator[Table]:
    """Yield a table of the pairwise `tests` for each indicator, the main one first."""
    header, note = ["A", "B", "Better", "p (Holm)", "A wins"], f"“A wins” is the share of {wins}"
    for indicator in dict.fromkeys([main_indicator(comparison), *comparison._senses]):
        rows = [
            [test.first, test.second, test.better.title(), f"{test.p_holm:.2g}", f"{test.first_wins:.0%}"]
            for test in outcomes(tests, indicator).itertuples()
        ]
        yield Table(header, rows, TITLES[indicator], note, text_columns=3)


def _tests_section(comparison: "Comparison") -> Section:
    main, *others = _pair_tables(
        comparison, comparison.tests, "all pairs of their seeds in which A scores better."
    )
    covered = [
        [pair.first, pair.second, number(pair.merged, ".0%"), number(pair.median, ".0%")]
        for pair in comparison.coverage.itertuples()
    ]
    note = "The share of B's front that a portfolio of A's dominates."
    coverage = Table(["A", "B", "All runs merged", "Median run"], covered, note=note, text_columns=2)
    return Section(
        "Which differences are more than luck",
        f"Two-sided Mann-Whitney tests with Holm's correction, at 5%. {UNCLEAR.format('seeds')}",
        main,
        *(Folded(f"{table.title}: the same tests", [table]) for table in others),
        Folded("Coverage", [coverage]),
    )


def _ranks_section(comparison: "Comparison") -> Section:
    ranks = {TITLES[name]: mean_ranks_of(comparison, name) for name in comparison._senses}
    rows = [[name, *(f"{own[name]:.2f}" for own in ranks.values())] for name in comparison.settings["order"]]
    rows.append(["Friedman's p", *(f"{friedman_p(comparison, name):.2g}" for name in comparison._senses)])
    wins = f"the problems on which A has the better median. {UNCLEAR.format('problems')}"
    return Section(
        "How they rank across the problems",
        f"{SETTING} On each problem, rank 1 goes to the best median over the seeds.",
        critical_difference_chart(comparison, main_indicator(comparison)),
        Table(["Setting", *ranks], rows, "Mean ranks"),
        *(
            Folded(f"{table.title}: Wilcoxon's signed-rank tests, with Holm's correction", [table])
            for table in _pair_tables(comparison, comparison.wilcoxon, wins)
        ),
    )


def _folded_problem(name: str, comparison: "Comparison") -> Folded:
    main = main_indicator(comparison)
    charts = [
        box_chart(comparison, main),
        convergence_chart(comparison, main),
        *scaling_charts(comparison)[:1],
    ]
    named = [dataclasses.replace(chart, name=f"{name}/{chart.name}") for chart in charts]
    return Folded(f"{name}: {data_line(comparison)}", [*named, _summary_table(comparison)])


def _facts(comparison: "Comparison") -> dict[str, str]:
    """List the facts of each problem alone, and then those that all problems share."""
    each = {name: facts(own) for name, own in comparison.problems.items()}
    for own in each.values():
        own["Computed"] = f"{comparison.seconds['total']:.1f} s on {comparison.device}"
    shared = {
        title: text
        for title, text in next(iter(each.values())).items()
        if all(own.get(title) == text for own in each.values())
    }
    particular = {}
    for name, own in each.items():
        entries = (f"{title}: {text}" for title, text in own.items() if title not in shared)
        particular[f"Problem {name}"] = ". ".join(entries)
    return particular | shared
