"""The page of `compare`, for one problem or for several."""

import dataclasses
from collections.abc import Iterator

import pandas as pd

from jaxport.report.common.labels import data_line, facts, number
from jaxport.report.common.parts import Block, Chart, Folded, Page, Section, Table, Tile
from jaxport.report.comparison.charts import INDICATORS, boxes, convergence_chart
from jaxport.report.comparison.content import AcrossProblems, ComparisonContent
from jaxport.report.comparison.ranking import critical_difference_chart
from jaxport.report.comparison.scaling import budget_table, scaling_charts
from jaxport.wording import counted

SETTING = "A setting is algorithm/operators/population."
UNCLEAR = "“Unclear” means that these {} cannot tell two settings apart, not that they are equal."


def compare_page(result: ComparisonContent) -> Page:
    return _one_problem(result) if result.across is None else _several_problems(result, result.across)


def _one_problem(result: ComparisonContent) -> Page:
    spreads = [boxes(result.scores, indicator, sense) for indicator, sense in result.senses.items()]
    curves = [convergence_chart(result.convergence, name) for name in result.senses if name != "igd_plus"]
    lead = f"{SETTING} Each dot is the final front of one seed."
    sections = [
        Section("How good the fronts are", lead, [spreads, [_summary(result)]]),
        Section(
            "How fast they get there",
            "The median over the seeds before any polish, with the middle half shaded.",
            [curves],
        ),
        _cost_section(result, "Quality is the median over the seeds."),
    ]
    if len(result.summary) > 1:
        sections.append(_tests_section(result))
    return Page("Settings compared", data_line(result), list(_tiles(result)), sections)


def _several_problems(result: ComparisonContent, across: AcrossProblems) -> Page:
    sections = [
        _cost_section(
            result, "Each figure is a mean over the problems, and quality is that of the median seed."
        ),
        Section(
            "Each problem",
            "Each has a scale of its own. Its tests and its coverage are in the CSV files.",
            [[_folded_problem(name, own)] for name, own in across.problems.items()],
        ),
    ]
    settings = len(result.settings["order"])
    tiles = [
        Tile("Problems", f"{len(across.problems):,}"),
        Tile("Settings", f"{settings:,}", f"{counted(result.settings['runs'], 'seed')} each"),
    ]
    if settings > 1:
        sections.insert(0, _ranks_section(result, across))
        ranks, title = across.ranks_by(result.main_indicator), INDICATORS[result.main_indicator][0].lower()
        tiles += [
            _leader("Best mean rank", -ranks["mean_rank"], f"{ranks['mean_rank'].min():.2f} in {title}"),
            Tile("Friedman's p", f"{ranks['friedman_p'].iloc[0]:.2g}", "that all settings rank alike"),
        ]
    return Page("Settings compared", data_line(result), tiles, sections, facts=_facts(result, across))


def _leader(label: str, merits: pd.Series, detail: str) -> Tile:
    best = merits.index[merits == merits.max()]
    return Tile(label, best[0] if len(best) == 1 else "A tie", detail)


def _tiles(result: ComparisonContent) -> Iterator[Tile]:
    summary, tests, main = result.summary, result.tests, result.main_indicator
    yield Tile("Settings", f"{len(summary):,}", f"{counted(result.settings['runs'], 'seed')} each")
    if len(summary) > 1:
        medians, title = summary[f"{main}_median"], INDICATORS[main][0].lower()
        yield _leader("Highest median", medians, f"{title} {medians.max():.4g}")
        significant = tests.loc[tests["indicator"] == main, "significant"]
        yield Tile("Pairs that differ", f"{significant.sum()} of {len(significant)}", f"in {title}, at 5%")
    if result.reference_achieved is not None:
        verdict = ("Met", "by at least one run") if result.reference_achieved else ("Not met", "by any run")
        yield Tile("Reference point", *verdict)


def _summary(result: ComparisonContent) -> Table:
    rows = [
        [
            str(setting),
            *(f"{row[f'{name}_median']:.4g} ({number(row[f'{name}_iqr'], '.2g')})" for name in result.senses),
        ]
        for setting, row in result.summary.iterrows()
    ]
    header = ["Setting", *(INDICATORS[name][0] for name in result.senses)]
    note = "All settings share one scale, which no other problem or comparison has."
    return Table(header, rows, "Median (interquartile range)", note)


def _cost_section(result: ComparisonContent, lead: str) -> Section:
    if charts := scaling_charts(result):
        return Section(
            "What the population changes",
            f"{lead} Larger dots are larger populations.",
            [charts, [budget_table(result)]],
        )
    return Section("What they cost", lead if result.across else "", [[budget_table(result)]])


def _pair_tables(result: ComparisonContent, tests: pd.DataFrame, wins: str) -> dict[str, Table]:
    """By indicator, the main one first."""
    tables = {}
    for indicator in dict.fromkeys([result.main_indicator, *result.senses]):
        rows = [
            [
                test.first,
                test.second,
                ("A" if test.first_wins > 0.5 else "B") if test.significant else "Unclear",
                f"{test.p_holm:.2g}",
                f"{test.first_wins:.0%}",
            ]
            for test in tests[tests["indicator"] == indicator].itertuples()
        ]
        header, note = ["A", "B", "Better", "p (Holm)", "A wins"], f"“A wins” is the share of {wins}."
        tables[indicator] = Table(header, rows, INDICATORS[indicator][0], note, text_columns=3)
    return tables


def _tests_section(result: ComparisonContent) -> Section:
    wins = "all pairs of their seeds in which A scores better"
    main, *others = _pair_tables(result, result.tests, wins).values()
    covered = [
        [pair.first, pair.second, number(pair.merged, ".0%"), number(pair.median, ".0%")]
        for pair in result.coverage.itertuples()
    ]
    note = "The share of B's front that a portfolio of A's dominates."
    coverage = Table(["A", "B", "All runs merged", "Median run"], covered, note=note, text_columns=2)
    blocks: list[Block] = [
        main,
        *(Folded(f"{table.title}: the same tests", [table]) for table in others),
        Folded("Coverage", [coverage]),
    ]
    lead = f"Two-sided Mann-Whitney tests with Holm's correction, at 5%. {UNCLEAR.format('seeds')}"
    return Section("Which differences are more than luck", lead, [[block] for block in blocks])


def _ranks_section(result: ComparisonContent, across: AcrossProblems) -> Section:
    ranks = {INDICATORS[name][0]: across.ranks_by(name) for name in result.senses}
    rows = [
        [setting, *(f"{own['mean_rank'][setting]:.2f}" for own in ranks.values())]
        for setting in result.settings["order"]
    ]
    rows.append(["Friedman's p", *(f"{own['friedman_p'].iloc[0]:.2g}" for own in ranks.values())])
    wins = f"the problems on which A has the better median. {UNCLEAR.format('problems')[:-1]}"
    blocks: list[Block] = [
        critical_difference_chart(across, result.main_indicator, INDICATORS[result.main_indicator][0]),
        Table(["Setting", *ranks], rows, "Mean ranks"),
        *(
            Folded(f"{table.title}: Wilcoxon's signed-rank tests, with Holm's correction", [table])
            for table in _pair_tables(result, across.wilcoxon, wins).values()
        ),
    ]
    lead = f"{SETTING} On each problem, rank 1 goes to the best median over the seeds."
    return Section("How they rank across the problems", lead, [[block] for block in blocks])


def _folded_problem(name: str, result: ComparisonContent) -> Folded:
    main = result.main_indicator
    charts = [
        boxes(result.scores, main, result.senses[main]),
        convergence_chart(result.convergence, main),
        *scaling_charts(result)[:1],
    ]
    blocks: list[Chart | Table] = [
        dataclasses.replace(chart, name=f"{name}/{chart.name}") for chart in charts
    ]
    return Folded(f"{name}: {data_line(result)}", [*blocks, _summary(result)])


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
