"""The page of `compare`, for one problem or for several."""

import dataclasses
from collections.abc import Iterator

import pandas as pd

from jaxport.results.report.common.labels import data_line, facts, mid_sentence, number
from jaxport.results.report.common.parts import Folded, Page, Section, Table, Tile
from jaxport.results.report.comparison.charts import box_chart, convergence_chart
from jaxport.results.report.comparison.content import TITLES, AcrossProblems, ComparisonContent, outcomes
from jaxport.results.report.comparison.ranking import critical_difference_chart
from jaxport.results.report.comparison.scaling import budget_table, scaling_charts
from jaxport.wording import counted

SETTING = "A setting is algorithm/operators/population."
UNCLEAR = "“Unclear” means that these {} cannot tell two settings apart, not that they are equal."


def comparison_page(result: ComparisonContent) -> Page:
    return _one_problem(result) if result.across is None else _several_problems(result, result.across)


def _one_problem(result: ComparisonContent) -> Page:
    sections = [
        Section(
            "How good the fronts are",
            f"{SETTING} Each dot is the final front of one seed.",
            [box_chart(result, indicator) for indicator in result.senses],
            _summary(result),
        ),
        Section(
            "How fast they get there",
            "The median over the seeds before any polish, with the middle half shaded.",
            [convergence_chart(result, name) for name in result.senses if name != "igd_plus"],
        ),
        _cost_section(result, "Quality is the median over the seeds."),
    ]
    tiles, main = [_settings_tile(result)], result.main_indicator
    if len(result.summary) > 1:
        sections.append(_tests_section(result))
        medians, title = result.medians(main), mid_sentence(TITLES[main])
        significant = outcomes(result.tests, main)["significant"]
        tiles += [
            _leader("Highest median", medians, f"{title} {medians.max():.4g}"),
            Tile("Pairs that differ", f"{significant.sum()} of {len(significant)}", f"in {title}, at 5%"),
        ]
    if result.reference_achieved is not None:
        verdict = ("Met", "by at least one run") if result.reference_achieved else ("Not met", "by any run")
        tiles.append(Tile("Reference point", *verdict))
    return Page("Settings compared", data_line(result), tiles, sections)


def _several_problems(result: ComparisonContent, across: AcrossProblems) -> Page:
    sections = [
        _cost_section(
            result, "Each figure is a mean over the problems, and quality is that of the median seed."
        ),
        Section(
            "Each problem",
            "Each has a scale of its own. Its tests and its coverage are in the CSV files.",
            *(_folded_problem(name, own) for name, own in across.problems.items()),
        ),
    ]
    tiles = [Tile("Problems", f"{len(across.problems):,}"), _settings_tile(result)]
    main = result.main_indicator
    if len(ranks := across.mean_ranks(main)) > 1:
        sections.insert(0, _ranks_section(result, across))
        tiles += [
            _leader("Best mean rank", -ranks, f"{ranks.min():.2f} in {mid_sentence(TITLES[main])}"),
            Tile("Friedman's p", f"{across.friedman_p(main):.2g}", "that all settings rank alike"),
        ]
    return Page("Settings compared", data_line(result), tiles, sections, facts=_facts(result, across))


def _settings_tile(result: ComparisonContent) -> Tile:
    return Tile("Settings", f"{len(result.settings['order']):,}", f"{counted(result.runs, 'seed')} each")


def _leader(label: str, merits: pd.Series, detail: str) -> Tile:
    best = merits.index[merits == merits.max()]
    return Tile(label, best[0] if len(best) == 1 else "A tie", detail)


def _summary(result: ComparisonContent) -> Table:
    rows = [[setting, *result.score_cells(setting)] for setting in result.summary.index]
    header = ["Setting", *(TITLES[name] for name in result.senses)]
    note = "All settings share one scale, which no other problem or comparison has."
    return Table(header, rows, "Median (interquartile range)", note)


def _cost_section(result: ComparisonContent, lead: str) -> Section:
    if charts := scaling_charts(result):
        lead += " Larger dots are larger populations."
        return Section("What the population changes", lead, charts, budget_table(result))
    return Section("What they cost", lead if result.across else "", budget_table(result))


def _pair_tables(result: ComparisonContent, tests: pd.DataFrame, wins: str) -> Iterator[Table]:
    """One for each indicator, the main one first."""
    header, note = ["A", "B", "Better", "p (Holm)", "A wins"], f"“A wins” is the share of {wins}"
    for indicator in dict.fromkeys([result.main_indicator, *result.senses]):
        rows = [
            [test.first, test.second, test.better.title(), f"{test.p_holm:.2g}", f"{test.first_wins:.0%}"]
            for test in outcomes(tests, indicator).itertuples()
        ]
        yield Table(header, rows, TITLES[indicator], note, text_columns=3)


def _tests_section(result: ComparisonContent) -> Section:
    main, *others = _pair_tables(result, result.tests, "all pairs of their seeds in which A scores better.")
    covered = [
        [pair.first, pair.second, number(pair.merged, ".0%"), number(pair.median, ".0%")]
        for pair in result.coverage.itertuples()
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


def _ranks_section(result: ComparisonContent, across: AcrossProblems) -> Section:
    ranks = {TITLES[name]: across.mean_ranks(name) for name in result.senses}
    rows = [[name, *(f"{own[name]:.2f}" for own in ranks.values())] for name in result.settings["order"]]
    rows.append(["Friedman's p", *(f"{across.friedman_p(name):.2g}" for name in result.senses)])
    wins = f"the problems on which A has the better median. {UNCLEAR.format('problems')}"
    return Section(
        "How they rank across the problems",
        f"{SETTING} On each problem, rank 1 goes to the best median over the seeds.",
        critical_difference_chart(across, result.main_indicator),
        Table(["Setting", *ranks], rows, "Mean ranks"),
        *(
            Folded(f"{table.title}: Wilcoxon's signed-rank tests, with Holm's correction", [table])
            for table in _pair_tables(result, across.wilcoxon, wins)
        ),
    )


def _folded_problem(name: str, result: ComparisonContent) -> Folded:
    main = result.main_indicator
    charts = [box_chart(result, main), convergence_chart(result, main), *scaling_charts(result)[:1]]
    named = [dataclasses.replace(chart, name=f"{name}/{chart.name}") for chart in charts]
    return Folded(f"{name}: {data_line(result)}", [*named, _summary(result)])


def _facts(result: ComparisonContent, across: AcrossProblems) -> dict[str, str]:
    """Those that all problems share, after those of each alone."""
    each = {name: facts(own) for name, own in across.problems.items()}
    for own in each.values():
        own["Computed"] = f"{result.seconds:.1f} s on {result.device}"
    shared = {
        title: text
        for title, text in next(iter(each.values())).items()
        if all(own.get(title) == text for own in each.values())
    }
    return {
        f"Problem {name}": ". ".join(f"{title}: {text}" for title, text in own.items() if title not in shared)
        for name, own in each.items()
    } | shared
