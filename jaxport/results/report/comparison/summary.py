"""What the terminal shows of a comparison."""

import math

from jaxport.results.report.common.labels import device_line, mid_sentence, number
from jaxport.results.report.common.parts import Summary, Table
from jaxport.results.report.comparison.content import TITLES, AcrossProblems, ComparisonContent, outcomes
from jaxport.wording import counted


def comparison_summary(result: ComparisonContent) -> Summary:
    sizes = f"{counted(len(result.settings['order']), 'setting')} x {counted(result.runs, 'run')}"
    facts = {"Data": result.data["source"], "Search": sizes, "Device": device_line(result)}
    if (across := result.across) is not None:
        title = mid_sentence(TITLES[result.main_indicator])
        facts["Search"] = f"{counted(len(across.problems), 'problem')} x {sizes}"
        facts["Scores"] = f"median {title}, on each problem's own scale; more is better"
        return Summary(facts, [_ranks(across, result.main_indicator)])
    if result.reference_achieved is not None:
        facts["Reference"] = "met" if result.reference_achieved else "not met by any run"
    facts["Scores"] = "median (interquartile range); more hypervolume and less IGD+ are better"
    return Summary(facts, [_scores(result), _pairs(result)] if len(result.summary) > 1 else [_scores(result)])


def _scores(result: ComparisonContent) -> Table:
    rows = [
        [setting, f"{row['generations']:,}", number(row["evaluations"], ",.0f"), *result.score_cells(setting)]
        for setting, row in result.summary.iterrows()
    ]
    titles = (mid_sentence(TITLES[name]) for name in result.senses)
    return Table(["Setting", "generations", "evaluations", *titles], rows)


def _ranks(across: AcrossProblems, indicator: str) -> Table:
    ranks = across.mean_ranks(indicator)
    columns = [(own.medians(indicator), own.against_first(indicator)) for own in across.problems.values()]
    rows = [
        [name, f"{rank:.2f}", *(f"{medians[name]:.4g} {signs.get(name, ' ')}" for medians, signs in columns)]
        for name, rank in ranks.items()
    ]
    differing = outcomes(across.wilcoxon, indicator)["significant"]
    note = (
        f"The signs +, - and = mean better than {ranks.index[0]}, worse, and unclear. Across the problems, "
        f"Friedman's p is {across.friedman_p(indicator):.2g}, and {differing.sum()} of {len(differing)} "
        "pairs differ by Wilcoxon's test."
    )
    return Table(["Setting", "mean rank", *across.problems], rows, note=note * (len(ranks) > 1))


def _pairs(result: ComparisonContent) -> Table:
    covered, rows = result.coverage.set_index(["first", "second"])["merged"], []
    for test in outcomes(result.tests, result.main_indicator).itertuples():
        pair = (test.first, test.second)
        shares = ("-" if math.isnan(c) else f"{c:.0%}" for c in (covered[pair], covered[pair[::-1]]))
        rows.append([*pair, *shares, f"{test.p_holm:.2g}", test.better])
    title = mid_sentence(TITLES[result.main_indicator])
    note = f"C(A,B) is the share of B's merged front that A's dominates. p: rank test of {title}."
    return Table(["A", "B", "C(A,B)", "C(B,A)", "p (Holm)", "better"], rows, note=note, text_columns=2)
